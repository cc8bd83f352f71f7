//! The running gateway: a thread for each input, one for the pipeline and journal, one for each output.
//!
//! The threads share nothing but the inlet's queue, the journal and the status, so no output can slow
//! another or an input.

pub mod control;
mod engine;
mod notices;
mod parts;
mod plan;
mod restate;
mod running;
mod store;
mod sweep;
mod worker;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, anyhow};
pub use engine::{Engine, Moment};
use engine::{EngineHandle, system_clock};
use freshet_pipeline::{Counts, Pipeline};
pub use plan::{Plan, Service};
use running::{Running, retire, stop_all};
pub use store::{Store, is_writable_again};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use tracing::Span;
use worker::Worker;

use crate::clock;
use crate::executor::block_on;
use crate::health::Health;
use crate::input::Submission;
use crate::resource::Resource;
use crate::status::StatusRegistry;

/// The most submissions waiting for the pipeline. Each is at most one read from a port.
const INLET_QUEUE: usize = 32;
const ENGINE_TIMEOUT: Duration = Duration::from_secs(40);

/// A gateway that is running.
pub struct Gateway {
    /// How it is doing.
    pub registry: StatusRegistry,
    data_dir: PathBuf,
    engine: Worker<Engine>,
    stop_engine: CancellationToken,
    engine_handle: EngineHandle,
    inlet: mpsc::Sender<Submission>,
    commits: watch::Sender<()>,
    inputs: Vec<Running>,
    outputs: Vec<Running>,
    /// The console, which a reload starts afresh.
    services: Vec<Running>,
    /// The control socket. It stays open through a reload, so that no command is cut off by one.
    control: Option<Running>,
    /// What outputs share with the inputs, each with its output's name.
    resources: Vec<(String, Resource)>,
    ended: CancellationToken,
}

/// Why a reload has not taken effect.
#[derive(Debug, thiserror::Error)]
pub enum ReloadError {
    /// Nothing has changed.
    #[error("{0:#}")]
    Refused(anyhow::Error),
    /// The gateway is partly changed, and must be stopped.
    #[error("the reload failed halfway: {0:#}")]
    Halfway(anyhow::Error),
}

impl Gateway {
    /// `health` is the gateway's own, from [`StatusRegistry::new_health`].
    pub fn start(plan: Plan, health: Health) -> Result<Self> {
        let Plan { site, data_dir, limits, mut pipeline, inputs, outputs, services, warnings } =
            plan;
        let store = Store::open(&site, &data_dir, limits, clock::now(), health)?;
        store.recall(&mut pipeline, clock::now());
        store.recall_older();
        pipeline.warm_up()?;
        let Store { mut journal, registry } = store;
        journal.await_outputs();
        registry.lock().output_warnings = warnings;
        let (inlet, submissions) = mpsc::channel(INLET_QUEUE);
        let (engine_handle, asked) = EngineHandle::channel();
        let commits = watch::Sender::new(());
        let ended = CancellationToken::new();
        let stop_engine = CancellationToken::new();
        let engine =
            Engine::new(pipeline, journal, registry.clone(), commits.clone(), system_clock());
        let stop = stop_engine.clone();
        let work = || block_on(engine.run(submissions, asked, stop));
        let engine = Worker::spawn("pipeline".into(), Span::none(), &ended, &stop_engine, work)?;

        let mut gateway = Self {
            registry,
            data_dir,
            engine,
            stop_engine,
            engine_handle,
            inlet,
            commits,
            inputs: Vec::new(),
            outputs: Vec::new(),
            services: Vec::new(),
            control: None,
            resources: Vec::new(),
            ended,
        };
        let changes = gateway.prepare(inputs, outputs)?;
        gateway.arrange(changes)?;
        gateway.start_control()?;
        gateway.start_services(services)?;
        Ok(gateway)
    }

    /// Changes to another configuration. Inputs and outputs whose settings are the same run on.
    ///
    /// Whatever the configuration or the disk can make fail is done before anything is changed.
    pub fn reload(&mut self, plan: Plan) -> Result<(), ReloadError> {
        let Plan { site, data_dir, limits, pipeline, inputs, outputs, services, warnings } = plan;
        if site != self.registry.site || data_dir != self.data_dir {
            let cause = anyhow!("a change of `site` or `data_dir` needs a restart");
            return Err(ReloadError::Refused(cause));
        }
        let changes = self.prepare(inputs, outputs).map_err(ReloadError::Refused)?;
        let is_on_disk = !self.is_in_memory();
        let first_change = self.engine_handle.run(move |engine| {
            if is_on_disk {
                engine.journal.set_limits(limits);
            }
            engine.replace_pipeline(pipeline);
        });
        first_change.map_err(ReloadError::Refused)?;
        self.registry.lock().output_warnings = warnings;
        self.arrange(changes).map_err(ReloadError::Halfway)?;
        retire(self.services.drain(..));
        self.start_services(services).map_err(ReloadError::Halfway)
    }

    /// Between two messages, and with all state kept.
    pub fn replace_pipeline(&self, pipeline: Pipeline) -> Result<()> {
        self.engine_handle.run(|engine| engine.replace_pipeline(pipeline))
    }

    /// Whether the engine still takes commands.
    pub fn is_responsive(&self) -> bool {
        self.engine_handle.run(|_| ()).is_ok()
    }

    /// Whether its journal is a stand-in, since the data folder could not be written.
    pub fn is_in_memory(&self) -> bool {
        self.registry.folder != self.data_dir
    }

    /// Returns when some part has ended by itself, so that the whole must be stopped.
    pub async fn ended(&self) {
        self.ended.cancelled().await;
    }

    /// Stops in the order that messages flow, so that each part finishes what it was given.
    pub fn stop(self) -> Result<Counts> {
        let inputs_stopped =
            stop_all(self.inputs.into_iter().chain(self.services).chain(self.control));
        self.stop_engine.cancel();
        let engine = self.engine.join(Instant::now() + ENGINE_TIMEOUT);
        let outputs_stopped = stop_all(self.outputs);
        let counts = engine?.context("the pipeline did not stop in time")?.close();
        inputs_stopped.and(outputs_stopped).and(counts)
    }
}
