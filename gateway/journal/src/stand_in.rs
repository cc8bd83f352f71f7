//! A journal that stands in for another while that cannot be written, and is afterwards taken into it.
//!
//! The stand-in starts with a copy of the other's state, so totals and alarms go on. When it is taken
//! in, its messages follow the other's with new numbers, and its state takes the other's place.

use std::path::Path;

use rusqlite::Connection;

use crate::database::{self, FILE_NAME, put_state, visit_state};
use crate::progress::{self, Progress};
use crate::record::Record;
use crate::{Error, Limits, precedence, rows, set_aside};

/// The start of the owners of the journal's own state.
const OWN: &str = "journal/";
/// A stand-in has this owner if it has all the state of the journal that it stands in for.
const SEEDED: &str = "journal/seeded";
/// Under this owner is the identity of the last stand-in that was taken in.
const ABSORBED: &str = "journal/absorbed";

/// Makes a journal in `stand_in`, unless one is there, with the state of the one in `folder`.
/// Returns whether it has that state.
pub fn seed_stand_in(stand_in: &Path, folder: &Path, limits: &Limits) -> Result<bool, Error> {
    let _lock = database::claim_folder(stand_in)?;
    let is_new = !stand_in.join(FILE_NAME).exists();
    let mut to = database::open_writer(&stand_in.join(FILE_NAME), limits)?;
    if is_new {
        let transaction = to.transaction()?;
        if copy_state(&folder.join(FILE_NAME), &transaction).is_ok() {
            mark_seeded(&transaction)?;
            transaction.commit()?;
        }
    }
    Ok(database::lone_state(&to, SEEDED)?.is_some())
}

fn copy_state(path: &Path, to: &Connection) -> Result<(), Error> {
    if path.metadata().map_or(true, |file| file.len() == 0) {
        return Ok(());
    }
    let copy = |from: &Connection| {
        visit_state(from, None, |owner, key, value| {
            if owner.starts_with(OWN) { Ok(()) } else { put_state(to, &owner, &key, &value) }
        })
    };
    Ok(copy(&database::open_without_writing(path)?)?)
}

/// Marks a stand-in as having all the state.
pub(crate) fn mark_seeded(stand_in: &Connection) -> rusqlite::Result<()> {
    put_state(stand_in, SEEDED, "", &[])
}

/// Takes in the journal of a folder, all of it or none. Returns how many messages it had.
pub(crate) fn absorb(to: &mut Connection, stand_in: &Path) -> Result<u64, Error> {
    let from = Connection::open(stand_in.join(FILE_NAME))?;
    // One that was cut off as it was being made holds nothing.
    let Ok(id) = database::id(&from).map(u64::to_be_bytes) else { return Ok(0) };
    if database::lone_state(to, ABSORBED)?.is_some_and(|last| last == id) {
        return Ok(0);
    }
    let to = to.transaction()?;
    let shift = Shift { from: database::floor(&from)?, to: progress::head(&to)? };
    let newest = |database: &Connection| {
        let select = "SELECT stored FROM messages ORDER BY seq DESC LIMIT 1";
        database.query_row(select, [], |row| row.get(0)).unwrap_or(i64::MIN)
    };
    let is_seeded = database::lone_state(&from, SEEDED)?.is_some();
    // The first release left its stand-in behind, and went on without it.
    let is_stale = !is_seeded && newest(&to) > newest(&from);
    let count = absorb_messages(&from, &to, shift, newest(&to), is_stale)?;
    absorb_progress(&from, &to, shift)?;
    if is_seeded {
        to.execute("DELETE FROM state WHERE instr(owner, ?) != 1", [OWN])?;
    }
    visit_state(&from, None, |owner, key, value| {
        if is_seeded && !owner.starts_with(OWN) {
            return put_state(&to, &owner, &key, &value);
        }
        let is_of_alarm = owner == precedence::OWNER && !is_stale;
        let seq = value.try_into().ok().map(u64::from_be_bytes);
        match seq.filter(|&seq| is_of_alarm && seq >= shift.from) {
            Some(seq) => put_state(&to, &owner, &key, &shift.of(seq).to_be_bytes()),
            None => Ok(()),
        }
    })?;
    put_state(&to, ABSORBED, "", &id)?;
    to.commit()?;
    Ok(count)
}

/// The number that a stand-in's first message has, and the number that it gets.
#[derive(Clone, Copy)]
struct Shift {
    from: u64,
    to: u64,
}

impl Shift {
    fn of(self, seq: u64) -> u64 {
        seq.saturating_sub(self.from) + self.to
    }
}

fn absorb_messages(
    from: &Connection,
    to: &Connection,
    shift: Shift,
    earliest: i64,
    is_stale: bool,
) -> rusqlite::Result<u64> {
    let renumber = |record: Record| {
        let mut message = record.message()?;
        if is_stale && message.is_alarm_change() {
            message.make_past();
        }
        Some(Record::new(shift.of(record.seq), record.stored.max(earliest), message))
    };
    let mut count = 0;
    let mut next = 0;
    while let Some(row) = rows::find(from, next)? {
        next = next.max(row.seqs.end);
        let records: Vec<_> = row.into_records().into_iter().filter_map(renumber).collect();
        rows::insert(to, &records)?;
        count += records.len() as u64;
    }
    Ok(count)
}

fn absorb_progress(from: &Connection, to: &Connection, shift: Shift) -> rusqlite::Result<()> {
    for (name, theirs) in Progress::load_all(from)? {
        let mut ours =
            Progress::load(to, &name)?.unwrap_or_else(|| Progress::starting_at(shift.to));
        for range in theirs.settled.iter() {
            ours.settle(shift.of(range.start)..shift.of(range.end));
        }
        ours.loss.dropped += theirs.loss.dropped;
        ours.loss.set_aside += theirs.loss.set_aside;
        ours.store(to, &name)?;
        set_aside::copy(from, to, &name, |seq| shift.of(seq))?;
    }
    Ok(())
}
