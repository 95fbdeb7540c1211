-- Migration 5: bots. A released migration never changes; add another. sqlite/4.sql has the same tables.

-- The ids of the members that are bots, one after another.
ALTER TABLE conversations ADD COLUMN bots bytea;

-- Set only for bots, which can be in too many conversations to look through.
ALTER TABLE conversation_members ADD COLUMN may_have_unread bigint NOT NULL DEFAULT 0;
CREATE INDEX conversation_members_with_unread ON conversation_members (account, conversation) WHERE may_have_unread = 1;

-- A message that a bot is streaming, and until when its push and its webhook wait.
ALTER TABLE conversation_messages ADD COLUMN is_partial bigint NOT NULL DEFAULT 0;
ALTER TABLE conversation_messages ADD COLUMN held_until bigint;
CREATE INDEX conversation_messages_held ON conversation_messages (held_until) WHERE held_until IS NOT NULL;
