//! Queries on the push queue. It has at most one row for each subject and target.
//!
//! A write that changes several rows takes them in order of subject and session, so two nodes cannot deadlock. One
//! that changes targets too takes those first.

use super::{
    Transaction,
    sql::{Columns, params},
    unread::mention_pattern,
};
use crate::{
    model::{AccountId, ConversationId, MemberRecord, PushSource, PushTarget, SessionId, Timestamp},
    store::StoreResult,
};

/// The subject of a push that only lowers a badge. It comes last in the order of locks.
pub(super) const BADGE_SUBJECT: ConversationId = ConversationId(i64::MAX as u64);
/// Other writes wait behind a correction of times, so one commit covers this many rows of each table.
const CORRECTIONS_PER_COMMIT: usize = 500;

#[derive(Clone)]
pub(crate) struct QueuedPush {
    /// For a badge, or a notification of the app's own, an id that no conversation has.
    pub subject: ConversationId,
    pub session: SessionId,
    pub expiry_time: Timestamp,
    pub failures: usize,
    /// It is about the messages past `after_seq`, up to `last_seq`.
    pub after_seq: u64,
    pub last_seq: u64,
    /// The app's own notification, sealed.
    pub payload: Option<Vec<u8>>,
}

impl QueuedPush {
    pub fn is_badge(&self) -> bool {
        self.subject == BADGE_SUBJECT
    }
}

fn read(row: &mut Columns) -> StoreResult<QueuedPush> {
    Ok(QueuedPush {
        subject: row.required()?,
        session: row.required()?,
        expiry_time: row.required()?,
        failures: row.required()?,
        after_seq: row.required()?,
        last_seq: row.required()?,
        payload: row.optional()?,
    })
}

/// One sender's part in the messages that a push is about.
pub(crate) struct NotifyingSender {
    /// The app itself has none.
    pub account: Option<AccountId>,
    pub last_seq: u64,
    pub first_time: Timestamp,
    pub last_time: Timestamp,
}

/// What is left to do about a push that was claimed.
#[derive(Clone, Copy)]
pub(crate) enum PushOutcome {
    Done,
    /// It is done, and its device shows a badge that can be lowered. `read` is the read mark that it was counted from.
    BadgeSet {
        badge: usize,
        read: u64,
    },
    /// It was not tried, so this counts as no failure.
    WaitUntil(Timestamp),
    RetryAt(Timestamp),
}

pub(crate) struct FinishedPush {
    pub push: QueuedPush,
    pub outcome: PushOutcome,
    /// When the outcome was decided.
    pub time: Timestamp,
}

impl Transaction {
    pub async fn insert_app_push(
        &self,
        subject: ConversationId,
        target: &PushTarget,
        payload: Vec<u8>,
        [now, expiry_time]: [Timestamp; 2],
    ) -> StoreResult<()> {
        let sql = "INSERT INTO pushes (subject, session, lane, source, due_time, scheduled_time, expiry_time, failures,
                                       after_seq, last_seq, payload)
                   VALUES (?1, ?2, ?3, ?4, ?5, ?5, ?6, 0, 0, 0, ?7)";
        let source = PushSource::APP;
        self.execute(sql, params![subject, target.session, target.lane, source.0, now, expiry_time, payload])
            .await
    }

    pub async fn count_app_pushes(&self, session: SessionId) -> StoreResult<usize> {
        self.count("SELECT count(*) FROM pushes WHERE session = ?1 AND payload IS NOT NULL", params![session])
            .await
    }

    /// A conversation that has not finished fanning out counts as one.
    pub async fn count_pushes(&self) -> StoreResult<usize> {
        let sql = "SELECT count(*) + (SELECT count(*) FROM conversations WHERE push_time IS NOT NULL)
                                   + (SELECT count(*) FROM push_fan_outs)
                   FROM pushes";
        self.count(sql, &[]).await
    }

    /// It steps from lane to lane through the index, so a long queue costs it nothing.
    pub async fn due_push_lanes(&self, now: Timestamp) -> StoreResult<Vec<String>> {
        let sql = "SELECT lane, due_time FROM pushes WHERE lane > ?1 ORDER BY lane, due_time LIMIT 1";
        let mut due = Vec::new();
        let mut last = String::new();
        while let Some((lane, time)) = self
            .one(sql, params![last], |row| Ok((row.required::<String>()?, row.required::<Timestamp>()?)))
            .await?
        {
            due.extend((time <= now).then(|| lane.clone()));
            last = lane;
        }
        Ok(due)
    }

    /// Up to `limit` of the sources that have a push due in a lane, in round-robin order from `first`.
    pub async fn due_push_sources(
        &self,
        lane: String,
        now: Timestamp,
        first: PushSource,
        limit: usize,
    ) -> StoreResult<Vec<PushSource>> {
        // With no backlog this finds them all, however many other sources are waiting to retry.
        let sql = "SELECT source FROM pushes WHERE lane = ?1 AND due_time <= ?2 ORDER BY due_time LIMIT ?3";
        let mut sources: Vec<u64> = self.values(sql, params![lane, now, limit]).await?;
        if sources.len() == limit {
            // This steps from source to source through the index, so the length of a backlog costs it nothing.
            let sql = "SELECT source FROM (
                           WITH RECURSIVE sources (source) AS (
                               SELECT (SELECT source FROM pushes WHERE lane = ?1 AND source >= ?3 ORDER BY source LIMIT 1)
                               UNION ALL
                               SELECT (SELECT p.source FROM pushes AS p WHERE p.lane = ?1 AND p.source > sources.source
                                       ORDER BY p.source LIMIT 1)
                               FROM sources WHERE sources.source IS NOT NULL
                           )
                           SELECT source FROM sources
                           WHERE (SELECT p.due_time FROM pushes AS p WHERE p.lane = ?1 AND p.source = sources.source
                                  ORDER BY p.due_time LIMIT 1) <= ?2
                           LIMIT ?4
                       ) AS due";
            sources = self.values(sql, params![lane, now, first.0, limit]).await?;
            if sources.len() < limit {
                sources.extend(self.values::<u64>(sql, params![lane, now, 0_u64, limit]).await?);
            }
        }
        sources.sort_by_key(|source| (*source < first.0, *source));
        sources.dedup();
        Ok(sources.into_iter().take(limit).map(PushSource).collect())
    }

    /// Hides a source's oldest due pushes in a lane from other nodes until `lease_end`.
    pub async fn claim_pushes(
        &self,
        lane: String,
        source: PushSource,
        [now, lease_end]: [Timestamp; 2],
        limit: usize,
    ) -> StoreResult<Vec<QueuedPush>> {
        let sql = format!(
            "WITH chosen AS MATERIALIZED (
                 SELECT subject AS chosen_subject, session AS chosen_session FROM pushes
                 WHERE lane = ?1 AND source = ?2 AND due_time <= ?3 ORDER BY due_time LIMIT ?5 {}
             )
             UPDATE pushes SET due_time = ?4, scheduled_time = ?3
             FROM chosen WHERE subject = chosen_subject AND session = chosen_session
             RETURNING subject, session, expiry_time, failures, after_seq, last_seq, payload",
            self.skip_locked()
        );
        self.all(&sql, params![lane, source.0, now, lease_end, limit], read).await
    }

    /// Returns whether that leaves anything in the queue.
    pub async fn finish_pushes(&self, mut finished: Vec<FinishedPush>, now: Timestamp) -> StoreResult<bool> {
        finished.sort_by_key(|finished| (finished.push.session.0, finished.time));
        let mut outdated_badges = Vec::new();
        let mut badge_expiry_time = now;
        for FinishedPush { push, outcome, .. } in &finished {
            // What was read while the push was on its way found no badge to lower.
            if let PushOutcome::BadgeSet { badge, read } = *outcome
                && self.save_badge(push.session, badge, push.subject).await? > Some(read)
            {
                outdated_badges.push(push.session);
                badge_expiry_time = badge_expiry_time.max(push.expiry_time);
            }
        }
        finished.sort_by_key(|finished| (finished.push.subject, finished.push.session.0));
        let mut is_any_left = !outdated_badges.is_empty();
        for FinishedPush { push, outcome, time } in finished {
            let (due_time, failures) = match outcome {
                PushOutcome::Done | PushOutcome::BadgeSet { .. } => {
                    is_any_left |= !self.remove_push(&push, now).await?;
                    continue;
                }
                PushOutcome::WaitUntil(due_time) => (due_time, push.failures),
                PushOutcome::RetryAt(due_time) => (due_time, push.failures + 1),
            };
            let sql = "UPDATE pushes SET due_time = ?3, scheduled_time = ?4, failures = ?5
                       WHERE subject = ?1 AND session = ?2";
            self.execute(sql, params![push.subject, push.session, due_time, time, failures]).await?;
            is_any_left = true;
        }
        self.queue_badges(outdated_badges, [now, now, badge_expiry_time]);
        Ok(is_any_left)
    }

    /// If later messages have joined the row since it was claimed, it stays for those, and this returns false.
    async fn remove_push(&self, push: &QueuedPush, now: Timestamp) -> StoreResult<bool> {
        let sql =
            "DELETE FROM pushes WHERE subject = ?1 AND session = ?2 AND last_seq = ?3 RETURNING subject";
        if self
            .value::<ConversationId>(sql, params![push.subject, push.session, push.last_seq])
            .await?
            .is_some()
        {
            return Ok(true);
        }
        let sql = "UPDATE pushes SET after_seq = ?3, due_time = ?4, scheduled_time = ?4, failures = 0
                   WHERE subject = ?1 AND session = ?2 AND after_seq < ?3";
        self.execute(sql, params![push.subject, push.session, push.last_seq, now]).await?;
        Ok(false)
    }

    /// The latest time at which a push was scheduled, and the latest at which a conversation is to fan out.
    pub async fn latest_push_times(&self) -> StoreResult<[Timestamp; 2]> {
        let sql = "SELECT (SELECT max(scheduled_time) FROM pushes),
                          (SELECT max(push_time) FROM conversations WHERE push_time IS NOT NULL)";
        let times = self.one(sql, &[], |row| Ok([row.optional()?, row.optional()?])).await?;
        Ok(times.unwrap_or_default().map(Option::unwrap_or_default))
    }

    /// Brings back some of what lies past the two [latest times](Self::latest_push_times) that are possible now. A push
    /// keeps the length of its wait, so one that another node has claimed stays claimed. Returns whether there were any.
    pub async fn correct_push_times(
        &self,
        now: Timestamp,
        [scheduled_time, push_time]: [Timestamp; 2],
    ) -> StoreResult<bool> {
        let skip_locked = self.skip_locked();
        let sql = format!(
            "WITH chosen AS MATERIALIZED (
                 SELECT subject AS chosen_subject, session AS chosen_session FROM pushes
                 WHERE scheduled_time > ?2 ORDER BY scheduled_time LIMIT ?3 {skip_locked}
             )
             UPDATE pushes
             SET due_time = ?1 + (due_time - scheduled_time), expiry_time = ?1 + (expiry_time - scheduled_time),
                 scheduled_time = ?1
             FROM chosen WHERE subject = chosen_subject AND session = chosen_session RETURNING subject"
        );
        let pushes = self.values::<u64>(&sql, params![now, scheduled_time, CORRECTIONS_PER_COMMIT]).await?;
        let sql = format!(
            "WITH chosen AS MATERIALIZED (
                 SELECT id FROM conversations WHERE push_time > ?2 ORDER BY push_time LIMIT ?3 {skip_locked}
             )
             UPDATE conversations SET push_time = ?1 WHERE id IN (SELECT id FROM chosen) RETURNING id"
        );
        let conversations = self.values::<u64>(&sql, params![now, push_time, CORRECTIONS_PER_COMMIT]).await?;
        Ok(!pushes.is_empty() || !conversations.is_empty())
    }

    /// Who sent the messages in a range that may notify a member. The latest sender comes first.
    pub async fn notifying_senders(
        &self,
        id: ConversationId,
        member: &MemberRecord,
        [after, up_to]: [u64; 2],
    ) -> StoreResult<Vec<NotifyingSender>> {
        let sql = "SELECT sender, max(seq), min(time), max(time) FROM conversation_messages AS m
                   WHERE conversation = ?1 AND seq > ?3 AND seq <= ?4 AND is_deleted = 0 AND held_until IS NULL
                     AND (?5 = 0 OR mentions LIKE ?6
                          OR (SELECT sender FROM conversation_messages WHERE conversation = ?1 AND seq = m.reply_to) = ?2)
                   GROUP BY sender
                   HAVING NOT EXISTS (SELECT 1 FROM blocks WHERE blocker = ?2 AND blocked = sender)
                   ORDER BY 2 DESC";
        let pattern = mention_pattern(member.account);
        self.all(sql, params![id, member.account, after, up_to, member.is_muted(), pattern], |row| {
            Ok(NotifyingSender {
                account: row.optional()?,
                last_seq: row.required()?,
                first_time: row.required()?,
                last_time: row.required()?,
            })
        })
        .await
    }
}
