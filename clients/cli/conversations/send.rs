//! `send`.

use postern::api::conversation::{OpenDirect, SendMessage};
use serde_json::{Value, json};

use super::names::{self, Named};
use super::{args, files};
use crate::args::Options;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::input::Messages;
use crate::output;

pub async fn send(options: &Options, args: args::Send) -> Result<(), Failure> {
    let has_files = !args.files.is_empty();
    files::check_readable(&args.files)?;
    let no_caption = has_files.then_some(if args.data { "{}" } else { "" });
    let given = args.text.as_deref().or(no_caption).filter(|text| *text != "-");
    if given.is_none() && has_files {
        return Err(Failure::Input(
            "--file goes with one message, so give its TEXT as an argument, or none".into(),
        ));
    }
    if given.is_none() && args.key.is_some() {
        return Err(Failure::Input("--key names one message, so give its TEXT as an argument".into()));
    }
    let mut messages = Messages::new(given, |text| parse(text, args.data, has_files))?;
    let mut connection = Connection::open(options, SavedToken::Required).await?;
    let named = match names::by_form(&args.conversation) {
        Some(named) => named,
        None => {
            let listed = names::fetch_listed(&mut connection).await?;
            names::by_name(&mut connection, &listed, &args.conversation).await?
        }
    };
    let (id, recipient) = match named {
        Named::User(username) => (connection.call_typed(OpenDirect::new(&username)).await?.id, username),
        Named::Id(id) if id == args.conversation => (id.clone(), id),
        Named::Id(id) => (id.clone(), format!("{} ({id})", args.conversation)),
    };
    let mentions = find_mentioned(&mut connection, &args.mentions).await?;
    while let Some(data) = messages.next().await? {
        let mut request = SendMessage::new(&id, data);
        // An idempotency key lets the client send the message again after a reconnect.
        request.key = Some(args.key.clone().unwrap_or_else(|| hex::encode(rand::random::<[u8; 16]>())));
        request.reply_to = args.reply_to;
        request.mentions = Some(mentions.clone()).filter(|ids| !ids.is_empty());
        let uploads = files::upload_all(options, &mut connection, &args).await?;
        request.files = has_files.then(|| uploads.clone());
        let sent = connection.call_typed(request).await;
        // A message that was sent before under this key has not taken them either.
        if sent.as_ref().map_or_else(|failure| failure.hub_error().is_some(), |_| args.key.is_some()) {
            files::cancel_all(&connection, &uploads).await;
        }
        let seq = sent?.seq;
        let sentence = format!("Sent to {recipient} as message {seq}.");
        output::result(options, &json!({"id": id, "seq": seq}), &sentence)?;
    }
    messages.report_if_none(options);
    connection.close().await
}

async fn find_mentioned(connection: &mut Connection, usernames: &[String]) -> Result<Vec<String>, Failure> {
    let mut ids = Vec::new();
    for username in usernames {
        let found = names::find_account(connection, username.trim_start_matches('@')).await?;
        ids.push(
            found.ok_or_else(|| Failure::Input(format!("--mention: there is no user called {username}")))?,
        );
    }
    Ok(ids)
}

fn parse(text: &str, is_json: bool, has_files: bool) -> Result<Value, String> {
    if is_json {
        serde_json::from_str(text).map_err(|error| format!("with --data, a message must be JSON ({error})"))
    } else if text.trim().is_empty() && !has_files {
        Err("the message is empty".into())
    } else {
        Ok(json!({"text": text}))
    }
}
