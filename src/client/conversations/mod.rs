//! A local copy of one account's conversations, which keeps itself up to date and which an app can draw directly.
//!
//! ```no_run
//! use postern::api::conversation::OpenDirect;
//! use postern::api::{GetProfile, Login};
//! use postern::client::Client;
//! use postern::client::conversations::{ConversationStore, FileStorage, Update};
//!
//! # async fn example() -> Result<(), postern::client::Error> {
//! let (client, _) = Client::builder("ws://127.0.0.1:7030").connect().await?;
//! client.call(Login::new("ada", "correct horse battery")).await?;
//! let account = client.call(GetProfile::new()).await?.id;
//! let builder = ConversationStore::builder(&client, account).storage(FileStorage::new("chats"));
//! let (store, mut updates) = builder.open().await?;
//!
//! let chat = client.call(OpenDirect::new("grace")).await?.id;
//! store.send(&chat, serde_json::json!({"text": "Hello"})).await?;
//! while let Some(update) = updates.next().await {
//!     if let Update::Conversation(id) = update {
//!         println!("{} messages", store.timeline(&id).messages.len());
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod builder;
mod file_storage;
mod shared;
mod state;
mod storage;
mod store;
mod tasks;
mod updates;
#[cfg(feature = "files")]
mod uploader;
mod views;
mod window;

pub use builder::StoreBuilder;
pub use file_storage::FileStorage;
pub use storage::Storage;
pub use store::{ConversationStore, SendOptions};
pub use updates::{Update, Updates};
pub use views::{Outgoing, OutgoingFile, Position, Status, Summary, Timeline};
pub use window::TimelineWindow;
