//! The thread that reads a changed configuration and compiles new plugins, away from the data.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};
use freshet_config::Config;
use freshet_pipeline::{Library, Pipeline};
use freshet_runtime::gateway::Plan;
use freshet_runtime::health::Health;
use tokio::sync::{mpsc as tokio_mpsc, oneshot};
use tracing::info;

use crate::assembly;

/// What starts the problem of a configuration that was refused.
pub const NOT_RELOADED: &str = "not reloaded";
const SCAN_INTERVAL: Duration = Duration::from_secs(1);

/// Ready for the gateway to take.
pub(super) enum Change {
    Configuration(Box<Plan>),
    Plugins(Box<Pipeline>),
    /// The configuration in force, for a gateway that takes the running one's place.
    Restart(Box<Plan>),
    /// The configuration has turned out to be wrong, now that its plugins are compiled.
    Failure(anyhow::Error),
}

pub(super) enum ReloadRequest {
    Reload,
    Restart,
}

type Offer = (Change, oneshot::Sender<Result<()>>);

pub(super) struct Reloader {
    pub(super) changes: tokio_mpsc::Receiver<Offer>,
    requests: mpsc::SyncSender<ReloadRequest>,
}

struct InForce {
    file: PathBuf,
    config: Config,
    library: Library,
    health: Health,
    offers: tokio_mpsc::Sender<Offer>,
}

impl Reloader {
    /// The thread ends when this is dropped.
    pub(super) fn start(
        file: &Path,
        config: Config,
        library: Library,
        health: Health,
    ) -> Result<Self> {
        let (requests, requested) = mpsc::sync_channel(2);
        let (offers, changes) = tokio_mpsc::channel(1);
        let mut in_force = InForce { file: file.into(), config, library, health, offers };
        in_force.report_plugins();
        std::thread::Builder::new().name("reloader".into()).spawn(move || {
            if let Err(error) = in_force.finish_start() {
                return drop(in_force.offer(Change::Failure(error)));
            }
            loop {
                match requested.recv_timeout(SCAN_INTERVAL) {
                    Ok(ReloadRequest::Reload) => in_force.reload(),
                    Ok(ReloadRequest::Restart) => in_force.restart(),
                    Err(RecvTimeoutError::Timeout) => in_force.scan(),
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                in_force.report_plugins();
            }
        })?;
        Ok(Self { changes, requests })
    }

    pub(super) fn ask(&self, request: ReloadRequest) {
        // A reload that is already waiting will read the same file, and a restart is asked for again.
        let _ = self.requests.try_send(request);
    }
}

impl InForce {
    /// Compiles what a start has left out, so that the inputs did not have to wait.
    fn finish_start(&mut self) -> Result<()> {
        if self.library.awaited().is_some() {
            self.library.scan();
            let mut pipeline = assembly::pipeline(&self.config, &self.library)?;
            pipeline.warm_up()?;
            self.offer(Change::Plugins(pipeline.into()))?;
            self.report_plugins();
            info!("every plugin is compiled");
        }
        self.library.tidy();
        assembly::precompile(&self.config, &self.library);
        Ok(())
    }

    fn reload(&mut self) {
        let attempt = || {
            let config = Config::load(&self.file)?;
            let library = self.library.under(&config)?;
            let mut plan = assembly::plan(&config, &library)?;
            plan.pipeline.warm_up()?;
            self.offer(Change::Configuration(plan.into())).map(|()| (config, library))
        };
        self.health.clear_problem("configuration");
        match attempt() {
            Ok(accepted) => {
                (self.config, self.library) = accepted;
                self.health.count("reloads", 1);
                info!(file = %self.file.display(), "reloaded {}", self.file.display());
                assembly::precompile(&self.config, &self.library);
            }
            Err(error) => {
                let words =
                    format!("{NOT_RELOADED}: {error:#}; the earlier configuration goes on running");
                self.health.set_problem("configuration", words);
                self.health.count("reloads_refused", 1);
            }
        }
    }

    fn restart(&self) {
        let plan = assembly::plan(&self.config, &self.library);
        if let Err(error) = plan.and_then(|plan| self.offer(Change::Restart(plan.into()))) {
            self.health
                .warn(format_args!("cannot go back to the disk without a restart: {error:#}"));
        }
    }

    fn scan(&mut self) {
        let earlier = self.library.clone();
        if !self.library.scan() {
            return;
        }
        let offered = assembly::pipeline(&self.config, &self.library).and_then(|mut pipeline| {
            pipeline.warm_up()?;
            self.offer(Change::Plugins(pipeline.into()))
        });
        if let Err(error) = offered {
            return self.library.revert(&earlier, &format!("{error:#}"));
        }
        let lacks = |library: &Library, hash| library.in_use().all(|(_, other, _)| other != hash);
        for (path, _, plugin) in self.library.in_use().filter(|(_, hash, _)| lacks(&earlier, *hash))
        {
            info!(plugin = %plugin.manifest.name, version = %plugin.manifest.version, file = %path.display(),
                "loaded the plugin {} {} from {}",
                plugin.manifest.name,
                plugin.manifest.version,
                path.display()
            );
        }
        for (.., plugin) in earlier
            .in_use()
            .filter(|(.., plugin)| self.library.origin(&plugin.manifest.name).is_none())
        {
            info!(plugin = %plugin.manifest.name, "unloaded the plugin {}", plugin.manifest.name);
        }
        self.library.tidy();
    }

    fn offer(&self, change: Change) -> Result<()> {
        let (answer, answered) = oneshot::channel();
        let sent = self.offers.blocking_send((change, answer));
        sent.ok().and_then(|()| answered.blocking_recv().ok()).context("the gateway is stopping")?
    }

    fn report_plugins(&self) {
        let problems: Vec<String> = self.library.problems().collect();
        if problems.is_empty() {
            self.health.clear_problem("plugins");
        } else {
            self.health.set_problem("plugins", problems.join("; "));
        }
    }
}
