//! A hub with a method of its own: `cargo run --example poll`, then
//! `postern-cli call poll.vote choice=tea`.

use std::{collections::BTreeMap, sync::Arc};

use postern::{
    Error, ErrorKind, Server, Settings,
    api::{Method, PublishAsApp, Spec},
    app::Context,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

const NO_SUCH_CHOICE: ErrorKind = ErrorKind::new(400, "NO_SUCH_CHOICE", "Choose tea or coffee.");

/// Casts the caller's vote, or changes it.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Vote {
    /// `tea` or `coffee`.
    choice: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Standing {
    tea: usize,
    coffee: usize,
}

impl Method for Vote {
    const SPEC: Spec = Spec::signed_in("poll.vote").errors(&[NO_SUCH_CHOICE]);
    type Output = Standing;
}

/// Each account's choice, by id.
type Votes = Arc<Mutex<BTreeMap<String, String>>>;

async fn vote(votes: Votes, context: Context, Vote { choice }: Vote) -> Result<Standing, Error> {
    if !["tea", "coffee"].contains(&&*choice) {
        return Err(NO_SUCH_CHOICE.into());
    }
    let mut votes = votes.lock().await;
    votes.insert(context.account()?.id, choice);
    let tea = votes.values().filter(|choice| *choice == "tea").count();
    let standing = Standing { tea, coffee: votes.len() - tea };
    context.hub().call(PublishAsApp::new("public:poll", serde_json::json!(standing))).await?;
    Ok(standing)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let votes = Votes::default();
    let builder = Server::builder(Settings::load(None)?);
    let server = builder.method(move |context, params| vote(votes.clone(), context, params)).start().await?;
    if let Some(password) = server.generated_admin_password() {
        println!("admin's password: {}", password.expose());
    }
    println!("listening on ws://{}", server.address());
    tokio::signal::ctrl_c().await?;
    server.stop().await;
    Ok(())
}
