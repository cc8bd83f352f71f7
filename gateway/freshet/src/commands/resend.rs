//! `freshet resend`.

use std::collections::HashSet;
use std::io::{self, Write};
use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use freshet_config::suggestion;
use freshet_journal::{History, Order};
use freshet_model::text::counted;
use freshet_model::time::SECOND;
use freshet_runtime::gateway::control;
use freshet_runtime::health::Role;
use jiff::Timestamp;
use serde::Deserialize;

use super::ConfigFile;

/// A message may have been stored this long before its own time.
const MAX_AHEAD: i64 = 86_400 * SECOND;

#[derive(clap::Args)]
pub struct Resend {
    #[command(flatten)]
    config: ConfigFile,
    /// The output [default: every one]
    output: Option<String>,
}

/// Enough of a message's JSON to find it in the journal.
#[derive(Deserialize)]
struct Reference {
    id: String,
    time: Timestamp,
}

impl Resend {
    pub fn run(self) -> Result<()> {
        let config = self.config.load_to_watch()?;
        let data_dir = config.data_dir()?;
        let parts = control::status(&data_dir)?.parts;
        let outputs = parts.iter().filter(|part| part.role == Role::Output);
        let mut names: Vec<&str> = outputs.map(|part| part.name.as_str()).collect();
        if let Some(name) = self.output.as_deref() {
            ensure!(
                names.contains(&name),
                "there is no output `{name}`; {}",
                suggestion(name, names)
            );
            names = vec![name];
        }
        let history = super::history(&config)?;
        for name in names {
            let count = control::resend(&data_dir, name, &find_copies(&history, name)?)?;
            writeln!(io::stdout(), "{name}: {} to send again", counted(count, "message"))?;
        }
        Ok(())
    }
}

/// The numbers of the messages that an output has set aside, found from their copies. The first
/// release kept nothing else of them.
fn find_copies(history: &History, output: &str) -> Result<Vec<u64>> {
    let copies = history.set_aside(output)?;
    let references = copies.iter().flat_map(|copy| serde_json::from_str::<Reference>(&copy.json));
    let (ids, times): (HashSet<_>, HashSet<_>) =
        references.map(|it| (it.id, it.time.as_microsecond())).unzip();
    let Some(earliest) = times.iter().min() else { return Ok(Vec::new()) };
    let stretch = history.since(earliest.saturating_sub(MAX_AHEAD))?;
    let mut seqs = Vec::new();
    let is_of_a_time = |_: &str, time| times.contains(&time);
    history.walk(stretch, Order::OldestFirst, is_of_a_time, |seq, message| {
        seqs.extend(ids.contains(&message.id).then_some(seq));
        ControlFlow::Continue(())
    })?;
    Ok(seqs)
}
