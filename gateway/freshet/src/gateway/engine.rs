//! The thread that takes submissions through the pipeline and into the journal.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use freshet_journal::{Batch, Journal, Loss, Report, StateEntry};
use freshet_model::Message;
use tokio::sync::{mpsc, watch};
use tokio::time::{MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;
use tracing::{error, info, warn};

use crate::clock;
use crate::inputs::Submission;
use crate::logging::Throttle;
use crate::pipeline::{self, Counts, Pipeline};
use crate::print::counted;

/// How often plugins may tick, and the outputs' progress is stored when nothing else is.
const HOUSEKEEPING: Duration = Duration::from_secs(1);
/// Under load, whatever is waiting shares one commit, up to about this many messages.
const GROUP: usize = 1000;

pub(super) struct Engine {
    pipeline: Pipeline,
    journal: Journal,
    commits: watch::Sender<()>,
    started: Instant,
    disk_is_failing: bool,
    complaints: Throttle,
    drop_warnings: Throttle,
}

impl Engine {
    pub(super) fn new(pipeline: Pipeline, journal: Journal, commits: watch::Sender<()>) -> Self {
        let (complaints, drop_warnings) = Default::default();
        Self {
            pipeline,
            journal,
            commits,
            started: Instant::now(),
            disk_is_failing: false,
            complaints,
            drop_warnings,
        }
    }

    /// Returns when told to stop and everything submitted has been committed.
    pub(super) async fn run(
        mut self,
        mut submissions: mpsc::Receiver<Submission>,
        stop: CancellationToken,
    ) -> Self {
        let mut housekeeping = interval(HOUSEKEEPING);
        housekeeping.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let mut messages = Vec::new();
            let mut next = tokio::select! {
                biased;
                _ = housekeeping.tick() => {
                    self.pipeline.tick(clock::now(), &mut messages).into_iter().for_each(|failure| self.complaints.warn(failure));
                    None
                }
                Some(submission) = submissions.recv() => Some(submission),
                () = stop.cancelled() => return self,
            };
            let (mut waiting, mut state) = (Vec::new(), Vec::new());
            while let Some(Submission { messages: heard, state: changes, committed }) = next {
                let now = clock::now();
                heard
                    .into_iter()
                    .for_each(|message| self.pipeline.process(message, now, &mut messages));
                state.extend(changes);
                waiting.extend(committed);
                next = if messages.len() < GROUP { submissions.try_recv().ok() } else { None };
            }
            self.commit(messages, state);
            // A sender that has gone away needs no answer.
            waiting
                .into_iter()
                .for_each(|committed| committed.send(!self.disk_is_failing).unwrap_or_default());
        }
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
        if let Some(failure) = report.failure {
            bail!(
                "cannot write the journal: {failure}; what was held in memory and not sent is lost"
            );
        }
        Ok(*self.pipeline.counts())
    }

    fn commit(&mut self, messages: Vec<Message>, mut state: Vec<StateEntry>) {
        state.extend(self.pipeline.take_state_changes());
        messages
            .iter()
            .flat_map(pipeline::complaints)
            .for_each(|complaint| self.complaints.warn(complaint));
        let has_news = !messages.is_empty();
        let report = self.journal.commit(Batch { messages, state }, self.started.elapsed());
        if has_news {
            self.commits.send_replace(());
        }
        self.log(report);
    }

    fn log(&mut self, Report { durable, failure, dropped }: Report) {
        match failure {
            Some(failure) if !self.disk_is_failing => {
                error!("cannot write the journal: {failure}; forwarding goes on from memory")
            }
            None if durable && self.disk_is_failing => info!("the journal can be written again"),
            _ => {}
        }
        self.disk_is_failing = !durable;
        for (output, count) in dropped {
            let total = self
                .journal
                .losses()
                .find(|(name, _)| *name == output)
                .map_or(count, |(_, loss)| loss.dropped);
            let oldest = counted(count, "undelivered message");
            self.drop_warnings.warn(format_args!("the journal is at its limit: dropped the oldest {oldest} of output {output}, {total} in all"));
        }
    }
}
