//! One account of the whole gateway, at one moment.

use std::collections::BTreeMap;

use freshet_journal::Tally;
use freshet_model::Severity;
use freshet_model::text::counted;
use freshet_model::time::timestamp;
use freshet_pipeline::{self, AlarmFigures, PluginCounts};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Component, StatusEntries, StatusRegistry};
use crate::clock;
use crate::health::{Health, Part, Role};
use crate::network::NetworkReport;

/// The most stations, and the most slots, in a status.
const MAX_LISTED: usize = 2000;

/// What `freshet status` prints.
#[derive(Serialize, Deserialize)]
pub struct Status {
    /// The gateway's name.
    pub site: String,
    /// Freshet's version.
    pub version: String,
    /// How long the gateway has run.
    pub uptime_seconds: u64,
    /// Whether no part has a problem.
    pub ok: bool,
    /// Of every part, each after its name.
    pub problems: Vec<String>,
    /// What cannot work as it is configured. These do not count against `ok`.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The alarms that are raised, the most severe first, and of those the newest.
    pub alarms: Vec<RaisedAlarm>,
    /// The configured sensors that have never been heard, as `network/station/id`.
    #[serde(default)]
    pub never_heard: Vec<String>,
    /// When the work ends at each station that is being worked on, by `network/id`.
    #[serde(default)]
    pub maintenance: BTreeMap<String, Timestamp>,
    /// The console's URL, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub console: Option<String>,
    /// How many stations have been heard.
    pub stations: usize,
    /// The health of the radio network. Only [`StatusRegistry::status_with_network`] fills it in.
    #[serde(default)]
    pub network: NetworkReport,
    /// Each input, the pipeline, each plugin and each output.
    pub parts: Vec<Part>,
}

/// An alarm that is raised.
#[derive(Clone, Serialize, Deserialize)]
pub struct RaisedAlarm {
    /// Its station, as `network/id`.
    pub station: String,
    /// Its station's name, where that is configured.
    pub station_name: Option<String>,
    /// Its own sensor's name.
    pub name: String,
    /// When it was raised.
    pub since: Timestamp,
    /// How much it matters.
    #[serde(default)]
    pub severity: Severity,
    /// What was measured when it was raised.
    #[serde(flatten)]
    pub figures: AlarmFigures,
}

impl From<&freshet_pipeline::AlarmState> for RaisedAlarm {
    fn from(alarm: &freshet_pipeline::AlarmState) -> Self {
        Self {
            station: format!("{}/{}", alarm.network, alarm.station),
            station_name: alarm.station_name.clone(),
            name: alarm.name.clone(),
            since: timestamp(alarm.since),
            severity: alarm.severity.unwrap_or_default(),
            figures: alarm.figures.clone(),
        }
    }
}

impl StatusRegistry {
    /// How the gateway is doing now.
    pub fn status(&self) -> Status {
        let entries = self.lock();
        let plugin = |(name, version): &(String, String)| {
            plugin(name, version, entries.counts.plugins.get(name))
        };
        let mut parts: Vec<Part> = (entries.components.iter().map(component))
            .chain([self.pipeline(&entries)])
            .chain(entries.plugins.iter().map(plugin))
            .collect();
        parts.sort_by_key(|part| part.role);
        let set_aside = entries.components.iter().filter_map(set_aside_warning);
        let problems: Vec<String> = parts.iter().flat_map(Part::named_problems).collect();
        // A sensor that a reload has only just named was heard under its id.
        let is_unheard = |sensor: &&String| {
            let heard = sensor.rsplit_once('/').and_then(|(station, id)| {
                entries.stations.get(station)?.sensors.iter().find(|sensor| *sensor.name == *id)
            });
            heard.is_none()
        };
        let mut alarms: Vec<RaisedAlarm> = entries.alarms.values().cloned().collect();
        alarms.sort_by_key(|alarm| std::cmp::Reverse((alarm.severity, alarm.since)));
        Status {
            site: self.site.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            uptime_seconds: self.started.elapsed().as_secs(),
            ok: problems.is_empty(),
            problems,
            warnings: set_aside
                .chain(entries.output_warnings.iter().chain(&entries.warnings).cloned())
                .collect(),
            alarms,
            never_heard: entries.unheard.iter().filter(is_unheard).cloned().collect(),
            maintenance: entries.maintenance.clone(),
            console: entries.console.clone(),
            stations: entries.stations.count(),
            network: NetworkReport::default(),
            parts,
        }
    }

    /// The same with the radio network, which takes longer.
    pub fn status_with_network(&self) -> Status {
        let mut network = self.network(clock::now());
        network.stations.truncate(MAX_LISTED);
        network.slots.truncate(MAX_LISTED);
        Status { network, ..self.status() }
    }

    /// The health of the radio network at a time, with every station.
    pub fn network(&self, now: i64) -> NetworkReport {
        let entries = self.lock();
        let watch = entries.memory.network.clone();
        let stations = entries.stations.snapshot();
        let maintenance = entries.maintenance.clone();
        drop(entries);
        // A frame whose sender cannot be read has no sensors, and is no station.
        let heard = stations.iter().filter(|(_, it)| it.heard != 0 && !it.sensors.is_empty());
        let heard = heard.map(|(key, station)| (&**key, station.heard)).collect();
        watch.report(&heard, |station| maintenance.contains_key(station), now)
    }

    fn pipeline(&self, StatusEntries { counts, problems, .. }: &StatusEntries) -> Part {
        let mut part = self.health.part(Role::Pipeline, "pipeline", "");
        part.problems.extend_from_slice(problems);
        part.add_counts([
            ("received", counts.received, "Messages that the inputs have given."),
            ("frames", counts.frames, "Frames passed on."),
            ("pdus", counts.pdus, "PDUs that an input gave, passed on."),
            ("readings_received", counts.readings_received, "Observations that an input gave."),
            (
                "duplicates_dropped",
                counts.duplicates_dropped,
                "Frames and PDUs that had come before.",
            ),
            ("duplicates", counts.duplicates, "Frames and PDUs that were copies of others."),
            ("not_decoded", counts.not_decoded, "Frames and PDUs that no decoder could read."),
            ("partly_read", counts.partly_read, "Frames and PDUs that were read only in part."),
            ("observations", counts.observations, "Observations passed on."),
            ("duplicate_readings", counts.duplicate_readings, "Readings that were known already."),
            ("dated_ahead", counts.dated_ahead, "Readings that were ahead of the clock."),
            ("too_late", counts.too_late, "Readings that were beyond the horizon."),
            ("corrections", counts.corrections, "Values that were sent again, corrected."),
        ]);
        part
    }
}

fn named<const N: usize>(counts: [(&str, u64); N]) -> [(String, u64); N] {
    counts.map(|(name, count)| (name.into(), count))
}

fn component(Component { role, name, r#type, health, account }: &Component) -> Part {
    let mut part = health.part(*role, name, r#type);
    let Some(tally @ Tally { owed, delivered, lost }) =
        account.as_ref().map(|account| account.tally())
    else {
        return part;
    };
    part.counts.extend(named([
        ("matched", owed),
        ("delivered", delivered.saturating_sub(health.unsent())),
        ("dropped_from_journal", lost.dropped),
        ("dropped_as_refused", lost.set_aside),
    ]));
    part.waiting = Some(tally.waiting());
    part
}

fn set_aside_warning(output: &Component) -> Option<String> {
    let count = Some(output.account.as_ref()?.set_aside()).filter(|&count| count > 0)?;
    Some(format!(
        "output {} has set aside {}; the log says why, and `freshet resend` sends them again",
        output.name,
        counted(count, "message")
    ))
}

fn plugin(name: &str, version: &str, counts: Option<&PluginCounts>) -> Part {
    let PluginCounts {
        observations,
        rejections,
        failures,
        rested,
        put_off,
        behind,
        confined,
        last_error,
        is_failing,
        ..
    } = counts.cloned().unwrap_or_default();
    let mut part = Health::default().part(Role::Plugin, name, version);
    part.problems.extend(last_error.clone().filter(|_| is_failing));
    part.problems.extend((behind > 0).then(|| {
        let calls = counted(behind, "call");
        format!("it is over its share of the time, and {calls} to it must wait; make it faster")
    }));
    part.last_error = last_error;
    part.add_counts([
        ("observations", observations, "Observations that the plugin has made."),
        ("rejections", rejections, "Payloads that the plugin found broken."),
        ("failures", failures, "Calls in which the plugin was stopped."),
        ("calls_rested", rested, "Calls that were not made, since the plugin kept failing."),
        (
            "calls_put_off",
            put_off,
            "Calls that waited, since the plugin was over its share of the time.",
        ),
        (
            "readings_confined",
            confined,
            "Readings dropped, since the plugin may not speak for their stations.",
        ),
    ]);
    part
}
