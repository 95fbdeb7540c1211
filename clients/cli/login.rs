//! `signup` and `login`.

use postern::api::login::{LoginWithProvider, LoginWithTicket};
use postern::api::{DeliveryMethod, GetProfile, Login, LoginWithCode, SignUp, VerifySignUp};
use postern::{ErrorKind, Secret};
use serde_json::{Value, json};

use crate::account::token_owner;
use crate::args::{self, DEFAULT_DEVICE, Options, Passwordless};
use crate::codes::{CodePrompt, complete_second_factor, prove_address};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::prompt;
use crate::trust_files::TrustFiles;
use crate::{keys, output, providers, trust};

pub async fn signup(options: &Options, args: args::Signup) -> Result<(), Failure> {
    let mut secrets = args.secret_args.secrets()?;
    let mut connection = Connection::open(options, SavedToken::Replaced).await?;
    let replaces_another = connection.file.holds_token();
    let mut signup = SignUp::new(secrets.ask_new("password").await?);
    let email = args.email.map(|email| (DeliveryMethod::Email, email));
    let address = email.or(args.phone.map(|phone| (DeliveryMethod::Phone, phone)));
    if let Some((delivery_method, address)) = &address {
        signup.delivery_method = Some(*delivery_method);
        signup.address = Some(address.clone());
    }
    signup.username = args.username;
    signup.device = Some(args.device);
    let mut reply = match connection.call(signup).await {
        Err(failure) if failure.is_missing_parameter("address") => {
            return Err(Failure::Input("this hub needs an address; give --email or --phone".into()));
        }
        outcome => outcome?,
    };
    if let (Some(ticket), Some((_, address))) = (reply["ticket"].as_str().map(Secret::from), address) {
        let verify = |code| VerifySignUp::new(ticket.clone(), code);
        reply = CodePrompt::sent_to(&address, &ticket)
            .answer(options, &mut connection, &mut secrets, verify)
            .await?;
    }
    print_logged_in(
        options,
        &connection,
        "Signed up at",
        &token_owner(&reply).unwrap_or_default(),
        replaces_another,
    )
}

pub async fn login(options: &Options, args: args::Login) -> Result<(), Failure> {
    let mut secrets = args.secret_args.secrets()?;
    let mut connection = Connection::open(options, SavedToken::Replaced).await?;
    let replaces_another = connection.file.holds_token();
    let device = args.device.clone().unwrap_or_else(|| DEFAULT_DEVICE.into());
    let username = match (args.username, &args.passwordless) {
        (Some(username), _) => username,
        (None, Passwordless { provider: None, code_to: None, ticket: false }) => {
            prompt::visible("username").await?
        }
        (None, _) => String::new(),
    };
    let outcome = if let Some(provider) = &args.passwordless.provider {
        let mut login = LoginWithProvider::from(providers::prove(options, &connection, provider).await?);
        login.device = Some(device);
        connection.call(login).await
    } else if let Some(address) = &args.passwordless.code_to {
        prove_address(options, &mut connection, &mut secrets, address, Some(device), LoginWithCode::new).await
    } else if args.passwordless.ticket {
        let mut login = LoginWithTicket::new(secrets.ask("ticket").await?);
        login.device = Some(device);
        connection.call(login).await
    } else if args.key.is_chosen() {
        keys::login_with_key(&mut connection, &mut secrets, &args.key, &username, device).await
    } else {
        let mut login = Login::new(&*username, secrets.ask("password").await?);
        login.device = args.device;
        login_with_password(options, &mut connection, login).await
    };
    let reply =
        complete_second_factor(options, &mut connection, &mut secrets, outcome, LoginWithCode::new).await?;
    let username = match token_owner(&reply) {
        Some(owner) => owner,
        // A scope may not cover the profile, which leaves the name as it was typed.
        None => connection.client.call(GetProfile::new()).await.map_or(username, |profile| profile.username),
    };
    print_logged_in(options, &connection, "Logged in to", &username, replaces_another)
}

/// Sends the password, with a proof of trust if this device has one for the account.
async fn login_with_password(
    options: &Options,
    connection: &mut Connection,
    mut login: Login,
) -> Result<Value, Failure> {
    let files = TrustFiles::beside(&connection.file);
    let trust = files.for_login_name(&login.username);
    let trust = trust.filter(|trust| login.device.as_ref().is_none_or(|device| *device == trust.device));
    login.device.get_or_insert_with(|| DEFAULT_DEVICE.into());
    let Some(trust) = trust else { return connection.call(login).await };

    let proved = trust::add_proof(connection, &trust, login.clone()).await?;
    match connection.call(proved).await {
        Err(failure)
            if failure.is(ErrorKind::PROOF_INVALID) || failure.is(ErrorKind::SECOND_FACTOR_REQUIRED) =>
        {
            files.forget(&trust.account)?;
            output::status(options, "untrusted", "This device is no longer trusted.");
            // A proof fails if another machine has since been trusted under this name. That error carries no
            // ticket, so log in again without the proof.
            if failure.is(ErrorKind::PROOF_INVALID) { connection.call(login).await } else { Err(failure) }
        }
        outcome => outcome,
    }
}

fn print_logged_in(
    options: &Options,
    connection: &Connection,
    done: &str,
    username: &str,
    replaces_another: bool,
) -> Result<(), Failure> {
    if replaces_another && !options.json {
        output::note("This replaces an earlier login here, without ending its session.");
    }
    let url = connection.file.hub_url();
    output::result(
        options,
        &json!({"username": username, "url": url}),
        &format!("{done} {url} as {username}."),
    )
}
