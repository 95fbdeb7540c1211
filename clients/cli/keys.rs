//! `key`, and the first step of a login with one.

use std::path::Path;

use postern::Secret;
use postern::api::{GetChallenge, GetProfile, LoginWithKey, RemoveKey, SetKey};
use postern::client::LoginKey;
use serde_json::{Value, json};

use crate::args::{KeyAction, KeyLogin, LONGEST_KEY_LOGIN, Options};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::key_file;
use crate::output::{self, cell};
use crate::prompt::Secrets;

/// The hub never sees a passphrase, so it cannot refuse a weak one.
const SHORTEST_PASSPHRASE: usize = 12;

pub async fn execute(options: &Options, action: KeyAction) -> Result<(), Failure> {
    let mut hub = Connection::open(options, SavedToken::Required).await?;
    let KeyAction::Set { generate, scope, asking } = action else {
        let done = hub.call(RemoveKey::new()).await?;
        return output::result(
            options,
            &done,
            "The login key is removed. Other sessions that it opened have ended.",
        );
    };
    let mut secrets = asking.secrets()?;
    let key = match &generate {
        // Saved first, so that the hub never holds a key whose private half is lost.
        Some(path) => key_file::create(path)?,
        None => from_new_passphrase(&mut hub, &mut secrets).await?,
    };
    let mut set = SetKey::new(key.public_key());
    set.scope = scope;
    if let Err(failure) = hub.call_confirmed(options, set, &mut secrets).await {
        generate.filter(|_| !failure.is_outcome_unknown()).inspect(|path| key_file::discard(path));
        return Err(failure);
    }
    let flag =
        generate.as_deref().map(Path::display).map_or("--key".into(), |path| format!("--key-file {path}"));
    let sentence = format!("The login key is set. Use it with `postern-cli login {flag}`.");
    output::result(options, &json!({"publicKey": key.public_key()}), &sentence)
}

async fn from_new_passphrase(hub: &mut Connection, secrets: &mut Secrets) -> Result<LoginKey, Failure> {
    let username = cell(&hub.call(GetProfile::new()).await?["username"]);
    let passphrase = secrets.ask_new("new passphrase").await?;
    if passphrase.expose().chars().count() < SHORTEST_PASSPHRASE {
        return Err(Failure::Input(format!("a passphrase needs at least {SHORTEST_PASSPHRASE} characters")));
    }
    derive(passphrase, hub.client.call(challenge_for(&username)).await?.eid).await
}

/// Answers a challenge, and returns the hub's reply to that.
pub async fn offer(
    hub: &mut Connection,
    secrets: &mut Secrets,
    args: &KeyLogin,
    username: &str,
    device: String,
) -> Result<Value, Failure> {
    // A person types before the challenge is fetched, since it lasts only a minute.
    let (key, challenge) = match &args.key_file {
        Some(path) => (key_file::read(path).await?, hub.client.call(challenge_for(username)).await?),
        None => {
            let passphrase = secrets.ask("passphrase").await?;
            let challenge = hub.client.call(challenge_for(username)).await?;
            (derive(passphrase, challenge.eid.clone()).await?, challenge)
        }
    };
    let lifetime = args.lifetime.unwrap_or(LONGEST_KEY_LOGIN);
    let mut login = LoginWithKey::new(key.prove(&challenge, lifetime, args.scope.as_deref())?);
    login.device = Some(device);
    hub.call(login).await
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
