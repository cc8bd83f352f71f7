//! The writer.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use freshet_model::Message;
use freshet_model::time::clock_is_set;
use rusqlite::Connection;

use crate::precedence::Precedence;
use crate::progress::{Output, Progress};
use crate::record::Record;
use crate::runs::{self, Runs};
use crate::tail::Tail;
use crate::{Cursor, Error, Filter, Limits, Loss, database, lock, retention, set_aside};

/// How long a failed disk is left alone.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// Values by owner and key.
type State = BTreeMap<(String, String), Option<Vec<u8>>>;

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
    precedence: Arc<Mutex<Precedence>>,
    runs: Arc<Runs>,
    has_saved_runs: bool,
    outputs: Vec<Tracked>,
    unsaved_state: State,
    /// The uptime of the last failed commit, until one succeeds.
    failed_at: Option<Duration>,
    moved_aside: Option<PathBuf>,
    is_damaged: bool,
    id: u64,
    _folder_lock: Arc<File>,
}

struct Tracked {
    output: Arc<Output>,
    stored_revision: Option<u64>,
}

impl Journal {
    /// Opens or makes the journal in a folder. One too damaged to open is moved aside.
    pub fn open(folder: &Path, limits: Limits, now_micros: i64) -> Result<Self, Error> {
        let folder_lock = Arc::new(database::claim_folder(folder)?);
        let marked =
            database::take_damage_mark(folder).then(|| database::move_aside(folder)).transpose()?;
        let attempt = |moved_aside| {
            Self::open_claimed(folder, limits, now_micros, moved_aside, Arc::clone(&folder_lock))
        };
        match attempt(marked) {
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
        let id = database
            .query_row("SELECT id FROM identity", [], |row| row.get(0))
            .map(i64::cast_unsigned)?;
        let mut precedence = Precedence::default();
        let mut earlier_runs = Vec::new();
        visit_state(&database, None, |owner, key, value| match owner.as_str() {
            runs::OWNER => earlier_runs = value,
            _ => precedence.restore(&owner, &key, &value),
        })?;
        let run =
            database.query_row("SELECT random()", [], |row| row.get(0)).map(i64::cast_unsigned)?;
        let runs = Runs::begin(run, head, &earlier_runs);
        let opened_at = now.max(newest.unwrap_or(i64::MIN));
        Ok(Self {
            database,
            path,
            limits,
            opened_at,
            tail: Arc::new(Mutex::new(Tail::new(head, opened_at))),
            precedence: Arc::new(Mutex::new(precedence)),
            runs: Arc::new(runs),
            outputs: Vec::new(),
            has_saved_runs: false,
            unsaved_state: BTreeMap::new(),
            failed_at: None,
            moved_aside,
            is_damaged: false,
            id,
            _folder_lock: lock,
        })
    }

    /// Where the old journal went, if it was too damaged to open.
    pub fn moved_aside(&self) -> Option<&Path> {
        self.moved_aside.as_deref()
    }

    /// Whether a write has found the database damaged. The next opening then moves it aside.
    pub fn is_damaged(&self) -> bool {
        self.is_damaged
    }

    /// A number that no other journal has.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The number that the next message gets.
    pub fn head(&self) -> u64 {
        lock(&self.tail).head()
    }

    /// They hold from the next commit on.
    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    /// An output's place in the journal, which replaces any earlier cursor of that name. An output
    /// that is new starts with the next message.
    pub fn cursor(&mut self, name: &str, filter: Filter) -> Result<Cursor, Error> {
        let reader = database::open_reader(&self.path)?;
        let earlier = self.outputs.extract_if(.., |tracked| tracked.output.name == name).next();
        let mut progress = match earlier {
            Some(earlier) => lock(&earlier.output.progress).clone(),
            None => Progress::load(&self.database, name)?.unwrap_or_else(|| {
                let mut progress = Progress::default();
                progress.settle(0..self.head());
                progress
            }),
        };
        (progress.owed, progress.delivered) = (0, 0);
        let output = Arc::new(Output { name: name.into(), filter, progress: Mutex::new(progress) });
        self.outputs.push(Tracked { output: Arc::clone(&output), stored_revision: None });
        let precedence = Arc::clone(&self.precedence);
        let tail = Arc::clone(&self.tail);
        let cursor =
            Cursor::new(reader, tail, precedence, Arc::clone(&self.runs), Arc::clone(&output));
        // What left the journal while the output was not configured may all have been its own.
        let floor =
            self.database.query_row("SELECT seq FROM floor", [], |row| row.get(0)).unwrap_or(0);
        let mut progress = lock(&output.progress);
        let gone: u64 = progress.settled.gaps(&(0..floor)).map(|gap| gap.end - gap.start).sum();
        (progress.owed, progress.loss.dropped) = (gone, progress.loss.dropped + gone);
        progress.settle(0..floor);
        Ok(cursor)
    }

    /// Stops keeping track of all other outputs, and returns those that the journal remembers.
    pub fn keep_outputs(&mut self, names: &[String]) -> Result<Vec<String>, Error> {
        self.outputs.retain(|tracked| names.contains(&tracked.output.name));
        Ok(output_names(&self.database)?.into_iter().filter(|name| !names.contains(name)).collect())
    }

    /// Makes an output owe again what it has set aside, and returns how many messages that is.
    ///
    /// The first release did not note the numbers of what it set aside. `others` gives any such
    /// that the caller has found from [`crate::History::set_aside`].
    pub fn resend(&mut self, name: &str, others: &[u64], uptime: Duration) -> Result<u64, Error> {
        self.flush(uptime).failure.map_or(Ok(()), Err)?;
        let Some(tracked) = self.outputs.iter().find(|tracked| tracked.output.name == name) else {
            return Ok(0);
        };
        let floor: u64 = self.database.query_row("SELECT seq FROM floor", [], |row| row.get(0))?;
        let stored = floor..self.head();
        let entries = self.state_of(&set_aside::owner(name));
        let seqs = entries.iter().filter_map(set_aside::seq).chain(others.iter().copied());
        let mut progress = lock(&tracked.output.progress);
        let count = seqs.filter(|seq| stored.contains(seq) && progress.reopen(*seq)).count();
        progress.resendable = 0;
        drop(progress);

        self.unsaved_state
            .extend(entries.into_iter().map(|entry| ((entry.owner, entry.key), None)));
        self.flush(uptime).failure.map_or(Ok(()), Err)?;
        set_aside::forget_copies(&self.database, name)?;
        Ok(count as u64)
    }

    /// Each output, and what it has lost.
    pub fn losses(&self) -> impl Iterator<Item = (&str, Loss)> {
        self.outputs
            .iter()
            .map(|Tracked { output, .. }| (output.name.as_str(), lock(&output.progress).loss))
    }

    /// Takes note of a stored message after an opening, so that cursors know what it replaces.
    pub fn recall(&self, seq: u64, message: &Message) {
        lock(&self.precedence).note(seq, message);
    }

    /// All state, with what has not reached the disk yet.
    pub fn state(&self) -> Vec<StateEntry> {
        self.state_where(None)
    }

    /// One owner's state, with what has not reached the disk yet.
    pub fn state_of(&self, owner: &str) -> Vec<StateEntry> {
        self.state_where(Some(owner))
    }

    fn state_where(&self, wanted: Option<&str>) -> Vec<StateEntry> {
        let mut state = State::new();
        // It was read whole when the journal was opened.
        let _ = visit_state(&self.database, wanted, |owner, key, value| {
            state.insert((owner, key), Some(value));
        });
        let unsaved = self.unsaved_state.clone().into_iter();
        state.extend(unsaved.filter(|((owner, _), _)| wanted.is_none_or(|wanted| owner == wanted)));
        state.retain(|(owner, _), _| owner != runs::OWNER);
        let entry = |((owner, key), value): (_, Option<_>)| {
            value.is_some().then_some(StateEntry { owner, key, value })
        };
        state.into_iter().filter_map(entry).collect()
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
        let mut state = batch.state;
        if !self.has_saved_runs
            && let Some(runs) = self.runs.to_state()
        {
            state.push(runs);
            self.has_saved_runs = true;
        }
        let mut precedence = lock(&self.precedence);
        let numbered = (head..).zip(&batch.messages);
        state.extend(numbered.filter_map(|(seq, message)| precedence.note(seq, message)));
        drop(precedence);
        self.unsaved_state
            .extend(state.into_iter().map(|entry| ((entry.owner, entry.key), entry.value)));

        let mut report = Report::default();
        let mut dropped = vec![0; self.outputs.len()];
        if self.failed_at.is_none_or(|failed_at| uptime >= failed_at + RETRY_INTERVAL) {
            match self.write(&records, head, now) {
                Ok(counts) => (dropped, report.durable) = (counts, true),
                Err(error) => report.failure = Some(error.into()),
            }
            self.failed_at = (!report.durable).then_some(uptime);
            self.is_damaged = report.failure.as_ref().is_some_and(database::is_damage)
                && database::mark_damaged(&self.path);
        }

        let matches = |tracked: &Tracked| {
            records.iter().filter(|record| (tracked.output.filter)(&record.key)).count() as u64
        };
        let owed: Vec<u64> = self.outputs.iter().map(matches).collect();
        let mut tail = lock(&self.tail);
        tail.now = now;
        let overflow = tail.extend(records, report.durable);
        for ((Tracked { output, .. }, dropped), owed) in
            self.outputs.iter().zip(&mut dropped).zip(owed)
        {
            let mut progress = lock(&output.progress);
            progress.owed += owed;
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
        self.flush(uptime)
    }

    fn flush(&mut self, uptime: Duration) -> Report {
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
        let mut unsent = vec![Vec::new(); copies.len()];
        let floor = retention::enforce(&transaction, &self.limits, now, head, &mut |seq, key| {
            for ((tracked, copy), unsent) in self.outputs.iter().zip(&copies).zip(&mut unsent) {
                unsent.extend(
                    (!copy.settled.contains(&seq) && (tracked.output.filter)(key)).then_some(seq),
                );
            }
        })?;
        for ((tracked, copy), unsent) in self.outputs.iter().zip(&mut copies).zip(&unsent) {
            copy.loss.dropped += unsent.len() as u64;
            copy.settle(0..floor.unwrap_or(0));
            if Some(copy.revision) != tracked.stored_revision {
                copy.store(&transaction, &tracked.output.name)?;
            }
            if let Some(floor) = floor {
                let gone = set_aside::forget_before(&transaction, &tracked.output.name, floor)?;
                let mut progress = lock(&tracked.output.progress);
                progress.resendable = progress.resendable.saturating_sub(gone);
            }
        }
        transaction.commit()?;

        self.unsaved_state.clear();
        let mut dropped = Vec::new();
        for ((tracked, copy), unsent) in self.outputs.iter_mut().zip(&copies).zip(&unsent) {
            let mut progress = lock(&tracked.output.progress);
            let lost = unsent.iter().filter(|seq| !progress.settled.contains(seq)).count() as u64;
            dropped.push(lost);
            progress.loss.dropped += lost;
            progress.settle(0..floor.unwrap_or(0));
            progress.mark_stored(copy);
            tracked.stored_revision = Some(copy.revision);
        }
        Ok(dropped)
    }
}

/// Shows `visit` the owner, key and value of all stored state, or of one owner's.
fn visit_state(
    database: &Connection,
    owner: Option<&str>,
    mut visit: impl FnMut(String, String, Vec<u8>),
) -> rusqlite::Result<()> {
    // There may be a set-aside number for every message, and only a resending needs them.
    let condition = if owner.is_some() { "owner = ?" } else { "instr(owner, ?) != 1" };
    let mut select =
        database.prepare(&format!("SELECT owner, key, value FROM state WHERE {condition}"))?;
    let mut rows = select.query([owner.unwrap_or(set_aside::OWNER)])?;
    while let Some(row) = rows.next()? {
        visit(row.get(0)?, row.get(1)?, row.get(2)?);
    }
    Ok(())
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
