//! The conformance driver of the Rust client.

use std::sync::Arc;
use std::time::Duration;

use postern::api::{ChannelMessage, GetProfile, Subscribe};
use postern::client::conversations::{
    ConversationStore, Position, SendOptions, Summary, Timeline, TimelineWindow, Update, Updates,
};
use postern::client::{Client, Error, Events, Notice};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{mpsc, watch};

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Command {
    Call {
        id: u64,
        method: String,
        params: Value,
    },
    Subscribe {
        channel: String,
    },
    OpenStore {
        max_messages: Option<usize>,
    },
    Send {
        conversation: String,
        text: String,
        key: Option<String>,
        reply_to: Option<u64>,
        mentions: Option<Vec<String>>,
    },
    Watch {
        accounts: Vec<String>,
    },
    SetAway {
        is_away: bool,
    },
    MarkRead {
        conversation: String,
        seq: Option<u64>,
    },
    LoadOlder {
        conversation: String,
    },
    OpenTimeline {
        conversation: String,
        at: Value,
        max_messages: usize,
    },
    Page {
        direction: String,
    },
    Jump {
        at: Value,
    },
    KeepInView {
        seq: Option<u64>,
    },
}

type OpenWindow = Option<Arc<TimelineWindow>>;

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
    let mut opened_store = None;
    let opened_window = watch::Sender::<OpenWindow>::new(None);
    let watched = watch::Sender::<Vec<String>>::new(Vec::new());
    while let Some(line) = lines.recv().await {
        let store = opened_store.clone().ok_or("no store is open");
        let window = opened_window.borrow().clone().ok_or("no timeline is open");
        match serde_json::from_str(&line?)? {
            Command::Call { id, method, params } => {
                drop(tokio::spawn(call(client.clone(), id, method, params)))
            }
            Command::Subscribe { channel } => drop(client.call(Subscribe::new(channel)).await?),
            Command::OpenStore { max_messages } => {
                let account = client.call(GetProfile::new()).await?.id;
                let builder = ConversationStore::builder(&client, account);
                let (store, updates) =
                    builder.max_messages(max_messages.unwrap_or(usize::MAX)).open().await?;
                tokio::spawn(report_store(
                    store.clone(),
                    updates,
                    opened_window.subscribe(),
                    watched.subscribe(),
                ));
                opened_store = Some(store);
            }
            Command::Send { conversation, text, key, reply_to, mentions } => {
                let mut options = SendOptions::default();
                options.key = key;
                options.reply_to = reply_to;
                options.mentions = mentions.unwrap_or_default();
                store?.send_with(&conversation, json!({ "text": text }), options).await?;
            }
            Command::Watch { accounts } => {
                watched.send_replace(accounts.clone());
                store?.watch_presence(accounts);
            }
            Command::SetAway { is_away } => store?.set_away(is_away),
            Command::MarkRead { conversation, seq } => store?.mark_read(&conversation, seq),
            Command::LoadOlder { conversation } => {
                let store = store?;
                tokio::spawn(async move { store.load_older(&conversation).await });
            }
            Command::OpenTimeline { conversation, at, max_messages } => {
                let window = store?.open_timeline(&conversation, position(&at), max_messages);
                opened_window.send_replace(Some(Arc::new(window)));
            }
            Command::Page { direction } => {
                let window = window?;
                tokio::spawn(async move {
                    if direction == "older" { window.load_older().await } else { window.load_newer().await }
                });
            }
            Command::Jump { at } => window?.jump_to(position(&at)),
            Command::KeepInView { seq } => window?.keep_in_view(seq),
        }
        println!("{}", json!({ "report": "done" }));
    }
    Ok(())
}

fn position(at: &Value) -> Position {
    let named = if at == "unread" { Position::FirstUnread } else { Position::End };
    at.as_u64().map_or(named, Position::Seq)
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

async fn report_store(
    store: ConversationStore,
    mut updates: Updates,
    window: watch::Receiver<OpenWindow>,
    watched: watch::Receiver<Vec<String>>,
) {
    while let Some(update) = updates.next().await {
        match update {
            Update::Message(_, message) => {
                println!("{}", json!({ "report": "arrived", "text": json!(message.data)["text"] }));
            }
            Update::NewEpoch => println!("{}", json!({ "report": "newEpoch" })),
            _ => {}
        }
        let describe = |summary: &Summary| {
            let timeline = store.timeline(&summary.id);
            let pending: Vec<_> = timeline.outgoing.iter().map(|message| &message.data["text"]).collect();
            json!({ "texts": texts(&timeline), "pending": pending, "unread": summary.unread })
        };
        let list: Vec<_> = store.conversations().iter().map(describe).collect();
        println!("{}", json!({ "report": "conversations", "list": list }));
        let mentions: Vec<_> = store.conversations().iter().map(|summary| summary.mentions).collect();
        println!("{}", json!({ "report": "mentions", "list": mentions }));
        let presence: Vec<_> = watched.borrow().iter().filter_map(|id| store.presence(id)).collect();
        println!("{}", json!({ "report": "presence", "list": presence }));
        let timeline = window.borrow().as_ref().map(|window| window.timeline());
        if let Some(timeline) = timeline.filter(|timeline| !timeline.is_loading) {
            let state = json!({ "texts": texts(&timeline), "hasOlder": timeline.has_older, "hasNewer": timeline.has_newer });
            println!("{}", json!({ "report": "timeline", "state": state }));
        }
    }
}

fn texts(timeline: &Timeline) -> Vec<Value> {
    timeline.messages.iter().map(|message| json!(message.data)["text"].clone()).collect()
}
