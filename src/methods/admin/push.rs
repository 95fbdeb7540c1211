//! The app's own notifications, and the operator's test.

use super::audit::{audit_action, audit_name};
use crate::{
    auth::{check_still_admin, find_account},
    conversations::Actor,
    delivery::push::test_targets,
    error::Result,
    methods::conversation::params::encode_optional_data,
    model::PushPayload,
    model::check_label,
    rpc::{Call, Registry},
    wire::{
        MAX_TITLE_CHARS, Nothing,
        push::{PushTestResults, SendPush, TestPush},
    },
};

/// Only the body is cut to fit, and FCM may double this by escaping it.
const MAX_DATA_BYTES: usize = 1024;
/// No service takes more.
const MAX_BODY_BYTES: usize = 4096;

pub(super) fn register(registry: &mut Registry) {
    registry.add(send).add(test);
}

async fn send(call: Call, params: SendPush) -> Result<Nothing> {
    let (hub, SendPush { account, title, mut body, data }) = (&call.hub, params);
    let title = check_label("title", &title, MAX_TITLE_CHARS)?.into();
    encode_optional_data(data.as_ref(), MAX_DATA_BYTES)?;
    body.truncate(body.ceil_char_boundary(MAX_BODY_BYTES));
    let account = find_account(hub, &account).await?;
    // Only a person's push is audited, since for the app itself this is ordinary traffic.
    if call.caller.is_some() {
        audit_action::<SendPush>(&call, audit_name(&account)).await?;
        check_still_admin(&call)?;
    }
    let payload = PushPayload { title: Some(title), body: Some(body), data, ..PushPayload::default() };
    let sealed = hub.keys()?.seal_bytes(&payload)?;
    Actor::app(hub.clone()).write(move |operation| operation.queue_app_push(account.id, sealed)).await?;
    hub.conversations.push_queued.notify_one();
    Ok(Nothing {})
}

async fn test(call: Call, params: TestPush) -> Result<PushTestResults> {
    let account = find_account(&call.hub, &params.account).await?;
    Ok(PushTestResults { results: test_targets(call.hub, account.id).await? })
}
