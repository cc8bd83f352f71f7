//! The status in Prometheus's text format.

use std::collections::BTreeMap;

use super::Status;
use crate::health::Part;
use crate::network::{NetworkReport, StationReport, StationState};

/// Counters whose names promtool objects to, and their other names. It takes `us` for microseconds.
/// The first name is still given once its count is above 0, as it always was.
const RENAMED: [(&str, &str); 1] = [("addressed_to_us", "addressed_here")];

/// A metric's labels and its value.
type MetricSample = (String, f64);

/// Each metric's help and samples, by its name.
#[derive(Default)]
struct Families(BTreeMap<String, (&'static str, Vec<MetricSample>)>);

impl Status {
    /// The status in Prometheus's text format.
    pub fn metrics(&self) -> String {
        let mut families = Families::default();
        let info = format!("site=\"{}\",version=\"{}\"", self.site, self.version);
        families.add("info", "The site's name and Freshet's version.", &info, 1.0);
        for (name, help, value) in [
            ("ok", "1 while no part has a problem.", self.ok.into()),
            ("uptime_seconds", "How long the gateway has run.", self.uptime_seconds as f64),
            ("alarms_raised", "Alarms that are raised.", self.alarms.len() as f64),
            (
                "sensors_never_heard",
                "Configured sensors never heard.",
                self.never_heard.len() as f64,
            ),
            ("stations", "Stations that have been heard.", self.stations as f64),
        ] {
            families.add(name, help, "", value);
        }
        self.parts.iter().for_each(|part| families.add_part(part));
        families.add_network(&self.network);
        families.text()
    }
}

impl Families {
    fn add(&mut self, name: &str, help: &'static str, labels: &str, value: f64) {
        let (_, samples) = self.0.entry(format!("freshet_{name}")).or_insert((help, Vec::new()));
        samples.push((labels.into(), value));
    }

    fn add_part(&mut self, part: &Part) {
        let role = part.role.name();
        let labels = format!("name=\"{}\"", part.name);
        let is_ok = part.problems.is_empty();
        self.add(&format!("{role}_ok"), "1 while the part has no problem.", &labels, is_ok.into());
        for (counter, count) in &part.counts {
            let help = part.help.get(counter.as_str()).copied().unwrap_or("A count of the part's.");
            let renamed = RENAMED.iter().find(|(old, _)| old == counter).map(|(_, new)| *new);
            let old = (renamed.is_none() || *count > 0).then_some(counter.as_str());
            for name in renamed.into_iter().chain(old) {
                self.add(&format!("{role}_{name}_total"), help, &labels, *count as f64);
            }
        }
        if let Some(waiting) = part.waiting {
            self.add("output_waiting", "Messages that wait to be sent.", &labels, waiting as f64);
        }
        for level in &part.levels {
            let labels = format!("{labels},channel=\"{}\"", level.channel);
            let help = "The audio's RMS level in the last second, in dB of full scale.";
            self.add("input_level_dbfs", help, &labels, level.rms_dbfs.into());
        }
    }

    fn add_network(&mut self, network: &NetworkReport) {
        let overlaps = network.slots.iter().filter(|slot| slot.overlap_is_sure).count();
        for (name, help, count) in [
            ("stations_overdue", "Stations that are overdue.", network.overdue),
            (
                "network_faults",
                "Repeaters and receivers with silent stations behind them.",
                network.faults.len(),
            ),
            ("slots_overlapping", "Transmitters that share a TDMA slot.", overlaps),
        ] {
            self.add(name, help, "", count as f64);
        }
        for fault in &network.faults {
            let help = "Overdue stations behind a silent repeater or receiver.";
            self.add(
                "stations_silent_behind",
                help,
                &label("behind", &fault.behind),
                fault.stations.len() as f64,
            );
        }
        network.stations.iter().for_each(|station| self.add_station(station));
    }

    fn add_station(&mut self, station: &StationReport) {
        let labels = label("station", &station.station);
        let is_overdue = station.state == StationState::Overdue;
        for (name, help, value) in [
            ("overdue", "1 while the station is overdue.", Some(is_overdue.into())),
            (
                "last_heard_timestamp_seconds",
                "When the station was last heard.",
                station.last_heard.map(|time| time.as_second() as f64),
            ),
            ("period_seconds", "The station's usual time between reports.", station.period_seconds),
            (
                "reports",
                "Numbered reports that were heard.",
                station.reports.map(|count| count as f64),
            ),
            (
                "missed_reports",
                "Numbered reports that were not.",
                station.missed_reports.map(|count| count as f64),
            ),
        ] {
            self.add_any(&format!("station_{name}"), help, &labels, value);
        }
        for path in &station.paths {
            let way =
                [labels.clone(), label("receiver", &path.receiver), label("path", &path.way())]
                    .join(",");
            self.add_any(
                "path_slot_seconds",
                "Where in the TDMA frame a path is heard.",
                &way,
                path.slot_seconds,
            );
            let Some(signal) = &path.signal else { continue };
            let labels = [way, label("unit", &signal.unit)].join(",");
            self.add(
                "path_signal",
                "The signal of a path's last transmitter.",
                &labels,
                signal.latest,
            );
        }
    }

    fn add_any(&mut self, name: &str, help: &'static str, labels: &str, value: Option<f64>) {
        if let Some(value) = value {
            self.add(name, help, labels, value);
        }
    }

    fn text(self) -> String {
        let mut text = String::new();
        for (name, (help, samples)) in self.0 {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            text += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
            for (labels, value) in samples {
                let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
                text += &format!("{name}{labels} {value}\n");
            }
        }
        text
    }
}

/// A label whose value may be any text.
fn label(name: &str, value: &str) -> String {
    let escaped = value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    format!("{name}=\"{escaped}\"")
}
