-- Migration 2: conversations. A released migration never changes; add another. sqlite/1.sql has the same tables.
--
-- Times are Unix milliseconds, and flags are 0 or 1. Titles, data and reactions are JSON text.

-- It holds the epoch, which a backup leaves out, so that a restore changes it.
CREATE TABLE conversation_metadata (
    name  text PRIMARY KEY,
    value text NOT NULL
);

CREATE TABLE conversations (
    id                  bigint PRIMARY KEY,
    -- A direct conversation's two account ids, the lower first.
    pair                bytea UNIQUE,
    version             bigint NOT NULL,
    description_version bigint NOT NULL,
    last_seq            bigint NOT NULL,
    first_seq           bigint,
    -- Of the oldest message. It is 0 while a deleted conversation's messages are being removed.
    oldest_time         bigint,
    member_count        bigint NOT NULL,
    created_time        bigint NOT NULL,
    title               text,
    data                text,
    -- The creator's id and then their key.
    creation_key        bytea UNIQUE
);
CREATE INDEX conversations_by_age ON conversations (oldest_time);

CREATE TABLE conversation_members (
    conversation   bigint NOT NULL,
    account        bytea NOT NULL,
    role           text NOT NULL,
    read           bigint NOT NULL,
    version        bigint NOT NULL,
    joined_version bigint NOT NULL,
    joined_index   bigint NOT NULL,
    invited_by     bytea,
    is_muted       bigint NOT NULL,
    has_left       bigint NOT NULL,
    PRIMARY KEY (conversation, account)
);
CREATE INDEX conversation_members_by_account ON conversation_members (account, has_left, conversation, invited_by);

CREATE TABLE conversation_messages (
    conversation bigint NOT NULL,
    seq          bigint NOT NULL,
    version      bigint NOT NULL,
    -- Empty for the app.
    sender       bytea NOT NULL,
    time         bigint NOT NULL,
    edited_time  bigint,
    key          bytea,
    is_deleted   bigint NOT NULL,
    reactions    text,
    data         text,
    -- With the flag, this index counts unread messages.
    PRIMARY KEY (conversation, seq) INCLUDE (is_deleted)
);
-- This also finds an account's messages, for its export and its erasure.
CREATE UNIQUE INDEX conversation_messages_by_key ON conversation_messages (conversation, sender, key);
-- A message that has never changed is found by its seq, so a send does not write to this index.
CREATE INDEX conversation_messages_by_version ON conversation_messages (conversation, version) WHERE version > seq;

-- The last four columns are rate limits, in Unix microseconds.
CREATE TABLE conversation_allowances (
    account           bytea PRIMARY KEY,
    is_erased         bigint NOT NULL DEFAULT 0,
    stored_bytes      bigint NOT NULL DEFAULT 0,
    bytes             bigint NOT NULL DEFAULT 0,
    changes           bigint NOT NULL DEFAULT 0,
    new_conversations bigint NOT NULL DEFAULT 0,
    reports           bigint NOT NULL DEFAULT 0
);

CREATE TABLE blocks (
    blocker bytea NOT NULL,
    blocked bytea NOT NULL,
    PRIMARY KEY (blocker, blocked)
);
CREATE INDEX blocks_by_blocked ON blocks (blocked);

CREATE TABLE conversation_reports (
    id       text COLLATE "C" PRIMARY KEY,
    reporter bytea NOT NULL,
    -- The message and its edit, so that a second report of the same text adds nothing.
    subject  text NOT NULL,
    record   text NOT NULL
);
CREATE INDEX conversation_reports_by_reporter ON conversation_reports (reporter, subject);

-- Webhooks that are on their way to the delivery queue.
CREATE TABLE conversation_webhooks (
    id            bytea PRIMARY KEY,
    time          bigint NOT NULL,
    claimed_until bigint NOT NULL,
    body          text NOT NULL
);

-- The last minute's events, for nodes to follow. A position is taken under the conversation's lock.
CREATE TABLE conversation_events (
    xid        xid8 NOT NULL DEFAULT pg_current_xact_id(),
    position   bigint GENERATED ALWAYS AS IDENTITY,
    -- Account ids, end to end.
    recipients bytea NOT NULL,
    body       text NOT NULL,
    time       timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON conversation_events (xid);
