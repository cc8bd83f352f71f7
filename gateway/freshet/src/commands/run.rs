//! `freshet run`.

use std::path::Path;

use anyhow::Result;
use tracing::{info, warn};

use crate::config::Config;
use crate::gateway::{Gateway, Plan, block_on};
use crate::signals::Endings;

pub fn run(file: &Path) -> Result<()> {
    let gateway = block_on(async {
        // Caught from the first moment, so that a stop during start-up is a clean one too.
        let mut endings = Endings::catch()?;
        let (plan, unusable) = Plan::new(&Config::load(file)?)?;
        unusable.iter().for_each(|plugin| warn!("{plugin:#}"));
        let (site, data_dir) = (plan.site.clone(), plan.data_dir.clone());
        let gateway = Gateway::start(plan)?;
        info!(
            "Freshet {} is running as {site}, with its journal in {}",
            env!("CARGO_PKG_VERSION"),
            data_dir.display()
        );
        tokio::select! {
            () = endings.next() => {}
            () = gateway.ended() => {}
        }
        anyhow::Ok(gateway)
    })??;
    info!("stopping");
    let counts = gateway.stop()?;
    info!("stopped after {counts}");
    Ok(())
}
