//! The file that asks the next start to restate every alarm.
//!
//! It is empty, so it can usually be made on a disk that takes no more data. People make it too,
//! after putting back a backup.

use std::path::Path;

const NAME: &str = "restate-alarms";

/// Returns whether the file is there now.
pub(super) fn ask(data_dir: &Path) -> bool {
    std::fs::File::create(data_dir.join(NAME)).is_ok()
}

pub(super) fn is_asked(data_dir: &Path) -> bool {
    data_dir.join(NAME).exists()
}

/// If this fails, alarms are restated once more, which does no harm.
pub(super) fn withdraw(data_dir: &Path) {
    let _ = std::fs::remove_file(data_dir.join(NAME));
}
