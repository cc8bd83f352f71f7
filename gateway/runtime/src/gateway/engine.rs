//! The thread that takes submissions through the pipeline and into the journal.
//!
//! What holds:
//!
//! - Only this thread touches the pipeline and writes the journal. Others send it commands, which
//!   run between two commits.
//! - A commit holds a submission's messages, all that came of them, the state that they changed,
//!   and the input's own place. After a kill, all of that is there or none is.
//! - An input is told that its submission is committed only afterwards, and whether it reached the
//!   disk.
//! - Work that was put off is done only when no submission and no command is waiting.
//! - At a stop, every submission that is in the queue is committed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use freshet_journal::{Batch, Journal, Loss, Report, StateEntry};
use freshet_model::Message;
use freshet_model::text::counted;
use freshet_model::time::clock_is_set;
use freshet_pipeline::{self, Counts, Pipeline};
use tokio::sync::{mpsc, watch};
use tokio::time::{MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use super::{notices, restate, store, sweep};
use crate::clock;
use crate::input::{Inlet, Saved, Submission};
use crate::output::{OutputState, UnsavedState};
use crate::status::StatusRegistry;
use crate::throttle::Throttle;

/// How often plugins may tick.
const HOUSEKEEPING: Duration = Duration::from_secs(1);
/// How long the outputs' progress waits for a commit that it can ride on.
const PROGRESS_PATIENCE: Duration = Duration::from_secs(60);
/// How long the journal is left untidy after tidying has failed.
const TIDYING_RETRY: Duration = Duration::from_secs(60);
/// How often the pipeline is asked whether a run of late readings has ended.
const SETTLING: Duration = Duration::from_millis(200);
/// Under load, whatever is waiting shares one commit, up to about this many messages.
const GROUP: usize = 1000;
/// A commit waits no longer than about this for the messages that share it.
const GROUP_TIME: Duration = Duration::from_millis(50);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(40);

/// What the engine's two clocks read.
pub struct Moment {
    /// The time of day, in microseconds since 1970.
    pub now: i64,
    /// How long the engine has run.
    pub uptime: Duration,
}

type ClockSource = Box<dyn Fn() -> Moment + Send>;

/// The system's clocks, with the uptime starting now.
pub(super) fn system_clock() -> ClockSource {
    let started = Instant::now();
    Box::new(move || Moment { now: clock::now(), uptime: started.elapsed() })
}

type EngineCommand = Box<dyn FnOnce(&mut Engine) + Send>;

/// Lets other threads have the engine do something between two commits.
#[derive(Clone)]
pub(super) struct EngineHandle(mpsc::Sender<EngineCommand>);

impl EngineHandle {
    pub(super) fn channel() -> (Self, mpsc::Receiver<EngineCommand>) {
        let (sender, receiver) = mpsc::channel(8);
        (Self(sender), receiver)
    }

    /// An error means that the errand has not been done, and never will be.
    pub(super) fn run<T: Send + 'static>(
        &self,
        command: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = std::sync::mpsc::channel();
        // Whoever sets it first decides: the engine by starting, or the caller by giving up.
        let is_decided = Arc::new(AtomicBool::new(false));
        let decide = {
            let is_decided = Arc::clone(&is_decided);
            move || !is_decided.swap(true, Ordering::SeqCst)
        };
        let may_start = decide.clone();
        let sent = self.0.try_send(Box::new(move |engine| {
            if may_start() {
                drop(answer.send(command(engine)));
            }
        }));
        let outcome = sent.ok().and_then(|()| answered.recv_timeout(COMMAND_TIMEOUT).ok());
        let outcome = outcome.or_else(|| if decide() { None } else { answered.recv().ok() });
        outcome.context("the pipeline does not answer")
    }
}

/// A pipeline and the journal that it commits to. A [`Gateway`](super::Gateway) runs one on a
/// thread, and a simulation drives one by hand.
pub struct Engine {
    /// Where its messages and its state go.
    pub journal: Journal,
    pipeline: Pipeline,
    registry: StatusRegistry,
    commits: watch::Sender<()>,
    clock: ClockSource,
    complaints: Throttle,
    pub(super) output_state: UnsavedState,
    /// Whether the next start is asked to restate alarms, since the disk lacks something of them.
    has_asked_to_restate: bool,
    /// The uptime from which the journal may be tidied.
    tidy_from: Duration,
    /// Whether the journal has been untidy ever since the start, as it is after an upgrade.
    is_catching_up: bool,
}

impl Engine {
    /// `commits` is told of each commit that has messages in it.
    pub fn new(
        mut pipeline: Pipeline,
        mut journal: Journal,
        registry: StatusRegistry,
        commits: watch::Sender<()>,
        clock: ClockSource,
    ) -> Self {
        let has_asked_to_restate = restate::is_asked(&registry.folder);
        if has_asked_to_restate {
            info!("each alarm will be restated at its next reading");
            pipeline.restate_alarms(clock().now);
        }
        journal.let_progress_wait(PROGRESS_PATIENCE);
        let is_catching_up = journal.is_untidy();
        let complaints = Throttle::default();
        Self {
            pipeline,
            journal,
            registry,
            commits,
            clock,
            complaints,
            output_state: UnsavedState::default(),
            has_asked_to_restate,
            tidy_from: Duration::ZERO,
            is_catching_up,
        }
    }

    /// Returns when told to stop and everything submitted has been committed, or when the journal
    /// proves to be damaged, which only a new start mends.
    pub(super) async fn run(
        mut self,
        mut submissions: mpsc::Receiver<Submission>,
        mut commands: mpsc::Receiver<EngineCommand>,
        stop: CancellationToken,
    ) -> Self {
        let mut housekeeping = interval(HOUSEKEEPING);
        housekeeping.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut settling = interval(SETTLING);
        settling.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while !self.journal.is_damaged() {
            tokio::select! {
                biased;
                _ = housekeeping.tick() => self.housekeep(),
                _ = settling.tick(), if self.is_unsettled() => self.housekeep(),
                Some(command) = commands.recv() => command(&mut self),
                Some(first) = submissions.recv(), if !self.pipeline.is_full() || stop.is_cancelled() => {
                    self.take(first, &mut submissions);
                }
                () = stop.cancelled() => if submissions.is_empty() {
                    break;
                },
                () = tokio::task::yield_now(), if self.pipeline.has_work() => self.work(),
                () = tokio::task::yield_now(), if self.is_untidy() => self.tidy(),
            }
        }
        self
    }

    /// Goes on with another pipeline, which takes over all the state of the present one.
    pub fn replace_pipeline(&mut self, pipeline: Pipeline) {
        let earlier = std::mem::replace(&mut self.pipeline, pipeline);
        self.pipeline.take_over(earlier);
        let mut entries = self.registry.lock();
        entries.unheard.clear();
        entries.configure(&self.pipeline);
        notices::show_alarms(&self.pipeline, &mut entries);
        drop(entries);
        self.housekeep();
    }

    /// See [`sweep`]. `inputs` and `outputs` are the names of those that are configured.
    pub(super) fn sweep(&mut self, inputs: &[String], outputs: &[String]) {
        let Some(mut unused) = self.pipeline.unused_owners() else { return };
        for (start, names) in [(Inlet::owner(""), inputs), (OutputState::owner(""), outputs)] {
            let owners = self.journal.owners(&start).unwrap_or_default().into_iter();
            let is_unused = |owner: &String| names.iter().all(|name| owner[start.len()..] != *name);
            unused.extend(owners.filter(is_unused));
        }
        let found = sweep::sweep(self.journal.state_of(sweep::OWNER), unused, (self.clock)().now);
        let mut changes = found.notes;
        for owner in found.expired {
            self.pipeline.forget(&owner);
            let entries = self.journal.state_of(&owner).into_iter();
            changes.extend(entries.map(|entry| StateEntry { value: None, ..entry }));
        }
        self.commit(Vec::new(), changes);
    }

    /// See [`Journal::resend`].
    pub(super) fn resend(&mut self, output: &str, others: &[u64]) -> Result<u64> {
        let count = self.journal.resend(output, others, (self.clock)().uptime);
        self.commits.send_replace(());
        let count = count.context("cannot write the journal")?;
        info!(output, count, "output {output} will send {} again", counted(count, "message"));
        Ok(count)
    }

    /// See [`Pipeline::maintain`].
    pub(super) fn maintain(&mut self, stations: &[String], length: Duration) -> Result<()> {
        let now = (self.clock)().now;
        for station in stations {
            self.pipeline.maintain(station, length, now).map_err(anyhow::Error::msg)?;
        }
        self.housekeep();
        Ok(())
    }

    /// Stores the outputs' last progress.
    pub(super) fn close(mut self) -> Result<Counts> {
        let Moment { now, uptime } = (self.clock)();
        let mut state = self.output_state.take();
        state.extend(self.registry.lock().memory.take_unsaved(now, uptime));
        if !state.is_empty() {
            self.commit(Vec::new(), state);
        }
        let report = self.journal.close((self.clock)().uptime);
        for (output, Loss { dropped, set_aside }) in
            self.journal.losses().filter(|(_, loss)| *loss != Loss::default())
        {
            warn!(
                output,
                dropped,
                set_aside,
                "output {output}: {dropped} dropped unsent and {set_aside} set aside, since the journal was made"
            );
        }
        let Some(failure) = report.failure else {
            ensure!(
                !self.journal.is_damaged(),
                "the journal is damaged, and the next start salvages it"
            );
            return Ok(self.pipeline.counts().clone());
        };
        let rescue = match self.spill() {
            Ok(count) => format!(
                "{} stay in memory for the next start, unless the box loses power",
                counted(count, "unwritten message")
            ),
            Err(error) => format!("what was held in memory and not sent is lost: {error:#}"),
        };
        if self.journal.is_damaged() {
            bail!("the journal is damaged, and the next start salvages it; {rescue}");
        }
        bail!("cannot write the journal: {failure}; {rescue}")
    }

    fn spill(&self) -> Result<u64> {
        let stand_in = store::stand_in(&self.registry.folder);
        store::make_private(&stand_in)?;
        Ok(self.journal.spill(&stand_in)?)
    }

    /// Returns whether all so far is on the disk.
    pub fn commit(&mut self, messages: Vec<Message>, mut state: Vec<StateEntry>) -> bool {
        state.extend(self.pipeline.take_state_changes());
        state.extend(self.output_state.take());
        messages
            .iter()
            .flat_map(freshet_pipeline::complaints)
            .for_each(|complaint| self.complaints.warn(complaint));
        let mut entries = self.registry.lock();
        let Moment { now, uptime } = (self.clock)();
        for (seq, message) in (self.journal.head()..).zip(&messages) {
            entries.note(seq, message, now);
            notices::show_change(message, &self.pipeline, &mut entries);
        }
        notices::show_concerns(&self.pipeline, &mut entries);
        if entries.memory.is_due(uptime) {
            state.extend(entries.memory.take_unsaved(now, uptime));
        }
        drop(entries);

        let has_news = !messages.is_empty();
        let changes_alarm = messages.iter().any(Message::is_alarm_change);
        let report = self.journal.commit(Batch { messages, state }, (self.clock)().uptime);
        if changes_alarm && !report.durable {
            self.has_asked_to_restate |= restate::ask(&self.registry.folder);
        } else if report.durable && std::mem::take(&mut self.has_asked_to_restate) {
            restate::withdraw(&self.registry.folder);
        }
        if has_news {
            self.commits.send_replace(());
        }
        self.registry.lock().counts.clone_from(self.pipeline.counts());
        self.log(&report);
        report.durable
    }

    fn take(&mut self, first: Submission, submissions: &mut mpsc::Receiver<Submission>) {
        let mut messages = Vec::new();
        let mut state = Vec::new();
        let mut waiting = Vec::new();
        let started = Instant::now();
        let mut next = Some(first);
        while let Some(Submission { messages: heard, state: changes, committed }) = next {
            self.process(heard, &mut messages);
            state.extend(changes);
            waiting.extend(committed);
            let has_room = messages.len() < GROUP
                && started.elapsed() < GROUP_TIME
                && !self.pipeline.is_full();
            next = if has_room { submissions.try_recv().ok() } else { None };
        }
        let saved = if self.commit(messages, state) { Saved::OnDisk } else { Saved::InMemory };
        // A sender that has gone away needs no answer.
        waiting.into_iter().for_each(|committed| committed.send(saved).unwrap_or_default());
    }

    /// Takes messages through the pipeline, and appends all that comes of them to `out`.
    pub fn process(&mut self, heard: Vec<Message>, out: &mut Vec<Message>) {
        let now = (self.clock)().now;
        heard.into_iter().for_each(|message| self.pipeline.process(message, now, out));
    }

    /// Does a little of what the pipeline has put off.
    fn work(&mut self) {
        let mut messages = Vec::new();
        let failures = self.pipeline.work((self.clock)().now, &mut messages);
        failures.into_iter().for_each(|failure| self.complaints.warn(failure));
        self.commit(messages, Vec::new());
    }

    fn is_untidy(&self) -> bool {
        self.journal.is_untidy() && (self.clock)().uptime >= self.tidy_from
    }

    /// Packs and indexes a little of the journal.
    fn tidy(&mut self) {
        if let Err(error) = self.journal.tidy() {
            self.tidy_from = (self.clock)().uptime + TIDYING_RETRY;
            self.registry.health.warn(format_args!(
                "cannot pack the journal's older messages: {error}; none is lost, but they take more room"
            ));
        }
        if self.is_catching_up && !self.journal.is_untidy() {
            self.is_catching_up = false;
            info!("the journal's older messages are packed");
        }
    }

    /// See [`Pipeline::is_unsettled`].
    pub fn is_unsettled(&self) -> bool {
        self.pipeline.is_unsettled()
    }

    /// Does what is due by the time: judges each part's health, ticks plugins, and commits.
    pub fn housekeep(&mut self) {
        let Moment { now, uptime } = (self.clock)();
        self.registry.lock().components.iter().for_each(|component| component.judge(uptime));
        if std::mem::take(&mut self.registry.lock().is_behind_a_hub) {
            warn!(
                "a hub has had more from this site than its journal now holds, so each alarm will be restated at its next reading"
            );
            self.pipeline.restate_alarms(now);
        }
        let mut messages = Vec::new();
        self.pipeline
            .tick(now, &mut messages)
            .into_iter()
            .for_each(|failure| self.complaints.warn(failure));
        notices::show_maintenance(&self.pipeline, &mut self.registry.lock(), now);
        self.registry.lock().plugins = self.pipeline.plugins_in_use();
        if clock_is_set(now) {
            self.registry.health.clear_problem("clock");
        } else {
            self.registry.health.set_problem(
                "clock",
                "this box's clock is not set, so what it dates is flagged clock_unset; give it a time server or a GPS",
            );
        }
        self.commit(messages, Vec::new());
        // A gateway that is never idle must get on with this too.
        if self.is_untidy() {
            self.tidy();
        }
    }

    fn log(&self, Report { durable, failure, dropped }: &Report) {
        let health = &self.registry.health;
        match failure {
            Some(failure) => health.set_problem(
                "journal",
                format_args!("cannot write the journal: {failure}; forwarding goes on from memory, so free some room or replace the disk"),
            ),
            None if *durable && health.clear_problem("journal") => info!("the journal can be written again"),
            None => {}
        }
        for (output, count) in dropped {
            let total = self
                .journal
                .losses()
                .find(|(name, _)| name == output)
                .map_or(*count, |(_, loss)| loss.dropped);
            let oldest = counted(*count, "undelivered message");
            health.warn(format_args!("the journal is at its limit: dropped the oldest {oldest} of output {output}, {total} in all"));
        }
    }
}
