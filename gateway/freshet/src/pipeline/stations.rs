//! What the configuration says of each station, ready for use.

use std::collections::{BTreeMap, HashMap};

use freshet_argos::Radix;
use freshet_plugin_host::{PluginId, Settings};

/// The station whose entry holds for every station of its network that does not say otherwise.
pub(super) const ANY_STATION: &str = "*";

#[derive(Default)]
pub(super) struct Stations {
    pub(super) by_network: BTreeMap<String, HashMap<String, Station>>,
    /// What holds on every network, where nothing else is said.
    pub(super) fallback: Station,
}

#[derive(Default)]
pub(super) struct Station {
    pub(super) name: Option<String>,
    pub(super) decoder: Option<Step>,
    pub(super) radix: Option<Radix>,
    pub(super) sensors: HashMap<String, Sensor>,
}

pub(super) struct Sensor {
    pub(super) name: Option<String>,
    pub(super) unit: Option<String>,
    pub(super) transforms: Vec<Step>,
}

/// A plugin with its settings.
pub(super) struct Step {
    pub(super) plugin: PluginId,
    pub(super) settings: Settings,
    /// How often the same plugin comes earlier in the chain. State is kept under this and not the
    /// position, so that adding a step leaves a rain total alone.
    pub(super) occurrence: usize,
}

impl Stations {
    pub(super) fn name(&self, network: &str, station: &str) -> Option<&str> {
        self.by_network.get(network)?.get(station)?.name.as_deref()
    }

    pub(super) fn decoder(&self, network: &str, station: &str) -> Option<&Step> {
        self.entries(network, station).find_map(|entry| entry.decoder.as_ref())
    }

    pub(super) fn radix(&self, network: &str, station: &str) -> Option<Radix> {
        self.entries(network, station).find_map(|entry| entry.radix)
    }

    pub(super) fn transforms(&self, network: &str, station: &str) -> impl Iterator<Item = &Step> {
        self.entries(network, station)
            .flat_map(|entry| entry.sensors.values())
            .flat_map(|sensor| &sensor.transforms)
    }

    pub(super) fn sensor(&self, network: &str, station: &str, id: &str) -> Option<&Sensor> {
        self.entries(network, station).find_map(|entry| entry.sensors.get(id))
    }

    /// Each station that has an entry of its own, with its network and id.
    pub(super) fn listed(&self) -> impl Iterator<Item = (&str, &str, &Station)> {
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
