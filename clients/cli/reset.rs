//! `reset`: a forgotten password.

use percent_encoding::percent_decode_str;
use postern::Secret;
use postern::api::{RequestPasswordReset, ResetPassword};

use crate::args::{Options, ResetAction, SecretArgs};
use crate::codes::CodePrompt;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::output;

pub async fn execute(options: &Options, action: ResetAction) -> Result<(), Failure> {
    match action {
        ResetAction::Request { email } => request(options, email).await,
        ResetAction::Finish(secret_args) => finish(options, secret_args).await,
    }
}

async fn request(options: &Options, email: Option<String>) -> Result<(), Failure> {
    let mut connection = Connection::open(options, SavedToken::IfAny).await?;
    let mut request = RequestPasswordReset::new();
    request.email = email;
    let done = match connection.call(request).await {
        Err(failure) if failure.is_missing_parameter("email") => {
            return Err(Failure::Input("give the account's email address as an argument".into()));
        }
        outcome => outcome?,
    };
    let message =
        "If an account has that address, a link is on its way. Then run `postern-cli reset finish`.";
    output::result(options, &done, message)
}

async fn finish(options: &Options, secret_args: SecretArgs) -> Result<(), Failure> {
    let mut secrets = secret_args.secrets()?;
    let mut connection = Connection::open(options, SavedToken::IfAny).await?;
    let token = extract_token(secrets.ask("reset link or token").await?.expose())?;
    let reset = ResetPassword::new(token, secrets.ask_new("new password").await?);
    let done = match connection.call(reset.clone()).await {
        Err(failure) if failure.is_missing_parameter("code") => {
            let with_code = |code| {
                let mut reset = reset.clone();
                reset.code = Some(code);
                reset
            };
            CodePrompt::app_or_recovery().answer(options, &mut connection, &mut secrets, with_code).await?
        }
        outcome => outcome?,
    };
    connection.close().await?;
    output::result(options, &done, "Password reset, and every session ended. Run `postern-cli login`.")
}

/// Extracts the reset token from a pasted link or bare token. Mail programs put brackets or quotes round a link,
/// and trackers add parameters to it.
fn extract_token(pasted: &str) -> Result<Secret, Failure> {
    let pasted = pasted.trim().trim_matches(['<', '>', '"', '\'']);
    let token = match pasted.split_once("reset_token=") {
        Some((_, rest)) => rest.split(['&', '#']).next().unwrap_or_default(),
        None if pasted.contains("://") => {
            return Err(Failure::Input(
                "that link has no reset_token; paste all of the one in the mail".into(),
            ));
        }
        None => pasted,
    };
    Ok(percent_decode_str(token).decode_utf8_lossy().into_owned().into())
}
