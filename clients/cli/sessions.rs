//! `sessions`: list them, end one, or end the others.

use postern::api::{GetSessions, Logout, LogoutOtherSessions, LogoutSession};
use serde_json::{Value, json};

use crate::args::{Options, SessionsAction};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::output::{self, cell};

const SHORT_ID_CHARS: usize = 12;

pub async fn execute(options: &Options, action: Option<SessionsAction>) -> Result<(), Failure> {
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    match action {
        None => list(options, &mut connection).await,
        Some(SessionsAction::End { id }) => end(options, &mut connection, &id).await,
        Some(SessionsAction::EndOthers) => {
            let ended = connection.call(LogoutOtherSessions::new()).await?;
            let count = &ended["sessions"];
            let plural = if count == 1 { "" } else { "s" };
            let message = format!("Ended {count} other session{plural}.");
            output::result(options, &ended, &message)
        }
    }
}

async fn list(options: &Options, connection: &mut Connection) -> Result<(), Failure> {
    let listing = connection.call(GetSessions::new()).await?;
    let header = ["ID", "DEVICE", "ADDRESS", "LOGGED IN", "LAST USED", ""];
    output::listing(options, &listing, "sessions", header, |session| {
        [
            short_id(session),
            cell(&session["device"]),
            cell(&session["ip"]),
            output::time(&session["loginTime"]),
            output::time(&session["lastUsedTime"]),
            if is_current(session) { "current" } else { "" }.into(),
        ]
    })
}

async fn end(options: &Options, connection: &mut Connection, prefix: &str) -> Result<(), Failure> {
    let prefix = prefix.trim().to_ascii_lowercase();
    if prefix.is_empty() {
        return Err(Failure::Input("the session ID is empty".into()));
    }
    let listing = connection.call(GetSessions::new()).await?;
    let matching = sessions(&listing).filter(|session| id(session).starts_with(&prefix));
    let session = match matching.collect::<Vec<_>>()[..] {
        [session] => session,
        [] => {
            return Err(Failure::Input(format!(
                "no session's ID starts with {prefix}; `postern-cli sessions` lists them"
            )));
        }
        ref several => {
            return Err(Failure::Input(format!(
                "{} sessions' IDs start with {prefix}; give more of it",
                several.len()
            )));
        }
    };
    let message = if is_current(session) {
        connection.call(Logout::new()).await?;
        "Ended this session. You are logged out.".to_owned()
    } else {
        connection.call(LogoutSession::new(id(session))).await?;
        format!("Ended session {}.", short_id(session))
    };
    output::result(options, &json!({"id": id(session)}), &message)
}

fn sessions(listing: &Value) -> impl Iterator<Item = &Value> {
    listing["sessions"].as_array().into_iter().flatten()
}

fn id(session: &Value) -> &str {
    session["id"].as_str().unwrap_or_default()
}

fn short_id(session: &Value) -> String {
    id(session).chars().take(SHORT_ID_CHARS).collect()
}

fn is_current(session: &Value) -> bool {
    session["isCurrent"] == true
}
