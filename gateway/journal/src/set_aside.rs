//! Messages that a far side would not take.
//!
//! The latest are copied to the `set_aside` table with their reasons, for people to read. The number
//! of every one is in the `state` table for as long as the journal has it, so that it can be sent again.

use rusqlite::Connection;

use crate::StateEntry;
use crate::database::{self, SET_ASIDE_OWNER};

/// The most messages that are copied with their reasons.
const MAX_COPIES: usize = 1000;

/// A message that was set aside, as its copy tells of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SetAside {
    /// Why the far side would not take it.
    pub reason: String,
    /// The message.
    pub json: String,
}

/// What one output has set aside since the last commit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Unsaved {
    seqs: Vec<u64>,
    copies: Vec<SetAside>,
}

impl Unsaved {
    pub(crate) fn push(&mut self, seq: u64, reason: String, json: String) {
        self.seqs.push(seq);
        if self.copies.len() < MAX_COPIES {
            self.copies.push(SetAside { reason, json });
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.seqs.is_empty()
    }

    pub(crate) fn mark_stored(&mut self, stored: &Self) {
        self.seqs.drain(..stored.seqs.len());
        self.copies.drain(..stored.copies.len());
    }

    pub(crate) fn store(&self, database: &Connection, output: &str) -> rusqlite::Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let mut insert = database.prepare("INSERT OR REPLACE INTO state VALUES (?, ?, x'')")?;
        for &seq in &self.seqs {
            insert.execute((owner(output), key(seq)))?;
        }
        let mut insert =
            database.prepare("INSERT INTO set_aside (output, reason, message) VALUES (?, ?, ?)")?;
        for SetAside { reason, json } in &self.copies {
            insert.execute((output, reason, json))?;
        }
        let trim = "DELETE FROM set_aside WHERE number <= (SELECT max(number) FROM set_aside) - ?";
        database.execute(trim, [MAX_COPIES]).map(drop)
    }
}

pub(crate) fn owner(output: &str) -> String {
    format!("{SET_ASIDE_OWNER}{output}")
}

/// Of one length, so that keys sort as their numbers do.
fn key(seq: u64) -> String {
    format!("{seq:020}")
}

/// The number that an entry of [`owner`] stands for.
pub(crate) fn seq(entry: &StateEntry) -> Option<u64> {
    entry.key.parse().ok()
}

/// Copies what an output has set aside to another journal, where its numbers are others.
pub(crate) fn copy(
    from: &Connection,
    to: &Connection,
    output: &str,
    renumber: impl Fn(u64) -> u64,
) -> rusqlite::Result<()> {
    let mut unsaved = Unsaved { seqs: Vec::new(), copies: copies(from, output)? };
    database::visit_state(from, Some(&owner(output)), |_, key, _| {
        unsaved.seqs.extend(key.parse().ok().map(&renumber));
        Ok(())
    })?;
    unsaved.store(to, output)
}

pub(crate) fn count(database: &Connection, output: &str) -> rusqlite::Result<u64> {
    let select = "SELECT count(*) FROM state WHERE owner = ?";
    database.query_row(select, [owner(output)], |row| row.get(0))
}

/// Forgets an output's numbers that have left the journal, and returns how many there were.
pub(crate) fn forget_before(
    database: &Connection,
    output: &str,
    floor: u64,
) -> rusqlite::Result<u64> {
    let mut delete = database.prepare_cached("DELETE FROM state WHERE owner = ? AND key < ?")?;
    delete.execute((owner(output), key(floor))).map(|count| count as u64)
}

/// The copies of an output's messages, the oldest first.
pub(crate) fn copies(database: &Connection, output: &str) -> rusqlite::Result<Vec<SetAside>> {
    let select = "SELECT reason, message FROM set_aside WHERE output = ? ORDER BY number";
    let copy = |row: &rusqlite::Row| Ok(SetAside { reason: row.get(0)?, json: row.get(1)? });
    database.prepare(select)?.query_map([output], copy)?.collect()
}

pub(crate) fn forget_copies(database: &Connection, output: &str) -> rusqlite::Result<()> {
    database.execute("DELETE FROM set_aside WHERE output = ?", [output]).map(drop)
}
