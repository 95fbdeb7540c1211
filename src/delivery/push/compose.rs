//! Decides what a queued push says, if anything, from its conversation as it stands now.

use std::time::Duration;

use crate::{
    error::Result,
    hub::Hub,
    model::{AccountId, ConversationRecord, Mute, PushPayload, PushTarget, Timestamp, is_blank},
    store::{NotifyingSender, QueuedPush, Transaction},
    wire::files::FileInfo,
};

/// How many of a burst's newest messages are looked through, for a sender who is within their limit.
const MAX_CANDIDATES: u64 = 1000;
/// A badge that is over its limit waits, since it would stay wrong if it were dropped.
const LIMITED_BADGE_WAIT: Duration = Duration::from_secs(60);

pub(super) enum Composed {
    Ready {
        payload: PushPayload,
        expiry_time: Timestamp,
        /// The recipient's read mark, if it is about a conversation.
        read: u64,
    },
    /// Its messages have been read, deleted or muted, or are from someone blocked; or its badge is low enough.
    Nothing,
    /// Its senders have notified this device too often.
    Limited,
    TooEarly(Timestamp),
}

/// What one snapshot says about a recipient and a conversation.
struct Unread {
    conversation: ConversationRecord,
    read: u64,
    senders: Vec<NotifyingSender>,
    /// Whether `senders` covers all of the push's unread messages.
    is_whole: bool,
}

/// Gives nothing if the target has moved or been removed.
pub(super) async fn compose(hub: &Hub, queued: &QueuedPush) -> Result<Option<(PushTarget, Composed)>> {
    let claimed = queued.clone();
    let reading = hub.conversations.store.read(async move |store| {
        let Some(target) = store.push_target(claimed.session).await? else { return Ok(None) };
        let unread = find_unread(&store, target.account, &claimed).await?;
        Ok(Some((target, unread)))
    });
    let Some((target, unread)) = reading.await? else { return Ok(None) };
    let composed = if let Some(unread) = unread {
        compose_message(hub, queued, target.account, unread).await?
    } else if let Some(sealed) = &queued.payload {
        let ready = |payload| Composed::Ready { payload, expiry_time: queued.expiry_time, read: 0 };
        hub.keys()?.open_bytes(sealed).map_or(Composed::Nothing, ready)
    } else if queued.is_badge() {
        compose_badge(hub, queued, &target).await?
    } else {
        Composed::Nothing
    };
    Ok(Some((target, composed)))
}

async fn compose_message(
    hub: &Hub,
    queued: &QueuedPush,
    account: AccountId,
    unread: Unread,
) -> Result<Composed> {
    let settings = &hub.settings.push;
    let now = hub.clock.now();
    // Someone who has read all but the very newest messages is probably still reading.
    if let Some(oldest) = unread.senders.iter().map(|sender| sender.first_time).min()
        && unread.is_whole
        && (oldest..oldest + settings.delay).contains(&now)
    {
        return Ok(Composed::TooEarly(oldest + settings.delay));
    }
    // The limit comes before the total, which is the costly part, so that a flood is cheap to drop.
    let Some(sender) = latest_within_limit(hub, queued, &unread).await else {
        return Ok(Composed::Limited);
    };
    let id = queued.subject;
    let seq = sender.last_seq;
    let has_preview = settings.previews;
    let reading = hub.conversations.store.read(async move |store| {
        let message = if has_preview { store.message(id, seq).await? } else { None };
        Ok((message, store.count_total_unread(account).await?))
    });
    let (message, total) = reading.await?;
    let mut payload = PushPayload {
        conversation: Some(id.to_string()),
        seq: Some(seq),
        unread: Some(total),
        ..PushPayload::default()
    };
    if has_preview {
        // It was deleted just now, so an earlier one may be the one to show.
        let Some(message) = message.filter(|message| message.data.is_some()) else {
            return Ok(Composed::TooEarly(now));
        };
        payload.title = Some(title(hub, &unread.conversation, sender.account).await?);
        payload.body =
            message.text().filter(|text| !is_blank(text)).or_else(|| describe_files(&message.files()));
    }
    let expiry_time = sender.last_time + settings.delay + settings.expiry;
    Ok(Composed::Ready { payload, expiry_time, read: unread.read })
}

/// Stands in for the text of a message that has none.
fn describe_files(files: &[FileInfo]) -> Option<String> {
    let kind_of = |file: &FileInfo| match file.media_type.split('/').next() {
        Some("image") => ("Photo", "photos"),
        Some("video") => ("Video", "videos"),
        Some("audio") => ("Audio", "audio files"),
        _ => ("File", "files"),
    };
    let (one, many) = kind_of(files.first()?);
    Some(match files.len() {
        1 => one.into(),
        count if files.iter().all(|file| kind_of(file).0 == one) => format!("{count} {many}"),
        count => format!("{count} files"),
    })
}

/// A badge is only ever lowered this way. Raising it is left to the push that says why.
async fn compose_badge(hub: &Hub, queued: &QueuedPush, target: &PushTarget) -> Result<Composed> {
    let account = target.account;
    let counting =
        hub.conversations.store.read(async move |store| Ok(store.count_total_unread(account).await?));
    let total = counting.await?;
    if target.badge.is_none_or(|shown| shown <= total) {
        return Ok(Composed::Nothing);
    }
    if queued.failures == 0 && !is_within_limit(hub, format!("{}:badge", queued.session)).await {
        return Ok(Composed::TooEarly(hub.clock.now() + LIMITED_BADGE_WAIT));
    }
    let payload = PushPayload { unread: Some(total), ..PushPayload::default() };
    Ok(Composed::Ready { payload, expiry_time: queued.expiry_time, read: 0 })
}

async fn find_unread(store: &Transaction, account: AccountId, queued: &QueuedPush) -> Result<Option<Unread>> {
    if queued.payload.is_some() || queued.is_badge() {
        return Ok(None);
    }
    let id = queued.subject;
    let member =
        store.member(id, account).await?.filter(|member| !member.has_left && member.mute != Mute::All);
    let Some(member) = member else { return Ok(None) };
    let after = queued.after_seq.max(member.read);
    let floor = queued.last_seq.saturating_sub(MAX_CANDIDATES);
    let senders = store.notifying_senders(id, &member, [after.max(floor), queued.last_seq]).await?;
    if senders.is_empty() {
        return Ok(None);
    }
    let conversation = store.conversation(id).await?.filter(|found| !found.is_deleted());
    Ok(conversation.map(|conversation| Unread {
        conversation,
        read: member.read,
        senders,
        is_whole: after >= floor,
    }))
}

/// Counts the push against its sender's limit on this device. A retry has been counted already.
async fn latest_within_limit<'a>(
    hub: &Hub,
    queued: &QueuedPush,
    unread: &'a Unread,
) -> Option<&'a NotifyingSender> {
    // All groups share one limit, so starting more gains nothing. A direct chat's starts afresh whenever it is read.
    let scope = unread.conversation.pair.map_or("groups".into(), |_| unread.read.to_string());
    for sender in &unread.senders {
        let Some(account) = sender.account.filter(|_| queued.failures == 0) else { return Some(sender) };
        if is_within_limit(hub, format!("{}:{account}:{scope}", queued.session)).await {
            return Some(sender);
        }
    }
    None
}

async fn is_within_limit(hub: &Hub, key: String) -> bool {
    // A full table would make strangers share a limit, and so let one user silence another.
    hub.limits.pushes.is_full() || hub.limits.pushes.check_rate(key).await.is_ok()
}

async fn title(hub: &Hub, conversation: &ConversationRecord, sender: Option<AccountId>) -> Result<String> {
    let user = hub.accounts.public_users(sender).await?.into_values().next();
    let name = user.map(|user| user.display_name.unwrap_or(user.username));
    Ok(match (name, conversation.title_text()) {
        (Some(name), Some(group)) => format!("{name} · {group}"),
        (name, group) => name.or(group).unwrap_or_else(|| hub.settings.server.name.clone()),
    })
}
