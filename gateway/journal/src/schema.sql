-- Format 2, which is blocks.sql and then this file. A change needs a new format version and a
-- migration. The two tables that matter least come first, since they share a sector with the header.

CREATE TABLE set_aside (
    number  INTEGER PRIMARY KEY,
    output  TEXT NOT NULL,
    reason  TEXT NOT NULL,
    message TEXT NOT NULL -- JSON
) STRICT;

-- Messages are numbered in order, and no number is used twice. A row is a pack of consecutive
-- messages, as pack.rs lays it out. A row with a key is from format 1: its body is one
-- freshet.v1.Message, and its checksum is of that alone.
CREATE TABLE messages (
    seq      INTEGER PRIMARY KEY, -- the last message's number
    stored   INTEGER NOT NULL,    -- when that was stored: microseconds on a clock that never runs back
    time     INTEGER NOT NULL,    -- 0, or in a row of format 1 its message's own time
    key      TEXT NOT NULL,       -- empty, or in a row of format 1 its message's key
    body     BLOB NOT NULL,
    checksum INTEGER NOT NULL     -- CRC-32C of seq, as 64 bits, big-endian, and of body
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
