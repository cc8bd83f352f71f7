//! What the configuration says of each station, ready for use.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use freshet_config::Period;
use freshet_model::{Effect, Severity};
use freshet_plugin_host::{Host, PluginId, Scope, Settings, Watch};

use crate::clocks::TOLERANCE;

/// The station whose entry holds for every station of its network that does not say otherwise.
pub(crate) const ANY_STATION: &str = "*";
/// What stands before an alarm's name in a scope, where other steps have their sensor's id.
pub(crate) const NAMED: &str = "@";

#[derive(Default)]
pub(crate) struct Stations {
    pub(crate) by_network: BTreeMap<String, HashMap<String, Station>>,
    /// What holds on every network, where nothing else is said.
    pub(crate) fallback: Station,
}

/// What people know a station by.
#[derive(Clone, Default)]
pub struct StationLabel {
    /// Its name or, if it has none, its place.
    pub name: Option<String>,
    /// The site that it shares with other ids.
    pub place: Option<String>,
    /// Its latitude and longitude.
    pub position: Option<[f64; 2]>,
}

#[derive(Default)]
pub(crate) struct Station {
    pub(crate) label: StationLabel,
    pub(crate) decoder: Option<Step>,
    /// The values of the keys that networks add.
    pub(crate) settings: BTreeMap<String, String>,
    /// How far ahead its decoder lets a stamp be, where the configuration says.
    pub(crate) max_ahead: Option<i64>,
    pub(crate) sensors: BTreeMap<String, Arc<Sensor>>,
}

pub(crate) struct Sensor {
    pub(crate) name: Option<String>,
    pub(crate) unit: Option<String>,
    pub(crate) transforms: Vec<Step>,
}

/// A plugin with its settings.
pub(crate) struct Step {
    pub(crate) plugin: PluginId,
    pub(crate) settings: Settings,
    /// How often the same plugin, or an alarm of the same name, comes earlier in the chain. State
    /// is kept under this and not the position, so that adding a step leaves a rain total alone.
    pub(crate) occurrence: usize,
    /// The times of the readings that it is for.
    pub(crate) period: Period,
    /// What a message calls this step, and a hash of its settings.
    pub(crate) role: String,
    pub(crate) digest: u32,
    /// Whether the plugin puts readings in order of time, which it says by taking a `horizon`.
    pub(crate) keeps_order: bool,
    /// Whether it also takes ticks, and so can put off its conclusions until a backlog has ended.
    pub(crate) settles: bool,
    /// Whether it has said what it does.
    pub(crate) has_plan: bool,
    /// Whether it has said that it changes the sensor's value.
    pub(crate) converts: bool,
    /// What it watches, if it has said that it is an alarm.
    pub(crate) watch: Option<Watch>,
    /// The severity in its settings.
    pub(crate) severity: Option<Severity>,
    /// Whether its plugin has such a setting. One that has none may state a severity of its own.
    pub(crate) takes_severity: bool,
}

impl Sensor {
    /// The positions of a step and of those beside it that take over from it, and share its state.
    pub(crate) fn versions_of(&self, position: usize) -> Range<usize> {
        let is_version = |step: &&Step| step.shares_state_with(&self.transforms[position]);
        let before = self.transforms[..position].iter().rev().take_while(is_version).count();
        let onward = self.transforms[position..].iter().take_while(is_version).count();
        position - before..position + onward
    }

    /// The version of a step that is in force at a time or, if none is, the last.
    pub(crate) fn version_at(&self, position: usize, time: i64) -> &Step {
        let versions = &self.transforms[self.versions_of(position)];
        let in_force = versions.iter().find(|step| step.period.contains(time));
        in_force.or(versions.last()).unwrap_or(&self.transforms[position])
    }
}

impl Step {
    fn shares_state_with(&self, other: &Self) -> bool {
        self.plugin == other.plugin && self.slot("") == other.slot("")
    }

    /// What its state is kept under. An alarm's follows its name through any edit.
    pub(crate) fn slot(&self, sensor_id: &str) -> (String, usize) {
        match &self.watch {
            Some(watch) => ([NAMED, &watch.name].concat(), self.occurrence),
            None => (sensor_id.into(), self.occurrence),
        }
    }

    /// Whether it is an alarm that goes by the readings of this sensor.
    pub(crate) fn watches(&self, sensor: &str) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.input == sensor)
    }

    /// A warning for a change of an alarm that is not the one that the step has planned.
    pub(crate) fn unplanned_alarm(&self, sensor: &str) -> Option<String> {
        let planned = &self.watch.as_ref().filter(|watch| watch.name != sensor)?.name;
        Some(format!(
            "`{}` has planned the alarm `{planned}`, so this one is cleared at each restart; correct its plan",
            self.role
        ))
    }

    /// How a message says that it has had this step.
    pub(crate) fn done(&self, effect: Effect) -> freshet_model::Step {
        freshet_model::Step {
            name: self.role.clone(),
            settings: self.digest,
            effect: effect.into(),
        }
    }

    pub(crate) fn is_alarm_of_silence(&self) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.is_of_silence)
    }
}

impl Stations {
    pub(crate) fn name(&self, network: &str, station: &str) -> Option<&str> {
        self.by_network.get(network)?.get(station)?.label.name.as_deref()
    }

    pub(crate) fn decoder(&self, network: &str, station: &str) -> Option<&Step> {
        self.entries(network, station).find_map(|entry| entry.decoder.as_ref())
    }

    pub(crate) fn setting(&self, network: &str, station: &str, name: &str) -> Option<&String> {
        self.entries(network, station).find_map(|entry| entry.settings.get(name))
    }

    /// How far ahead of the gateway's clock a station's times may be.
    pub(crate) fn tolerance(&self, network: &str, station: &str) -> i64 {
        let entry = self.entries(network, station).find(|entry| entry.decoder.is_some());
        entry.and_then(|entry| entry.max_ahead).unwrap_or(0).max(TOLERANCE)
    }

    pub(crate) fn transforms(&self, network: &str, station: &str) -> impl Iterator<Item = &Step> {
        self.sensors(network, station).flat_map(|(_, sensor)| &sensor.transforms)
    }

    pub(crate) fn sensor(&self, network: &str, station: &str, id: &str) -> Option<&Arc<Sensor>> {
        self.entries(network, station).find_map(|entry| entry.sensors.get(id))
    }

    /// A station's sensors with their ids: its own, and those of its network that it does not replace.
    pub(crate) fn sensors(
        &self,
        network: &str,
        station: &str,
    ) -> impl Iterator<Item = (&String, &Arc<Sensor>)> {
        let all = self.entries(network, station).flat_map(|entry| &entry.sensors);
        all.filter(move |(id, sensor)| {
            self.sensor(network, station, id).is_some_and(|first| Arc::ptr_eq(first, sensor))
        })
    }

    /// The sensor whose chain has the step that a scope is of, with its id, and the step's position.
    pub(crate) fn step_of(
        &self,
        scope: &Scope,
        host: &Host,
    ) -> Option<(&str, &Arc<Sensor>, usize)> {
        let plugin = host.find(&scope.plugin)?;
        self.sensors(&scope.network, &scope.station).find_map(|(id, sensor)| {
            let is_it = |step: &Step| step.plugin == plugin && Some(step.slot(id)) == scope.sensor;
            Some((id.as_str(), sensor, sensor.transforms.iter().position(is_it)?))
        })
    }

    /// Every sensor that the configuration names, as `network/station/id`.
    pub(crate) fn configured_sensors(&self) -> impl Iterator<Item = String> {
        self.by_network.iter().flat_map(|(network, stations)| {
            stations.iter().flat_map(move |(station, entry)| {
                entry.sensors.keys().map(move |id| format!("{network}/{station}/{id}"))
            })
        })
    }

    /// Each station that has an entry of its own, with its network and id.
    pub(crate) fn listed(&self) -> impl Iterator<Item = (&str, &str, &Station)> {
        let all = self.by_network.iter().flat_map(|(network, stations)| {
            stations.iter().map(|(id, station)| (network.as_str(), id.as_str(), station))
        });
        all.filter(|(_, id, _)| *id != ANY_STATION)
    }

    fn entries(&self, network: &str, station: &str) -> impl Iterator<Item = &Station> {
        let stations = self.by_network.get(network);
        [station, ANY_STATION]
            .map(|id| stations?.get(id))
            .into_iter()
            .flatten()
            .chain([&self.fallback])
    }
}
