//! Telling damage from other errors, and putting a damaged journal out of the way.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, ErrorCode};

use crate::database::{FILE_NAME, SCHEMA, at, open_reader};
use crate::salvage::{self, Salvage};
use crate::{Error, Limits};

const MARK: &str = "journal.damaged";
/// What has been salvaged, until it takes the damaged journal's place.
const SALVAGED: &str = "salvaged.db";
const ASIDE_PREFIX: &str = "damaged-";
/// Each is as large as a journal, so only the latest are kept.
const MAX_KEPT: usize = 3;

/// Whether SQLite has found a page that makes no sense.
pub(crate) fn is_corrupt(error: &rusqlite::Error) -> bool {
    matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
}

/// Whether an error comes of what the database at a path holds.
pub(crate) fn is_damage(error: &Error, path: &Path) -> bool {
    use rusqlite::Error::{
        FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType, QueryReturnedNoRows,
        ToSqlConversionFailure, Utf8Error,
    };
    let Error::Database(error) = error else { return false };
    match error {
        // A changed bit in a row shows as a value that cannot be right, or as a missing row.
        FromSqlConversionFailure(..)
        | IntegralValueOutOfRange(..)
        | InvalidColumnType(..)
        | QueryReturnedNoRows
        | ToSqlConversionFailure(_)
        | Utf8Error(..) => true,
        _ if is_corrupt(error) => true,
        // One in the schema shows as SQLite's general error, which has many other causes.
        _ => {
            error.sqlite_error_code().is_none_or(|code| code == ErrorCode::Unknown)
                && !has_our_tables(path)
        }
    }
}

/// Whether each of the journal's tables is there and as it was made.
pub(crate) fn has_our_tables(path: &Path) -> bool {
    let tables = |database: &Connection| -> rusqlite::Result<Vec<String>> {
        let select = "SELECT sql FROM sqlite_schema WHERE type = 'table'";
        database.prepare(select)?.query_map([], |row| row.get(0))?.collect()
    };
    let compare = || -> Result<bool, Error> {
        let model = Connection::open_in_memory()?;
        model.execute_batch(SCHEMA)?;
        let found = tables(&open_reader(path)?)?;
        Ok(tables(&model)?.iter().all(|table| found.contains(table)))
    };
    compare().unwrap_or(false)
}

/// Leaves word for the next opening, which may not itself come upon the damage. Returns whether it could.
pub(crate) fn mark(path: &Path) -> bool {
    File::create(path.with_file_name(MARK)).is_ok()
}

pub(crate) fn is_marked(folder: &Path) -> bool {
    folder.join(MARK).exists()
}

/// Puts what can be read of a damaged journal in its place. Returns where the damaged one went.
///
/// A kill at any moment loses nothing: the damaged journal stays until the new one is whole.
pub(crate) fn recover(
    folder: &Path,
    limits: &Limits,
    now: i64,
) -> Result<(PathBuf, Salvage), Error> {
    let salvaged = folder.join(SALVAGED);
    remove_database(&salvaged);
    let salvage = salvage::salvage(&folder.join(FILE_NAME), &salvaged, limits, now);
    let salvage = salvage.inspect_err(|_| remove_database(&salvaged))?;
    let aside = move_aside(folder)?;
    finish_recovery(folder)?;
    Ok((aside, salvage))
}

/// Completes a recovery that had got as far as moving the damaged journal.
pub(crate) fn finish_recovery(folder: &Path) -> Result<(), Error> {
    let salvaged = folder.join(SALVAGED);
    let journal = folder.join(FILE_NAME);
    if journal.exists() {
        return Ok(());
    }
    // There is none if the damage was found at an opening.
    let _ = fs::remove_file(folder.join(MARK));
    if salvaged.exists() {
        fs::rename(&salvaged, journal).map_err(at(&salvaged))?;
    }
    Ok(())
}

/// Moves a damaged database and its log to a new folder beside it, and returns that folder.
pub(crate) fn move_aside(folder: &Path) -> Result<PathBuf, Error> {
    let number =
        |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix(ASIDE_PREFIX)?.parse().ok();
    let mut numbers: Vec<u64> =
        folder.read_dir().map_err(at(folder))?.flatten().filter_map(number).collect();
    numbers.sort_unstable();
    let path = |number: u64| folder.join(format!("{ASIDE_PREFIX}{number}"));
    for &old in numbers.iter().rev().skip(MAX_KEPT - 1) {
        // One that cannot be removed only takes room.
        let _ = fs::remove_dir_all(path(old));
    }
    let aside = path(numbers.last().map_or(1, |last| last.saturating_add(1)));
    fs::create_dir(&aside).map_err(at(&aside))?;
    // The database goes last, so that a new one never meets the old one's log.
    for name in ["-shm", "-wal", ""].map(|suffix| format!("{FILE_NAME}{suffix}")) {
        let file = folder.join(&name);
        if file.exists() {
            fs::rename(&file, aside.join(&name)).map_err(at(&file))?;
        }
    }
    Ok(aside)
}

/// Removes a database and its log, as far as they are there.
pub(crate) fn remove_database(path: &Path) {
    for suffix in ["", "-wal", "-shm"] {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        let _ = fs::remove_file(name);
    }
}
