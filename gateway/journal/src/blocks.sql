-- The index of times. A row stands for the messages from `first` up to, and not including, `past`.
-- Messages that no sound row stands for are searched one by one, so the table can be lost.
CREATE TABLE IF NOT EXISTS blocks (
    first    INTEGER PRIMARY KEY,
    past     INTEGER NOT NULL,
    hours    BLOB NOT NULL,   -- each hour since 1970 that one of them is dated in: 64 bits, big-endian
    checksum INTEGER NOT NULL -- CRC-32C of first and past, in the same form, and of hours
) STRICT;
