//! `confirm`: proving again who the session's owner is.

use postern::Secret;
use postern::api::login::ConfirmIdentity;

use crate::args::{self, Options, Passwordless};
use crate::codes::{complete_second_factor, prove_address};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::{output, providers};

pub async fn execute(options: &Options, args: args::Confirm) -> Result<(), Failure> {
    let mut secrets = args.secret_args.secrets()?;
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    let outcome = match args.passwordless {
        Passwordless { provider: Some(provider), .. } => {
            let proof = providers::prove(options, &connection, &provider).await?;
            connection.call(ConfirmIdentity::from(proof)).await
        }
        Passwordless { code_to: Some(address), .. } => {
            prove_address(options, &mut connection, &mut secrets, &address, None, with_code).await
        }
        Passwordless { ticket: true, .. } => {
            let mut confirm = ConfirmIdentity::new();
            confirm.ticket = Some(secrets.ask("ticket").await?);
            connection.call(confirm).await
        }
        _ if connection.has_password().await => {
            let mut confirm = ConfirmIdentity::new();
            confirm.password = Some(secrets.ask("password").await?);
            connection.call(confirm).await
        }
        _ => {
            return Err(Failure::Input(
                "this account has no password; give --provider or --code-to, or --ticket".into(),
            ));
        }
    };
    let done = complete_second_factor(options, &mut connection, &mut secrets, outcome, with_code).await?;
    output::result(options, &done, "Confirmed.")
}

fn with_code(ticket: Secret, code: Secret) -> ConfirmIdentity {
    let mut confirm = ConfirmIdentity::new();
    (confirm.ticket, confirm.code) = (Some(ticket), Some(code));
    confirm
}
