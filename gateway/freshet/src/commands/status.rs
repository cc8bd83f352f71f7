//! `freshet status`.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use freshet_model::text::printable;
use freshet_runtime::gateway::control;
use freshet_runtime::status::Status;

use super::{ConfigFile, Listing};

/// The gateway runs, and has a problem.
const TROUBLE: u8 = 3;

#[derive(clap::Args)]
pub struct ShowStatus {
    #[command(flatten)]
    config: ConfigFile,
    /// How to print it [default: table on a terminal, json otherwise]
    #[arg(long, value_enum)]
    output: Option<Listing>,
    /// Exit with 3 if the gateway has a problem
    #[arg(long)]
    check: bool,
}

impl ShowStatus {
    pub fn run(self) -> Result<ExitCode> {
        let status = control::status(&self.config.load_to_watch()?.data_dir()?)?;
        let lines = match self.output.unwrap_or_default() {
            Listing::Json => vec![serde_json::to_string(&status)?],
            Listing::Table => table(&status),
        };
        lines
            .iter()
            .try_for_each(|line| writeln!(io::stdout(), "{}", printable(line.trim_end())))?;
        Ok(if self.check && !status.ok { TROUBLE.into() } else { ExitCode::SUCCESS })
    }
}

fn table(status: &Status) -> Vec<String> {
    let uptime = humantime::format_duration(Duration::from_secs(status.uptime_seconds));
    let verdict = if status.ok { "all is well" } else { "there is trouble" };
    let mut lines = vec![format!(
        "{}: {verdict} (Freshet {}, running for {uptime})",
        status.site, status.version
    )];
    lines.extend(status.problems.iter().map(|problem| format!("  problem: {problem}")));
    lines.extend(status.alarms.iter().map(|alarm| {
        format!(
            "  alarm: {} {} since {:.0}, {}",
            alarm.station_name.as_ref().unwrap_or(&alarm.station),
            alarm.name,
            alarm.since,
            alarm.severity
        )
    }));
    lines.extend(status.warnings.iter().map(|warning| format!("  warning: {warning}")));
    lines.extend(status.never_heard.iter().map(|sensor| format!("  never heard: {sensor}")));
    lines.push(String::new());
    for part in &status.parts {
        let counts = part
            .counts
            .iter()
            .filter(|(_, count)| **count > 0)
            .map(|(name, count)| format!("{} {count}", name.replace('_', " ")));
        let counts: Vec<_> =
            counts.chain(part.waiting.map(|waiting| format!("waiting {waiting}"))).collect();
        let state = if part.problems.is_empty() { "ok" } else { "trouble" };
        lines.push(format!(
            "{:8}  {:20}  {state:7}  {}",
            part.role.name(),
            part.name,
            counts.join(", ")
        ));
        lines.extend(part.last_error.iter().map(|error| format!("{:10}last error: {error}", "")));
        lines.extend(part.last_reply.iter().map(|reply| format!("{:10}last reply: {reply}", "")));
    }
    lines
}
