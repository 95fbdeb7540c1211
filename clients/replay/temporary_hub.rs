//! A hub that lasts for one run. It is a child process, so that it has its own runtime.

use std::{
    io::{BufRead, BufReader},
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
};

use postern::{Server, Settings};
use serde::{Deserialize, Serialize};

use crate::{Outcome, text};

/// The one line that the child prints: where its hub is, or why it did not start.
type StartupResult = Result<HubLocation, String>;

#[derive(Default, Deserialize, Serialize)]
pub struct HubLocation {
    pub url: String,
    pub data: String,
}

pub struct TemporaryHub {
    child: Child,
    pub location: HubLocation,
}

impl TemporaryHub {
    pub fn start(settings: &[String]) -> Outcome<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["temporary-hub", "--"]).args(settings).stdin(Stdio::piped()).stdout(Stdio::piped());
        // The child gets its own process group, so that Ctrl-C leaves it to answer the last requests.
        let mut hub = Self { child: command.process_group(0).spawn()?, location: HubLocation::default() };
        let mut line = String::new();
        if let Some(output) = hub.child.stdout.take() {
            BufReader::new(output).read_line(&mut line)?;
        }
        let startup: StartupResult = serde_json::from_str(&line).unwrap_or(Err("it stopped at once".into()));
        hub.location = startup.map_err(|cause| format!("cannot start the temporary hub: {cause}"))?;
        Ok(hub)
    }
}

impl Drop for TemporaryHub {
    fn drop(&mut self) {
        // Waiting closes the child's input first, which tells it to stop.
        let _ = self.child.wait();
    }
}

/// Runs the hub in the child. It stops and removes its data when its input closes, however the parent ends.
pub async fn serve(settings: &[String]) -> Outcome {
    let directory = tempfile::Builder::new().prefix("postern-replay-").tempdir()?;
    let data = directory.path().join("data").to_string_lossy().into_owned();
    let started = start(settings, &data).await;
    let startup: StartupResult = match &started {
        Ok(server) => Ok(HubLocation { url: format!("ws://{}", server.address()), data }),
        Err(error) => Err(error.to_string()),
    };
    text::print(&serde_json::to_string(&startup)?)?;
    if let Ok(server) = started {
        let _ = tokio::io::copy(&mut tokio::io::stdin(), &mut tokio::io::sink()).await;
        server.stop().await;
    }
    Ok(())
}

async fn start(pairs: &[String], data: &str) -> Outcome<Server> {
    let mut settings = Settings::default();
    // All the users come from one address.
    settings.set("limits.per_address", "false")?;
    // Its messages only go to the outbox, so the limits that bound a provider's bill would just cut the load.
    for limit in ["mail.max_per_hour", "sms.max_per_hour"] {
        settings.set(limit, "100000000")?;
    }
    for pair in pairs {
        let (name, value) = pair.split_once('=').ok_or("--set takes KEY=VALUE")?;
        settings.set(name.trim(), value)?;
    }
    settings.set("server.listen", "127.0.0.1:0")?;
    settings.set("server.data", data)?;
    Ok(Server::builder(settings).start().await?)
}
