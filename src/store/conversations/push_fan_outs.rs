//! Queries that fan out: they turn a conversation's new messages into a queued push for each target.

use std::collections::{HashMap, HashSet};

use futures_util::future::try_join_all;

use super::{
    Transaction,
    sql::{Columns, params, row},
};
use crate::{
    model::{
        AccountId, ConversationId, MAX_SMALL_GROUP, MemberRecord, Mute, PushSource, SessionId, Timestamp,
    },
    store::StoreResult,
};

/// Other writes wait behind a fan-out, so one commit covers about this many members. A larger group takes several.
const MEMBERS_PER_COMMIT: usize = 500;
const CONVERSATIONS_PER_COMMIT: usize = 64;
/// How many of the due conversations a commit's are chosen from. It is more than one account can be in.
const CONVERSATIONS_CONSIDERED: usize = 2048;
/// How many of a burst's newest messages can be pushed through a mute.
const MAX_MESSAGES_CONSIDERED: usize = 1000;

/// A conversation whose messages past `after_seq` are due to be pushed.
pub(crate) struct DueFanOut {
    id: ConversationId,
    after_seq: u64,
    member_count: usize,
    is_direct: bool,
    /// Of the newest message. The app has none.
    sender: Option<AccountId>,
}

impl DueFanOut {
    /// Direct chats, small groups and large groups have separate lanes, so that a crowd never delays a direct message.
    fn lane_suffix(&self) -> &'static str {
        match self.member_count {
            _ if self.is_direct => "",
            ..=MAX_SMALL_GROUP => " groups",
            _ => " bulk",
        }
    }
}

/// One burst of messages, on its way to the members past `after_account`.
struct FanOut {
    id: ConversationId,
    source: PushSource,
    lane_suffix: String,
    after_seq: u64,
    last_seq: u64,
    after_account: Option<AccountId>,
}

/// What a fan-out needs of a push target.
struct Device {
    session: SessionId,
    lane: String,
    badge: Option<usize>,
}

fn read(row: &mut Columns) -> StoreResult<FanOut> {
    Ok(FanOut {
        id: row.required()?,
        source: PushSource(row.required()?),
        lane_suffix: row.required()?,
        after_seq: row.required()?,
        last_seq: row.required()?,
        after_account: row.optional()?,
    })
}

#[derive(Clone, Copy)]
pub(crate) struct FanOutTimes {
    pub now: Timestamp,
    /// A push that is queued already is due by this time at the latest.
    pub latest_due_time: Timestamp,
    pub expiry_time: Timestamp,
}

impl Transaction {
    /// One commit's worth of the conversations that are due. Each sender's first comes before anyone's second.
    pub async fn due_fan_outs(&self, now: Timestamp) -> StoreResult<Vec<DueFanOut>> {
        let sql = "SELECT id, push_seq, member_count, pair,
                          (SELECT sender FROM conversation_messages WHERE conversation = c.id AND seq = c.last_seq)
                   FROM conversations AS c
                   WHERE push_time <= ?1 AND id NOT IN (SELECT conversation FROM push_fan_outs)
                   ORDER BY push_time LIMIT ?2";
        let due = self
            .all(sql, params![now, CONVERSATIONS_CONSIDERED], |row| {
                Ok(DueFanOut {
                    id: row.required()?,
                    after_seq: row.required()?,
                    member_count: row.required()?,
                    is_direct: row.optional::<Vec<u8>>()?.is_some(),
                    sender: row.optional()?,
                })
            })
            .await?;
        let mut turns = HashMap::<_, usize>::new();
        let mut ranked = Vec::new();
        for fan_out in due {
            let turn = turns.entry((fan_out.sender, fan_out.lane_suffix())).or_default();
            *turn += 1;
            ranked.push((*turn, fan_out));
        }
        ranked.sort_by_key(|(turn, fan_out)| (*turn, fan_out.member_count));
        let mut members = 0;
        let chosen = ranked.into_iter().map(|(_, fan_out)| fan_out).take_while(|fan_out| {
            let has_room = members < MEMBERS_PER_COMMIT;
            members += fan_out.member_count;
            has_room
        });
        Ok(chosen.take(CONVERSATIONS_PER_COMMIT).collect())
    }

    /// Queues the pushes of each conversation, or leaves a large one to [`fan_out_page`](Self::fan_out_page). It passes
    /// over those that another write has locked or fanned out. Returns whether it took any.
    pub async fn fan_out(&self, mut due: Vec<DueFanOut>, times: FanOutTimes) -> StoreResult<bool> {
        due.sort_by_key(|due| due.id);
        let taken = try_join_all(due.iter().map(|due| self.lock_fan_out(due))).await?;
        let taken: Vec<_> = due.iter().zip(taken).filter_map(|(due, taken)| Some((due, taken?))).collect();
        // The conversation's next message starts a new burst.
        self.execute_each(
            "UPDATE conversations SET push_time = NULL, push_seq = NULL /* rows */ WHERE id = ?1",
            taken.iter().map(|(due, _)| row![due.id]),
        )?;
        let (small, large): (Vec<_>, Vec<_>) =
            taken.iter().partition(|(due, _)| due.member_count <= MEMBERS_PER_COMMIT);
        for (_, FanOut { id, source, lane_suffix, after_seq, last_seq, .. }) in large {
            let sql = "INSERT INTO push_fan_outs (conversation, source, lane_suffix, after_seq, last_seq, after_account)
                       VALUES (?1, ?2, ?3, ?4, ?5, ?6)
                       ON CONFLICT (conversation) DO UPDATE SET last_seq = ?5, after_account = ?6";
            self.execute(sql, params![*id, source.0, *lane_suffix, *after_seq, *last_seq, Vec::new()])
                .await?;
        }
        // The group may have grown since it was listed.
        let members =
            try_join_all(small.iter().map(|(due, _)| self.members(due.id, None, usize::MAX))).await?;
        self.queue_pushes(small.iter().map(|(_, fan_out)| fan_out).zip(members).collect(), times).await?;
        Ok(!taken.is_empty())
    }

    async fn lock_fan_out(&self, due: &DueFanOut) -> StoreResult<Option<FanOut>> {
        let sql = "SELECT last_seq, (SELECT seq FROM conversation_messages
                                     WHERE conversation = ?1 AND seq > ?2 AND sender <> ?3 ORDER BY seq LIMIT 1)
                   FROM conversations WHERE id = ?1 AND push_seq = ?2";
        let sender = due.sender.map_or(Vec::new(), |id| id.0.into());
        let found = self
            .select_one(&self.locking(sql, false), params![due.id, due.after_seq, sender], |row| {
                Ok((row.required()?, row.optional::<u64>()?.is_some()))
            })
            .await?;
        Ok(found.map(|(last_seq, has_other_senders)| FanOut {
            id: due.id,
            source: match has_other_senders {
                true => PushSource::of_conversation(due.id),
                false => PushSource::of_sender(due.sender),
            },
            lane_suffix: due.lane_suffix().into(),
            after_seq: due.after_seq,
            last_seq,
            after_account: None,
        }))
    }

    pub async fn has_fan_out_pages(&self) -> StoreResult<bool> {
        Ok(self
            .value::<ConversationId>("SELECT conversation FROM push_fan_outs LIMIT 1", &[])
            .await?
            .is_some())
    }

    /// Queues the pushes for the next members of one large group. Sources take turns from `first`, and it returns
    /// the one whose turn it was. It does not lock the conversation, so sends go on.
    pub async fn fan_out_page(
        &self,
        first: PushSource,
        times: FanOutTimes,
    ) -> StoreResult<Option<PushSource>> {
        let sql = format!(
            "SELECT conversation, source, lane_suffix, after_seq, last_seq, after_account FROM push_fan_outs
             ORDER BY source < ?1, source, conversation LIMIT 1 {}",
            self.skip_locked()
        );
        let Some(fan_out) = self.one(&sql, params![first.0], read).await? else { return Ok(None) };
        let (members, page_end) = self.next_page(&fan_out).await?;
        self.queue_pushes(vec![(&fan_out, members)], times).await?;
        if let Some(page_end) = page_end {
            let sql = "UPDATE push_fan_outs SET after_account = ?2 WHERE conversation = ?1";
            self.execute(sql, params![fan_out.id, page_end]).await?;
        } else {
            self.execute("DELETE FROM push_fan_outs WHERE conversation = ?1", params![fan_out.id]).await?;
        }
        Ok(Some(fan_out.source))
    }

    /// The next members who may have a target, and the account to go on after. It reads a page of the members and one of
    /// the accounts with targets, and takes whichever reaches further. So the cost follows the fewer of the two.
    async fn next_page(&self, fan_out: &FanOut) -> StoreResult<(Vec<MemberRecord>, Option<AccountId>)> {
        let members = self.members(fan_out.id, fan_out.after_account, MEMBERS_PER_COMMIT).await?;
        let Some(members_end) = members.get(MEMBERS_PER_COMMIT - 1).map(|member| member.account) else {
            return Ok((members, None));
        };
        let sql = "SELECT DISTINCT account FROM push_targets WHERE account > ?1 ORDER BY account LIMIT ?2";
        let after = fan_out.after_account.map_or(Vec::new(), |id| id.0.into());
        let with_targets: Vec<AccountId> = self.values(sql, params![after, MEMBERS_PER_COMMIT]).await?;
        let targets_end = with_targets.get(MEMBERS_PER_COMMIT - 1).copied();
        if targets_end.is_some_and(|end| end <= members_end) {
            return Ok((members, Some(members_end)));
        }
        let found = self.members_among(fan_out.id, &with_targets).await?;
        Ok((found.into_iter().flatten().filter(|member| !member.has_left).collect(), targets_end))
    }

    /// Queues a push to each target of each member who is behind, and lowers the badges of those who have read or
    /// answered in this burst.
    async fn queue_pushes(
        &self,
        fan_outs: Vec<(&FanOut, Vec<MemberRecord>)>,
        FanOutTimes { now, latest_due_time, expiry_time }: FanOutTimes,
    ) -> StoreResult<()> {
        let mut members = Vec::new();
        for (fan_out, own) in fan_outs {
            let may_hear_mentions = own.iter().any(|member| member.mute == Mute::ExceptMentions);
            let addressed =
                if may_hear_mentions { self.addressed_in(fan_out).await? } else { HashSet::new() };
            for member in own {
                let is_notified = match member.mute {
                    Mute::Off => true,
                    Mute::ExceptMentions => addressed.contains(&member.account),
                    Mute::All => false,
                };
                members.push((fan_out, member, is_notified));
            }
        }
        let accounts: Vec<_> = members.iter().map(|(_, member, _)| member.account).collect();
        let devices = try_join_all(accounts.iter().map(|account| self.devices(*account))).await?;
        let mut pushes = Vec::new();
        let mut badges = Vec::new();
        for ((fan_out, member, is_notified), devices) in members.into_iter().zip(devices) {
            for device in devices {
                if member.read > fan_out.after_seq && device.badge > Some(0) {
                    badges.push(device.session);
                }
                if member.read < fan_out.last_seq && is_notified {
                    pushes.push((fan_out, device.session, device.lane + &fan_out.lane_suffix));
                }
            }
        }
        pushes.sort_by_key(|(fan_out, session, _)| (fan_out.id, session.0));
        // A row that two sources have a part in becomes its conversation's, so it waits for the backlog of neither.
        let sql = "INSERT INTO pushes (subject, session, lane, source, due_time, scheduled_time, expiry_time, failures,
                                       after_seq, last_seq)
                   VALUES (?1, ?2, ?3, ?4, ?7, ?7, ?9, 0, ?5, ?6) /* rows */
                   ON CONFLICT (subject, session) DO UPDATE
                   SET lane = excluded.lane, scheduled_time = ?7, expiry_time = ?9, failures = 0,
                       source = CASE WHEN pushes.source = excluded.source THEN pushes.source ELSE pushes.subject END,
                       after_seq = CASE WHEN pushes.after_seq < excluded.after_seq THEN pushes.after_seq ELSE excluded.after_seq END,
                       last_seq = CASE WHEN pushes.last_seq > excluded.last_seq THEN pushes.last_seq ELSE excluded.last_seq END,
                       due_time = CASE WHEN pushes.due_time < ?8 THEN pushes.due_time ELSE ?8 END";
        let rows = pushes.iter().map(|(it, session, lane)| {
            row![
                it.id,
                *session,
                *lane,
                it.source.0,
                it.after_seq,
                it.last_seq,
                now,
                latest_due_time,
                expiry_time
            ]
        });
        self.execute_each(sql, rows)?;
        self.queue_badges(badges, [now, now, expiry_time]);
        Ok(())
    }

    /// The accounts that a burst's messages mention or answer.
    async fn addressed_in(&self, fan_out: &FanOut) -> StoreResult<HashSet<AccountId>> {
        let sql = "SELECT mentions, (SELECT sender FROM conversation_messages WHERE conversation = ?1 AND seq = m.reply_to)
                   FROM conversation_messages AS m WHERE conversation = ?1 AND seq > ?2 AND seq <= ?3
                   ORDER BY seq DESC LIMIT ?4";
        let params = params![fan_out.id, fan_out.after_seq, fan_out.last_seq, MAX_MESSAGES_CONSIDERED];
        let found = self.select(sql, params, |row| Ok((row.optional::<String>()?, row.optional()?))).await?;
        let mut addressed = HashSet::new();
        for (mentions, answered) in found {
            addressed.extend(mentions.unwrap_or_default().split(' ').filter_map(AccountId::parse));
            addressed.extend::<Option<AccountId>>(answered);
        }
        Ok(addressed)
    }

    async fn devices(&self, account: AccountId) -> StoreResult<Vec<Device>> {
        let sql = "SELECT session, lane, badge FROM push_targets WHERE account = ?1";
        self.select(sql, params![account], |row| {
            Ok(Device { session: row.required()?, lane: row.required()?, badge: row.optional()? })
        })
        .await
    }
}
