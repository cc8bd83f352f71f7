//! Opening the data folder and its database.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, OptionalExtension};

use crate::layout::{self, FORMAT_VERSION, Layout};
use crate::{Error, Limits};

pub(crate) const FILE_NAME: &str = "journal.db";
/// The start of the owner, in the journal's state, of an output's set-aside numbers.
pub(crate) const SET_ASIDE_OWNER: &str = "journal/set-aside/";
/// Room for the pages of one large commit.
const WRITER_CACHE_KIB: u32 = 640;
const MAX_LOG_SIZE: u64 = 4_000 << 10;
const MIN_LOG_SIZE: u64 = 32 << 10;
/// How long to wait for someone who is looking at the database with another tool.
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);

/// Makes the folder, and holds it against other gateways for as long as the file is open.
pub(crate) fn claim_folder(folder: &Path) -> Result<File, Error> {
    fs::create_dir_all(folder).map_err(at(folder))?;
    let path = folder.join("lock");
    let lock = File::options().create(true).append(true).open(&path).map_err(at(&path))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Error::InUse(folder.into())),
        Err(TryLockError::Error(cause)) => Err(at(&path)(cause)),
    }
}

pub(crate) fn open_writer(path: &Path, limits: &Limits) -> Result<Connection, Error> {
    open_and_upgrade(path, limits).map(|(database, _)| database)
}

/// Opens a database for writing, and returns the format that it had before too.
pub(crate) fn open_and_upgrade(path: &Path, limits: &Limits) -> Result<(Connection, u32), Error> {
    let mut database = Connection::open(path)?;
    database.busy_timeout(BUSY_TIMEOUT)?;
    let version = version(&database)?;
    Layout::PRESENT.prepare(&database)?;
    // The write-ahead log stays near a quarter of a small journal, and near 4 MiB otherwise.
    let log_size = (limits.size / 4).clamp(MIN_LOG_SIZE, MAX_LOG_SIZE);
    let log_pages = log_size / page_size(&database)?;
    database.execute_batch(&format!(
        "PRAGMA journal_mode = WAL;
         PRAGMA synchronous = FULL;
         PRAGMA cache_size = -{WRITER_CACHE_KIB};
         PRAGMA wal_autocheckpoint = {log_pages};
         PRAGMA journal_size_limit = {log_size};"
    ))?;
    layout::upgrade(&mut database, version)?;
    Ok((database, version))
}

pub(crate) fn page_size(database: &Connection) -> rusqlite::Result<u64> {
    database.prepare_cached("PRAGMA page_size")?.query_row([], |row| row.get(0))
}

/// The format of a database, unless it is too new. An empty one has format 0.
pub(crate) fn version(database: &Connection) -> Result<u32, Error> {
    match database.pragma_query_value(None, "user_version", |row| row.get(0))? {
        version @ ..=FORMAT_VERSION => Ok(version),
        version => Err(Error::TooNew(version)),
    }
}

pub(crate) fn open_reader(path: &Path) -> Result<Connection, Error> {
    let database = Connection::open_with_flags(
        path,
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    database.busy_timeout(BUSY_TIMEOUT)?;
    // A cursor reads each page once, so a cache of 128 KiB is plenty.
    database.pragma_update(None, "cache_size", -128)?;
    Ok(database)
}

/// Opens a database on a disk where nothing can be written, and which nothing else has open.
pub(crate) fn open_without_writing(path: &Path) -> Result<Connection, Error> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let bytes = path.as_os_str().as_encoded_bytes();
    let escaped: String = bytes.iter().map(|byte| format!("%{byte:02X}")).collect();
    // SQLite reads a write-ahead log through an index file, unless it has the database to itself.
    // With no log to read, it would make one unless told that the database cannot change.
    let has_log = path.with_extension("db-wal").metadata().is_ok_and(|log| log.len() > 0);
    let parameter = if has_log { "vfs=unix-none" } else { "immutable=1" };
    let database = Connection::open_with_flags(format!("file:{escaped}?{parameter}"), flags)?;
    database.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    Ok(database)
}

pub(crate) fn floor(database: &Connection) -> rusqlite::Result<u64> {
    database.query_row("SELECT seq FROM floor", [], |row| row.get(0))
}

pub(crate) fn id(database: &Connection) -> rusqlite::Result<u64> {
    database.query_row("SELECT id FROM identity", [], |row| row.get(0)).map(i64::cast_unsigned)
}

/// Shows `visit` the owner, key and value of all stored state, or of one owner's.
pub(crate) fn visit_state(
    database: &Connection,
    owner: Option<&str>,
    mut visit: impl FnMut(String, String, Vec<u8>) -> rusqlite::Result<()>,
) -> rusqlite::Result<()> {
    // There may be a set-aside number for every message, and few callers need them.
    let condition = if owner.is_some() { "owner = ?" } else { "instr(owner, ?) != 1" };
    let mut select =
        database.prepare(&format!("SELECT owner, key, value FROM state WHERE {condition}"))?;
    let mut rows = select.query([owner.unwrap_or(SET_ASIDE_OWNER)])?;
    while let Some(row) = rows.next()? {
        visit(row.get(0)?, row.get(1)?, row.get(2)?)?;
    }
    Ok(())
}

pub(crate) fn put_state(
    database: &Connection,
    owner: &str,
    key: &str,
    value: &[u8],
) -> rusqlite::Result<()> {
    let mut insert = database.prepare_cached("INSERT OR REPLACE INTO state VALUES (?, ?, ?)")?;
    insert.execute((owner, key, value)).map(drop)
}

/// The value that an owner with only one keeps under the empty key.
pub(crate) fn lone_state(database: &Connection, owner: &str) -> rusqlite::Result<Option<Vec<u8>>> {
    let select = "SELECT value FROM state WHERE owner = ? AND key = ''";
    database.query_row(select, [owner], |row| row.get(0)).optional()
}

pub(crate) fn at(path: &Path) -> impl FnOnce(std::io::Error) -> Error {
    move |cause| Error::Folder { path: path.into(), cause }
}
