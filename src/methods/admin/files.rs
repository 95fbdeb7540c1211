//! Files, as the app and the admins use them.

use super::audit::{audit_action, audit_read};
use crate::{
    conversations::Actor,
    error::Result,
    files::{Purpose, begin_upload},
    methods::files::{describe_upload, parse_wanted, urls_of},
    rpc::{Call, Registry},
    wire::files::{BeginUpload, BeginUploadAsApp, FileUrls, GetAnyFileUrls, Upload},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(begin).add(get_urls);
}

async fn begin(call: Call, params: BeginUploadAsApp) -> Result<Upload> {
    let BeginUploadAsApp { name, size, media_type, keeps_metadata } = params;
    let details = describe_upload(&call.hub, &BeginUpload { name, size, media_type, keeps_metadata })?;
    audit_action::<BeginUploadAsApp>(&call, format!("{size} bytes")).await?;
    begin_upload(&call, &Actor::app(call.hub.clone()), Purpose::UploadAsApp, details).await
}

async fn get_urls(call: Call, params: GetAnyFileUrls) -> Result<FileUrls> {
    let wanted = parse_wanted(&params.files)?;
    audit_read::<GetAnyFileUrls>(&call, format!("{} files", wanted.len())).await?;
    let files = Actor::app(call.hub.clone()).read(|operation| operation.files_for_app(wanted)).await?;
    urls_of(&call, Purpose::Review, &files)
}
