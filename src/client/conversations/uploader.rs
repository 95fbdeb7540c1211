//! The store's task that uploads the outbox's files, one at a time and in order.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Status;
use super::shared::Shared;
use super::state::{Attachment, Job, Slot};
use crate::client::files::{UploadStep, is_transient};
use crate::client::timing::Backoff;
use crate::client::{Client, Error};
use crate::error::ErrorKind;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

pub(super) async fn keep_uploading(shared: Arc<Shared>, client: Client) {
    loop {
        let Some((slot, _)) = next_upload(&shared) else {
            shared.outbox_changed.notified().await;
            continue;
        };
        let is_wanted = || next_upload(&shared).is_some_and(|(next, _)| next == slot);
        let unwanted = async {
            while is_wanted() {
                shared.outbox_changed.notified().await;
            }
        };
        tokio::select! {
            () = upload(&shared, &client, &slot) => {}
            () = unwanted => {}
        }
    }
}

/// There is none unless the store is live, so that no file goes up under another account's session.
fn next_upload(shared: &Shared) -> Option<(Slot, Attachment)> {
    let machine = shared.read();
    machine.replica.outbox.next_upload().filter(|_| matches!(machine.status(), Status::Live))
}

async fn upload(shared: &Shared, client: &Client, slot: &Slot) {
    let change = |change: &mut dyn FnMut(&mut Attachment) -> bool| {
        shared.change(|machine| {
            machine.replica.outbox.change_attachment(slot, &mut machine.replica.changes, change)
        });
    };
    let mut backoff = Backoff::new(FIRST_WAIT, LONGEST_WAIT);
    while let Some((_, attachment)) = next_upload(shared).filter(|(next, _)| next == slot) {
        let report = |step: UploadStep| change(&mut |attachment| record(&step, attachment));
        match client.try_upload(&attachment.file, attachment.upload, report).await {
            Ok(_) => {
                return change(&mut |attachment| {
                    attachment.is_uploaded = true;
                    false
                });
            }
            // After a 404, the next try begins afresh.
            Err(error)
                if is_transient(&error)
                    || error.is(ErrorKind::NOT_FOUND)
                    || error.is(ErrorKind::TOKEN_INVALID) =>
            {
                let asked = if let Error::Hub(error) = &error { error.retry_after() } else { None };
                sleep(asked.unwrap_or_default().max(backoff.next_wait(rand::random_range(0.5..1.0)))).await;
            }
            Err(error) => {
                let error =
                    if let Error::Hub(_) = error { error } else { Error::InvalidCall(error.to_string()) };
                return shared.change(|machine| {
                    machine.reply(Job::Send(slot.key.clone()), Err(error), Instant::now())
                });
            }
        }
    }
}

/// Returns whether there is something to save.
fn record(step: &UploadStep, attachment: &mut Attachment) -> bool {
    match step {
        UploadStep::Begun(upload) => attachment.upload = Some(upload.clone()),
        UploadStep::Sent(progress) => attachment.progress = *progress,
    }
    matches!(step, UploadStep::Begun(_))
}
