//! A named thread whose end is noticed, and which can be waited for with a deadline.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use tokio_util::sync::CancellationToken;
use tracing::{Span, warn};

/// Room for a plugin's largest stack, above the pipeline's own.
const STACK_SIZE: usize = 4 << 20;

pub(super) struct Worker<T> {
    name: String,
    outcome: mpsc::Receiver<Result<T>>,
}

impl<T: Send + 'static> Worker<T> {
    /// `ended` is cancelled if the thread returns or panics before `stop` is.
    pub(super) fn spawn(
        name: String,
        span: Span,
        ended: &CancellationToken,
        stop: &CancellationToken,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        let (sender, outcome) = mpsc::sync_channel(1);
        let ended = ended.clone();
        let stop = stop.clone();
        std::thread::Builder::new().name(name.clone()).stack_size(STACK_SIZE).spawn(move || {
            let on_end = ended.drop_guard();
            // Nobody listens any more if the deadline has passed.
            let _ = sender.send(span.in_scope(work));
            if stop.is_cancelled() {
                on_end.disarm();
            }
        })?;
        Ok(Self { name, outcome })
    }

    /// What the thread returned, or none if it is still running at the deadline.
    pub(super) fn join(self, deadline: Instant) -> Result<Option<T>> {
        match self.outcome.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(outcome) => outcome.map(Some).context(self.name),
            Err(RecvTimeoutError::Disconnected) => bail!("{} failed", self.name),
            Err(RecvTimeoutError::Timeout) => {
                warn!(thread = %self.name, "{} did not stop in time", self.name);
                Ok(None)
            }
        }
    }
}
