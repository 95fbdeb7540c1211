//! `key set` and `key remove`, and the first step of a key login.

use postern::Secret;
use postern::api::{GetChallenge, GetProfile, LoginWithKey, RemoveKey, SetKey};
use postern::client::LoginKey;
use serde_json::{Value, json};

use crate::args::{KeyAction, KeyLogin, MAX_KEY_SESSION, Options};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::key_file;
use crate::output::{self, cell};
use crate::prompt::SecretReader;

/// The minimum length of a passphrase. It is checked here, because the hub never sees one.
const MIN_PASSPHRASE_CHARS: usize = 12;

pub async fn execute(options: &Options, action: KeyAction) -> Result<(), Failure> {
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    let KeyAction::Set { generate, scope, secret_args } = action else {
        let done = connection.call(RemoveKey::new()).await?;
        return output::result(
            options,
            &done,
            "The login key is removed. Other sessions that it opened have ended.",
        );
    };
    let mut secrets = secret_args.secrets()?;
    let key = match &generate {
        // The key is saved first, so that the hub never holds a key whose private half is lost.
        Some(path) => key_file::create(path)?,
        None => from_new_passphrase(&mut connection, &mut secrets).await?,
    };
    let mut set = SetKey::new(key.public_key());
    set.scope = scope;
    if let Err(failure) = connection.call_with_reauth(options, set, &mut secrets).await {
        // If the outcome is unknown the hub may hold the key, so its file stays.
        if let Some(path) = &generate
            && !failure.is_outcome_unknown()
        {
            key_file::discard(path);
        }
        return Err(failure);
    }
    let flag = match &generate {
        Some(path) => format!("--key-file {}", path.display()),
        None => "--key".into(),
    };
    let message = format!("The login key is set. Use it with `postern-cli login {flag}`.");
    output::result(options, &json!({"publicKey": key.public_key()}), &message)
}

async fn from_new_passphrase(
    connection: &mut Connection,
    secrets: &mut SecretReader,
) -> Result<LoginKey, Failure> {
    let username = cell(&connection.call(GetProfile::new()).await?["username"]);
    let passphrase = secrets.ask_new("new passphrase").await?;
    if passphrase.expose().chars().count() < MIN_PASSPHRASE_CHARS {
        return Err(Failure::Input(format!("a passphrase needs at least {MIN_PASSPHRASE_CHARS} characters")));
    }
    derive(passphrase, connection.client.call(challenge_for(&username)).await?.eid).await
}

/// Fetches a challenge, answers it with the key, and returns the hub's reply.
pub async fn login_with_key(
    connection: &mut Connection,
    secrets: &mut SecretReader,
    args: &KeyLogin,
    username: &str,
    device: String,
) -> Result<Value, Failure> {
    // The passphrase is asked for first, since a challenge lasts only a minute.
    let (key, challenge) = match &args.key_file {
        Some(path) => (key_file::read(path).await?, connection.client.call(challenge_for(username)).await?),
        None => {
            let passphrase = secrets.ask("passphrase").await?;
            let challenge = connection.client.call(challenge_for(username)).await?;
            (derive(passphrase, challenge.eid.clone()).await?, challenge)
        }
    };
    let lifetime = args.lifetime.unwrap_or(MAX_KEY_SESSION);
    let mut login = LoginWithKey::new(key.prove(&challenge, lifetime, args.scope.as_deref())?);
    login.device = Some(device);
    connection.call(login).await
}

fn challenge_for(username: &str) -> GetChallenge {
    let mut request = GetChallenge::new();
    request.username = Some(username.into());
    request
}

async fn derive(passphrase: Secret, eid: String) -> Result<LoginKey, Failure> {
    let deriving = tokio::task::spawn_blocking(move || LoginKey::from_passphrase(passphrase.expose(), &eid));
    deriving.await.map_err(|error| Failure::Local(format!("cannot derive the key: {error}")))
}
