//! Makes an upload into the avatar of an account or a group.

use crate::{
    conversations::{Actor, AvatarChange, NewAvatar},
    error::{Error, Result},
    media,
    model::{Account, BlobKind, Content, ConversationId, FileId},
};

/// Reads the parameter `avatar`, and stores the square picture beside its upload. `current` makes a retry harmless.
async fn prepare_avatar(actor: &Actor, param: Option<&str>, current: Option<FileId>) -> Result<AvatarChange> {
    let hub = &actor.hub;
    let failed = |error| hub.files.failed(error);
    let id = match param {
        None => return Ok(AvatarChange::Keep),
        Some("") => return Ok(AvatarChange::Remove),
        Some(id) => FileId::parse(id).ok_or_else(|| Error::not_found("upload"))?,
    };
    if current == Some(id) {
        return Ok(AvatarChange::Keep);
    }
    let upload = actor.read(async move |operation| operation.usable_upload(id).await).await?;
    let not_an_image = || {
        Error::invalid("avatar", "must be a JPEG, PNG, GIF or WebP image that is whole").because("notImage")
    };
    let blobs = hub.files.blobs()?;
    let thumbnail = blobs.read_whole(upload.thumbnail().ok_or_else(not_an_image)?).await.map_err(failed)?;
    let square = hub.files.images.run(upload.owner, move || media::make_avatar(&thumbnail)).await?;
    let square = square.flatten().ok_or_else(not_an_image)?;
    let picture = Content { media_type: square.media_type.into(), size: square.bytes.len() as u64 };
    blobs.put_bytes(upload.blob(BlobKind::Avatar, picture.size), square.bytes).await.map_err(failed)?;
    Ok(AvatarChange::Set(NewAvatar { upload: id, picture }))
}

pub(crate) async fn prepare_group_avatar(
    actor: &Actor,
    id: ConversationId,
    param: Option<&str>,
) -> Result<AvatarChange> {
    if param.is_none() {
        return Ok(AvatarChange::Keep);
    }
    prepare_avatar(actor, param, actor.read(move |operation| operation.group_avatar(id)).await?).await
}

/// `commit` applies the change to the account, and gives the avatar that it had.
pub(crate) async fn change_account_avatar<F>(
    actor: &Actor,
    account: &Account,
    param: Option<&str>,
    commit: impl FnOnce(AvatarChange) -> F,
) -> Result<()>
where
    F: Future<Output = Result<Option<FileId>>>,
{
    let id = account.id;
    let current = account.avatar();
    let change = prepare_avatar(actor, param, current).await?;
    if change.applied_to(current) != current {
        let change = change.clone();
        actor.write(move |operation| operation.prepare_account_avatar(id, current, change)).await?;
    }
    let old = commit(change.clone()).await?;
    if let Some(old) = old.filter(|_| change.applied_to(old) != old) {
        // If this fails, the removal job finds that the account no longer has it.
        let _ =
            actor.hub.conversations.store.write(async move |store| Ok(store.release_file(old).await?)).await;
    }
    Ok(())
}
