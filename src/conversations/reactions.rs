//! Giving reactions, and taking them back.

use super::{
    actor::Operation,
    changeset::Changeset,
    limits::{Cost, limit_reached, share_of},
    webhooks::Topic,
};
use crate::{
    error::Result,
    model::{ConversationId, is_same_reaction, reaction_bytes},
};

impl Operation {
    /// A reaction keeps the spelling that the message had first.
    pub async fn react(self, id: ConversationId, seq: u64, reaction: String, is_on: bool) -> Result<()> {
        let conversation = self.lock(id).await?;
        let own = self.own_member(id).await?.account.to_string();
        let mut message = self.undeleted_message(id, seq).await?;
        // With this lock, no block by or on the user is under way.
        self.lock_allowance(self.require_user()?).await?;
        self.check_not_blocked(conversation.pair).await?;
        let mut reactions = message.reactions();
        // 152b69d may have stored several spellings.
        let spellings: Vec<_> =
            reactions.keys().filter(|held| is_same_reaction(held, &reaction)).cloned().collect();
        let given: Vec<_> = spellings.iter().filter(|spelling| reactions[*spelling].contains(&own)).collect();
        if given.is_empty() != is_on {
            return Ok(());
        }
        let mut stored_bytes = 0;
        for spelling in given {
            stored_bytes -= reaction_bytes(spelling) as isize;
            reactions.entry(spelling.clone()).or_default().retain(|giver| *giver != own);
        }
        if is_on {
            let spelling = spellings.into_iter().next().unwrap_or(reaction);
            stored_bytes = reaction_bytes(&spelling) as isize;
            reactions.entry(spelling).or_default().push(own.clone());
            self.check_reaction_limits(reactions.values().flatten(), &own)?;
        }
        message.set_reactions(reactions);
        // Every member is sent the whole row again, so that is what it costs.
        self.apply_cost(Cost { stored_bytes, ..Cost::change_of(message.size()) }).await?;
        let mut change = Changeset::begin(&self, conversation);
        change.update_message(message, Topic::Reacted);
        change.finish().await.map(drop)
    }

    fn check_reaction_limits<'a>(
        &self,
        givers: impl Iterator<Item = &'a String> + Clone,
        own: &str,
    ) -> Result<()> {
        let limit = self.limits().reactions_per_message;
        if givers.clone().count() > limit {
            return Err(limit_reached("reactions", limit, format!("A message may have {limit} reactions.")));
        }
        if givers.filter(|giver| *giver == own).count() > share_of(limit) {
            return Err(limit_reached(
                "ownReactions",
                share_of(limit),
                format!("One account may give a message {} reactions.", share_of(limit)),
            ));
        }
        Ok(())
    }
}
