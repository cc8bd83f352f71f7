//! The running gateway: a thread for each input, one for the pipeline and journal, one for each output.
//!
//! The threads share nothing but the inlet's queue, the journal and the board, so no output can slow
//! another or an input.

pub mod control;
mod engine;
mod notices;
mod plan;
mod running;
#[cfg(test)]
mod simulation;
mod store;
mod worker;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};
use engine::{Engine, Errands, system_clock};
use freshet_journal::Account;
pub use plan::Plan;
use running::{Running, Start, stop_all};
use store::Store;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use tracing::{Span, error_span, warn};
use worker::Worker;
pub use worker::{block_on, runtime};

use crate::clock;
use crate::config::Configured;
use crate::console::Console;
use crate::health::Health;
use crate::inputs::{self, Inlet, Input, Submission};
use crate::outputs::{self, Feed, Output};
use crate::pipeline::{Counts, Pipeline};
use crate::software_ind::SoftwareInd;
use crate::status::{Board, Component, Role};

/// The most submissions waiting for the pipeline. Each is at most one read from a port.
const INLET_QUEUE: usize = 32;
const ENGINE_TIMEOUT: Duration = Duration::from_secs(40);
/// A longer backlog is counted while its output runs, and not before.
const QUICKLY_COUNTED: u64 = 100_000;

pub struct Gateway {
    pub board: Board,
    data_dir: PathBuf,
    engine: Worker<Engine>,
    stop_engine: CancellationToken,
    errands: Errands,
    inlet: mpsc::Sender<Submission>,
    commits: watch::Sender<()>,
    inputs: Vec<Running>,
    outputs: Vec<Running>,
    /// The console and the control socket.
    services: Vec<Running>,
    /// The first output that transmits, and its parameters.
    ind: Option<(String, SoftwareInd)>,
    ended: CancellationToken,
}

impl Gateway {
    pub fn start(
        Plan { site, data_dir, limits, mut pipeline, inputs, outputs, console }: Plan,
    ) -> Result<Self> {
        let store = Store::open(&site, &data_dir, limits, clock::now())?;
        store.recall(&mut pipeline, clock::now());
        pipeline.warm_up()?;
        let Store { journal, board } = store;
        let (inlet, submissions) = mpsc::channel(INLET_QUEUE);
        let (errands, asked) = Errands::channel();
        let (commits, ended, stop_engine): (watch::Sender<()>, _, CancellationToken) =
            Default::default();
        let engine = Engine::new(pipeline, journal, board.clone(), commits.clone(), system_clock());
        let stop = stop_engine.clone();
        let work = || block_on(engine.run(submissions, asked, stop));
        let engine = Worker::spawn("pipeline".into(), Span::none(), &ended, &stop_engine, work)?;

        let (running_inputs, running_outputs, services, ind) = Default::default();
        let mut gateway = Self {
            board,
            data_dir,
            engine,
            stop_engine,
            errands,
            inlet,
            commits,
            inputs: running_inputs,
            outputs: running_outputs,
            services,
            ind,
            ended,
        };
        gateway.arrange(inputs, outputs)?;
        gateway.start_services(console)?;
        Ok(gateway)
    }

    /// Changes to another configuration. Inputs and outputs whose settings are the same run on.
    pub fn reload(
        &mut self,
        Plan { site, data_dir, limits, pipeline, inputs, outputs, console }: Plan,
    ) -> Result<()> {
        ensure!(
            site == self.board.site && data_dir == self.data_dir,
            "a change of `site` or `data_dir` needs a restart"
        );
        self.replace_pipeline(pipeline)?;
        if self.board.folder == data_dir {
            self.errands.run(move |engine| engine.journal.set_limits(limits))?;
        }
        self.arrange(inputs, outputs)?;
        stop_all(self.services.drain(..))?;
        self.start_services(console)
    }

    /// Between two messages, and with all state kept.
    pub fn replace_pipeline(&self, pipeline: Pipeline) -> Result<()> {
        self.errands.run(|engine| engine.replace_pipeline(pipeline))
    }

    pub fn is_responsive(&self) -> bool {
        self.errands.run(|_| ()).is_ok()
    }

    /// Returns when some part has ended by itself, so that the whole must be stopped.
    pub async fn ended(&self) {
        self.ended.cancelled().await;
    }

    /// Stops in the order that messages flow, so that each part finishes what it was given.
    pub fn stop(self) -> Result<Counts> {
        let inputs_stopped = stop_all(self.inputs.into_iter().chain(self.services));
        self.stop_engine.cancel();
        let engine = self.engine.join(Instant::now() + ENGINE_TIMEOUT);
        let outputs_stopped = stop_all(self.outputs);
        let counts = engine?.context("the pipeline did not stop in time")?.close();
        inputs_stopped.and(outputs_stopped).and(counts)
    }

    /// Stops what is no longer wanted as it is, and starts what is not running.
    fn arrange(
        &mut self,
        mut inputs: Vec<Configured<Box<dyn Input>>>,
        mut outputs: Vec<Configured<Box<dyn Output>>>,
    ) -> Result<()> {
        let ind = outputs
            .iter()
            .find_map(|output| Some((output.name.clone(), output.part.software_ind()?.clone())));
        let is_unwanted =
            |running: &mut Running| !outputs.iter().any(|output| running.serves(output));
        let old_outputs: Vec<_> = self.outputs.extract_if(.., is_unwanted).collect();
        outputs.retain(|output| self.outputs.iter().all(|running| running.name != output.name));
        // Data loggers on the inputs hold the transmitter's parameters.
        let name_of = |ind: &Option<(String, _)>| ind.as_ref().map(|(name, _)| name.clone());
        let has_new_ind = name_of(&ind) != name_of(&self.ind)
            || outputs.iter().any(|output| Some(&output.name) == name_of(&ind).as_ref());
        if has_new_ind {
            self.ind = ind;
        }
        let is_unwanted = |running: &mut Running| {
            has_new_ind || !inputs.iter().any(|input| running.serves(input))
        };
        let old_inputs: Vec<_> = self.inputs.extract_if(.., is_unwanted).collect();
        inputs.retain(|input| self.inputs.iter().all(|running| running.name != input.name));

        stop_all(old_inputs.into_iter().chain(old_outputs))?;
        outputs.into_iter().try_for_each(|output| self.start_output(output))?;
        let names: Vec<String> = self.outputs.iter().map(|running| running.name.clone()).collect();
        let absent = self.errands.run(move |engine| {
            engine.commit(Vec::new(), Vec::new());
            engine.journal.keep_outputs(&names)
        })?;
        for name in absent.unwrap_or_default() {
            warn!(
                "the output `{name}` is no longer configured; what it had not sent waits in the journal under that name"
            );
        }
        inputs.into_iter().try_for_each(|input| self.start_input(input))?;
        self.board.postings().components.retain(|component| {
            let running = if component.role == Role::Input { &self.inputs } else { &self.outputs };
            running.iter().any(|running| running.name == component.name)
        });
        Ok(())
    }

    fn start_output(
        &mut self,
        Configured { name, r#type, settings, part }: Configured<Box<dyn Output>>,
    ) -> Result<()> {
        let health = Health::new(part.profile(), outputs::COUNTERS);
        let own_name = name.clone();
        let filter = part.selection().filter();
        let (cursor, journal_id) = self
            .errands
            .run(move |engine| (engine.journal.cursor(&own_name, filter), engine.journal.id()))?;
        let cursor = cursor
            .with_context(|| format!("cannot read the journal in {}", self.data_dir.display()))?;
        let account = cursor.account();
        count_backlog(account.clone(), self.board.clone());
        let component = Component {
            role: Role::Output,
            name: name.clone(),
            r#type,
            health: health.clone(),
            account: Some(account),
        };
        self.board.postings().post(component);

        let (feed, board) = (
            Feed::new(cursor, journal_id, self.commits.subscribe(), health.clone()),
            self.board.clone(),
        );
        let start = Start {
            name: name.clone(),
            settings,
            health: health.clone(),
            span: error_span!("output", message = %name),
        };
        let work = move |stop| {
            part.run(outputs::Context { site: board.site.clone(), name, feed, health, board, stop })
        };
        self.outputs.push(start.spawn(&self.ended, work)?);
        Ok(())
    }

    fn start_input(
        &mut self,
        Configured { name, r#type, settings, part }: Configured<Box<dyn Input>>,
    ) -> Result<()> {
        let health = Health::new(part.profile(), inputs::COUNTERS);
        let site = self.board.site.clone();
        let owner = Inlet::owner(&name);
        let state = self.errands.run(move |engine| engine.journal.state_of(&owner))?;
        let inlet = Inlet::new(self.inlet.clone(), &name, &state, &health);
        let ind = self.ind.as_ref().map(|(_, ind)| ind.clone()).unwrap_or_default();
        let component = Component {
            role: Role::Input,
            name: name.clone(),
            r#type,
            health: health.clone(),
            account: None,
        };
        self.board.postings().post(component);

        let start = Start {
            name: name.clone(),
            settings,
            health: health.clone(),
            span: error_span!("input", message = %name),
        };
        let work = move |stop| part.run(inputs::Context { site, name, inlet, health, ind, stop });
        self.inputs.push(start.spawn(&self.ended, work)?);
        Ok(())
    }

    fn start_services(&mut self, console: Option<Console>) -> Result<()> {
        let start = |name: &str| Start {
            name: name.into(),
            settings: None,
            health: Health::default(),
            span: Span::none(),
        };
        let (board, errands) = (self.board.clone(), self.errands.clone());
        let socket = control::Socket::bind(&board);
        self.services.push(
            start("control")
                .spawn(&self.ended, move |stop| block_on(socket.serve(board, errands, stop)))?,
        );
        if let Some(console) = console {
            let board = self.board.clone();
            self.services.push(
                start("console")
                    .spawn(&self.ended, move |stop| block_on(console.serve(board, stop)))?,
            );
        }
        Ok(())
    }
}

fn count_backlog(account: Account, board: Board) {
    let is_quick = account.backlog_span() <= QUICKLY_COUNTED;
    let count = move || {
        if let Err(error) = board.history().and_then(|history| account.count_backlog(&history)) {
            board.health.warn(format_args!("cannot count a backlog: {error}"));
        }
    };
    if is_quick { count() } else { drop(std::thread::spawn(count)) }
}
