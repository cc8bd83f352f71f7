//! The `files` input: a watched folder of anything that `decode` reads.
//!
//! The folder is polled, which works on network shares too.

mod folder;
mod progress;
mod reading;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use freshet_argos::DateOrder;
use freshet_config::text::Stamp;
use freshet_config::{Error, Expanded, Parsed, Section, Span};
use freshet_networks::radio::RadioOptions;
use freshet_networks::{Format, LocalTime, Options, Recording};
use freshet_runtime::block_on;
use freshet_runtime::health::{Counter, Profile};
use freshet_runtime::input::{Context, Input};
use progress::FileProgress;
use reading::{Bookmark, FileReader, FileTally};
use serde::Deserialize;
use serde::de::IgnoredAny;
use tracing::{info, warn};

const POLL: Duration = Duration::from_millis(500);
/// A large folder is listed less often, so that listing takes a twentieth of the time at most.
const IDLE_FACTOR: u32 = 20;
/// A file that never stops growing is read all the same after so many times `settle`.
const MAX_SETTLE_FACTOR: u32 = 5;
const MAX_BOOKMARKS: usize = 32;
/// How long it is remembered that a file which has gone was read. A share may be away for a while.
const MEMORY: Duration = Duration::from_secs(24 * 3600);
const MAX_GONE: usize = 50_000;

const COUNTERS: &[Counter] = &[
    Counter::new("files", "Files that were read to their end."),
    Counter::new("unreadable_files", "Files that could not be read."),
    Counter::new(
        "kept_files",
        "Files that were not deleted, since not all of them is in the journal.",
    ),
    crate::counters::DAMAGED_RECORDS,
    crate::counters::SKIPPED_LINES,
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    dir: Expanded,
    settle: Option<Span>,
    #[serde(default)]
    after: After,
    format: Option<Parsed<Format>>,
    dates: Option<Parsed<DateOrder>>,
}

impl Config {
    fn format(&self) -> Format {
        self.format.map_or(Format::AUTO, |format| format.0)
    }

    /// The settings that decide what a file gives, as text that can be stored.
    fn reading_settings(&self) -> String {
        format!("{} {:?}", self.format().name(), self.dates.map(|order| order.0))
    }
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum After {
    #[default]
    Keep,
    Delete,
}

struct Files {
    folder: PathBuf,
    config: Config,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    Ok(Box::new(Files { folder: section.resolve(&config.dir), config }))
}

impl Input for Files {
    fn profile(&self) -> Profile {
        // Files may come weeks apart.
        Profile { counters: COUNTERS, ..Profile::default() }
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let progress = |name: &String| {
            let saved = context.inlet.read_saved(name, |json| serde_json::from_slice(json))?;
            Some((name.clone(), saved))
        };
        let known = context.inlet.saved().keys().filter_map(progress).collect();
        // If it cannot be made, listing it says why.
        let _ = std::fs::create_dir(&self.folder);
        info!(folder = %self.folder.display(), "watching {}", self.folder.display());
        block_on(
            Watcher {
                files: *self,
                context,
                known,
                changing: HashMap::new(),
                gone: HashMap::new(),
                bookmarks: VecDeque::new(),
            }
            .run(),
        )
    }
}

struct Watcher {
    files: Files,
    context: Context,
    known: HashMap<String, FileProgress>,
    changing: HashMap<String, FileChange>,
    gone: HashMap<String, Instant>,
    bookmarks: VecDeque<(String, Bookmark)>,
}

struct FileChange {
    stamp: Stamp,
    last: Instant,
    first: Instant,
}

fn name_of(path: &Path) -> String {
    freshet_model::text::printable(&path.to_string_lossy())
}

impl Watcher {
    async fn run(mut self) {
        let Context { health, stop, .. } = self.context.clone();
        loop {
            let started = Instant::now();
            let listed = folder::list(&self.files.folder);
            let pause = POLL.max(started.elapsed() * IDLE_FACTOR);
            match listed {
                Ok(files) => {
                    health.clear_problem("folder");
                    self.follow_moves(&files).await;
                    for (path, stamp) in files.iter().take_while(|_| !stop.is_cancelled()) {
                        self.consider(path, *stamp, started).await;
                    }
                }
                Err(error) => health.set_problem(
                    "folder",
                    format_args!("cannot read {}: {error}", self.files.folder.display()),
                ),
            }
            if stop.run_until_cancelled(tokio::time::sleep(pause)).await.is_none() {
                return;
            }
        }
    }

    /// A file that was renamed, as when a log is rotated, keeps its progress.
    async fn follow_moves(&mut self, files: &BTreeMap<PathBuf, Stamp>) {
        let present: HashMap<String, u64> =
            files.iter().map(|(path, stamp)| (name_of(path), stamp.inode)).collect();
        let by_inode: HashMap<u64, &FileProgress> =
            self.known.values().map(|known| (known.inode, known)).collect();
        let is_new = |(name, inode): &(&String, &u64)| {
            self.known.get(*name).is_none_or(|known| known.inode != **inode)
        };
        let moved = present.iter().filter(is_new).filter_map(|(name, inode)| {
            let file = File::open(self.files.folder.join(name)).ok()?;
            Some((
                name.clone(),
                FileProgress::clone(by_inode.get(inode).filter(|known| known.fits(&file))?),
            ))
        });
        let moved: Vec<_> = moved.collect();
        let mut changes: Vec<_> = moved
            .iter()
            .map(|(name, known)| (name.clone(), serde_json::to_vec(known).ok()))
            .collect();
        self.bookmarks.retain(|(name, _)| {
            present.contains_key(name) && moved.iter().all(|moved| moved.0 != *name)
        });
        self.known.extend(moved);

        for (name, _) in self.changing.extract_if(|name, _| !present.contains_key(name)) {
            self.context.health.clear_problem(&name);
        }
        self.gone.retain(|name, _| !present.contains_key(name));
        for name in self.known.keys().filter(|name| !present.contains_key(*name)) {
            self.gone.entry(name.clone()).or_insert_with(Instant::now);
        }
        let is_crowded = self.gone.len() > MAX_GONE;
        for (name, _) in self.gone.extract_if(|_, since| is_crowded || since.elapsed() > MEMORY) {
            self.known.remove(&name);
            changes.push((name, None));
        }
        if !changes.is_empty() {
            self.context.inlet.save(Vec::new(), changes).await;
        }
    }

    async fn consider(&mut self, path: &Path, stamp: Stamp, now: Instant) {
        let name = name_of(path);
        if stamp.length == 0
            || self.known.get(&name).is_some_and(|known| known.finished == Some(stamp))
        {
            return;
        }
        let change = self.changing.entry(name.clone()).or_insert(FileChange {
            stamp,
            last: now,
            first: now,
        });
        if change.stamp != stamp {
            change.stamp = stamp;
            change.last = now;
        }
        let settle = self.files.config.settle.unwrap_or(Span::seconds(2)).0;
        let is_complete = now - change.last >= settle;
        if !is_complete && now - change.first < settle * MAX_SETTLE_FACTOR {
            return;
        }
        change.first = now;
        match self.read(path, &name, stamp, is_complete).await {
            Ok(()) if is_complete => {
                self.changing.remove(&name);
                self.context.health.clear_problem(&name);
            }
            Ok(()) => {}
            Err(error) => self.context.health.set_problem(&name, format_args!("{name}: {error}")),
        }
    }

    async fn read(
        &mut self,
        path: &Path,
        name: &str,
        stamp: Stamp,
        is_complete: bool,
    ) -> io::Result<()> {
        let Files { folder, config } = &self.files;
        let path = folder.join(path);
        let local = LocalTime::Assumed(stamp.modified_micros);
        let file = File::open(&path)?;
        let progress = self.known.entry(name.into()).or_default();
        let position = self.bookmarks.iter().position(|(marked, _)| marked == name);
        let mut bookmark =
            position.and_then(|at| self.bookmarks.remove(at)).map(|(_, bookmark)| bookmark);
        let has_only_grown =
            bookmark.is_some() && progress.inode == stamp.inode && !progress.has_read(stamp.length);
        let settings = config.reading_settings();
        // With other settings a file gives other messages, so those given before cannot be counted off.
        let is_read_anew = progress.finished.is_none()
            && progress.settings.as_ref().is_some_and(|old| *old != settings);
        if is_read_anew || !progress.fits(&file) || !has_only_grown && !progress.fits_wholly(&file)
        {
            *progress = FileProgress::default();
            bookmark = None;
        }
        progress.settings = Some(settings);
        progress.inode = stamp.inode;
        let mut bookmark = bookmark.unwrap_or_else(|| {
            let recording = Recording::new(
                Options {
                    format: config.format(),
                    site: self.context.site.clone(),
                    input: self.context.name.clone(),
                    local,
                    dates: config.dates.map(|order| order.0),
                    radio: RadioOptions::default(),
                }
                .for_file(name),
            );
            Bookmark { recording, offset: 0, messages: 0 }
        });
        bookmark.recording.date(local);

        let mut reading = FileReader {
            context: &self.context,
            name,
            file,
            progress,
            account: FileTally::default(),
        };
        let bookmark = reading.read(bookmark, stamp, is_complete).await?;
        let is_finished = reading.progress.finished == Some(stamp);
        self.context.health.count("files", is_finished.into());
        if config.after == After::Keep {
            self.bookmarks.extend(bookmark.map(|bookmark| (name.into(), bookmark)));
            self.bookmarks.drain(..self.bookmarks.len().saturating_sub(MAX_BOOKMARKS));
            return Ok(());
        }
        if !is_finished || Stamp::of(&path.metadata()?) != stamp {
            return Ok(());
        }
        if let Some(reason) = reading.account.reason_to_keep() {
            self.context.health.count("kept_files", 1);
            warn!(file = %name, "{name} is kept, because {reason}");
            return Ok(());
        }
        std::fs::remove_file(&path)?;
        self.known.remove(name);
        self.context.inlet.save(Vec::new(), vec![(name.into(), None)]).await;
        Ok(())
    }
}
