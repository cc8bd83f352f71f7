//! The thread that takes submissions through the pipeline and into the journal.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use freshet_journal::{Batch, Journal, Loss, Report, StateEntry};
use freshet_model::Message;
use freshet_model::time::clock_is_set;
use tokio::sync::{mpsc, watch};
use tokio::time::{MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use crate::clock;
use crate::inputs::Submission;
use crate::logging::Throttle;
use crate::pipeline::{self, Counts, Pipeline};
use crate::print::counted;
use crate::status::Board;

/// How often plugins may tick, and the outputs' progress is stored when nothing else is.
const HOUSEKEEPING: Duration = Duration::from_secs(1);
/// Under load, whatever is waiting shares one commit, up to about this many messages.
const GROUP: usize = 1000;
const ERRAND_TIMEOUT: Duration = Duration::from_secs(40);

type Errand = Box<dyn FnOnce(&mut Engine) + Send>;

/// Lets other threads have the engine do something between two commits.
#[derive(Clone)]
pub(super) struct Errands(mpsc::Sender<Errand>);

impl Errands {
    pub(super) fn channel() -> (Self, mpsc::Receiver<Errand>) {
        let (sender, receiver) = mpsc::channel(8);
        (Self(sender), receiver)
    }

    pub(super) fn run<T: Send + 'static>(
        &self,
        errand: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = std::sync::mpsc::channel();
        let sent = self.0.try_send(Box::new(move |engine| drop(answer.send(errand(engine)))));
        sent.ok()
            .and_then(|()| answered.recv_timeout(ERRAND_TIMEOUT).ok())
            .context("the pipeline does not answer")
    }
}

pub(super) struct Engine {
    pub(super) journal: Journal,
    pipeline: Pipeline,
    board: Board,
    commits: watch::Sender<()>,
    started: Instant,
    complaints: Throttle,
}

impl Engine {
    pub(super) fn new(
        pipeline: Pipeline,
        journal: Journal,
        board: Board,
        commits: watch::Sender<()>,
    ) -> Self {
        Self {
            pipeline,
            journal,
            board,
            commits,
            started: Instant::now(),
            complaints: Throttle::default(),
        }
    }

    /// Returns when told to stop and everything submitted has been committed, or when the journal
    /// proves to be damaged, which only a new start mends.
    pub(super) async fn run(
        mut self,
        mut submissions: mpsc::Receiver<Submission>,
        mut errands: mpsc::Receiver<Errand>,
        stop: CancellationToken,
    ) -> Self {
        let mut housekeeping = interval(HOUSEKEEPING);
        housekeeping.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while !self.journal.is_damaged() {
            tokio::select! {
                biased;
                _ = housekeeping.tick() => self.keep_house(),
                Some(errand) = errands.recv() => errand(&mut self),
                Some(first) = submissions.recv() => self.take(first, &mut submissions),
                () = stop.cancelled() => break,
            }
        }
        self
    }

    pub(super) fn replace_pipeline(&mut self, pipeline: Pipeline) {
        let earlier = std::mem::replace(&mut self.pipeline, pipeline);
        self.pipeline.succeed(earlier);
        self.keep_house();
    }

    /// Stores the outputs' last progress.
    pub(super) fn close(mut self) -> Result<Counts> {
        let report = self.journal.close(self.started.elapsed());
        for (output, Loss { dropped, set_aside }) in
            self.journal.losses().filter(|(_, loss)| *loss != Loss::default())
        {
            warn!(
                "output {output}: {dropped} dropped unsent and {set_aside} set aside, since the journal was made"
            );
        }
        if self.journal.is_damaged() {
            bail!("the journal is damaged; the next start sets it aside and begins a new one");
        }
        if let Some(failure) = report.failure {
            bail!(
                "cannot write the journal: {failure}; what was held in memory and not sent is lost"
            );
        }
        Ok(self.pipeline.counts().clone())
    }

    /// Returns whether all so far is on the disk.
    pub(super) fn commit(&mut self, messages: Vec<Message>, mut state: Vec<StateEntry>) -> bool {
        state.extend(self.pipeline.take_state_changes());
        messages
            .iter()
            .flat_map(pipeline::complaints)
            .for_each(|complaint| self.complaints.warn(complaint));
        let mut postings = self.board.postings();
        let numbered = (self.journal.head()..).zip(&messages);
        state.extend(numbered.filter_map(|(seq, message)| postings.stations.note(seq, message)));
        drop(postings);

        let has_news = !messages.is_empty();
        let report = self.journal.commit(Batch { messages, state }, self.started.elapsed());
        if has_news {
            self.commits.send_replace(());
        }
        self.board.postings().counts.clone_from(self.pipeline.counts());
        self.log(&report);
        report.durable
    }

    fn take(&mut self, first: Submission, submissions: &mut mpsc::Receiver<Submission>) {
        let (mut messages, mut state, mut waiting) = (Vec::new(), Vec::new(), Vec::new());
        let mut next = Some(first);
        while let Some(Submission { messages: heard, state: changes, committed }) = next {
            let now = clock::now();
            heard
                .into_iter()
                .for_each(|message| self.pipeline.process(message, now, &mut messages));
            state.extend(changes);
            waiting.extend(committed);
            next = if messages.len() < GROUP { submissions.try_recv().ok() } else { None };
        }
        let is_durable = self.commit(messages, state);
        // A sender that has gone away needs no answer.
        waiting.into_iter().for_each(|committed| committed.send(is_durable).unwrap_or_default());
    }

    fn keep_house(&mut self) {
        let (now, mut messages) = (clock::now(), Vec::new());
        self.pipeline
            .tick(now, &mut messages)
            .into_iter()
            .for_each(|failure| self.complaints.warn(failure));
        self.board.postings().plugins = self.pipeline.plugins_in_use();
        if clock_is_set(now) {
            self.board.health.mend("clock");
        } else {
            self.board.health.trouble(
                "clock",
                "this box's clock is not set, so what it dates is flagged clock_unset",
            );
        }
        let forgotten =
            self.board.postings().stations.keep_alarms(|alarm| self.pipeline.watches(alarm));
        self.commit(messages, forgotten);
    }

    fn log(&self, Report { durable, failure, dropped }: &Report) {
        let health = &self.board.health;
        match failure {
            Some(failure) => health.trouble(
                "journal",
                format_args!("cannot write the journal: {failure}; forwarding goes on from memory"),
            ),
            None if *durable && health.mend("journal") => info!("the journal can be written again"),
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
