//! What an operator does: administration, moving in, backups, TLS and watching.

mod admin;
mod admin_rights;
mod backup;
mod import;
mod released;
mod tls;
mod upgrade;
mod watching;

use serde_json::Value;

use crate::support::*;

async fn admin_socket(hub: &TestHub) -> Socket {
    let mut socket = hub.connect().await;
    socket.login("admin", ADMIN_PASSWORD).await.data();
    socket
}

fn column(list: &Value, field: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| text(&item[field])).collect()
}
