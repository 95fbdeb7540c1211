//! The conformance driver of the Rust client.

use std::time::Duration;

use postern::api::{ChannelMessage, GetProfile, Subscribe};
use postern::client::conversations::{ConversationStore, Summary, Updates};
use postern::client::{Client, Error, Events, Notice};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "camelCase")]
enum Command {
    Call { id: u64, method: String, params: Value },
    Subscribe { channel: String },
    OpenStore,
    Send { conversation: String, text: String },
}

// One thread, so that calls start in the order of their commands.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut args = std::env::args().skip(1);
    let url = args.next().ok_or("the hub's URL is missing")?;
    let mut builder = Client::builder(url).backoff(Duration::from_millis(10), Duration::from_millis(100));
    if let Some(token) = args.next() {
        builder = builder.token(token);
    }
    let (client, events) = builder.start()?;
    tokio::spawn(report_events(events));

    let (sender, mut lines) = mpsc::channel(1);
    std::thread::spawn(move || std::io::stdin().lines().try_for_each(|line| sender.blocking_send(line)));
    let mut store = None;
    while let Some(line) = lines.recv().await {
        match serde_json::from_str(&line?)? {
            Command::Call { id, method, params } => {
                drop(tokio::spawn(call(client.clone(), id, method, params)))
            }
            Command::Subscribe { channel } => drop(client.call(Subscribe::new(channel)).await?),
            Command::OpenStore => {
                let account = client.call(GetProfile::new()).await?.id;
                let (opened, updates) = ConversationStore::builder(&client, account).open().await?;
                tokio::spawn(report_conversations(opened.clone(), updates));
                store = Some(opened);
            }
            Command::Send { conversation, text } => {
                store
                    .as_ref()
                    .ok_or("no store is open")?
                    .send(&conversation, json!({ "text": text }))
                    .await?;
            }
        }
    }
    Ok(())
}

async fn call(client: Client, id: u64, method: String, params: Value) {
    let outcome = match client.call_json(&method, params).await {
        Ok(_) => "ok".to_owned(),
        Err(Error::Hub(error)) => error.name().to_owned(),
        Err(Error::OutcomeUnknown(_)) => "OUTCOME_UNKNOWN".to_owned(),
        Err(error) => error.to_string(),
    };
    println!("{}", json!({ "report": "outcome", "id": id, "outcome": outcome }));
}

async fn report_events(mut events: Events) {
    while let Some(notice) = events.next().await {
        match notice {
            Notice::Event(event) => {
                if let Some(message) = event.decode::<ChannelMessage>() {
                    println!("{}", json!({ "report": "message", "data": message.data }));
                }
            }
            Notice::Gap { .. } => println!("{}", json!({ "report": "gap" })),
            Notice::SignedOut => println!("{}", json!({ "report": "signedOut" })),
            _ => {}
        }
    }
}

async fn report_conversations(store: ConversationStore, mut updates: Updates) {
    while updates.next().await.is_some() {
        let describe = |summary: &Summary| {
            let timeline = store.timeline(&summary.id);
            let texts: Vec<_> =
                timeline.messages.iter().map(|message| json!(message.data)["text"].clone()).collect();
            let pending: Vec<_> = timeline.outgoing.iter().map(|message| &message.data["text"]).collect();
            json!({ "texts": texts, "pending": pending, "unread": summary.unread })
        };
        let list: Vec<_> = store.conversations().iter().map(describe).collect();
        println!("{}", json!({ "report": "conversations", "list": list }));
    }
}
