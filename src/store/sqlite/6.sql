-- Migration 6: replies, mentions, pins, search and presence. A released migration never changes; add another.
-- postgres/7.sql has the same tables.

ALTER TABLE conversation_messages ADD COLUMN reply_to integer;
-- Account ids, with spaces between them.
ALTER TABLE conversation_messages ADD COLUMN mentions text;
CREATE INDEX conversation_messages_with_mentions ON conversation_messages (conversation, seq, sender, mentions)
WHERE mentions IS NOT NULL AND is_deleted = 0;

-- Whether a mute lets mentions and replies through. Those of 152b69d do not.
ALTER TABLE conversation_members ADD COLUMN hears_mentions integer NOT NULL DEFAULT 0;

-- Seqs, as a JSON array.
ALTER TABLE conversations ADD COLUMN pinned text;

CREATE TABLE presence (
    account        blob PRIMARY KEY,
    last_seen_time integer,
    is_hidden      integer NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;

-- The search index is in no backup, since it is rebuilt from the messages. See conversations/search/mod.rs.
CREATE TABLE search_progress (
    conversation integer PRIMARY KEY,
    revision     integer NOT NULL,
    last_seq     integer NOT NULL,
    version      integer NOT NULL,
    changed_seq  integer NOT NULL
) STRICT;

CREATE TABLE search_blocks (
    id           integer PRIMARY KEY,
    conversation integer NOT NULL,
    first_seq    integer NOT NULL,
    last_seq     integer NOT NULL,
    oldest_time  integer NOT NULL,
    newest_time  integer NOT NULL,
    terms        text NOT NULL
) STRICT;
CREATE UNIQUE INDEX search_blocks_by_seq ON search_blocks (conversation, last_seq);

-- The hub cuts the terms, so this tokenizer only splits at spaces. Without secure-delete, a deleted term would stay in
-- the file until its segment is merged.
CREATE VIRTUAL TABLE search_index USING fts5 (
    terms, content = search_blocks, content_rowid = id, tokenize = ascii, detail = none, columnsize = 0
);
INSERT INTO search_index (search_index, rank) VALUES ('secure-delete', 1);
-- FTS5 merges a fixed number of its pages in one commit, and sends wait behind that.
INSERT INTO search_index (search_index, rank) VALUES ('pgsz', 1000);
CREATE TRIGGER search_block_added AFTER INSERT ON search_blocks BEGIN
    INSERT INTO search_index (rowid, terms) VALUES (new.id, new.terms);
END;
CREATE TRIGGER search_block_removed AFTER DELETE ON search_blocks BEGIN
    INSERT INTO search_index (search_index, rowid, terms) VALUES ('delete', old.id, old.terms);
END;
