//! `totp` and `recovery-codes`.

use std::io::{self, IsTerminal};

use postern::api::{CreateRecoveryCodes, CreateTotp, DisableTotp, EnableTotp};
use qrcode::QrCode;
use qrcode::render::unicode::Dense1x2;
use serde_json::Value;

use crate::args::{Options, SecretArgs, TotpAction};
use crate::codes::CodePrompt;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::output::{self, cell, escape};

/// The terminal colours of a QR code. Scanners want dark on light, whatever the terminal's theme.
const BLACK_ON_WHITE: &str = "\x1b[38;5;16;48;5;231m";
const RESET_COLOURS: &str = "\x1b[0m";

pub async fn execute(options: &Options, action: TotpAction) -> Result<(), Failure> {
    let (TotpAction::Enable(secret_args) | TotpAction::Disable(secret_args)) = &action;
    let mut secrets = secret_args.secrets()?;
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    if let TotpAction::Disable(_) = action {
        let done = CodePrompt::app_or_recovery()
            .answer(options, &mut connection, &mut secrets, DisableTotp::new)
            .await?;
        return output::result(options, &done, "TOTP is off.");
    }
    show_secret(options, &connection.call_with_reauth(options, CreateTotp::new(), &mut secrets).await?)?;
    let prompt = CodePrompt::from_app("Enter the code that the app shows.");
    let enabled = prompt.answer(options, &mut connection, &mut secrets, EnableTotp::new).await?;
    show_recovery_codes(options, &enabled, "TOTP is on.")
}

pub async fn replace_recovery_codes(options: &Options, secret_args: SecretArgs) -> Result<(), Failure> {
    let mut secrets = secret_args.secrets()?;
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    let created = connection.call_with_reauth(options, CreateRecoveryCodes::new(), &mut secrets).await?;
    show_recovery_codes(options, &created, "Any earlier recovery codes no longer work.")
}

fn show_secret(options: &Options, created: &Value) -> Result<(), Failure> {
    if options.json {
        return output::print(&output::json_line(created));
    }
    let uri = cell(&created["uri"]);
    // A URI too long for a QR code still leaves the secret to type.
    if let Ok(code) = QrCode::new(&uri) {
        let (on, off) = if io::stdout().is_terminal() { (BLACK_ON_WHITE, RESET_COLOURS) } else { ("", "") };
        for row in code.render::<Dense1x2>().build().lines() {
            output::print(&format!("{on}{row}{off}"))?;
        }
    }
    output::print("Scan this with an authenticator app, or give it the secret.")?;
    output::print(&output::table([["Secret".into(), cell(&created["secret"])], ["URI".into(), uri]]))
}

fn show_recovery_codes(options: &Options, reply: &Value, headline: &str) -> Result<(), Failure> {
    if options.json {
        return output::print(&output::json_line(reply));
    }
    output::note(&format!(
        "{headline} Keep these recovery codes: each works once, and they are not shown again."
    ));
    for code in reply["recoveryCodes"].as_array().into_iter().flatten() {
        output::print(&escape(&cell(code)))?;
    }
    Ok(())
}
