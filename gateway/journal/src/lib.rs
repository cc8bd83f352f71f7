//! The journal: every message, in order, in SQLite, and how far each output has got.
//!
//! What holds:
//!
//! - There is one writer, the [`Journal`]. One synced transaction holds a batch of messages, the
//!   state that they changed, and the outputs' progress.
//! - Messages are stored in packs, which are merged and indexed later. That changes no message and
//!   no number, so a reader need not know how far it has got.
//! - A [`Cursor`] sees a message only after its commit, or after that commit has failed. Then the
//!   message is served from memory, and written when the disk works again.
//! - A message is settled for an output only when the output says so. Whatever is not settled is
//!   given again after a restart, so delivery is at least once.
//! - An unsettled message leaves the journal only oldest first, and is counted when it does.
//! - A cursor's last word is the present. It hands out each alarm's changes in order, and never
//!   gives a value after the one that corrects it.
//!
//! The crate reads no clock and starts no thread.

mod account;
mod blocks;
mod cursor;
mod damage;
mod database;
mod excerpt;
mod history;
mod journal;
mod layout;
mod opening;
mod pace;
mod pack;
mod precedence;
mod progress;
mod reading;
mod record;
mod recorded;
mod recovery;
mod retention;
mod rows;
mod runs;
mod salvage;
mod set_aside;
mod stand_in;
mod tail;
#[cfg(test)]
mod tests;
mod tidying;

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use account::{Account, Tally};
pub use cursor::{Cursor, Delivery, Receipt};
pub use excerpt::Excerpt;
pub use freshet_model::StateEntry;
pub use history::{History, Order};
pub use journal::{Batch, Journal, Reader, Report};
pub use layout::FORMAT_VERSION;
pub use progress::{Filter, Loss};
pub use recorded::LeftOut;
pub use salvage::Salvage;
pub use set_aside::SetAside;
pub use stand_in::seed_stand_in;

/// How much the journal keeps.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The size of the database, in bytes.
    pub size: u64,
    /// How long a message stays.
    pub age: Duration,
}

/// Why the journal cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The data folder cannot be made or written.
    #[error("{}: {cause}", path.display())]
    Folder {
        /// The folder or file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// Another gateway has the folder.
    #[error("another Freshet is using {}", .0.display())]
    InUse(PathBuf),
    /// A later release wrote the journal.
    #[error(
        "the journal has format {0} and this Freshet reads up to {FORMAT_VERSION}; install a newer Freshet"
    )]
    TooNew(u32),
    /// SQLite failed.
    #[error("{0}")]
    Database(rusqlite::Error),
}

impl Error {
    /// Whether the disk is full, read-only or failing, and not merely closed to this user.
    pub fn is_disk_fault(&self) -> bool {
        use std::io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};

        use rusqlite::ErrorCode::{DiskFull, SystemIoFailure};
        match self {
            Self::Folder { cause, .. } => {
                matches!(cause.kind(), QuotaExceeded | ReadOnlyFilesystem | StorageFull)
            }
            Self::Database(error) => {
                matches!(error.sqlite_error_code(), Some(DiskFull | SystemIoFailure))
            }
            Self::InUse(_) | Self::TooNew(_) => false,
        }
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Database(error)
    }
}

/// Every change under these locks is whole by itself, so a panic elsewhere leaves them usable.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
