//! `freshet run`.

mod reloader;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use freshet_config::Config;
use freshet_pipeline::Library;
use freshet_runtime::block_on;
use freshet_runtime::gateway::{Gateway, ReloadError, is_writable_again};
use freshet_runtime::signals::ShutdownSignals;
use freshet_runtime::status::StatusRegistry;
pub(super) use reloader::NOT_RELOADED;
use reloader::{Change, ReloadRequest, Reloader};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Instant, interval, sleep_until};
use tracing::info;

use crate::assembly;

const MAX_FILES: u64 = 65_536;
/// How long a disk that cannot be written is left alone at first. It doubles after each try of the
/// journal that fails.
const FIRST_DISK_WAIT: Duration = Duration::from_secs(10);
const MAX_DISK_WAIT: Duration = Duration::from_secs(3600);

pub fn run(file: &Path) -> Result<()> {
    raise_file_limit();
    let (gateway, outcome) = block_on(async {
        // Caught from the first moment, so that a stop during start-up is a clean one too.
        let shutdown = ShutdownSignals::catch_but_hangup()?;
        let hangups = signal(SignalKind::hangup())?;
        let config = Config::load(file)?;
        let library = Library::open_quickly(&config)?;
        let plan = assembly::plan(&config, &library)?;
        let data_dir = plan.data_dir.clone();
        let gateway = Gateway::start(plan, StatusRegistry::new_health())?;
        let reloader = Reloader::start(file, config, library, gateway.registry.health.clone())?;
        info!(version = env!("CARGO_PKG_VERSION"), site = %gateway.registry.site,
            "Freshet {} is running as {}, with its journal in {}",
            env!("CARGO_PKG_VERSION"),
            gateway.registry.site,
            data_dir.display()
        );
        tell_systemd(NotifyState::Ready);
        Supervisor { shutdown, hangups, reloader, data_dir }.supervise(gateway).await
    })??;
    info!("stopping");
    tell_systemd(NotifyState::Stopping);
    let counts = gateway.stop()?;
    info!(received = counts.received, observations = counts.observations, "stopped after {counts}");
    outcome
}

struct Supervisor {
    shutdown: ShutdownSignals,
    hangups: Signal,
    reloader: Reloader,
    data_dir: PathBuf,
}

impl Supervisor {
    /// Returns the gateway when it is to be stopped, and why if that is an error.
    async fn supervise(mut self, mut gateway: Gateway) -> Result<(Gateway, Result<()>)> {
        let mut period = 0;
        let has_watchdog = sd_notify::watchdog_enabled(false, &mut period);
        let mut watchdog =
            interval(Duration::from_micros(period / 4).max(Duration::from_millis(10)));
        let mut disk_wait = FIRST_DISK_WAIT;
        let mut disk_due = Instant::now() + disk_wait;
        loop {
            let (change, answer) = tokio::select! {
                () = self.shutdown.next() => return Ok((gateway, Ok(()))),
                () = gateway.ended() => return Ok((gateway, Ok(()))),
                Some(offer) = self.reloader.changes.recv() => offer,
                _ = self.hangups.recv() => {
                    self.reloader.ask(ReloadRequest::Reload);
                    continue;
                }
                _ = watchdog.tick(), if has_watchdog => {
                    if gateway.is_responsive() {
                        tell_systemd(NotifyState::Watchdog);
                    }
                    continue;
                }
                () = sleep_until(disk_due), if gateway.is_in_memory() => {
                    if is_writable_again(&self.data_dir) {
                        self.reloader.ask(ReloadRequest::Restart);
                        disk_wait = (disk_wait * 2).min(MAX_DISK_WAIT);
                    }
                    disk_due = Instant::now() + disk_wait;
                    continue;
                }
            };
            let outcome = match change {
                Change::Plugins(pipeline) => gateway.replace_pipeline(*pipeline),
                Change::Configuration(plan) => match gateway.reload(*plan) {
                    Err(error @ ReloadError::Halfway(_)) => {
                        return Ok((gateway, Err(error.into())));
                    }
                    outcome => outcome.map_err(Into::into),
                },
                Change::Failure(error) => return Ok((gateway, Err(error))),
                Change::Restart(plan) => {
                    info!("the disk can be written again, so the journal goes back to it");
                    let health = gateway.registry.health.clone();
                    gateway.stop()?;
                    gateway = Gateway::start(*plan, health)?;
                    Ok(())
                }
            };
            drop(answer.send(outcome));
        }
    }
}

/// A hub has a socket for each site, and a process usually starts with room for only 1,024 files.
fn raise_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.map_or(MAX_FILES, |maximum| maximum.min(MAX_FILES));
    if limit.current.is_some_and(|current| current < wanted) {
        // Where it cannot be raised, a part that runs out of files says so.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit });
    }
}

fn tell_systemd(state: NotifyState) {
    // Without systemd there is nobody to tell.
    let _ = sd_notify::notify(false, &[state]);
}
