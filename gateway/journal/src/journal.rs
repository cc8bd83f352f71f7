//! The writer.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use freshet_model::{Message, StateEntry};
use rusqlite::Connection;

use crate::pace::Pace;
use crate::precedence::Precedence;
use crate::progress::{Output, Progress};
use crate::record::Record;
use crate::runs::{self, Runs};
use crate::tail::Tail;
use crate::{
    Account, Cursor, Error, Filter, Limits, Loss, Salvage, damage, database, lock, retention, rows,
    set_aside, stand_in,
};

/// How long a failed disk is left alone.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// Values by owner and key.
pub(crate) type State = BTreeMap<(String, String), Option<Vec<u8>>>;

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

/// A connection for a cursor. Opening one can fail, and is apart so that it can be done first.
pub struct Reader(Connection);

impl Reader {
    /// Opens the journal in a data folder.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let database = database::open_reader(&folder.join(database::FILE_NAME))?;
        database::version(&database)?;
        Ok(Self(database))
    }
}

/// The one writer of a data folder.
pub struct Journal {
    pub(crate) database: Connection,
    pub(crate) path: PathBuf,
    pub(crate) limits: Limits,
    /// The journal's clock at opening. From then on it follows uptime, so that a step of the
    /// system's clock cannot age messages out.
    pub(crate) opened_at: i64,
    /// When the system's clock was first found set, if messages were stored before that.
    pub(crate) clock_set_at: Option<i64>,
    pub(crate) tail: Arc<Mutex<Tail>>,
    pub(crate) precedence: Arc<Mutex<Precedence>>,
    pub(crate) runs: Arc<Runs>,
    pub(crate) has_saved_runs: bool,
    pub(crate) outputs: Vec<Tracked>,
    /// Whether some outputs have yet to open their cursors.
    pub(crate) awaits_outputs: bool,
    pub(crate) pace: Pace,
    /// The messages before this one have been packed and indexed.
    pub(crate) tidied: u64,
    pub(crate) unsaved_state: State,
    /// The uptime of the last failed commit, until one succeeds.
    pub(crate) failed_at: Option<Duration>,
    pub(crate) moved_aside: Option<PathBuf>,
    pub(crate) salvage: Option<Salvage>,
    pub(crate) absorbed: u64,
    pub(crate) upgraded_from: Option<u32>,
    pub(crate) is_damaged: bool,
    pub(crate) id: u64,
    pub(crate) _folder_lock: Arc<File>,
}

pub(crate) struct Tracked {
    output: Arc<Output>,
    account: Account,
    stored_revision: Option<u64>,
}

impl Journal {
    /// Where the old journal went, if it was too damaged to open.
    pub fn moved_aside(&self) -> Option<&Path> {
        self.moved_aside.as_deref()
    }

    /// What was saved of the old journal, if it was damaged and anything could be.
    pub fn salvage(&self) -> Option<Salvage> {
        self.salvage
    }

    /// How many messages were taken in from a stand-in, at the opening.
    pub fn absorbed(&self) -> u64 {
        self.absorbed
    }

    /// The older format that the journal had until this opening, if it had one.
    pub fn upgraded_from(&self) -> Option<u32> {
        self.upgraded_from
    }

    /// Whether a write has found the database damaged. The next opening then salvages it.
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

    /// Changes the limits, from the next commit on.
    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    /// Lets the outputs' progress wait this long for a commit that writes something else. Until
    /// this is called, it does not wait.
    pub fn let_progress_wait(&mut self, patience: Duration) {
        self.pace.patience = patience;
    }

    /// An output's place in the journal, which replaces any earlier cursor of that name. An output
    /// that is new starts with the next message.
    pub fn cursor(&mut self, name: &str, filter: Filter) -> Result<Cursor, Error> {
        self.cursor_with(Reader(database::open_reader(&self.path)?), name, filter)
    }

    /// Like [`Self::cursor`], with a reader that is already open.
    pub fn cursor_with(
        &mut self,
        Reader(reader): Reader,
        name: &str,
        filter: Filter,
    ) -> Result<Cursor, Error> {
        let floor = database::floor(&self.database).unwrap_or(0);
        // If a salvage has lost an output's place, sending everything again loses nothing.
        let is_place_known = self.salvage.is_none_or(|salvage| salvage.is_progress_whole);
        let start = if is_place_known { self.head() } else { floor };
        let earlier = self.outputs.extract_if(.., |tracked| tracked.output.name == name).next();
        let mut progress = match earlier {
            Some(earlier) => lock(&earlier.output.progress).clone(),
            None => Progress::load(&self.database, name)?
                .unwrap_or_else(|| Progress::starting_at(start)),
        };
        progress.owed = 0;
        progress.delivered = 0;
        progress.counted_to = 0;
        let output = Arc::new(Output { name: name.into(), filter, progress: Mutex::new(progress) });
        let precedence = Arc::clone(&self.precedence);
        let tail = Arc::clone(&self.tail);
        let cursor =
            Cursor::new(reader, tail, precedence, Arc::clone(&self.runs), Arc::clone(&output));
        let account = cursor.account();
        self.outputs.push(Tracked { output: Arc::clone(&output), account, stored_revision: None });
        // What left the journal while the output was not configured may all have been its own.
        let mut progress = lock(&output.progress);
        progress.owed = progress.drop_unsettled(0..floor);
        Ok(cursor)
    }

    /// Removes no message until [`Self::keep_outputs`]. An output that is not there when a message
    /// goes must count it as dropped, whether or not it would have wanted it.
    pub fn await_outputs(&mut self) {
        self.awaits_outputs = true;
    }

    /// Stops keeping track of all other outputs, and returns those that the journal remembers.
    pub fn keep_outputs(&mut self, names: &[String]) -> Result<Vec<String>, Error> {
        self.awaits_outputs = false;
        self.outputs.retain(|tracked| names.contains(&tracked.output.name));
        let known = Progress::load_all(&self.database)?.into_iter().map(|(name, _)| name);
        Ok(known.filter(|name| !names.contains(name)).collect())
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
        let floor = database::floor(&self.database)?;
        let stored = floor..self.head();
        let entries = self.state_of(&set_aside::owner(name));
        // One that the output no longer matches would be passed over, so it stays set aside.
        let is_unmatched = |seq: u64| {
            let mut is_unmatched = false;
            if let Ok(Some(row)) = rows::find(&self.database, seq) {
                row.list(|at, key, _| is_unmatched |= at == seq && !tracked.output.may_want(key));
            }
            is_unmatched
        };
        let (kept, entries): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|entry| set_aside::seq(entry).is_some_and(is_unmatched));
        let others = others.iter().copied().filter(|&seq| !is_unmatched(seq));
        let seqs = entries.iter().filter_map(set_aside::seq).chain(others);
        let mut progress = lock(&tracked.output.progress);
        let count = seqs.filter(|seq| stored.contains(seq) && progress.reopen(*seq)).count();
        progress.resendable = kept.len() as u64;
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

    /// The owners of stored state whose names start so.
    pub fn owners(&self, start: &str) -> Result<Vec<String>, Error> {
        let select =
            "SELECT DISTINCT owner FROM state WHERE owner >= ?1 AND owner < ?1 || char(1114111)";
        let mut select = self.database.prepare(select)?;
        Ok(select.query_map([start], |row| row.get(0))?.collect::<Result<_, _>>()?)
    }

    /// One owner's state, with what has not reached the disk yet.
    pub fn state_of(&self, owner: &str) -> Vec<StateEntry> {
        self.state_where(Some(owner))
    }

    fn state_where(&self, wanted: Option<&str>) -> Vec<StateEntry> {
        let mut state = State::new();
        // It was read whole when the journal was opened.
        let _ = database::visit_state(&self.database, wanted, |owner, key, value| {
            state.insert((owner, key), Some(value));
            Ok(())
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
    /// - The messages get their numbers, and cursors see them afterwards, whether or not the disk works.
    /// - What a failed write held stays in memory, and goes with the next write that is tried. So the
    ///   disk never has a message without the state that it changed, or the reverse.
    /// - A message that memory has no room for is settled for every output, and counted as dropped
    ///   for each that still owed it.
    pub fn commit(&mut self, batch: Batch, uptime: Duration) -> Report {
        let now =
            self.opened_at.saturating_add(i64::try_from(uptime.as_micros()).unwrap_or(i64::MAX));
        let head = lock(&self.tail).head();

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
        if batch.messages.iter().any(Message::is_alarm_change) {
            self.pace.note_alarm(uptime);
        }
        let record = |(seq, message)| Arc::new(Record::new(seq, now, message));
        let records: Vec<_> = (head..).zip(batch.messages).map(record).collect();

        let mut report = Report::default();
        let mut dropped = vec![0; self.outputs.len()];
        if self.failed_at.is_none_or(|failed_at| uptime >= failed_at + RETRY_INTERVAL) {
            match self.write(&records, head, now, uptime) {
                Ok(counts) => {
                    dropped = counts;
                    report.durable = true;
                }
                Err(error) => report.failure = Some(error.into()),
            }
            self.failed_at = (!report.durable).then_some(uptime);
            let is_damage = |failure| damage::is_damage(failure, &self.path);
            self.is_damaged |=
                report.failure.as_ref().is_some_and(is_damage) && damage::mark(&self.path);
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

    /// Puts what could not be written into a stand-in, for a later opening to take in. Returns how
    /// many messages that is.
    pub fn spill(&self, stand_in: &Path) -> Result<u64, Error> {
        let unsaved = lock(&self.tail).unsaved();
        let Some(first) = unsaved.first() else { return Ok(0) };
        let _lock = database::claim_folder(stand_in)?;
        let path = stand_in.join(database::FILE_NAME);
        let mut spill = database::open_writer(&path, &self.limits)?;
        let spill = spill.transaction()?;
        spill.execute("UPDATE floor SET seq = ?", [first.seq])?;
        rows::delete(&spill, first.seq..self.head())?;
        rows::insert(&spill, unsaved.iter().map(Arc::as_ref))?;
        for Tracked { output, .. } in &self.outputs {
            let mut progress = Progress::default();
            progress.settled.clone_from(&lock(&output.progress).settled);
            progress.store(&spill, &output.name)?;
        }
        if database::visit_state(&self.database, None, |_, _, _| Ok(())).is_ok() {
            stand_in::mark_seeded(&spill)?;
        }
        for StateEntry { owner, key, value } in self.state() {
            database::put_state(&spill, &owner, &key, &value.unwrap_or_default())?;
        }
        spill.commit()?;
        Ok(unsaved.len() as u64)
    }

    fn flush(&mut self, uptime: Duration) -> Report {
        self.failed_at = None;
        let patience = std::mem::take(&mut self.pace.patience);
        let report = self.commit(Batch::default(), uptime);
        self.pace.patience = patience;
        report
    }

    fn is_progress_due(&mut self, uptime: Duration) -> bool {
        let changes = |it: &Tracked| lock(&it.output.progress).changes_since(it.stored_revision);
        self.pace.is_due(self.outputs.iter().map(changes).max().unwrap_or(0), uptime)
    }

    /// Returns how many unsent messages each output lost to the limits.
    fn write(
        &mut self,
        records: &[Arc<Record>],
        head: u64,
        now: i64,
        uptime: Duration,
    ) -> rusqlite::Result<Vec<u64>> {
        let unsaved = lock(&self.tail).unsaved();
        let has_news = !(unsaved.is_empty() && records.is_empty() && self.unsaved_state.is_empty());
        // Only a write shows whether a disk that has failed works again.
        let stores_progress = has_news || self.failed_at.is_some() || self.is_progress_due(uptime);
        let transaction = self.database.transaction()?;
        if self.failed_at.is_some() {
            // A read makes SQLite see that someone has mended the schema.
            database::floor(&transaction)?;
        }
        if let Some(first) = unsaved.first() {
            // A commit that reported failure may still have reached the disk.
            rows::delete(&transaction, first.seq..head)?;
        }
        rows::insert(&transaction, unsaved.iter().chain(records).map(Arc::as_ref))?;
        for ((owner, key), value) in &self.unsaved_state {
            match value {
                Some(value) => database::put_state(&transaction, owner, key, value),
                None => transaction
                    .prepare_cached("DELETE FROM state WHERE owner = ? AND key = ?")?
                    .execute((owner, key))
                    .map(drop),
            }?;
        }

        // Outputs go on while this is written, so it works on copies of their progress.
        let mut copies: Vec<Progress> =
            self.outputs.iter().map(|tracked| lock(&tracked.output.progress).clone()).collect();
        let mut unsent = vec![Vec::new(); copies.len()];
        let limits = retention::in_force(self.limits, self.clock_set_at, now);
        let keep_from = if self.awaits_outputs { 0 } else { head };
        let floor = retention::enforce(&transaction, &limits, now, keep_from, &mut |seq, key| {
            for ((tracked, copy), unsent) in self.outputs.iter().zip(&copies).zip(&mut unsent) {
                tracked.account.count(seq, key);
                unsent.extend(
                    (!copy.settled.contains(&seq) && tracked.output.may_want(key)).then_some(seq),
                );
            }
        })?;
        if !stores_progress && floor.is_none() {
            return Ok(vec![0; copies.len()]);
        }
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
        self.pace.note_saved();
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

#[cfg(test)]
impl Journal {
    /// Makes every write fail, as on a disk that has gone read-only.
    pub(crate) fn break_disk(&self, broken: bool) {
        self.database.pragma_update(None, "query_only", broken).unwrap();
    }
}
