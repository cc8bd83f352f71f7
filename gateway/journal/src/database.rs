//! Opening the data folder and its database.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::{Error, Limits};

/// The format that this release writes, kept in SQLite's `user_version`.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) const FILE_NAME: &str = "journal.db";
const DAMAGE_MARK: &str = "journal.damaged";
pub(crate) const PAGE_SIZE: u64 = 4096;
/// Room for the pages of one large commit.
const WRITER_CACHE_KIB: u32 = 640;
/// "Frsh", in SQLite's `application_id`.
const APPLICATION_ID: u32 = 0x4672_7368;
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
    let mut database = Connection::open(path)?;
    database.busy_timeout(BUSY_TIMEOUT)?;
    let version = version(&database)?;
    // The write-ahead log stays near a quarter of a small journal, and near 4 MiB otherwise.
    let log_pages = (limits.size / PAGE_SIZE / 4).clamp(8, 1000);
    database.execute_batch(&format!(
        "PRAGMA page_size = {PAGE_SIZE};
         PRAGMA auto_vacuum = INCREMENTAL;
         PRAGMA journal_mode = WAL;
         PRAGMA synchronous = FULL;
         PRAGMA cache_size = -{WRITER_CACHE_KIB};
         PRAGMA wal_autocheckpoint = {log_pages};
         PRAGMA journal_size_limit = {};",
        log_pages * PAGE_SIZE
    ))?;
    if version == 0 {
        let creation = database.transaction()?;
        creation.execute_batch(include_str!("schema.sql"))?;
        creation.pragma_update(None, "application_id", APPLICATION_ID)?;
        creation.pragma_update(None, "user_version", FORMAT_VERSION)?;
        creation.commit()?;
    }
    Ok(database)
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

/// A changed bit in the schema or in a row shows as a missing table or a column of the wrong type.
pub(crate) fn is_damage(error: &Error) -> bool {
    match error {
        Error::Database(error) => matches!(
            error.sqlite_error_code(),
            None | Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
        ),
        _ => false,
    }
}

/// Leaves word for the next opening, which may not itself come upon the damage. Returns whether it could.
pub(crate) fn mark_damaged(path: &Path) -> bool {
    File::create(path.with_file_name(DAMAGE_MARK)).is_ok()
}

pub(crate) fn take_damage_mark(folder: &Path) -> bool {
    fs::remove_file(folder.join(DAMAGE_MARK)).is_ok()
}

/// Moves a damaged database and its log to a new folder beside it, and returns that folder.
pub(crate) fn move_aside(folder: &Path) -> Result<PathBuf, Error> {
    let unused = (1_u32..)
        .map(|number| folder.join(format!("damaged-{number}")))
        .find(|path| !path.exists());
    let aside = unused.unwrap_or_else(|| folder.join("damaged"));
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

fn at(path: &Path) -> impl FnOnce(std::io::Error) -> Error {
    move |cause| Error::Folder { path: path.into(), cause }
}
