-- Migration 1. A released migration never changes; add another.
--
-- Each `record` is the JSON that a backup holds. It is text because jsonb refuses \u0000, which a
-- user's own text may hold. The other columns repeat what is searched or constrained. Times of type
-- bigint are Unix milliseconds.

-- Record::Metadata.
CREATE TABLE facts (
    name  text PRIMARY KEY,
    value text NOT NULL
);

CREATE TABLE accounts (
    id              bytea PRIMARY KEY CHECK (length(id) = 16),
    revision        bigint NOT NULL CHECK (revision > 0),
    is_active_admin boolean NOT NULL,
    record          text NOT NULL
);
CREATE INDEX ON accounts (id) WHERE is_active_admin;

-- Usernames, their look-alikes and addresses.
CREATE TABLE handles (
    handle  text COLLATE "C" PRIMARY KEY,
    account bytea NOT NULL REFERENCES accounts ON DELETE CASCADE
);
CREATE INDEX ON handles (account);

CREATE TABLE sessions (
    id             bytea PRIMARY KEY,
    account        bytea NOT NULL REFERENCES accounts ON DELETE CASCADE,
    token_hash     bytea NOT NULL UNIQUE,
    login_time     bigint NOT NULL,
    -- Updated by itself, and so newer than the copy inside `record`.
    last_used_time bigint NOT NULL,
    expiry_time    bigint,
    record         text NOT NULL
);
CREATE INDEX ON sessions (account);

CREATE TABLE activity (
    account bytea REFERENCES accounts ON DELETE CASCADE,
    slot    integer,
    record  text NOT NULL,
    PRIMARY KEY (account, slot)
);

-- Record::UsageCounter: single-use values and sending quotas.
CREATE TABLE tallies (
    key         bytea PRIMARY KEY,
    expiry_time bigint NOT NULL,
    record      text NOT NULL
);

-- Record::QueuedMessage.
CREATE TABLE parcels (
    id       bytea PRIMARY KEY,
    queue    text NOT NULL,
    -- These two are newer than the copies inside `record`.
    due_time bigint NOT NULL,
    attempts bigint NOT NULL,
    record   text NOT NULL
);
CREATE INDEX ON parcels (queue, due_time);

CREATE TABLE audit (
    id     bytea PRIMARY KEY,
    record text NOT NULL
);

-- The last two tables hold only the last few minutes, for nodes to follow.
CREATE TABLE changes (
    xid      xid8 NOT NULL DEFAULT pg_current_xact_id(),
    -- Null when metadata changed.
    account  bytea,
    revision bigint NOT NULL,
    time     timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON changes (xid);

CREATE TABLE endings (
    session bytea PRIMARY KEY,
    reason  text NOT NULL,
    time    timestamptz NOT NULL DEFAULT now()
);
