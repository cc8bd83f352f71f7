//! Putting a damaged journal out of the way, and what can be read of it in its place.

use std::fs;
use std::path::{Path, PathBuf};

use crate::damage::{MARK, remove_database};
use crate::database::{FILE_NAME, at};
use crate::salvage::{self, Salvage};
use crate::{Error, Limits};

/// What has been salvaged, until it takes the damaged journal's place.
const SALVAGED: &str = "salvaged.db";
const ASIDE_PREFIX: &str = "damaged-";
/// How many damaged journals are kept. Each is as large as a journal.
const MAX_KEPT: usize = 3;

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
