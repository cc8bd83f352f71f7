//! How far one output has got, shared between its cursor and the writer.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rangemap::RangeSet;
use rusqlite::{Connection, OptionalExtension};

use crate::set_aside::{self, Unsaved};

/// The most ranges stored for an output. Forgetting a short one costs only a second sending.
const MAX_RANGES: usize = 256;

/// Says whether an output wants the message with a key.
pub type Filter = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// What an output has never delivered, since the journal was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Loss {
    /// Messages that left the journal, or were damaged in it, before they were sent.
    pub dropped: u64,
    /// Messages that the far side would not take.
    pub set_aside: u64,
}

pub(crate) struct Output {
    pub(crate) name: String,
    pub(crate) filter: Filter,
    pub(crate) progress: Mutex<Progress>,
}

impl Output {
    /// Whether it is owed the message with a key. One that is too damaged to have a key may have
    /// been any output's.
    pub(crate) fn may_want(&self, key: &str) -> bool {
        key.is_empty() || (self.filter)(key)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Progress {
    /// Ranges, and not one position, because fresh messages go ahead of the backlog.
    pub(crate) settled: RangeSet<u64>,
    pub(crate) loss: Loss,
    /// See [`crate::Tally`]. These are not stored.
    pub(crate) owed: u64,
    pub(crate) delivered: u64,
    /// The backlog before this message has been counted in `owed`.
    pub(crate) counted_to: u64,
    set_aside: Unsaved,
    /// How many set-aside messages the journal still has.
    pub(crate) resendable: u64,
    /// Messages that were set aside and are owed again, until the cursor has seen them.
    pub(crate) reopened: RangeSet<u64>,
    /// Counts changes, so that the writer knows when there is something to store.
    pub(crate) revision: u64,
}

impl Progress {
    /// The progress of an output which starts at this message.
    pub(crate) fn starting_at(seq: u64) -> Self {
        let mut progress = Self::default();
        progress.settle(0..seq);
        progress
    }

    /// Counts as dropped whatever of a stretch is not settled, and returns how much that is.
    pub(crate) fn drop_unsettled(&mut self, stretch: Range<u64>) -> u64 {
        let gone = self.settled.gaps(&stretch).map(|gap| gap.end - gap.start).sum();
        self.loss.dropped += gone;
        self.settle(stretch);
        gone
    }

    pub(crate) fn settle(&mut self, range: Range<u64>) {
        if !range.is_empty() {
            self.settled.insert(range);
            self.revision += 1;
        }
    }

    pub(crate) fn set_aside(&mut self, seq: u64, reason: String, json: String) {
        self.loss.set_aside += 1;
        self.resendable += 1;
        self.set_aside.push(seq, reason, json);
    }

    /// Makes a settled message owed again. Returns whether it was settled.
    pub(crate) fn reopen(&mut self, seq: u64) -> bool {
        if !self.settled.contains(&seq) {
            return false;
        }
        self.settled.remove(seq..seq + 1);
        self.reopened.insert(seq..seq + 1);
        self.owed += 1;
        self.revision += 1;
        true
    }

    /// How much has changed since a revision was stored. What people look for in the database, a
    /// new output or a message set aside, counts without limit.
    pub(crate) fn changes_since(&self, stored: Option<u64>) -> u64 {
        stored
            .filter(|_| self.set_aside.is_empty())
            .map_or(u64::MAX, |stored| self.revision - stored)
    }

    /// Lets go of the set-aside messages that a stored copy of this held.
    pub(crate) fn mark_stored(&mut self, stored: &Self) {
        self.set_aside.mark_stored(&stored.set_aside);
    }

    /// The progress of every output that the journal remembers, by name.
    pub(crate) fn load_all(database: &Connection) -> rusqlite::Result<Vec<(String, Self)>> {
        let mut select = database.prepare("SELECT name FROM outputs")?;
        let names = select.query_map([], |row| row.get::<_, String>(0))?;
        let load = |name: rusqlite::Result<String>| {
            let name = name?;
            let progress = Self::load(database, &name)?.unwrap_or_default();
            Ok((name, progress))
        };
        names.map(load).collect()
    }

    pub(crate) fn load(database: &Connection, name: &str) -> rusqlite::Result<Option<Self>> {
        let read = |row: &rusqlite::Row| {
            let bytes: Vec<u8> = row.get(0)?;
            let bounds: Vec<u64> =
                bytes.as_chunks().0.iter().copied().map(u64::from_be_bytes).collect();
            let ranges = bounds.as_chunks().0.iter().map(|&[start, end]| start..end);
            let loss = Loss { dropped: row.get(1)?, set_aside: row.get(2)? };
            Ok(Self {
                settled: ranges.filter(|range| !range.is_empty()).collect(),
                loss,
                resendable: set_aside::count(database, name)?,
                ..Self::default()
            })
        };
        database
            .query_row(
                "SELECT settled, dropped, set_aside FROM outputs WHERE name = ?",
                [name],
                read,
            )
            .optional()
    }

    pub(crate) fn store(&self, database: &Connection, name: &str) -> rusqlite::Result<()> {
        let mut ranges: Vec<_> = self.settled.iter().collect();
        ranges.sort_by_key(|range| std::cmp::Reverse(range.end - range.start));
        let bounds = ranges.iter().take(MAX_RANGES).flat_map(|range| [range.start, range.end]);
        let settled: Vec<u8> = bounds.flat_map(u64::to_be_bytes).collect();
        database
            .prepare_cached("INSERT OR REPLACE INTO outputs VALUES (?, ?, ?, ?)")?
            .execute((name, settled, self.loss.dropped, self.loss.set_aside))?;
        self.set_aside.store(database, name)
    }
}

/// One past the newest number that has been used.
pub(crate) fn head(database: &Connection) -> rusqlite::Result<u64> {
    let select =
        "SELECT max((SELECT seq FROM floor), coalesce((SELECT max(seq) + 1 FROM messages), 0))";
    let mut head: u64 = database.query_row(select, [], |row| row.get(0))?;
    // An output may have sent, from memory, messages that never reached the disk.
    for (_, progress) in Progress::load_all(database)? {
        head = head.max(progress.settled.last().map_or(0, |range| range.end));
    }
    Ok(head)
}
