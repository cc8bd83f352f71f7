//! The tables of a journal, and how an older one gets the present ones.

use rusqlite::Connection;

/// The format that this release writes, kept in SQLite's `user_version`.
pub const FORMAT_VERSION: u32 = 2;
/// "Frsh", in SQLite's `application_id`.
const APPLICATION_ID: u32 = 0x4672_7368;
const BLOCKS: &str = include_str!("blocks.sql");

/// How a journal was made, which decides where in its file each table starts.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    page_size: u32,
    scripts: &'static [&'static str],
}

impl Layout {
    /// A commit writes whole pages, so small ones spare an SD card.
    pub(crate) const PRESENT: Self =
        Self { page_size: 1024, scripts: &[BLOCKS, include_str!("schema.sql")] };
    /// An upgrade keeps these pages, since changing their size would take a second copy.
    pub(crate) const FORMAT_1: Self =
        Self { page_size: 4096, scripts: &[include_str!("format-1.sql")] };
    pub(crate) const ALL: [Self; 2] = [Self::PRESENT, Self::FORMAT_1];

    /// Sets what SQLite must know before it writes an empty database. Any other stays as it is.
    pub(crate) fn prepare(self, database: &Connection) -> rusqlite::Result<()> {
        database.pragma_update(None, "page_size", self.page_size)?;
        database.execute_batch("PRAGMA auto_vacuum = INCREMENTAL")
    }

    pub(crate) fn create_tables(self, database: &Connection) -> rusqlite::Result<()> {
        self.scripts.iter().try_for_each(|script| database.execute_batch(script))
    }
}

/// Brings a database from a format to the present one, in one transaction of a few pages. No
/// message is touched, since rows of format 1 stay readable until they are packed.
pub(crate) fn upgrade(database: &mut Connection, version: u32) -> rusqlite::Result<()> {
    if version == FORMAT_VERSION {
        return Ok(());
    }
    let upgrade = database.transaction()?;
    if version == 0 {
        Layout::PRESENT.create_tables(&upgrade)?;
        upgrade.pragma_update(None, "application_id", APPLICATION_ID)?;
    } else {
        upgrade.execute_batch(BLOCKS)?;
    }
    upgrade.pragma_update(None, "user_version", FORMAT_VERSION)?;
    upgrade.commit()
}
