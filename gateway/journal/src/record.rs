//! One message, with what the journal knows of it.

use crc::{CRC_32_ISCSI, Crc, Table};
use freshet_model::Message;

/// SQLite does not notice a changed bit inside a row, and that bit may be a reading's.
pub(crate) static CHECKSUM: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Record {
    pub(crate) seq: u64,
    pub(crate) stored: i64,
    pub(crate) time: i64,
    /// Empty if the disk has damaged the record.
    pub(crate) key: String,
    /// A `freshet.v1.Message`.
    pub(crate) body: Vec<u8>,
    /// Whether the body leaves out an id that follows from the rest. A hash cannot be compressed.
    pub(crate) lacks_id: bool,
}

impl Record {
    pub(crate) fn new(seq: u64, stored: i64, mut message: Message) -> Self {
        let lacks_id = message.observation_id().is_some_and(|id| id == message.id);
        if lacks_id {
            message.id.clear();
        }
        let time = message.time_micros;
        Self { seq, stored, time, key: message.key(), body: message.to_protobuf(), lacks_id }
    }

    pub(crate) fn is_damaged(&self) -> bool {
        self.key.is_empty()
    }

    /// The message, unless the disk has damaged it.
    pub(crate) fn message(&self) -> Option<Message> {
        if self.is_damaged() {
            return None;
        }
        let mut message = Message::from_protobuf(&self.body).ok()?;
        if self.lacks_id {
            message.identify_observation();
        }
        Some(message)
    }

    /// About what it takes in memory.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>() + self.key.len() + self.body.len()
    }
}
