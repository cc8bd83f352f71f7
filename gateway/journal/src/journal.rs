//! The writer.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use freshet_model::Message;
use freshet_model::time::clock_is_set;
use rusqlite::Connection;

use crate::progress::{Output, Progress};
use crate::record::Record;
use crate::tail::Tail;
use crate::{Cursor, Error, Filter, Limits, Loss, database, lock, retention};

/// How long a failed disk is left alone.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// One key of someone's state, or its removal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateEntry {
    /// Whose it is.
    pub owner: String,
    /// The owner's name for it.
    pub key: String,
    /// None removes it.
    pub value: Option<Vec<u8>>,
}

/// What is stored together or not at all.
#[derive(Debug, Default)]
pub struct Batch {
    /// New messages, in order.
    pub messages: Vec<Message>,
    /// The state that changed with them.
    pub state: Vec<StateEntry>,
}

/// What came of a commit.
#[derive(Debug, Default)]
pub struct Report {
    /// Whether everything so far is on disk.
    pub durable: bool,
    /// Why not, when the disk was tried just now.
    pub failure: Option<Error>,
    /// Each output that has just lost unsent messages, and how many.
    pub dropped: Vec<(String, u64)>,
}

/// The one writer of a data folder.
pub struct Journal {
    database: Connection,
    path: PathBuf,
    limits: Limits,
    /// The journal's clock at opening. From then on it follows uptime, so that a step of the
    /// system's clock cannot age messages out.
    opened_at: i64,
    tail: Arc<Mutex<Tail>>,
    outputs: Vec<Tracked>,
    unsaved_state: BTreeMap<(String, String), Option<Vec<u8>>>,
    /// The uptime of the last failed commit, until one succeeds.
    failed_at: Option<Duration>,
    moved_aside: Option<PathBuf>,
    _folder_lock: Arc<File>,
}

struct Tracked {
    output: Arc<Output>,
    stored_revision: u64,
}

impl Journal {
    /// Opens or makes the journal in a folder. One too damaged to open is moved aside.
    pub fn open(folder: &Path, limits: Limits, now_micros: i64) -> Result<Self, Error> {
        let folder_lock = Arc::new(database::claim_folder(folder)?);
        let attempt = |moved_aside| {
            Self::open_claimed(folder, limits, now_micros, moved_aside, Arc::clone(&folder_lock))
        };
        match attempt(None) {
            Err(error) if database::is_damage(&error) => {
                attempt(Some(database::move_aside(folder)?))
            }
            opened => opened,
        }
    }

    fn open_claimed(
        folder: &Path,
        limits: Limits,
        now: i64,
        moved_aside: Option<PathBuf>,
        lock: Arc<File>,
    ) -> Result<Self, Error> {
        let path = folder.join(database::FILE_NAME);
        let database = database::open_writer(&path, &limits)?;
        let (mut head, oldest, newest): (u64, Option<i64>, Option<i64>) = database.query_row(
            "SELECT max((SELECT seq FROM floor), coalesce((SELECT max(seq) + 1 FROM messages), 0)),
                    (SELECT stored FROM messages ORDER BY seq LIMIT 1),
                    (SELECT stored FROM messages ORDER BY seq DESC LIMIT 1)",
            [],
            |row| row.try_into(),
        )?;
        // An output may have sent, from memory, messages that never reached the disk.
        for name in output_names(&database)? {
            let settled_end = Progress::load(&database, &name)?
                .and_then(|progress| Some(progress.settled.last()?.end));
            head = head.max(settled_end.unwrap_or(0));
        }
        // What was stored before the clock was ever set starts to age now, and not in 1970.
        if clock_is_set(now) && oldest.is_some_and(|stored| !clock_is_set(stored)) {
            database.execute("UPDATE messages SET stored = ?", [now])?;
        }
        let opened_at = now.max(newest.unwrap_or(i64::MIN));
        Ok(Self {
            database,
            path,
            limits,
            opened_at,
            tail: Arc::new(Mutex::new(Tail::new(head, opened_at))),
            outputs: Vec::new(),
            unsaved_state: BTreeMap::new(),
            failed_at: None,
            moved_aside,
            _folder_lock: lock,
        })
    }

    /// Where the old journal went, if it was too damaged to open.
    pub fn moved_aside(&self) -> Option<&Path> {
        self.moved_aside.as_deref()
    }

    /// An output's place in the journal. An output that is new starts with the next message.
    pub fn cursor(&mut self, name: &str, filter: Filter) -> Result<Cursor, Error> {
        let progress = match Progress::load(&self.database, name)? {
            Some(progress) => progress,
            None => {
                let mut progress = Progress::default();
                progress.settle(0..lock(&self.tail).head());
                progress.store(&self.database, name)?;
                progress
            }
        };
        let stored_revision = progress.revision;
        let output = Arc::new(Output { name: name.into(), filter, progress: Mutex::new(progress) });
        self.outputs.push(Tracked { output: Arc::clone(&output), stored_revision });
        Ok(Cursor::new(database::open_reader(&self.path)?, Arc::clone(&self.tail), output))
    }

    /// The outputs that the journal remembers and that have no cursor now.
    pub fn absent_outputs(&self) -> Result<Vec<String>, Error> {
        let mut names = output_names(&self.database)?;
        names.retain(|name| self.outputs.iter().all(|tracked| tracked.output.name != *name));
        Ok(names)
    }

    /// Each output, and what it has lost.
    pub fn losses(&self) -> impl Iterator<Item = (&str, Loss)> {
        self.outputs
            .iter()
            .map(|Tracked { output, .. }| (output.name.as_str(), lock(&output.progress).loss))
    }

    /// All stored state.
    pub fn state(&self) -> Result<Vec<StateEntry>, Error> {
        let mut select = self.database.prepare("SELECT owner, key, value FROM state")?;
        let entries = select.query_map([], |row| {
            Ok(StateEntry { owner: row.get(0)?, key: row.get(1)?, value: row.get(2)? })
        })?;
        Ok(entries.collect::<Result<_, _>>()?)
    }

    /// The newest stored messages, oldest first.
    pub fn newest(&self, count: usize) -> Result<Vec<Message>, Error> {
        let mut select = self.database.prepare(&format!(
            "SELECT {} FROM messages ORDER BY seq DESC LIMIT ?",
            Record::COLUMNS
        ))?;
        let records: Vec<Record> =
            select.query_map([count], Record::from_row)?.collect::<Result<_, _>>()?;
        Ok(records.iter().rev().filter_map(Record::message).collect())
    }

    /// Stores a batch and the outputs' progress, and applies the limits. Call it with an empty batch
    /// now and then: when nothing has changed, nothing is written.
    ///
    /// Whether or not the disk works, cursors see the messages afterwards.
    pub fn commit(&mut self, batch: Batch, uptime: Duration) -> Report {
        let now =
            self.opened_at.saturating_add(i64::try_from(uptime.as_micros()).unwrap_or(i64::MAX));
        let head = lock(&self.tail).head();
        let records: Vec<_> = (head..)
            .zip(&batch.messages)
            .map(|(seq, message)| Arc::new(Record::new(seq, now, message)))
            .collect();
        self.unsaved_state
            .extend(batch.state.into_iter().map(|entry| ((entry.owner, entry.key), entry.value)));

        let mut report = Report::default();
        let mut dropped = vec![0; self.outputs.len()];
        if self.failed_at.is_none_or(|failed_at| uptime >= failed_at + RETRY_INTERVAL) {
            match self.write(&records, head, now) {
                Ok(counts) => (dropped, report.durable) = (counts, true),
                Err(error) => report.failure = Some(error.into()),
            }
            self.failed_at = (!report.durable).then_some(uptime);
        }

        let mut tail = lock(&self.tail);
        tail.now = now;
        let overflow = tail.extend(records, report.durable);
        for (Tracked { output, .. }, dropped) in self.outputs.iter().zip(&mut dropped) {
            let mut progress = lock(&output.progress);
            for record in &overflow {
                let lost = u64::from(
                    !progress.settled.contains(&record.seq) && (output.filter)(&record.key),
                );
                *dropped += lost;
                progress.loss.dropped += lost;
                progress.settle(record.seq..record.seq + 1);
            }
            report.dropped.extend((*dropped > 0).then(|| (output.name.clone(), *dropped)));
        }
        report
    }

    /// One last commit, however lately the disk has failed.
    pub fn close(&mut self, uptime: Duration) -> Report {
        self.failed_at = None;
        self.commit(Batch::default(), uptime)
    }

    /// Returns how many unsent messages each output lost to the limits.
    fn write(
        &mut self,
        records: &[Arc<Record>],
        head: u64,
        now: i64,
    ) -> rusqlite::Result<Vec<u64>> {
        let unsaved = lock(&self.tail).unsaved();
        let transaction = self.database.transaction()?;
        for record in unsaved.iter().chain(records) {
            record.insert(&transaction)?;
        }
        for ((owner, key), value) in &self.unsaved_state {
            match value {
                Some(value) => transaction
                    .prepare_cached("INSERT OR REPLACE INTO state VALUES (?, ?, ?)")?
                    .execute((owner, key, value)),
                None => transaction
                    .prepare_cached("DELETE FROM state WHERE owner = ? AND key = ?")?
                    .execute((owner, key)),
            }?;
        }

        // Outputs go on while this is written, so it works on copies of their progress.
        let mut copies: Vec<Progress> =
            self.outputs.iter().map(|tracked| lock(&tracked.output.progress).clone()).collect();
        let mut dropped = vec![0; copies.len()];
        let floor = retention::enforce(&transaction, &self.limits, now, head, &mut |seq, key| {
            for ((tracked, copy), dropped) in self.outputs.iter().zip(&copies).zip(&mut dropped) {
                *dropped += u64::from(!copy.settled.contains(&seq) && (tracked.output.filter)(key));
            }
        })?;
        for ((tracked, copy), dropped) in self.outputs.iter().zip(&mut copies).zip(&dropped) {
            copy.loss.dropped += dropped;
            copy.settle(0..floor.unwrap_or(0));
            if copy.revision != tracked.stored_revision {
                copy.store(&transaction, &tracked.output.name)?;
            }
        }
        transaction.commit()?;

        self.unsaved_state.clear();
        for ((tracked, copy), dropped) in self.outputs.iter_mut().zip(&copies).zip(&dropped) {
            let mut progress = lock(&tracked.output.progress);
            progress.loss.dropped += dropped;
            progress.settle(0..floor.unwrap_or(0));
            progress.mark_stored(copy);
            tracked.stored_revision = copy.revision;
        }
        Ok(dropped)
    }
}

fn output_names(database: &Connection) -> rusqlite::Result<Vec<String>> {
    database.prepare("SELECT name FROM outputs")?.query_map([], |row| row.get(0))?.collect()
}

#[cfg(test)]
impl Journal {
    /// Makes every write fail, as on a disk that has gone read-only.
    pub(crate) fn break_disk(&self, broken: bool) {
        self.database.pragma_update(None, "query_only", broken).unwrap();
    }
}
