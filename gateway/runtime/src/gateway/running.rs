//! Inputs, outputs and services while they run, each on its own thread.

use std::time::{Duration, Instant};

use anyhow::Result;
use freshet_config::Configured;
use tokio_util::sync::CancellationToken;
use tracing::Span;

use super::worker::Worker;
use crate::health::Health;

/// How long the threads of one kind have to stop. Whatever they still owe stays in the journal.
const STOP_TIMEOUT: Duration = Duration::from_secs(4);

pub(super) struct Running {
    pub(super) name: String,
    /// See [`Configured::settings`].
    settings: Option<String>,
    health: Health,
    stop: CancellationToken,
    worker: Worker<()>,
}

/// What a thread is started with.
pub(super) struct Start {
    pub(super) name: String,
    pub(super) settings: Option<String>,
    pub(super) health: Health,
    pub(super) span: Span,
}

impl Start {
    /// `ended` is cancelled if the thread ends without having been told to.
    pub(super) fn spawn(
        self,
        ended: &CancellationToken,
        work: impl FnOnce(CancellationToken) -> Result<()> + Send + 'static,
    ) -> Result<Running> {
        let Self { name, settings, health, span } = self;
        let stop = CancellationToken::new();
        let role = span.metadata().map_or("", |span| span.name());
        let own_stop = stop.clone();
        let own_health = health.clone();
        let work = move || work(own_stop).inspect(|()| own_health.log_totals());
        let worker =
            Worker::spawn(format!("{role} {name}").trim().into(), span, ended, &stop, work)?;
        Ok(Running { name, settings, health, stop, worker })
    }
}

impl Running {
    /// Whether a reload can leave it running. One in trouble gets a fresh start.
    pub(super) fn serves<T>(&self, configured: &Configured<T>) -> bool {
        self.health_as(configured).is_some_and(|health| health.is_well())
    }

    /// Its health, if it is running as it is configured.
    pub(super) fn health_as<T>(&self, configured: &Configured<T>) -> Option<Health> {
        let is_same = self.name == configured.name
            && self.settings.is_some()
            && self.settings == configured.settings;
        is_same.then(|| self.health.clone())
    }
}

/// Stops them together.
pub(super) fn stop_all(all: impl IntoIterator<Item = Running>) -> Result<()> {
    let all: Vec<_> = all.into_iter().inspect(|running| running.stop.cancel()).collect();
    let deadline = Instant::now() + STOP_TIMEOUT;
    let outcomes: Vec<_> =
        all.into_iter().map(|running| running.worker.join(deadline).map(drop)).collect();
    outcomes.into_iter().collect()
}

/// Stops parts that a reload replaces. One that fails as it stops is gone all the same.
pub(super) fn retire(all: impl IntoIterator<Item = Running>) {
    if let Err(error) = stop_all(all) {
        tracing::warn!("{error:#}");
    }
}
