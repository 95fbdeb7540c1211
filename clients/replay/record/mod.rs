//! `record`: traffic is captured in memory, and only its redacted form is ever written.

mod conversations;
mod files;
mod har;
mod passthrough;
mod personal;
mod proxy;
mod secrets;
mod transcribe;
mod values;

use std::{io::Write, path::Path, time::Duration};

use tokio_util::sync::CancellationToken;

use self::{secrets::SecretRules, transcribe::Transcript};
use crate::{
    Outcome,
    args::Record,
    text,
    trace::Trace,
    users::{
        supplied::{LAST_SEEN, PARTNER},
        why_unreplayable,
    },
};

#[derive(Clone)]
enum Traffic {
    Opened,
    Sent(String),
    Received(String),
    /// A binary frame from the client.
    SentBinary,
    Closed,
}

#[derive(Clone)]
struct CaptureEntry {
    time: Duration,
    connection: usize,
    traffic: Traffic,
}

#[derive(Clone, Default)]
struct Capture {
    /// What happened on the sockets, in order of time.
    entries: Vec<CaptureEntry>,
    /// URLs, headers and HTTP bodies, by name. They are searched for secrets, and never written.
    http_metadata: Vec<(String, String)>,
    /// How many calls reached the hub by plain HTTP. A trace has no step for them.
    http_calls: usize,
}

/// Whether the path belongs to one of the hub's HTTP APIs, and not to its pages.
fn is_http_call(path: &str) -> bool {
    path == "/request" || path.starts_with("/api/") || path.starts_with("/auth/")
}

pub async fn execute(args: Record, stop: CancellationToken) -> Outcome {
    let (output, shown) = (&args.output, args.output.display());
    if let Some(har) = &args.har {
        text::refuse_overwriting(har, Some(output), "HAR export")?;
    }
    if output.exists() && !(args.force && output.is_file()) {
        return Err(format!("{shown} exists; name another file, or replace a file with --force").into());
    }
    temp_file_beside(output)?;
    let rules = SecretRules::new(&args.secret);
    let capture = match &args.har {
        Some(path) => har::read(path)?,
        None => proxy::run(&args, &rules, &stop).await?,
    };
    let transcript = save(&capture, &rules, output)?;
    if transcript.skipped > 0 {
        text::note(&format!("frames left out because they are not JSON requests: {}", transcript.skipped));
    }
    if capture.http_calls > 0 {
        text::note(&format!("calls left out because they were plain HTTP: {}", capture.http_calls));
    }
    if transcript.requests == 0 {
        return Err("no requests were seen, so no trace was written".into());
    }
    text::note(&format!("wrote {} requests to {shown}", transcript.requests));
    let trace = Trace::parse(&shown.to_string(), &transcript.text)?;
    if let Some(reason) = trace.requests().find_map(why_unreplayable) {
        text::note(&format!("warning: {reason}"));
    }
    let inputs: Vec<_> =
        trace.inputs.into_keys().filter(|name| name != LAST_SEEN && name != PARTNER).collect();
    if !inputs.is_empty() {
        text::note(&format!("each user will need: {}", inputs.join(", ")));
    }
    Ok(())
}

/// Writes the capture as a trace. The file is replaced atomically, so that it is a whole trace at every moment.
fn save(capture: &Capture, rules: &SecretRules, output: &Path) -> Outcome<Transcript> {
    let transcript = transcribe::transcribe(capture, rules)?;
    if transcript.requests > 0 {
        let mut file = temp_file_beside(output)?;
        let written = file.write_all(transcript.text.as_bytes()).and_then(|()| Ok(file.persist(output)?));
        written.map_err(|error| format!("cannot write {}: {error}", output.display()))?;
    }
    Ok(transcript)
}

fn temp_file_beside(output: &Path) -> Outcome<tempfile::NamedTempFile> {
    let file = tempfile::NamedTempFile::new_in(output.parent().unwrap_or(Path::new(".")));
    Ok(file.map_err(|error| format!("cannot write {}: {}", output.display(), error.kind()))?)
}
