-- The tables as format 1 made them. An upgraded journal keeps them, and a salvage needs them to the
-- letter, so this file never changes. schema.sql says what they hold now.

CREATE TABLE messages (
    seq      INTEGER PRIMARY KEY, -- rises by one for each message, and is never used twice
    stored   INTEGER NOT NULL,    -- microseconds on the journal's clock, which never runs back
    time     INTEGER NOT NULL,    -- the message's own time
    key      TEXT NOT NULL,
    body     BLOB NOT NULL,       -- freshet.v1.Message
    checksum INTEGER NOT NULL     -- CRC-32C of body
) STRICT;

-- One row: every message before this one has been removed.
CREATE TABLE floor (seq INTEGER NOT NULL) STRICT;
INSERT INTO floor VALUES (0);

-- One row: what tells this journal from one that takes its place.
CREATE TABLE identity (id INTEGER NOT NULL) STRICT;
INSERT INTO identity VALUES (random() | 1);

CREATE TABLE state (
    owner TEXT NOT NULL,
    key   TEXT NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (owner, key)
) STRICT, WITHOUT ROWID;

CREATE TABLE outputs (
    name      TEXT PRIMARY KEY,
    settled   BLOB NOT NULL,    -- ranges of seq: start and end, 64 bits each, big-endian
    dropped   INTEGER NOT NULL, -- messages that left the journal before they were sent
    set_aside INTEGER NOT NULL  -- messages that the far side would not take
) STRICT, WITHOUT ROWID;

CREATE TABLE set_aside (
    number  INTEGER PRIMARY KEY,
    output  TEXT NOT NULL,
    reason  TEXT NOT NULL,
    message TEXT NOT NULL -- JSON
) STRICT;
