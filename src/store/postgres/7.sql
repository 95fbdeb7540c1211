-- Migration 7: replies, mentions, pins, search and presence. A released migration never changes; add another.
-- sqlite/6.sql has the same tables.

ALTER TABLE conversation_messages ADD COLUMN reply_to bigint;
-- Account ids, with spaces between them.
ALTER TABLE conversation_messages ADD COLUMN mentions text;
CREATE INDEX conversation_messages_with_mentions ON conversation_messages (conversation, seq, sender, mentions)
WHERE mentions IS NOT NULL AND is_deleted = 0;

-- Whether a mute lets mentions and replies through. Those of 152b69d do not.
ALTER TABLE conversation_members ADD COLUMN hears_mentions bigint NOT NULL DEFAULT 0;

-- Seqs, as a JSON array.
ALTER TABLE conversations ADD COLUMN pinned text;

CREATE TABLE presence (
    account        bytea PRIMARY KEY,
    last_seen_time bigint,
    is_hidden      bigint NOT NULL DEFAULT 0
);

-- The search index is in no backup, since it is rebuilt from the messages. See conversations/search/mod.rs.
CREATE TABLE search_progress (
    conversation bigint PRIMARY KEY,
    revision     bigint NOT NULL,
    last_seq     bigint NOT NULL,
    version      bigint NOT NULL,
    changed_seq  bigint NOT NULL
);

CREATE TABLE search_blocks (
    conversation bigint NOT NULL,
    first_seq    bigint NOT NULL,
    last_seq     bigint NOT NULL,
    oldest_time  bigint NOT NULL,
    newest_time  bigint NOT NULL,
    terms        text COLLATE "C" NOT NULL,
    PRIMARY KEY (conversation, last_seq)
);

-- Every search reads the whole pending list, so that is kept short.
CREATE INDEX search_index ON search_blocks USING gin (string_to_array(terms, ' ')) WITH (gin_pending_list_limit = 1024);
