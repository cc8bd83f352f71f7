//! Opening the journal, and picking up where the last run left off.

use std::ops::ControlFlow;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use freshet_journal::{Journal, Limits, Order};

use super::notices;
use crate::pipeline::Pipeline;
use crate::status::Board;

/// How many of the newest messages are shown to the duplicate filters and the board at a start.
const REMEMBERED: u64 = 100_000;
/// Where a journal goes when its own disk cannot be written: a folder in memory.
const MEMORY: &str = "/dev/shm";
const LARGEST_IN_MEMORY: u64 = 32 << 20;

pub(super) struct Store {
    pub(super) journal: Journal,
    pub(super) board: Board,
}

/// Where the journal of a data folder is while that cannot be written.
pub(super) fn stand_in(data_dir: &Path) -> PathBuf {
    let whole =
        data_dir.canonicalize().or_else(|_| std::path::absolute(data_dir)).unwrap_or_default();
    Path::new(MEMORY).join(format!(
        "freshet-{:016x}",
        xxhash_rust::xxh3::xxh3_64(whole.as_os_str().as_encoded_bytes())
    ))
}

fn make_private(folder: &Path) -> Result<()> {
    std::fs::DirBuilder::new().mode(0o700).recursive(true).create(folder)?;
    let found = folder.symlink_metadata()?;
    ensure!(
        found.is_dir() && found.uid() == rustix::process::geteuid().as_raw(),
        "{} is another user's",
        folder.display()
    );
    Ok(())
}

impl Store {
    pub(super) fn open(site: &str, data_dir: &Path, limits: Limits, now: i64) -> Result<Self> {
        let cannot_open = format!("cannot open the journal in {}", data_dir.display());
        match Journal::open(data_dir, limits, now) {
            Ok(journal) => {
                let board = Board::new(site, data_dir.into());
                if let Some(aside) = journal.moved_aside() {
                    board.health.warn(format_args!(
                        "the journal was damaged and has been moved to {}; a new one is started",
                        aside.display()
                    ));
                }
                Ok(Self { journal, board })
            }
            // Warnings must go out even from a box whose card has worn out.
            Err(fault) if fault.is_disk_fault() => {
                let cause = format!("{cannot_open}: {fault}");
                let folder = stand_in(data_dir);
                make_private(&folder).context(cause.clone())?;
                let limits = Limits { size: limits.size.min(LARGEST_IN_MEMORY), ..limits };
                let journal = Journal::open(&folder, limits, now).context(cause.clone())?;
                let board = Board::new(site, folder);
                board.health.trouble("disk", format_args!("{cause}; messages are kept in memory until the disk is mended and Freshet restarted"));
                Ok(Self { journal, board })
            }
            Err(error) => Err(error).context(cannot_open),
        }
    }

    pub(super) fn recall(&self, pipeline: &mut Pipeline, now: i64) {
        let mut postings = self.board.postings();
        let recalled = self.board.history().and_then(|history| {
            let end = history.span()?.end;
            history.walk(
                end.saturating_sub(REMEMBERED)..end,
                Order::OldestFirst,
                |_, _| true,
                |seq, message| {
                    pipeline.remember(&message);
                    self.journal.recall(seq, &message);
                    postings.stations.note(seq, &message, now);
                    ControlFlow::Continue(())
                },
            )
        });
        if let Err(error) = recalled {
            self.board
                .health
                .warn(format_args!("cannot read the newest messages in the journal: {error}"));
        }
        pipeline.restore(self.journal.state(), now);
        notices::post_alarms(pipeline, &mut postings);
    }
}
