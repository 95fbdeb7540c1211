-- Migration 1. A released migration never changes; add another. postgres/2.sql has the same tables.
--
-- Times are Unix milliseconds, and flags are 0 or 1. Titles, data and reactions are JSON text.

-- It holds the epoch, which a backup leaves out, so that a restore changes it.
CREATE TABLE conversation_metadata (
    name  text PRIMARY KEY,
    value text NOT NULL
) STRICT;

CREATE TABLE conversations (
    id                  integer PRIMARY KEY,
    -- A direct conversation's two account ids, the lower first.
    pair                blob UNIQUE,
    version             integer NOT NULL,
    description_version integer NOT NULL,
    last_seq            integer NOT NULL,
    first_seq           integer,
    -- Of the oldest message. It is 0 while a deleted conversation's messages are being removed.
    oldest_time         integer,
    member_count        integer NOT NULL,
    created_time        integer NOT NULL,
    title               text,
    data                text,
    -- The creator's id and then their key.
    creation_key        blob UNIQUE
) STRICT;
CREATE INDEX conversations_by_age ON conversations (oldest_time);

CREATE TABLE conversation_members (
    conversation   integer NOT NULL,
    account        blob NOT NULL,
    role           text NOT NULL,
    read           integer NOT NULL,
    version        integer NOT NULL,
    joined_version integer NOT NULL,
    joined_index   integer NOT NULL,
    invited_by     blob,
    is_muted       integer NOT NULL,
    has_left       integer NOT NULL,
    PRIMARY KEY (conversation, account)
) STRICT, WITHOUT ROWID;
CREATE INDEX conversation_members_by_account ON conversation_members (account, has_left, conversation, invited_by);

CREATE TABLE conversation_messages (
    conversation integer NOT NULL,
    seq          integer NOT NULL,
    version      integer NOT NULL,
    -- Empty for the app.
    sender       blob NOT NULL,
    time         integer NOT NULL,
    edited_time  integer,
    key          blob,
    is_deleted   integer NOT NULL,
    reactions    text,
    data         text
) STRICT;
-- Rows are appended in the order of their commits, which fills each page. With the flag, this index counts unread messages.
CREATE INDEX conversation_messages_by_seq ON conversation_messages (conversation, seq, is_deleted);
-- This also finds an account's messages, for its export and its erasure.
CREATE UNIQUE INDEX conversation_messages_by_key ON conversation_messages (conversation, sender, key);
-- A message that has never changed is found by its seq, so a send does not write to this index.
CREATE INDEX conversation_messages_by_version ON conversation_messages (conversation, version) WHERE version > seq;

-- The last four columns are rate limits, in Unix microseconds.
CREATE TABLE conversation_allowances (
    account           blob PRIMARY KEY,
    is_erased         integer NOT NULL DEFAULT 0,
    stored_bytes      integer NOT NULL DEFAULT 0,
    bytes             integer NOT NULL DEFAULT 0,
    changes           integer NOT NULL DEFAULT 0,
    new_conversations integer NOT NULL DEFAULT 0,
    reports           integer NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;

CREATE TABLE blocks (
    blocker blob NOT NULL,
    blocked blob NOT NULL,
    PRIMARY KEY (blocker, blocked)
) STRICT, WITHOUT ROWID;
CREATE INDEX blocks_by_blocked ON blocks (blocked);

CREATE TABLE conversation_reports (
    id       text PRIMARY KEY,
    reporter blob NOT NULL,
    -- The message and its edit, so that a second report of the same text adds nothing.
    subject  text NOT NULL,
    record   text NOT NULL
) STRICT;
CREATE INDEX conversation_reports_by_reporter ON conversation_reports (reporter, subject);

-- Webhooks that are on their way to the delivery queue.
CREATE TABLE conversation_webhooks (
    id            blob PRIMARY KEY,
    time          integer NOT NULL,
    claimed_until integer NOT NULL,
    body          text NOT NULL
) STRICT;
