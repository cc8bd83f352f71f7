//! A message as it is stored.

use crc::{CRC_32_ISCSI, Crc, Table};
use freshet_model::Message;
use rusqlite::{Connection, Row};

/// SQLite does not notice a changed bit inside a row, and that bit may be a reading's.
pub(crate) static CHECKSUM: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);

#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) seq: u64,
    pub(crate) stored: i64,
    time: i64,
    pub(crate) key: String,
    body: Vec<u8>,
    checksum: u32,
}

impl Record {
    /// The columns that [`Self::from_row`] reads.
    pub(crate) const COLUMNS: &str = "seq, stored, time, key, body, checksum";

    pub(crate) fn new(seq: u64, stored: i64, message: &Message) -> Self {
        let body = message.to_protobuf();
        Self {
            seq,
            stored,
            time: message.time_micros,
            key: message.key(),
            checksum: CHECKSUM.checksum(&body),
            body,
        }
    }

    /// A column that cannot be read is left empty, which the checksum then shows.
    pub(crate) fn from_row(row: &Row) -> rusqlite::Result<Self> {
        Ok(Self {
            seq: row.get(0)?,
            stored: row.get(1).unwrap_or_default(),
            time: row.get(2).unwrap_or_default(),
            key: row.get(3).unwrap_or_default(),
            body: row.get(4).unwrap_or_default(),
            checksum: row.get(5).unwrap_or(1),
        })
    }

    /// Replaces the row, since a commit that reported failure may still have reached the disk.
    pub(crate) fn insert(&self, database: &Connection) -> rusqlite::Result<()> {
        let mut insert =
            database.prepare_cached("INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?)")?;
        insert
            .execute((self.seq, self.stored, self.time, &self.key, &self.body, self.checksum))
            .map(drop)
    }

    /// The message, unless the disk has damaged it.
    pub(crate) fn message(&self) -> Option<Message> {
        (CHECKSUM.checksum(&self.body) == self.checksum)
            .then(|| Message::from_protobuf(&self.body).ok())?
    }

    /// About what it takes in memory.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>() + self.key.len() + self.body.len()
    }
}
