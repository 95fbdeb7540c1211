-- Migration 5: files. A released migration never changes; add another. postgres/6.sql has the same tables.

-- A row is made before any of its bytes are stored, and is removed after them.
CREATE TABLE files (
    id           blob PRIMARY KEY,
    -- Empty for the app.
    owner        blob NOT NULL,
    state        text NOT NULL,
    due_time     integer,
    conversation integer,
    seq          integer,
    details      text NOT NULL
);
CREATE INDEX files_by_owner ON files (owner, id);
CREATE INDEX files_unfinished ON files (owner) WHERE state = 'uploading';
CREATE INDEX files_due ON files (due_time) WHERE due_time IS NOT NULL;
CREATE INDEX files_by_message ON files (conversation, seq) WHERE conversation IS NOT NULL;

-- An open report keeps its message's files.
CREATE TABLE reported_files (
    file   blob NOT NULL,
    report text NOT NULL,
    PRIMARY KEY (file, report)
);
CREATE INDEX reported_files_by_report ON reported_files (report);

ALTER TABLE conversations ADD COLUMN avatar blob;
ALTER TABLE conversation_messages ADD COLUMN files text;
ALTER TABLE conversation_allowances ADD COLUMN file_bytes integer NOT NULL DEFAULT 0;
ALTER TABLE conversation_allowances ADD COLUMN uploads integer NOT NULL DEFAULT 0;
