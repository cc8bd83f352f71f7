//! Stations as people think of them: the ids that share a `place` are one site.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use freshet_model::{Severity, key};
use freshet_runtime::network::{PathReport, StationReport};
use freshet_runtime::status::{SensorStatus, StationStatus};

use crate::view::View;

/// What a water level is called, from the likeliest.
const STAGE_NAMES: [&str; 7] =
    ["stage", "level", "water_level", "gage_height", "elevation", "HG", "HP"];
/// What rain is called. A rolling total says more than the gauge's running count.
const RAIN_NAMES: [&str; 4] = ["rain", "precipitation", "precip", "PC"];
const RAIN_TOTALS: [&str; 5] = ["_24h", "_12h", "_6h", "_3h", "_1h"];

pub(super) struct Site {
    /// At least one, those in most need first.
    pub(super) members: Vec<Member>,
    /// That of its worst alarm, if any is raised.
    pub(super) severity: Option<Severity>,
}

pub(super) struct Member {
    pub(super) report: StationReport,
    pub(super) status: Arc<StationStatus>,
}

impl Member {
    /// How long it can be silent before it is overdue, in microseconds.
    pub(super) fn allowed_silence(&self) -> i64 {
        self.report.allowed_silence().as_micros().try_into().unwrap_or(i64::MAX)
    }
}

impl Site {
    pub(super) fn all(view: &View, stations: Vec<StationReport>) -> Vec<Self> {
        let entries = view.registry.lock();
        let mut heard: HashMap<_, _> = entries.stations.snapshot().into_iter().collect();
        let alarms: Vec<_> =
            entries.alarms.values().map(|it| (it.station.clone(), it.severity)).collect();
        drop(entries);
        let mut severities = HashMap::new();
        for (station, severity) in alarms {
            let worst = severities.entry(station).or_insert(severity);
            *worst = severity.max(*worst);
        }
        let mut sites = BTreeMap::new();
        for report in stations {
            let key = report
                .place
                .as_ref()
                .map(|place| place.to_lowercase())
                .ok_or_else(|| report.station.clone());
            let site = sites.entry(key).or_insert(Self { members: Vec::new(), severity: None });
            site.severity = site.severity.max(severities.get(&report.station).copied());
            let status = heard.remove(report.station.as_str()).unwrap_or_default();
            site.members.push(Member { report, status });
        }
        sites.into_values().collect()
    }

    /// The site that has a station.
    pub(super) fn find(view: &View, station: &str) -> Option<Self> {
        Self::all(view, view.registry.network(view.now).stations)
            .into_iter()
            .find(|site| site.has(station))
    }

    pub(super) fn has(&self, station: &str) -> bool {
        self.ids().any(|id| id == station)
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = &str> {
        self.members.iter().map(|member| member.report.station.as_str())
    }

    /// The member that speaks for it, which is the one in most need.
    pub(super) fn first(&self) -> &StationReport {
        &self.members[0].report
    }

    pub(super) fn name(&self) -> Option<&str> {
        let Member { report, status } = &self.members[0];
        report.place.as_deref().or(report.name.as_deref()).or(status.name.as_deref())
    }

    pub(super) fn title(&self) -> &str {
        self.name().unwrap_or(&self.first().station)
    }

    /// When any of it was last heard.
    pub(super) fn last_heard(&self) -> Option<i64> {
        let newest = self.members.iter().filter_map(|member| member.report.last_heard).max();
        newest.map(|time| time.as_microsecond())
    }

    pub(super) fn key_prefixes(&self) -> Vec<String> {
        let ids = self.ids().filter_map(|id| id.split_once('/'));
        ids.map(|(network, id)| key::observation_prefix(network, id)).collect()
    }

    /// Its sensors, under the names that they have now.
    pub(super) fn sensors(&self) -> impl Iterator<Item = &SensorStatus> {
        self.members.iter().flat_map(|Member { status, .. }| {
            status.sensors.iter().filter(|it| !status.has_renamed(it))
        })
    }

    /// Whether a sensor's last reading is older than its station should be silent for.
    pub(super) fn is_stale(&self, sensor: &SensorStatus, now: i64) -> bool {
        let has_it =
            |member: &&Member| member.status.sensors.iter().any(|it| std::ptr::eq(it, sensor));
        self.members
            .iter()
            .find(has_it)
            .is_some_and(|it| now.saturating_sub(sensor.newest.time) > it.allowed_silence())
    }

    pub(super) fn stage(&self) -> Option<&SensorStatus> {
        self.called(&STAGE_NAMES, "stage")
    }

    pub(super) fn rain(&self) -> Option<&SensorStatus> {
        let gauge = self.called(&RAIN_NAMES, "rain")?;
        let total = |suffix: &str| {
            self.sensors().find(|it| it.name.strip_suffix(suffix) == Some(&gauge.name))
        };
        RAIN_TOTALS.into_iter().find_map(total).or(Some(gauge))
    }

    /// The sensor with one of some names, or else with the id that usually means one.
    fn called(&self, names: &[&str], usual: &str) -> Option<&SensorStatus> {
        let rank = |sensor: &SensorStatus| {
            let position = names.iter().position(|name| name.eq_ignore_ascii_case(&sensor.name));
            position.or((sensor.usual_name == Some(usual)).then_some(names.len()))
        };
        let ranked = self.sensors().filter_map(|sensor| Some((rank(sensor)?, sensor)));
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, sensor)| sensor)
    }

    pub(super) fn battery(&self) -> Option<f64> {
        self.members.iter().find_map(|member| member.status.battery)
    }

    /// The shortest of its present paths that has a signal figure.
    pub(super) fn best_path(&self) -> Option<&PathReport> {
        self.first().current_paths().find(|path| path.signal.is_some())
    }
}
