//! The running gateway: a thread for each input, one for the pipeline and journal, one for each output.
//!
//! The threads share nothing but the inlet's queue and the journal, so no output can slow another
//! or an input.

mod engine;
mod worker;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail};
use engine::Engine;
use freshet_journal::{Journal, Limits};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use tracing::{error, warn};
use worker::Worker;
pub use worker::{block_on, runtime};

use crate::clock;
use crate::config::Config;
use crate::health::Health;
use crate::inputs::{self, Inlet, Input};
use crate::outputs::{self, Feed, Output};
use crate::pipeline::{Counts, Pipeline};

/// The most submissions waiting for the pipeline. Each is at most one read from a port.
const INLET_QUEUE: usize = 64;
/// How many of the newest messages are shown to the duplicate filters at a start.
const REMEMBERED: usize = 4096;
/// How long inputs, and then outputs, have to stop. Whatever they still owe stays in the journal.
const STOP_TIMEOUT: Duration = Duration::from_secs(4);

/// A whole configuration, checked, with nothing opened yet.
pub struct Plan {
    pub site: String,
    pub data_dir: PathBuf,
    pub limits: Limits,
    pub pipeline: Pipeline,
    pub inputs: Vec<(String, Box<dyn Input>)>,
    pub outputs: Vec<(String, Box<dyn Output>)>,
}

impl Plan {
    /// Also returns what is wrong with any plugin file, which the gateway can run without.
    pub fn new(config: &Config) -> Result<(Self, Vec<anyhow::Error>)> {
        let (inputs, outputs) = (config.inputs(inputs::TYPES)?, config.outputs(outputs::TYPES)?);
        let (site, data_dir, limits) =
            (config.required_site()?.into(), config.data_dir()?, config.journal_limits()?);
        let (pipeline, unusable) = Pipeline::new(config)?;
        Ok((Self { site, data_dir, limits, pipeline, inputs, outputs }, unusable))
    }
}

pub struct Gateway {
    engine: Worker<Engine>,
    stop_engine: CancellationToken,
    inputs: Stage,
    outputs: Stage,
    any_ended: CancellationToken,
}

/// Threads that are stopped together.
#[derive(Default)]
struct Stage {
    workers: Vec<Worker<()>>,
    stop: CancellationToken,
}

impl Gateway {
    pub fn start(
        Plan { site, data_dir, limits, mut pipeline, inputs, outputs }: Plan,
    ) -> Result<Self> {
        let cannot_open = || format!("cannot open the journal in {}", data_dir.display());
        let mut journal =
            Journal::open(&data_dir, limits, clock::now()).with_context(cannot_open)?;
        if let Some(aside) = journal.moved_aside() {
            error!(
                "the journal was damaged and has been moved to {}; a new one is started",
                aside.display()
            );
        }
        let state = journal.state().with_context(cannot_open)?;
        state.iter().cloned().for_each(|entry| pipeline.restore_state(entry));
        journal
            .newest(REMEMBERED)
            .unwrap_or_default()
            .iter()
            .for_each(|message| pipeline.remember(message));

        let ind = outputs
            .iter()
            .find_map(|(_, output)| output.software_ind())
            .cloned()
            .unwrap_or_default();
        let any_ended = CancellationToken::new();
        let (commits, _) = watch::channel(());
        let mut output_stage = Stage::default();
        for (name, output) in outputs {
            let health = Health::default();
            let feed = Feed::new(
                journal.cursor(&name, output.selection().filter()).with_context(cannot_open)?,
                commits.subscribe(),
                health.clone(),
            );
            let span = tracing::error_span!("output", message = %name);
            let context = outputs::Context {
                site: site.clone(),
                name: name.clone(),
                feed,
                health: health.clone(),
                stop: output_stage.stop.clone(),
            };
            output_stage.workers.push(Worker::spawn(
                format!("output {name}"),
                span,
                &any_ended,
                move || output.run(context).inspect(|()| health.log_totals()),
            )?);
        }
        for name in journal.absent_outputs().unwrap_or_default() {
            warn!(
                "the output `{name}` is no longer configured; what it had not sent waits in the journal under that name"
            );
        }

        let (sender, submissions) = mpsc::channel(INLET_QUEUE);
        let engine = Engine::new(pipeline, journal, commits);
        let stop_engine = CancellationToken::new();
        let stop = stop_engine.clone();
        let engine = Worker::spawn("pipeline".into(), tracing::Span::none(), &any_ended, || {
            block_on(engine.run(submissions, stop))
        })?;

        let mut input_stage = Stage::default();
        for (name, input) in inputs {
            let span = tracing::error_span!("input", message = %name);
            let health = Health::default();
            let context = inputs::Context {
                health: health.clone(),
                site: site.clone(),
                name: name.clone(),
                inlet: Inlet::new(sender.clone(), &name, &state),
                ind: ind.clone(),
                stop: input_stage.stop.clone(),
            };
            input_stage.workers.push(Worker::spawn(
                format!("input {name}"),
                span,
                &any_ended,
                move || input.run(context).inspect(|()| health.log_totals()),
            )?);
        }
        Ok(Self { engine, stop_engine, inputs: input_stage, outputs: output_stage, any_ended })
    }

    /// Returns when some part has ended by itself, so that the whole must be stopped.
    pub async fn ended(&self) {
        self.any_ended.cancelled().await;
    }

    /// Stops in the order that messages flow, so that each part finishes what it was given.
    pub fn stop(self) -> Result<Counts> {
        let inputs_stopped = self.inputs.stop();
        self.stop_engine.cancel();
        let engine = self.engine.join(Instant::now() + STOP_TIMEOUT * 10);
        let outputs_stopped = self.outputs.stop();
        let Some(engine) = engine? else { bail!("the pipeline did not stop in time") };
        let counts = engine.close();
        inputs_stopped.and(outputs_stopped).and(counts)
    }
}

impl Stage {
    fn stop(self) -> Result<()> {
        self.stop.cancel();
        let deadline = Instant::now() + STOP_TIMEOUT;
        let outcomes: Vec<_> =
            self.workers.into_iter().map(|worker| worker.join(deadline).map(drop)).collect();
        outcomes.into_iter().collect()
    }
}
