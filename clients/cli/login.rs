//! `signup` and `login`.

use postern::api::{DeliveryMethod, GetProfile, Login, LoginWithCode, SignUp, VerifySignUp};
use postern::{ErrorKind, Secret};
use serde_json::{Value, json};

use crate::account::token_owner;
use crate::args::{self, DEFAULT_DEVICE, Options};
use crate::codes::CodePrompt;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::prompt::{self, Secrets};
use crate::trust_files::TrustFiles;
use crate::{keys, output, trust};

pub async fn signup(options: &Options, args: args::Signup) -> Result<(), Failure> {
    let mut secrets = args.asking.secrets()?;
    let mut hub = Connection::open(options, SavedToken::Replaced).await?;
    let replaces_another = hub.file.holds_token();
    let mut signup = SignUp::new(secrets.ask_new("password").await?);
    let email = args.email.map(|email| (DeliveryMethod::Email, email));
    let address = email.or(args.phone.map(|phone| (DeliveryMethod::Phone, phone)));
    (signup.delivery_method, signup.address) = address.clone().unzip();
    signup.username = args.username;
    signup.device = Some(args.device);
    let mut reply = match hub.call(signup).await {
        Err(failure) if failure.lacks("address") => {
            return Err(Failure::Input("this hub needs an address; give --email or --phone".into()));
        }
        outcome => outcome?,
    };
    if let (Some(ticket), Some((_, address))) = (reply["ticket"].as_str().map(Secret::from), address) {
        let verify = |code| VerifySignUp::new(ticket.clone(), code);
        reply =
            CodePrompt::sent_to(&address, &ticket).answer(options, &mut hub, &mut secrets, verify).await?;
    }
    announce(options, &hub, "Signed up at", &token_owner(&reply).unwrap_or_default(), replaces_another)
}

pub async fn login(options: &Options, args: args::Login) -> Result<(), Failure> {
    let mut secrets = args.asking.secrets()?;
    let mut hub = Connection::open(options, SavedToken::Replaced).await?;
    let replaces_another = hub.file.holds_token();
    let username = match args.username {
        Some(username) => username,
        None => prompt::visible("username").await?,
    };
    let outcome = if args.key.is_chosen() {
        let device = args.device.unwrap_or_else(|| DEFAULT_DEVICE.into());
        keys::offer(&mut hub, &mut secrets, &args.key, &username, device).await
    } else {
        let mut login = Login::new(&*username, secrets.ask("password").await?);
        login.device = args.device;
        offer_password(options, &mut hub, login).await
    };
    let reply = pass_second_factor(options, &mut hub, &mut secrets, outcome).await?;
    let username = match token_owner(&reply) {
        Some(owner) => owner,
        // A scope may not cover the profile, which leaves the name as it was typed.
        None => hub.client.call(GetProfile::new()).await.map_or(username, |profile| profile.username),
    };
    announce(options, &hub, "Logged in to", &username, replaces_another)
}

/// Sends the password, with a proof of trust if this device has one for the account.
async fn offer_password(options: &Options, hub: &mut Connection, mut login: Login) -> Result<Value, Failure> {
    let files = TrustFiles::beside(&hub.file);
    let trust = files.for_login_name(&login.username);
    let trust = trust.filter(|trust| login.device.as_ref().is_none_or(|device| *device == trust.device));
    login.device.get_or_insert_with(|| DEFAULT_DEVICE.into());
    let Some(trust) = trust else { return hub.call(login).await };

    let proved = trust::prove(hub, &trust, login.clone()).await?;
    match hub.call(proved).await {
        Err(failure)
            if failure.is(ErrorKind::PROOF_INVALID) || failure.is(ErrorKind::SECOND_FACTOR_REQUIRED) =>
        {
            files.forget(&trust.account)?;
            output::status(options, "untrusted", "This device is no longer trusted.");
            // A bad proof brings no ticket. Another machine may have been trusted under this name.
            if failure.is(ErrorKind::PROOF_INVALID) { hub.call(login).await } else { Err(failure) }
        }
        outcome => outcome,
    }
}

/// Takes the outcome of a first factor, and asks for a code if the hub wants one.
async fn pass_second_factor(
    options: &Options,
    hub: &mut Connection,
    secrets: &mut Secrets,
    outcome: Result<Value, Failure>,
) -> Result<Value, Failure> {
    let refusal = outcome.as_ref().err().and_then(Failure::refusal);
    let Some((ticket, factors)) = refusal.and_then(|error| Some((error.ticket()?, error.options()))) else {
        return outcome;
    };
    let finish = |code| LoginWithCode::new(ticket.clone(), code);
    CodePrompt::for_login(factors, ticket)?.answer(options, hub, secrets, finish).await
}

fn announce(
    options: &Options,
    hub: &Connection,
    done: &str,
    username: &str,
    replaces_another: bool,
) -> Result<(), Failure> {
    if replaces_another && !options.json {
        output::note("This replaces an earlier login here, without ending its session.");
    }
    let url = hub.file.hub();
    output::result(
        options,
        &json!({"username": username, "url": url}),
        &format!("{done} {url} as {username}."),
    )
}
