//! `freshet reload`.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use freshet_runtime::gateway::control;
use freshet_runtime::status::Status;

use super::ConfigFile;
use super::run::NOT_RELOADED;
use crate::terminal::note;

const POLL: Duration = Duration::from_millis(100);
/// Long enough for a small box to compile a new plugin.
const TIMEOUT: Duration = Duration::from_secs(600);

pub fn reload(file: &ConfigFile) -> Result<()> {
    let data_dir = file.load()?.data_dir()?;
    let before = control::status(&data_dir)?;
    control::reload(&data_dir)?;
    let started = Instant::now();
    while started.elapsed() < TIMEOUT {
        std::thread::sleep(POLL);
        // A gateway of an earlier release closes the socket for a moment.
        let Ok(status) = control::status(&data_dir) else { continue };
        let has_risen = |name| count(&status, name) > count(&before, name);
        if has_risen("reloads") {
            status.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
            return Ok(writeln!(io::stdout(), "{} has reloaded its configuration.", status.site)?);
        }
        let refusal = status.problems.iter().find_map(|it| it.get(it.find(NOT_RELOADED)?..));
        if let Some(refusal) = refusal.filter(|_| has_risen("reloads_refused")) {
            bail!("{refusal}");
        }
    }
    bail!("the gateway has not finished reloading; its log may say why")
}

fn count(status: &Status, name: &str) -> u64 {
    status.parts.iter().filter_map(|part| part.counts.get(name)).sum()
}
