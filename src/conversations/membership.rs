//! Managing a group, and leaving a conversation.

use futures_util::future::try_join_all;

use super::{
    actor::{Operation, forbidden},
    attachments::AvatarChange,
    changeset::Changeset,
    limits::{Cost, limit_reached},
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{AccountId, ConversationId, ConversationRecord, MemberRecord, Participant, ROW_BYTES},
    wire::conversation::MemberRole,
};

/// The accounts that one call adds to a group, gives a role or removes. Each comes once.
pub(crate) struct MemberList {
    /// Without a role, a member keeps theirs, and a newcomer is a plain member.
    pub add: Vec<(Participant, Option<MemberRole>)>,
    pub remove: Vec<AccountId>,
}

impl Operation {
    /// Locks a group that the actor may manage.
    async fn lock_group(&self, id: ConversationId) -> Result<ConversationRecord> {
        self.check_may_manage(self.lock(id).await?).await
    }

    pub(super) async fn check_may_manage(
        &self,
        conversation: ConversationRecord,
    ) -> Result<ConversationRecord> {
        let may_manage =
            self.user.is_none() || self.own_member(conversation.id).await?.role == MemberRole::Admin;
        match conversation.pair {
            Some(_) => Err(forbidden("notGroup", "Only a group can be changed in that way.")),
            None if may_manage => Ok(conversation),
            None => Err(forbidden("notGroupAdmin", "Only the group's admins may do that.")),
        }
    }

    pub(super) fn check_group_size(&self, members: usize) -> Result<()> {
        let limit = self.limits().group_members;
        if members <= limit {
            Ok(())
        } else {
            Err(limit_reached("groupMembers", limit, format!("A group may have {limit} members.")))
        }
    }

    async fn require_member(&self, id: ConversationId, account: AccountId) -> Result<MemberRecord> {
        self.current_member(id, account).await?.ok_or_else(|| Error::not_found("member"))
    }

    async fn current_members_among(
        &self,
        id: ConversationId,
        accounts: &[AccountId],
    ) -> Result<Vec<Option<MemberRecord>>> {
        try_join_all(accounts.iter().map(|account| self.current_member(id, *account))).await
    }

    /// The title and the data are JSON text. `None` keeps what is there.
    pub async fn update(
        self,
        id: ConversationId,
        title: Option<String>,
        data: Option<String>,
        avatar: AvatarChange,
    ) -> Result<()> {
        let mut change = Changeset::begin(&self, self.lock_group(id).await?);
        let group = change.conversation_mut();
        group.title = title.or(group.title.take());
        group.data = data.or(group.data.take());
        let ended = group.set_payer(self.user);
        let mut cost = Cost { stored_bytes: group.paid_bytes as isize, ..Cost::change_of(group.size()) };
        match ended {
            Some((payer, bytes)) if Some(payer) == self.user => cost.stored_bytes -= bytes as isize,
            Some((payer, bytes)) => {
                // Both are locked first, for the order's sake. The earlier payer's account may have been deleted.
                self.store.lock_allowances(&Vec::from_iter(self.user.into_iter().chain([payer]))).await?;
                self.store.refund([(payer, bytes)]).await?;
            }
            None => {}
        }
        self.apply_cost(cost).await?;
        self.change_group_avatar(group, &avatar).await?;
        change.finish().await.map(drop)
    }

    /// `accounts` has each once. Returns how many were not members.
    pub async fn add_members(self, id: ConversationId, accounts: Vec<Participant>) -> Result<usize> {
        let group = self.lock_group(id).await?;
        let ids: Vec<_> = accounts.iter().map(|account| account.id).collect();
        let members = self.current_members_among(id, &ids).await?;
        let outside = accounts.into_iter().zip(members).filter(|(_, member)| member.is_none());
        let newcomers: Vec<_> = outside.map(|(account, _)| (account, MemberRole::Member)).collect();
        if !newcomers.is_empty() {
            self.add(group, &newcomers).await?;
        }
        Ok(newcomers.len())
    }

    async fn add(&self, group: ConversationRecord, newcomers: &[(Participant, MemberRole)]) -> Result<()> {
        self.check_group_size(group.member_count + newcomers.len())?;
        self.lock_accounts(newcomers.iter().map(|(account, _)| account.id)).await?;
        self.apply_cost(Cost::change_of(newcomers.len() * ROW_BYTES)).await?;
        let mut change = Changeset::begin(self, group);
        change.join(newcomers).await?;
        change.finish().await.map(drop)
    }

    /// For the app. It also adds an account that is no member. Returns whether anything changed.
    pub async fn set_member(
        self,
        id: ConversationId,
        account: Participant,
        role: MemberRole,
    ) -> Result<bool> {
        let group = self.lock_group(id).await?;
        match self.current_member(id, account.id).await? {
            Some(_) => self.set_role(id, account.id, role).await,
            None => self.add(group, &[(account, role)]).await.map(|()| true),
        }
    }

    /// The app may leave a group with no admin. Returns whether anything changed.
    pub async fn set_role(self, id: ConversationId, account: AccountId, role: MemberRole) -> Result<bool> {
        let group = self.lock_group(id).await?;
        let member = self.require_member(id, account).await?;
        if member.role == role {
            return Ok(false);
        }
        self.apply_cost(Cost::change_of(ROW_BYTES)).await?;
        let mut change = Changeset::begin(&self, group);
        change.put_member(MemberRecord { role, ..member });
        let has_admin =
            self.store.senior_members(id, 1).await?.iter().any(|senior| senior.role == MemberRole::Admin);
        if self.user.is_some() && !has_admin {
            return Err(ErrorKind::LAST_ADMIN.into());
        }
        change.finish().await.map(|_| true)
    }

    /// For the app. It is one change, and it neither deletes an empty group nor makes anyone an admin unasked, so that it
    /// can be repeated. Returns how many members it has changed.
    pub async fn set_members(self, id: ConversationId, list: MemberList) -> Result<usize> {
        let group = self.lock_group(id).await?;
        let leavers =
            Vec::from_iter(self.current_members_among(id, &list.remove).await?.into_iter().flatten());
        let named: Vec<_> = list.add.iter().map(|(account, _)| account.id).collect();
        let mut newcomers = Vec::new();
        let mut with_new_roles = Vec::new();
        for ((account, role), member) in
            list.add.into_iter().zip(self.current_members_among(id, &named).await?)
        {
            match (member, role) {
                (None, _) => newcomers.push((account, role.unwrap_or(MemberRole::Member))),
                (Some(member), Some(role)) if member.role != role => {
                    with_new_roles.push(MemberRecord { role, ..member })
                }
                (Some(_), _) => {}
            }
        }
        let count = newcomers.len() + with_new_roles.len() + leavers.len();
        if count == 0 {
            return Ok(0);
        }
        let mut change = Changeset::begin(&self, group);
        if !newcomers.is_empty() {
            self.check_group_size(change.conversation.member_count + newcomers.len() - leavers.len())?;
            self.lock_accounts(newcomers.iter().map(|(account, _)| account.id)).await?;
            change.join(&newcomers).await?;
        }
        with_new_roles.into_iter().for_each(|member| change.put_member(member));
        try_join_all(leavers.iter().map(|member| self.lower_badges(member.account))).await?;
        leavers.into_iter().for_each(|member| change.remove(member));
        change.finish().await.map(|_| count)
    }

    /// Removing, like leaving and deleting, is free, so that no limit keeps anyone in a conversation.
    pub async fn remove_member(self, id: ConversationId, account: AccountId) -> Result<()> {
        let group = self.lock_group(id).await?;
        self.depart(group, self.require_member(id, account).await?).await
    }

    pub async fn leave(self, id: ConversationId) -> Result<()> {
        let conversation = self.lock(id).await?;
        self.depart(conversation, self.own_member(id).await?).await
    }

    /// An empty direct conversation comes back when either person opens it, which takes both accounts.
    async fn can_be_reopened(&self, conversation: &ConversationRecord, leaver: AccountId) -> Result<bool> {
        match conversation.other_than(leaver) {
            Some(other) => Ok(!self.store.lock_allowance(other).await?.is_erased),
            None => Ok(false),
        }
    }

    pub(super) async fn depart(&self, conversation: ConversationRecord, member: MemberRecord) -> Result<()> {
        if conversation.member_count == 1 && !self.can_be_reopened(&conversation, member.account).await? {
            return self.delete(&conversation).await;
        }
        self.lower_badges(member.account).await?;
        let was_admin = member.role == MemberRole::Admin;
        let mut change = Changeset::begin(self, conversation);
        change.remove(member);
        // A group that the app made with no admin does not gain one when someone leaves.
        if was_admin && let Some(heir) = self.find_heir(&change.conversation).await? {
            change.put_member(MemberRecord { role: MemberRole::Admin, ..heir });
        }
        change.finish().await.map(drop)
    }

    /// The person who becomes an admin, if the group has none left. A bot never does.
    async fn find_heir(&self, group: &ConversationRecord) -> Result<Option<MemberRecord>> {
        let seniors = self.store.senior_members(group.id, group.bots.len() + 1).await?;
        if seniors.iter().any(|senior| senior.role == MemberRole::Admin) {
            return Ok(None);
        }
        Ok(seniors.into_iter().find(|senior| !group.bots.contains(&senior.account)))
    }
}
