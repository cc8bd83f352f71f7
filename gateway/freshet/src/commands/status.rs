//! `freshet status`.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use freshet_model::text::{counted, duration, printable};
use freshet_runtime::gateway::control;
use freshet_runtime::network::{NetworkReport, StationReport, StationState};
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
    /// Print a table of the stations, with their missed reports, paths, signals and slots
    #[arg(long)]
    network: bool,
}

impl ShowStatus {
    pub fn run(self) -> Result<ExitCode> {
        let status = control::status(&self.config.load_to_watch()?.data_dir()?)?;
        let lines = match self.output.or(self.network.then_some(Listing::Table)).unwrap_or_default()
        {
            Listing::Json => vec![serde_json::to_string(&status)?],
            Listing::Table if self.network => network_table(&status.network),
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
    let verdict = verdict(status);
    let mut lines = vec![format!(
        "{}: {verdict} (Freshet {}, running for {uptime})",
        status.site, status.version
    )];
    lines.extend(status.problems.iter().map(|problem| format!("  problem: {problem}")));
    lines.extend(status.alarms.iter().map(|alarm| {
        format!(
            "  alarm: {} {} since {:.0}, {}{}",
            alarm.station_name.as_ref().unwrap_or(&alarm.station),
            alarm.name,
            alarm.since,
            alarm.severity,
            alarm.figures.words().map(|words| format!(": {words}")).unwrap_or_default()
        )
    }));
    lines.extend(network_lines(&status.network));
    lines.extend(
        status
            .maintenance
            .iter()
            .map(|(station, end)| format!("  maintenance: {station} until {end:.0}")),
    );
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

fn verdict(status: &Status) -> String {
    let count = |count: usize, noun, state| {
        (count > 0).then(|| format!("{} {state}", counted(count as u64, noun)))
    };
    let unheard = status.network.stations.iter().filter(|it| it.state == StationState::NeverHeard);
    let mut words: Vec<String> = [
        count(status.alarms.len(), "alarm", "raised"),
        count(status.network.overdue, "station", "overdue"),
        count(unheard.count(), "station", "never heard"),
    ]
    .into_iter()
    .flatten()
    .collect();
    let gateway = match (status.ok, words.is_empty()) {
        (false, _) => "there is trouble",
        (true, true) => "all is well",
        (true, false) => "the gateway is well",
    };
    words.push(gateway.into());
    words.join("; ")
}

/// Stations that are silent behind one repeater are one line.
fn network_lines(network: &NetworkReport) -> Vec<String> {
    let faults =
        network.faults.iter().map(|fault| format!("  fault: {fault} at {:.0}", fault.since));
    let overdue = network.overdue_alone().map(|station| {
        let usual =
            period(station).map(|period| format!(", usually every {period}")).unwrap_or_default();
        format!(
            "  overdue: {}, last heard {:.0}{usual}",
            station.title(),
            station.last_heard.unwrap_or_default()
        )
    });
    let overlaps = network.slots.iter().filter(|slot| slot.overlap_is_sure).map(|slot| {
        format!(
            "  overlap: {} at {} s of the frame, with {}",
            slot.transmitter,
            slot.seconds,
            slot.overlaps.join(", ")
        )
    });
    faults.chain(overdue).chain(overlaps).collect()
}

fn period(station: &StationReport) -> Option<String> {
    Some(duration(Duration::try_from_secs_f64(station.period_seconds?).ok()?.as_secs()))
}

fn network_table(network: &NetworkReport) -> Vec<String> {
    let mut lines = network_lines(network);
    for station in &network.stations {
        let mut facts = vec![station.state.words().to_owned()];
        facts.extend(period(station).map(|period| format!("every {period}")));
        let counts = station.missed_reports.zip(station.reports);
        facts
            .extend(counts.map(|(missed, heard)| format!("missed {missed} of {}", missed + heard)));
        lines.push(format!("{}: {}", station.title(), facts.join(", ")));
        for path in &station.paths {
            let mut facts = vec![format!("heard {}", counted(path.count.into(), "time"))];
            facts.extend(
                path.signal.iter().map(|signal| format!("{} {}", signal.latest, signal.unit)),
            );
            facts.extend(path.slot_seconds.map(|seconds| format!("at {seconds} s of the frame")));
            lines.push(format!("    {} to {}: {}", path.way(), path.receiver, facts.join(", ")));
        }
    }
    lines
}
