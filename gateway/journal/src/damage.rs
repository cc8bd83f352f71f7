//! Telling damage from other errors, and leaving word of it.

use std::fs::{self, File};
use std::path::Path;

use rusqlite::{Connection, ErrorCode};

use crate::Error;
use crate::database::open_reader;
use crate::layout::Layout;

pub(crate) const MARK: &str = "journal.damaged";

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
    let compare = |layout: Layout| -> Result<bool, Error> {
        let model = Connection::open_in_memory()?;
        layout.create_tables(&model)?;
        let found = tables(&open_reader(path)?)?;
        Ok(tables(&model)?.iter().all(|table| found.contains(table)))
    };
    Layout::ALL.into_iter().any(|layout| compare(layout).unwrap_or(false))
}

/// Leaves word for the next opening, which may not itself come upon the damage. Returns whether it could.
pub(crate) fn mark(path: &Path) -> bool {
    File::create(path.with_file_name(MARK)).is_ok()
}

pub(crate) fn is_marked(folder: &Path) -> bool {
    folder.join(MARK).exists()
}

/// Removes a database and its log, as far as they are there.
pub(crate) fn remove_database(path: &Path) {
    for suffix in ["", "-wal", "-shm"] {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        let _ = fs::remove_file(name);
    }
}
