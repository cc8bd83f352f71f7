//! The files in a watched folder.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use freshet_config::text::Stamp;

const MAX_DEPTH: usize = 4;
const MAX_FILES: usize = 200_000;
/// How programs mark a file that they are still writing.
const UNFINISHED: [&str; 7] =
    [".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~"];

/// Each file, by its path from the folder. Links to folders are not followed.
pub(super) fn list(folder: &Path) -> io::Result<BTreeMap<PathBuf, Stamp>> {
    let mut files = BTreeMap::new();
    let mut folders = vec![PathBuf::new()];
    while let Some(within) = folders.pop() {
        let entries = match folder.join(&within).read_dir() {
            Err(_) if within != Path::new("") => continue,
            entries => entries?,
        };
        for entry in entries.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = within.join(entry.file_name());
            if name.starts_with('.') || UNFINISHED.iter().any(|ending| name.ends_with(ending)) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.extend((path.components().count() <= MAX_DEPTH).then_some(path));
            } else if let Some(found) = entry.path().metadata().ok().filter(|found| found.is_file())
            {
                files.insert(path, Stamp::of(&found));
            }
            if files.len() + folders.len() > MAX_FILES {
                return Err(io::Error::other(format!(
                    "it holds more than {MAX_FILES} files; clear it, or set `after: delete`"
                )));
            }
        }
    }
    Ok(files)
}
