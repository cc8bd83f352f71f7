//! Packing and indexing stored messages, a block at a time.
//!
//! A report is stored at once, in a small row of its own. Later its row is packed with its
//! neighbours, and so are the rows of format 1. Each step is one transaction that frees more pages
//! than it takes, and a journal is whole before and after any of them.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};

use rusqlite::{Connection, ffi};

use crate::rows::{self, Row};
use crate::{Error, Journal, blocks, damage, database};

/// About how many messages one step takes, which is as long as an input has to wait for it.
const BLOCK: u64 = 1024;
/// The same on a disk that is short of room.
const SMALL_BLOCK: u64 = 64;
/// The free bytes below which a disk is short of room: twice what the write-ahead log can take.
const MIN_ROOM: u64 = 8 << 20;

impl Journal {
    /// Whether [`Self::tidy`] has anything to do.
    pub fn is_untidy(&self) -> bool {
        self.failed_at.is_none() && self.head().saturating_sub(self.tidied) >= BLOCK
    }

    /// Packs and indexes one block, if one is ready. After an error, everything is as it was.
    pub fn tidy(&mut self) -> Result<(), Error> {
        if !self.is_untidy() {
            return Ok(());
        }
        self.tidied = self.tidied.max(database::floor(&self.database)?);
        let is_short_of_room = rustix::fs::statvfs(&self.path)
            .is_ok_and(|disk| disk.f_bavail.saturating_mul(disk.f_frsize) < MIN_ROOM);
        // A log that has taken the last room cannot be emptied if the database must grow for that,
        // and then nothing more can be stored.
        if is_short_of_room {
            empty_log(&self.database)?;
        }
        let length = if is_short_of_room { SMALL_BLOCK } else { BLOCK };
        let outcome = tidy_block(&mut self.database, self.tidied, length);
        // Emptying the log keeps it from taking the last room on the disk, which inputs need.
        if !matches!(outcome, Ok(Some(Tidied { has_packed: false, .. }))) {
            let _ = self.database.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
        self.tidied = match outcome {
            Ok(tidied) => tidied.map_or(self.head(), |tidied| tidied.end),
            // Whoever reads a damaged page counts what it held, so it is left as it is.
            Err(error) if damage::is_corrupt(&error) => self.tidied + length,
            Err(error) => return Err(error.into()),
        };
        Ok(())
    }
}

/// Fails if a reader goes on using the write-ahead log.
fn empty_log(database: &Connection) -> rusqlite::Result<()> {
    let is_busy = database.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))?;
    if is_busy {
        return Err(rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_BUSY), None));
    }
    Ok(())
}

struct Tidied {
    end: u64,
    has_packed: bool,
}

/// Returns none if there are no messages from `start` on.
fn tidy_block(
    database: &mut Connection,
    start: u64,
    length: u64,
) -> rusqlite::Result<Option<Tidied>> {
    let transaction = database.transaction()?;
    let mut block = Vec::new();
    rows::visit(&transaction, start, |row| {
        let is_last = row.seqs.end >= start + length;
        block.push(row);
        if is_last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    let Some(end) = block.last().map(|row| row.seqs.end) else { return Ok(None) };

    blocks::forget_before(&transaction, database::floor(&transaction)?)?;
    index(&transaction, &(start..end), &block)?;
    let mut has_packed = false;
    let mut run = Vec::new();
    for row in block {
        if row.is_loose() {
            run.push(row);
        } else {
            has_packed |= pack(&transaction, std::mem::take(&mut run))?;
        }
    }
    has_packed |= pack(&transaction, run)?;
    transaction.commit()?;
    Ok(Some(Tidied { end, has_packed }))
}

/// A block with damage in it stays out of the index, so that every search counts the damage.
fn index(database: &Connection, seqs: &Range<u64>, block: &[Row]) -> rusqlite::Result<()> {
    if block.iter().any(Row::is_damaged) {
        return Ok(());
    }
    let mut hours = BTreeSet::new();
    for row in block {
        row.list(|_, _, time| {
            hours.insert(blocks::hour_of(time));
        });
    }
    blocks::insert(database, seqs, &hours)
}

/// Puts packs in the place of a run of rows. Returns whether there were enough rows for that.
fn pack(database: &Connection, run: Vec<Row>) -> rusqlite::Result<bool> {
    let [first, .., last] = &run[..] else { return Ok(false) };
    rows::delete(database, first.seqs.start..last.seqs.end)?;
    let records: Vec<_> = run.into_iter().flat_map(Row::into_records).collect();
    rows::insert(database, &records)?;
    Ok(true)
}
