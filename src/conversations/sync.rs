//! Brings a client's copies of all its conversations up to date.

use std::{collections::BTreeMap, sync::LazyLock};

use futures_util::future::try_join_all;

use super::{
    actor::{Actor, Operation},
    reading::state_of,
    reply_size::{DEFAULT_RECENT, PAGE_ROW_BYTES, ROWS_PER_QUERY, Reset, UserBudget},
};
use crate::{
    error::{Error, Result},
    hub::Enrolment,
    model::{
        AccountId, ConversationRecord, LogThrottle, MAX_SMALL_GROUP, MemberRecord, MessageRecord, ROW_BYTES,
    },
    store::Membership,
    wire::conversation::{Change, ConversationState, SyncPage},
};

/// A copy that is more rows behind than this is replaced.
const MAX_ROWS_BEHIND: usize = 200;
/// On PostgreSQL, this many conversations are read at once, if their rows cannot take more than this many bytes.
const MAX_AT_ONCE: usize = 128;
const MAX_BYTES_AT_ONCE: usize = 4 << 20;
const STATE_BYTES: usize = 105;
const ID_BYTES: usize = 29;

static CLIENTS_AHEAD: LazyLock<LogThrottle> = LazyLock::new(LogThrottle::default);

pub(crate) struct SyncRequest {
    pub epoch: Option<String>,
    pub known: BTreeMap<String, u64>,
    pub recent: Option<usize>,
}

/// What one snapshot gives, before users are added.
struct Rows {
    epoch: String,
    gone: Vec<String>,
    blocked: Vec<AccountId>,
    /// Each with its size.
    changes: Vec<(Change, usize)>,
    /// Absent unless `changes` reach the snapshot.
    states: Option<Vec<ConversationState>>,
}

enum Snapshot {
    Read(Rows),
    /// It has just enrolled the account in a large group, whose events since the snapshot may have passed it by.
    TooOld(SyncRequest),
}

impl Actor {
    /// A socket that is to get the later events brings an enrolment.
    pub async fn sync(&self, mut request: SyncRequest, mut enrolment: Option<Enrolment>) -> Result<SyncPage> {
        let Rows { epoch, gone, blocked, changes: found, mut states } = loop {
            let enrolment = enrolment.take();
            match self.read(|operation| operation.take_snapshot(request, enrolment)).await? {
                Snapshot::Read(rows) => break rows,
                Snapshot::TooOld(same) => request = same,
            }
        };
        let accounts: Vec<_> = found.iter().flat_map(|(change, _)| change.accounts()).collect();
        let mut budget = UserBudget::look_up(&self.hub, accounts, &blocked).await?;
        let mut changes = Vec::new();
        budget.add(states.as_ref().map_or(0, |states| last_page_bytes(states, &blocked)), []);
        for (change, size) in found {
            // The first goes with as many of its users as fit, or it could never be sent.
            if !budget.add(size, change.accounts()) && !changes.is_empty() {
                states = None;
                break;
            }
            changes.push(change);
        }
        self.check_session()?;
        let blocked = states.as_ref().map(|_| blocked.iter().map(ToString::to_string).collect());
        Ok(SyncPage {
            epoch,
            changes,
            gone,
            users: budget.users,
            has_more: states.is_none(),
            states,
            blocked,
        })
    }
}

impl Operation {
    async fn take_snapshot(self, request: SyncRequest, enrolment: Option<Enrolment>) -> Result<Snapshot> {
        let memberships = self.store.memberships(self.require_user()?).await?;
        let large = memberships.iter().filter(|membership| membership.member_count > MAX_SMALL_GROUP);
        if enrolment.is_some_and(|enrolment| enrolment.enrol(large.map(|group| (group.id, group.version)))) {
            return Ok(Snapshot::TooOld(request));
        }
        self.sync(request, memberships).await.map(Snapshot::Read)
    }

    async fn sync(&self, request: SyncRequest, memberships: Vec<Membership>) -> Result<Rows> {
        let epoch = self.store.epoch().await?;
        let mut known = if request.epoch.as_ref() == Some(&epoch) { request.known } else { BTreeMap::new() };
        let mut behind: Vec<_> = memberships
            .iter()
            .map(|membership| (membership, known.remove(&membership.id.to_string())))
            .filter(|(membership, version)| *version != Some(membership.version))
            .collect();
        // Those that the client lacks come first, so that a busy conversation cannot keep them from it.
        behind.sort_by_key(|(_, version)| version.is_some());

        // A client ignores a reset to a lower version than its own, so it is told to drop such a copy first.
        let ahead = behind.iter().filter(|(membership, version)| *version > Some(membership.version));
        let mut gone: Vec<_> = ahead.map(|(membership, _)| membership.id.to_string()).collect();
        if !gone.is_empty()
            && let Some(held_back) = CLIENTS_AHEAD.admit("", self.now)
        {
            tracing::warn!(
                held_back,
                "a client claims changes that the hub lacks; if many do, the store has been rolled back"
            );
        }
        gone.extend(known.into_keys());

        let blocked = self.blocked().await?;
        let mut rows = Rows { epoch, gone, blocked, changes: Vec::new(), states: None };
        let mut size: usize = rows.gone.iter().map(String::len).sum();
        let recent = request.recent.unwrap_or(DEFAULT_RECENT);
        let (lacking, held) = behind.split_at(behind.partition_point(|(_, version)| version.is_none()));
        let reset_bytes = ROWS_PER_QUERY.min(recent + 1) * self.limits().message_bytes.0;
        let lacking = lacking.chunks(self.at_once(reset_bytes));
        for chunk in lacking.chain(held.chunks(self.at_once(reset_bytes.max(PAGE_ROW_BYTES)))) {
            let mut reading = Vec::new();
            for (membership, version) in chunk {
                reading.push(self.change_since(membership, *version, recent));
            }
            for ((membership, _), (change, own_size)) in chunk.iter().zip(try_join_all(reading).await?) {
                size += own_size;
                if size > PAGE_ROW_BYTES && !rows.changes.is_empty() {
                    return Ok(rows);
                }
                let is_partial = change.version < membership.version;
                rows.changes.push((change, own_size));
                if is_partial {
                    return Ok(rows);
                }
            }
        }
        let states = self.states(&memberships, !rows.blocked.is_empty() || self.is_bot).await?;
        if rows.changes.is_empty() || size + last_page_bytes(&states, &rows.blocked) <= PAGE_ROW_BYTES {
            rows.states = Some(states);
        }
        Ok(rows)
    }

    /// How many conversations to read together, if each may take that many bytes.
    fn at_once(&self, bytes: usize) -> usize {
        if self.store.gains_from_concurrency() {
            (MAX_BYTES_AT_ONCE / bytes).clamp(1, MAX_AT_ONCE)
        } else {
            1
        }
    }

    /// With `has_blocks`, some messages past a read mark may not count. That holds for a bot too, whose own do not.
    async fn states(&self, memberships: &[Membership], has_blocks: bool) -> Result<Vec<ConversationState>> {
        let listed: Vec<_> =
            memberships.iter().filter(|it| it.member.is_muted() || it.member.read < it.last_seq).collect();
        let mut states = Vec::new();
        for chunk in listed.chunks(self.at_once(STATE_BYTES)) {
            let mut counting = Vec::new();
            for Membership { id, last_seq, member, .. } in chunk {
                counting.push(self.count_unread(*id, *last_seq, member, has_blocks));
            }
            for (Membership { id, version, member, .. }, unread) in
                chunk.iter().zip(try_join_all(counting).await?)
            {
                // A client takes an unlisted conversation for read to its end, which an unblock would show to be wrong.
                if member.is_muted() || unread.messages > 0 || has_blocks {
                    states.push(state_of(*id, *version, member, unread));
                }
            }
        }
        Ok(states)
    }

    async fn change_since(
        &self,
        membership: &Membership,
        known: Option<u64>,
        recent: usize,
    ) -> Result<(Change, usize)> {
        let Membership { id, version, member: own, .. } = membership;
        let conversation =
            self.store.conversation(*id).await?.ok_or_else(|| Error::not_found("conversation"))?;
        // A copy from before the account last joined is replaced, and so is one from a version that never was.
        if let Some(known) = known.filter(|known| (own.joined_version..*version).contains(known))
            && let Some(change) = self.rows_since(&conversation, known).await?
        {
            return Ok(change);
        }
        let reset = Reset::read(self, &conversation, recent, PAGE_ROW_BYTES).await?;
        Ok((reset.for_member(own), reset.size))
    }

    /// `None` if a reset would serve better.
    async fn rows_since(
        &self,
        conversation: &ConversationRecord,
        known: u64,
    ) -> Result<Option<(Change, usize)>> {
        let id = conversation.id;
        let mut members = self.store.members_changed_since(conversation, known, MAX_ROWS_BEHIND + 1).await?;
        let mut sizes = self.store.sizes_changed_since(id, known, MAX_ROWS_BEHIND + 1).await?;
        sizes.extend(members.iter().map(|member| (member.version, MemberRecord::SIZE)));
        if sizes.len() > MAX_ROWS_BEHIND {
            return Ok(None);
        }
        if conversation.description_version > known {
            sizes.push((conversation.description_version, conversation.size()));
        }
        let Some((version, size)) = last_version_that_fits(sizes, conversation.version) else {
            return Ok(None);
        };
        members.retain(|member| member.version <= version);
        let messages = self.store.messages_changed_between(id, known, version).await?;
        let change = Change {
            id: id.to_string(),
            version,
            conversation: (known + 1..=version)
                .contains(&conversation.description_version)
                .then(|| conversation.to_wire(self.settings.public_url())),
            members: members.iter().map(|member| member.to_wire(conversation, self.user)).collect(),
            messages: messages.iter().map(MessageRecord::to_wire).collect(),
            is_reset: false,
        };
        Ok(Some((change, size)))
    }
}

/// What only the last page has.
fn last_page_bytes(states: &[ConversationState], blocked: &[AccountId]) -> usize {
    states.len() * STATE_BYTES + blocked.len() * ID_BYTES
}

/// Takes each row's version and size. A page never splits a version, so there is none if the first is too large.
fn last_version_that_fits(mut rows: Vec<(u64, usize)>, latest: u64) -> Option<(u64, usize)> {
    rows.sort_unstable();
    let mut reached = None;
    let mut size = ROW_BYTES;
    for same_version in rows.chunk_by(|one, other| one.0 == other.0) {
        size += same_version.iter().map(|(_, size)| size).sum::<usize>();
        if size > PAGE_ROW_BYTES {
            return reached;
        }
        reached = Some((same_version[0].0, size));
    }
    Some((latest, size))
}
