//! `watch`: events on standard output, and the state of the connection on standard error.

use std::time::SystemTime;

use postern::client::Notice;
use serde_json::json;

use crate::args::Options;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::output;

pub async fn execute(options: &Options) -> Result<(), Failure> {
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    let status = |state: &str, detail: String| output::status(options, state, &detail);
    while let Some(notice) = connection.events.next().await {
        connection.save_token()?;
        match notice {
            Notice::Event(event) => {
                #[expect(clippy::disallowed_methods, reason = "it only labels a line for a person")]
                let now = humantime::format_rfc3339_seconds(SystemTime::now());
                let line = format!("{now}  {}  {}", event.name, event.data);
                let frame = json!({"type": "event", "event": event.name, "data": event.data});
                output::result(options, &frame, &line)?;
            }
            Notice::Connected => status("connected", format!("Watching {}.", connection.file.hub_url())),
            Notice::SignedOut => break,
            other => report_interruption(options, &other),
        }
    }
    Err(session_ended())
}

/// Tells the user of a lost connection or of missed events, and ignores other notices.
pub fn report_interruption(options: &Options, notice: &Notice) {
    match notice {
        Notice::Disconnected { reason, .. } => {
            output::status(options, "disconnected", &format!("Reconnecting: {reason}."));
        }
        Notice::Lagged(missed) => output::status(options, "lagged", &format!("Missed {missed} events.")),
        _ => {}
    }
}

pub fn session_ended() -> Failure {
    Failure::NotLoggedIn("the session has ended; run `postern-cli login`".into())
}
