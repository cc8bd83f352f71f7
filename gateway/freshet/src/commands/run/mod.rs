//! `freshet run`.

mod reloader;

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use reloader::{Change, Reloader};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::interval;
use tracing::info;

use crate::config::Config;
use crate::gateway::{Gateway, Plan, block_on};
use crate::library::Library;
use crate::signals::Endings;

pub fn run(file: &Path) -> Result<()> {
    let gateway = block_on(async {
        // Caught from the first moment, so that a stop during start-up is a clean one too.
        let (mut endings, mut hangups) =
            (Endings::catch_but_hangup()?, signal(SignalKind::hangup())?);
        let config = Config::load(file)?;
        let library = Library::open(&config)?;
        let plan = Plan::new(&config, &library)?;
        let data_dir = plan.data_dir.clone();
        let mut gateway = Gateway::start(plan)?;
        let mut reloader = Reloader::start(file, config, library, gateway.board.health.clone())?;
        info!(
            "Freshet {} is running as {}, with its journal in {}",
            env!("CARGO_PKG_VERSION"),
            gateway.board.site,
            data_dir.display()
        );
        tell_systemd(NotifyState::Ready);

        let mut period = 0;
        let has_watchdog = sd_notify::watchdog_enabled(false, &mut period);
        let mut watchdog =
            interval(Duration::from_micros(period / 4).max(Duration::from_millis(10)));
        loop {
            tokio::select! {
                () = endings.next() => break,
                () = gateway.ended() => break,
                _ = hangups.recv() => reloader.ask_for_reload(),
                Some((change, answer)) = reloader.changes.recv() => drop(answer.send(match change {
                    Change::Configuration(plan) => gateway.reload(*plan),
                    Change::Plugins(pipeline) => gateway.replace_pipeline(*pipeline),
                })),
                _ = watchdog.tick(), if has_watchdog => if gateway.is_responsive() {
                    tell_systemd(NotifyState::Watchdog);
                },
            }
        }
        anyhow::Ok(gateway)
    })??;
    info!("stopping");
    tell_systemd(NotifyState::Stopping);
    let counts = gateway.stop()?;
    info!("stopped after {counts}");
    Ok(())
}

fn tell_systemd(state: NotifyState) {
    // Without systemd there is nobody to tell.
    let _ = sd_notify::notify(false, &[state]);
}
