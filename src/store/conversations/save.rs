//! Writes the changes that operations have made in memory. It takes one statement for each kind of change, however
//! many rows have it.

use super::{
    connection::DbConnection,
    messages::{key_param, sender_param},
    pushes::BADGE_SUBJECT,
    sql::{Param, ToParam, row},
    working_set::{Changes, ConversationWrite, MemberWrite, MessageKey, MessageWrite, NewWebhook},
};
use crate::{
    model::{ConversationRecord, MessageRecord, Mute},
    store::StoreResult,
};

impl Changes {
    pub fn save(&self, connection: &DbConnection) -> StoreResult<()> {
        self.save_conversations(connection)?;
        self.save_members(connection)?;
        self.save_messages(connection)?;
        self.save_allowances(connection)?;
        self.save_webhooks(connection)?;
        self.save_badges(connection)
    }

    fn save_conversations(&self, connection: &DbConnection) -> StoreResult<()> {
        let needing = |wanted| self.conversations.needing(move |write| write == wanted).map(|(_, row)| row);
        connection.execute_each(
            "UPDATE conversations SET version = ?2, last_seq = ?3 /* rows */ WHERE id = ?1",
            needing(ConversationWrite::Counter).map(|it| row![it.id, it.version, it.last_seq]),
        )?;
        connection.execute_each(
            "UPDATE conversations SET version = ?2, last_seq = ?3, oldest_time = ?4, push_time = ?5, push_seq = ?6
             /* rows */ WHERE id = ?1",
            needing(ConversationWrite::Times)
                .map(|it| row![it.id, it.version, it.last_seq, it.oldest_time, it.push_time, it.push_seq]),
        )?;
        let described: Vec<_> =
            needing(ConversationWrite::Description).map(|it| (it, bots_of(it), pins_of(it))).collect();
        connection.execute_each(
            "UPDATE conversations
             SET version = ?2, last_seq = ?3, oldest_time = ?4, push_time = ?5, push_seq = ?6, description_version = ?7,
                 first_seq = ?8, member_count = ?9, title = ?10, data = ?11, payer = ?12, paid_bytes = ?13, bots = ?14,
                 avatar = ?15, pinned = ?16
             /* rows */ WHERE id = ?1",
            described.iter().map(|(it, bots, pinned)| {
                row![
                    it.id,
                    it.version,
                    it.last_seq,
                    it.oldest_time,
                    it.push_time,
                    it.push_seq,
                    it.description_version,
                    it.first_seq,
                    it.member_count,
                    it.title,
                    it.data,
                    it.payer,
                    it.paid_bytes,
                    *bots,
                    it.avatar,
 *pinned
                ]
            }),
        )
    }

    fn save_members(&self, connection: &DbConnection) -> StoreResult<()> {
        connection.execute_each(
            "UPDATE conversation_members SET read = ?3, version = ?4, is_muted = ?5, hears_mentions = ?6, may_have_unread = ?7
             /* rows */ WHERE conversation = ?1 AND account = ?2",
            self.members.needing(|write| write == MemberWrite::State).map(|((id, _), it)| {
                let (is_muted, hears_mentions) = mute_columns(it.mute);
 row![*id, it.account, it.read, it.version, *is_muted, *hears_mentions, it.may_have_unread]
            }),
        )?;
        connection.execute_each(
            "INSERT INTO conversation_members (conversation, account, role, read, version, changed_version, joined_version,
                                               joined_index, invited_by, is_muted, hears_mentions, has_left, may_have_unread)
             VALUES (?1, ?2, ?3, ?4, ?5, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12) /* rows */
             ON CONFLICT (conversation, account) DO UPDATE
             SET role = excluded.role, read = excluded.read, version = excluded.version,
                 changed_version = excluded.changed_version, joined_version = excluded.joined_version,
                 joined_index = excluded.joined_index, invited_by = excluded.invited_by, is_muted = excluded.is_muted,
                 hears_mentions = excluded.hears_mentions, has_left = excluded.has_left, may_have_unread = excluded.may_have_unread",
            self.members.needing(|write| write > MemberWrite::State).map(|((id, _), it)| {
 let (is_muted, hears_mentions) = mute_columns(it.mute);
                row![
                    *id,
                    it.account,
                    it.role,
                    it.read,
                    it.version,
                    it.joined_version,
                    it.joined_index,
                    it.invited_by,
*is_muted, *hears_mentions,
                    it.has_left,
                    it.may_have_unread
                ]
            }),
        )
    }

    fn save_messages(&self, connection: &DbConnection) -> StoreResult<()> {
        let needing = |wanted| self.messages.needing(move |write| write == wanted).map(message_row);
        connection.execute_each(
            "UPDATE conversation_messages
             SET version = ?3, sender = ?4, time = ?5, edited_time = ?6, key = ?7, is_deleted = ?8, reactions = ?9, data = ?10,
                 is_partial = ?11, held_until = ?12, files = ?13, reply_to = ?14, mentions = ?15
             /* rows */ WHERE conversation = ?1 AND seq = ?2",
            needing(MessageWrite::Update),
        )?;
        connection.execute_each(
            "INSERT INTO conversation_messages (conversation, seq, version, sender, time, edited_time, key, is_deleted, reactions, data,
                                                is_partial, held_until, files, reply_to, mentions)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15) /* rows */",
            needing(MessageWrite::Insert),
        )
    }

    fn save_allowances(&self, connection: &DbConnection) -> StoreResult<()> {
        connection.execute_each(
            "UPDATE conversation_allowances
             SET is_erased = ?2, stored_bytes = ?3, bytes = ?4, changes = ?5, new_conversations = ?6, reports = ?7,
                 push_recipients = ?8, charged_time = ?9, file_bytes = ?10, uploads = ?11
             /* rows */ WHERE account = ?1",
            self.allowances.iter().map(|(account, it)| {
                row![
                    *account,
                    it.is_erased,
                    it.stored_bytes,
                    it.bytes,
                    it.changes,
                    it.new_conversations,
                    it.reports,
                    it.push_recipients,
                    it.charged_time,
                    it.file_bytes,
                    it.uploads
                ]
            }),
        )
    }

    fn save_webhooks(&self, connection: &DbConnection) -> StoreResult<()> {
        connection.execute_each(
            "INSERT INTO webhooks (id, lane, due_time, expiry_time, attempts, payer, body)
             VALUES (?1, ?2, 0, ?3, 0, ?4, ?5) /* rows */",
            self.webhooks.iter().map(|NewWebhook { queued, cause, payer }| {
                [
                    Param::Blob(Some(&queued.id)),
                    sender_param(cause),
                    queued.expiry_time.to_param(),
                    payer.to_param(),
                    Param::Text(Some(queued.contents.0.expose())),
                ]
            }),
        )
    }

    /// A row's `last_seq` counts the requests, so one that comes while the row is claimed is not lost.
    fn save_badges(&self, connection: &DbConnection) -> StoreResult<()> {
        connection.execute_each(
            "INSERT INTO pushes (subject, session, lane, due_time, scheduled_time, expiry_time, failures, after_seq, last_seq)
             SELECT ?1, ?2, (SELECT lane || ' badges' FROM push_targets WHERE session = ?2), ?4, ?3, ?5, 0, 0, 1
             /* rows */ WHERE (SELECT 1 FROM push_targets WHERE session = ?2) = 1
             ON CONFLICT (subject, session) DO UPDATE SET last_seq = pushes.last_seq + 1, expiry_time = excluded.expiry_time",
            self.badges.iter().map(|(session, [now, due_time, expiry_time])| {
                [
                    BADGE_SUBJECT.to_param(),
                    Param::Blob(Some(session)),
                    now.to_param(),
                    due_time.to_param(),
                    expiry_time.to_param(),
                ]
            }),
        )
    }
}

fn bots_of(conversation: &ConversationRecord) -> Option<Vec<u8>> {
    let bots = &conversation.bots;
    (!bots.is_empty()).then(|| bots.iter().flat_map(|bot| bot.0).collect())
}

fn pins_of(conversation: &ConversationRecord) -> Option<String> {
    let pinned = &conversation.pinned;
    (!pinned.is_empty()).then(|| serde_json::Value::from(pinned.clone()).to_string())
}

/// `is_muted` and `hears_mentions`.
fn mute_columns(mute: Mute) -> &'static (bool, bool) {
    match mute {
        Mute::Off => &(false, false),
        Mute::ExceptMentions => &(true, true),
        Mute::All => &(true, false),
    }
}

fn message_row<'a>(((id, _), message): (&'a MessageKey, &'a MessageRecord)) -> [Param<'a>; 15] {
    [
        id.to_param(),
        message.seq.to_param(),
        message.version.to_param(),
        sender_param(&message.sender),
        message.time.to_param(),
        message.edited_time.to_param(),
        key_param(message.key.as_deref()),
        Param::Integer(Some(message.data.is_none().into())),
        message.reactions.to_param(),
        message.data.to_param(),
        message.is_partial.to_param(),
        message.held_until.to_param(),
        message.files.to_param(),
        message.reply_to.to_param(),
        message.mentions.to_param(),
    ]
}
