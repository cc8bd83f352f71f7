//! Opening the journal, and picking up where the last run left off.

use std::cell::RefCell;
use std::collections::HashSet;
use std::ops::ControlFlow;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use freshet_journal::{FORMAT_VERSION, History, Journal, Limits, Order, Salvage, seed_stand_in};
use freshet_model::Message;
use freshet_model::text::counted;
use freshet_pipeline::Pipeline;
use tracing::info;

use super::{notices, restate};
use crate::clock;
use crate::health::Health;
use crate::status::StatusRegistry;

/// How many of the newest messages are shown to the duplicate filters and the status at a start.
const REMEMBERED: u64 = 100_000;
const MAX_OLDER_SENSORS: usize = 100_000;
/// Where a journal goes when its own disk cannot be written: a folder in memory.
const MEMORY: &str = "/dev/shm";
/// The most that a journal in memory holds of messages, beside the state that it starts with.
const MAX_SIZE_IN_MEMORY: u64 = 32 << 20;
/// A disk is mended when it has room for twice the stand-in, and this.
const SPARE_ROOM: u64 = 1 << 20;

/// An open journal, and the status of the gateway that it belongs to.
pub struct Store {
    /// On the disk or, if that cannot be written, in memory.
    pub journal: Journal,
    /// The gateway's status, which has no stations and no alarms until [`Self::recall`].
    pub registry: StatusRegistry,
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

/// Makes a folder for a stand-in, or checks that the one that is there is this user's.
pub(super) fn make_private(folder: &Path) -> Result<()> {
    std::fs::DirBuilder::new().mode(0o700).recursive(true).create(folder)?;
    ensure!(is_ours(folder), "{} is another user's", folder.display());
    Ok(())
}

fn is_ours(folder: &Path) -> bool {
    let user = rustix::process::geteuid().as_raw();
    folder.symlink_metadata().is_ok_and(|found| found.is_dir() && found.uid() == user)
}

fn size_of_files(folder: &Path) -> u64 {
    let files = folder.read_dir().into_iter().flatten().flatten();
    files.flat_map(|file| file.metadata()).map(|file| file.len()).sum()
}

/// Whether a data folder that could not be written now has room for what its stand-in holds.
pub fn is_writable_again(data_dir: &Path) -> bool {
    let needed = 2 * size_of_files(&stand_in(data_dir)) + SPARE_ROOM;
    let has_room =
        |disk: rustix::fs::StatVfs| disk.f_bavail.saturating_mul(disk.f_frsize) >= needed;
    std::fs::create_dir_all(data_dir).is_ok()
        && rustix::fs::statvfs(data_dir).is_ok_and(has_room)
        && tempfile::tempfile_in(data_dir).is_ok()
}

impl Store {
    /// `health` is the gateway's own.
    pub fn open(
        site: &str,
        data_dir: &Path,
        limits: Limits,
        now: i64,
        health: Health,
    ) -> Result<Self> {
        let cannot_open = format!("cannot open the journal in {}", data_dir.display());
        let stand_in = stand_in(data_dir);
        let left_behind = Some(stand_in.as_path()).filter(|folder| is_ours(folder));
        let fault = match Journal::open_after(data_dir, left_behind, limits, now) {
            Ok(journal) => {
                // The journal knows one that it has taken in, so one that stays does no harm.
                if left_behind.map(std::fs::remove_dir_all).is_some() {
                    restate::withdraw(data_dir);
                }
                health.clear_problem("disk");
                tell_of_opening(&journal, &health);
                return Ok(Self {
                    journal,
                    registry: StatusRegistry::new(site, data_dir.into(), health),
                });
            }
            Err(fault) if fault.is_disk_fault() => fault,
            Err(error) => return Err(error).context(cannot_open),
        };

        // Warnings must go out even from a box whose card has worn out.
        let cause = format!("{cannot_open}: {fault}");
        make_private(&stand_in).context(cause.clone())?;
        if !seed_stand_in(&stand_in, data_dir, &limits).context(cause.clone())? {
            health
                .warn("the journal's state cannot be read either, so totals and alarms start anew");
        }
        // A power cut would lose the stand-in, and the changes of alarms in it.
        restate::ask(data_dir);
        let mut journal = Journal::open(&stand_in, limits, now).context(cause.clone())?;
        // A row takes about twice its value.
        let state: usize =
            journal.state().iter().flat_map(|entry| &entry.value).map(Vec::len).sum();
        let size = limits.size.min(MAX_SIZE_IN_MEMORY + 2 * state as u64);
        journal.set_limits(Limits { size, ..limits });
        let advice =
            "messages are kept in memory until the disk is mended, so free some room or replace it";
        health.set_problem("disk", format_args!("{cause}; {advice}"));
        Ok(Self { journal, registry: StatusRegistry::new(site, stand_in, health) })
    }

    /// Shows in the status each sensor that was last heard before the messages that [`Self::recall`]
    /// looks at. That reads the whole journal, so it is left to a thread.
    pub(super) fn recall_older(&self) {
        let end = self.journal.head().saturating_sub(REMEMBERED);
        if end == 0 {
            return;
        }
        let registry = self.registry.clone();
        std::thread::spawn(move || {
            let seen = RefCell::new(HashSet::new());
            let note = |seq, message: Message| {
                if seen.borrow_mut().insert(message.key()) {
                    registry.lock().stations.note(seq, &message, clock::now());
                }
                if seen.borrow().len() < MAX_OLDER_SENSORS {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
            let is_new =
                |key: &str, _| key.starts_with("observation/") && !seen.borrow().contains(key);
            let walk = |history: History| history.walk(0..end, Order::NewestFirst, is_new, note);
            if let Err(error) = registry.history().and_then(walk) {
                registry
                    .health
                    .warn(format_args!("cannot read the older messages in the journal: {error}"));
            }
        });
    }

    /// Gives a new pipeline and the status what the journal holds of the last run.
    pub fn recall(&self, pipeline: &mut Pipeline, now: i64) {
        let mut entries = self.registry.lock();
        entries.configure(pipeline);
        entries.memory.restore(&self.journal);
        let recalled = self.registry.history().and_then(|history| {
            let end = history.span()?.end;
            history.walk(
                end.saturating_sub(REMEMBERED)..end,
                Order::OldestFirst,
                |_, _| true,
                |seq, message| {
                    pipeline.remember(&message);
                    self.journal.recall(seq, &message);
                    entries.note(seq, &message, now);
                    ControlFlow::Continue(())
                },
            )
        });
        if let Err(error) = recalled {
            self.registry
                .health
                .warn(format_args!("cannot read the newest messages in the journal: {error}"));
        }
        pipeline.restore(self.journal.state(), now);
        notices::show_alarms(pipeline, &mut entries);
        notices::show_maintenance(pipeline, &mut entries, now);
    }
}

fn tell_of_opening(journal: &Journal, health: &Health) {
    if let Some(format) = journal.upgraded_from() {
        info!(
            "the journal has been upgraded from format {format} to {FORMAT_VERSION}, which earlier releases cannot open"
        );
    }
    if journal.absorbed() > 0 {
        info!(
            count = journal.absorbed(),
            "the journal has taken in {} from memory",
            counted(journal.absorbed(), "message")
        );
    }
    let Some(aside) = journal.moved_aside() else { return };
    let Salvage { saved, lost, is_state_whole, .. } = journal.salvage().unwrap_or_default();
    health.count("lost_to_damage", lost);
    let state =
        if is_state_whole { "" } else { "; some state is lost, so check totals and alarms" };
    health.warn(format_args!(
        "the journal was damaged and has been moved to {}; a new one has the {} that could be read, and at least {lost} could not{state}",
        aside.display(),
        counted(saved, "message")
    ));
}
