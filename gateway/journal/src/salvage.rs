//! Copying what can be read of a damaged journal into a new one.
//!
//! Messages keep their numbers and the journal keeps its identity, so outputs and hubs go on where
//! they were. A message is copied only if it matches its checksum. Each number that is missing is
//! counted as dropped for every output that had not settled it, since its key is not known.

use std::fs::{self, File};
use std::ops::ControlFlow;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rangemap::RangeSet;
use rusqlite::types::Value;
use rusqlite::{Connection, ErrorCode};

use crate::database::{self, at};
use crate::layout::Layout;
use crate::progress::Progress;
use crate::record::Record;
use crate::{Error, Limits, damage, rows};

/// Messages in one transaction.
const BATCH: usize = 5000;
/// A number this far past the last good one comes of a changed bit.
const MAX_LEAP: u64 = 1 << 24;
/// The search past damage takes ever longer steps, and gives up after this many.
const MAX_PROBES: u64 = 20_000;
/// Where SQLite's header has the number of pages. At 0, the file's length is believed.
const PAGE_COUNT_OFFSET: u64 = 28;

/// What came of a damaged journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Salvage {
    /// The messages that were saved.
    pub saved: u64,
    /// The messages that are known to be lost. Any at the very end may be gone without a trace.
    pub lost: u64,
    /// Whether all state could be read.
    pub is_state_whole: bool,
    /// Whether it is known how far each output had got.
    pub is_progress_whole: bool,
}

pub(crate) fn salvage(
    damaged: &Path,
    new: &Path,
    limits: &Limits,
    now: i64,
) -> Result<Salvage, Error> {
    let patched = new.with_extension("patched");
    let source = if damage::has_our_tables(damaged) {
        Ok(damaged)
    } else {
        with_sound_schema(damaged, &patched).map(|()| patched.as_path())
    };
    let salvage = source
        .and_then(|source| copy(&open_damaged(source)?, &database::open_writer(new, limits)?, now));
    damage::remove_database(&patched);
    salvage
}

fn open_damaged(path: &Path) -> Result<Connection, Error> {
    let database = database::open_reader(path)?;
    // With this, SQLite reads on in a file that is shorter than its header says.
    database.pragma_update(None, "writable_schema", true).unwrap_or_default();
    Ok(database)
}

/// Copies a database, with the header and the schema of a sound one. All journals of one layout
/// have their tables on the same pages, so the right layout is the one in which they can be read.
fn with_sound_schema(damaged: &Path, copy: &Path) -> Result<(), Error> {
    for layout in Layout::ALL {
        let pages = schema_pages(layout, copy)?;
        fs::copy(damaged, copy).map_err(at(copy))?;
        let file = File::options().write(true).open(copy).map_err(at(copy))?;
        for (offset, page) in pages {
            file.write_all_at(&page, offset).map_err(at(copy))?;
        }
        file.write_all_at(&[0; 4], PAGE_COUNT_OFFSET).map_err(at(copy))?;
        let from = open_damaged(copy)?;
        let first = rows::find(&from, 0).unwrap_or_default();
        if database::id(&from).is_ok() || first.is_some_and(|row| !row.is_damaged()) {
            break;
        }
    }
    Ok(())
}

/// The pages that hold an empty journal's header and schema, each with its place in the file.
fn schema_pages(layout: Layout, scratch: &Path) -> Result<Vec<(u64, Vec<u8>)>, Error> {
    damage::remove_database(scratch);
    let model = Connection::open(scratch)?;
    layout.prepare(&model)?;
    layout.create_tables(&model)?;
    let file = fs::read(scratch).map_err(at(scratch))?;
    let page = |row: &rusqlite::Row| {
        let (offset, size): (usize, usize) = row.try_into()?;
        Ok((offset as u64, file.iter().skip(offset).take(size).copied().collect()))
    };
    let select = "SELECT (pageno - 1) * pgsize, pgsize FROM dbstat WHERE name = 'sqlite_schema'";
    Ok(model.prepare(select)?.query_map([], page)?.collect::<Result<_, _>>()?)
}

fn copy(from: &Connection, to: &Connection, now: i64) -> Result<Salvage, Error> {
    to.execute_batch("BEGIN")?;
    if let Ok(id) = database::id(from) {
        to.execute("UPDATE identity SET id = ?", [id.cast_signed()])?;
    }
    let is_state_whole = copy_rows(from, to, "state", ["owner, key", "owner DESC, key DESC"])?;
    let is_progress_whole = copy_rows(from, to, "outputs", ["name", "name DESC"])?;
    copy_rows(from, to, "set_aside", ["number", "number DESC"])?;
    to.execute_batch("COMMIT")?;

    let copied = copy_messages(from, to, now)?;
    let number = |select| from.query_row(select, [], |row| row.get::<_, u64>(0)).ok();
    let first = copied.first().map(|range| range.start);
    let end = copied.last().map_or(0, |range| range.end);
    let floor = number("SELECT seq FROM floor").filter(|&floor| floor < end + MAX_LEAP);
    let floor = floor.into_iter().chain(first).min().unwrap_or(0);
    let head = number("SELECT max(seq) + 1 FROM messages").filter(|&head| head < end + MAX_LEAP);
    let missing: RangeSet<u64> =
        copied.gaps(&(floor..head.unwrap_or(0).max(end).max(floor))).collect();

    to.execute_batch("BEGIN")?;
    to.execute("UPDATE floor SET seq = ?", [floor])?;
    for (name, mut progress) in Progress::load_all(to).unwrap_or_default() {
        progress.settled.remove(end.max(floor) + MAX_LEAP..u64::MAX);
        for range in missing.iter() {
            progress.drop_unsettled(range.clone());
        }
        progress.store(to, &name)?;
    }
    to.execute_batch("COMMIT")?;
    let count = |set: &RangeSet<u64>| set.iter().map(|range| range.end - range.start).sum();
    Ok(Salvage { saved: count(&copied), lost: count(&missing), is_state_whole, is_progress_whole })
}

/// Copies a table from each of its ends as far as the damage. Returns whether there was none.
fn copy_rows(
    from: &Connection,
    to: &Connection,
    table: &str,
    orders: [&str; 2],
) -> Result<bool, Error> {
    let mut is_whole = true;
    for order in orders {
        let Ok(mut select) = from.prepare(&format!("SELECT * FROM {table} ORDER BY {order}"))
        else {
            return Ok(false);
        };
        let width = select.column_count();
        let places = vec!["?"; width].join(", ");
        let mut insert = to.prepare(&format!("INSERT OR IGNORE INTO {table} VALUES ({places})"))?;
        let values = |row: &rusqlite::Row| (0..width).map(|at| row.get(at)).collect();
        for row in select.query_map([], values)? {
            let row: rusqlite::Result<Vec<Value>> = row;
            let outcome = row.map(|row| insert.execute(rusqlite::params_from_iter(row)));
            match outcome {
                Ok(Ok(_)) => {}
                Ok(Err(error)) if is_full(&error) => return Err(error.into()),
                _ => is_whole = false,
            }
        }
        if is_whole {
            break;
        }
    }
    Ok(is_whole)
}

/// Returns the numbers of the messages that the new journal has.
fn copy_messages(from: &Connection, to: &Connection, now: i64) -> Result<RangeSet<u64>, Error> {
    let mut copied = RangeSet::new();
    let mut next = 0;
    let mut done = 0;
    let mut stored = i64::MIN;
    let mut probes = 0;
    while probes < MAX_PROBES {
        let Some(records) = read_batch(from, next, done) else { break };
        let Some(last) = records.last().map(|record| record.seq) else {
            // The numbers start at the floor, which may be far above 0.
            next = (next + 1 + probes / 64).max(database::floor(from).unwrap_or(0).min(1 << 48));
            probes += 1;
            continue;
        };
        let mend = |record: &Record| {
            let message = record.message()?;
            stored = record.stored.min(now).max(stored);
            Some(Record::new(record.seq, stored, message))
        };
        let sound: Vec<Record> = records.iter().filter_map(mend).collect();
        store(to, &sound, &mut copied)?;
        done = last + 1;
        next = next.max(done);
        probes = 0;
    }
    Ok(copied)
}

/// The records of the rows from `start` on, as far as any damage, and none before `done`. None
/// means that there are no more.
fn read_batch(from: &Connection, start: u64, done: u64) -> Option<Vec<Record>> {
    let mut records: Vec<Record> = Vec::new();
    let mut seen = 0;
    let outcome = rows::visit(from, start, |row| {
        seen += 1;
        let earliest = records.last().map_or(done, |last| last.seq + 1);
        let leap = row.seqs.start.saturating_sub(earliest.max(start));
        if earliest.max(start) == 0 || leap < MAX_LEAP {
            records.extend(row.records(|seq, _, _| seq >= earliest));
        }
        if records.len().max(seen) < BATCH {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    // SQLite's general error means that there is no such table.
    let is_over =
        outcome.err().is_none_or(|error| error.sqlite_error_code() == Some(ErrorCode::Unknown));
    (seen > 0 || !is_over).then_some(records)
}

/// On a disk with too little room, the oldest messages give way.
fn store(to: &Connection, records: &[Record], copied: &mut RangeSet<u64>) -> Result<(), Error> {
    loop {
        let attempt = || {
            let transaction = to.unchecked_transaction()?;
            rows::insert(&transaction, records)?;
            transaction.commit()
        };
        let Err(error) = attempt() else { break };
        let bounds = copied.first().zip(copied.last()).filter(|_| is_full(&error));
        let Some((first, last)) = bounds else { return Err(error.into()) };
        let middle = rows::find(to, first.start.midpoint(last.end))?;
        let middle = middle.map_or(last.end, |row| row.seqs.end);
        rows::delete(to, 0..middle)?;
        copied.remove(0..middle);
    }
    copied.extend(records.iter().map(|record| record.seq..record.seq + 1));
    Ok(())
}

fn is_full(error: &rusqlite::Error) -> bool {
    error.sqlite_error_code() == Some(ErrorCode::DiskFull)
}
