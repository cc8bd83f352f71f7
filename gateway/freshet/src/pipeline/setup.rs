//! Building the pipeline from a configuration. The only part of it that reads files.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use freshet_alert2::legacy;
use freshet_argos::Radix;
use freshet_model::network;
use freshet_plugin_host::{Channel, Host, Kind, SettingError};
use xxhash_rust::xxh3::xxh3_64;

use super::concerns::Concerns;
use super::confine::Confined;
use super::lint::Warnings;
use super::schedule::Interim;
use super::stations::{ANY_STATION, Sensor, Station, Stations, Step};
use super::wiring::{self, Wiring};
use super::{Counts, Duplicates, Pipeline};
use crate::config::{
    Config, Error, List, PluginUse, Section, SensorConfig, StationConfig, suggestion,
};
use crate::library::Library;

/// The setting by which a transform says that it puts readings in order of time.
const HORIZON: &str = "horizon";
const NETWORKS: [&str; 4] = [network::ALERT2, network::ALERT, network::GOES, network::ARGOS];
/// The longest sensor name or unit, in bytes. Plugins may return no longer.
const LONGEST_LABEL: usize = 128;

impl Pipeline {
    /// Checks each station's settings with its plugins.
    pub fn new(config: &Config, library: &Library) -> Result<Self> {
        let mut host = library.host();
        let awaited = library.awaited();
        let awaited_names = awaited.iter().flat_map(|plugins| &plugins.names);
        let foreign =
            library.in_use().map(|(.., plugin)| &plugin.manifest.name).chain(awaited_names);
        let foreign = foreign.map(String::as_str).collect();
        let horizon = config.horizon()?;
        let mut builder = Builder::new(&mut host, foreign, horizon);
        builder.interim = awaited.clone().map(|plugins| Interim { plugins, ..Interim::default() });
        let confined = builder.confined(config)?;
        let stations =
            builder.stations(config).map_err(|error| match library.problems().next() {
                Some(unusable) => anyhow!("{error} (and {unusable})"),
                None => error.into(),
            })?;
        let Builder { warnings, ordered_plugins, interim, .. } = builder;
        Ok(Self {
            site: config.site().unwrap_or_default().into(),
            host,
            concerns: Concerns::new(&stations, warnings.into_lines()),
            stations,
            has_new_stations: true,
            duplicates: Duplicates::new(config.duplicates(), config.is_hub()),
            clocks: Default::default(),
            register: Default::default(),
            judged: Default::default(),
            horizon: micros(horizon),
            is_live: true,
            now: 0,
            leapt_at: None,
            ticks_due: HashMap::new(),
            ordered_plugins,
            unsettled: Default::default(),
            quick_ticks: Default::default(),
            slow_ticks: Default::default(),
            jobs: Default::default(),
            has_turn: false,
            is_ticks_turn: false,
            interim,
            confined,
            revision: 0,
            unsaved: Vec::new(),
            counts: Counts::default(),
        })
    }

    /// Sets a decoder and a radix for every station that has none.
    pub fn assume(&mut self, decoder: Option<&str>, radix: Option<Radix>) -> Result<()> {
        let mut builder = Builder::new(&mut self.host, HashSet::new(), Duration::ZERO);
        let place = Config::parse("--decoder", "")?;
        let mut step = |name: &str| {
            builder.step(
                &PluginUse { name: name.into(), settings: [].into() },
                Kind::Decoder,
                &place.root(),
            )
        };
        self.stations.fallback =
            Station { decoder: decoder.map(&mut step).transpose()?, radix, ..Station::default() };
        Ok(())
    }

    /// Compiles the decoders of live ALERT traffic now, so that the first report does not wait.
    pub fn warm_up(&mut self) -> Result<()> {
        let channels =
            [Channel::MantPort(0), Channel::MantPort(1), Channel::Network(network::ALERT.into())];
        let decoders: Vec<_> =
            channels.iter().flat_map(|channel| self.host.claimants(channel)).collect();
        Ok(decoders.into_iter().try_for_each(|decoder| self.host.wake(decoder))?)
    }
}

fn check_legacy_sensors(station: &StationConfig, section: &Section) -> Result<(), Error> {
    match station.sensors.iter().find(|(id, _)| id != "value" && station.decoder.is_none()) {
        Some((id, _)) => Err(section
            .at("sensors")
            .at(id)
            .error("a legacy ALERT address has one sensor, whose id is `value`")),
        None => Ok(()),
    }
}

struct Builder<'a> {
    host: &'a mut Host,
    /// The plugins from `plugins_dir`, which may have networks and sensors of their own.
    foreign: HashSet<&'a str>,
    horizon: Duration,
    ordered_plugins: HashSet<freshet_plugin_host::PluginId>,
    warnings: Warnings,
    interim: Option<Interim>,
}

impl<'a> Builder<'a> {
    fn new(host: &'a mut Host, foreign: HashSet<&'a str>, horizon: Duration) -> Self {
        Self {
            host,
            foreign,
            horizon,
            ordered_plugins: HashSet::new(),
            warnings: Warnings::default(),
            interim: None,
        }
    }

    fn confined(&mut self, config: &Config) -> Result<Confined, Error> {
        let mut confined = Confined::new();
        for (plugin, List(stations)) in config.confined_plugins() {
            let section = config.root().at("plugins").at("confine").at(plugin);
            if self.host.find(plugin).is_none() && self.interim.is_none() {
                let names = self.host.plugins().map(|(_, manifest)| manifest.name.as_str());
                let words = format!(
                    "there is no plugin `{plugin}` to confine; {}",
                    suggestion(plugin, names)
                );
                self.warnings.add(&section, words);
            }
            let key =
                |key: &String| self.station_key(key).map(|(network, id)| (network.into(), id));
            let stations: Result<_, _> = stations.iter().map(key).collect();
            confined.insert(plugin.clone(), stations.map_err(|cause| section.error(cause))?);
        }
        Ok(confined)
    }

    fn stations(&mut self, config: &Config) -> Result<Stations, Error> {
        let mut stations = Stations::default();
        for (key, station) in config.stations() {
            let section = config.root().at("stations").at(key);
            let (network, id) = self.station_key(key).map_err(|cause| section.error(cause))?;
            // A hub also gets what its sites have named and derived.
            if self.foreign.is_empty() && !config.is_hub() {
                if network == network::ALERT {
                    check_legacy_sensors(station, &section)?;
                }
                for (id, _) in station.sensors.iter() {
                    self.warnings.check_id(network, id, &section.at("sensors").at(id));
                }
            }
            let built = match (self.station(station, &section), &mut self.interim) {
                // A true mistake is found again, once every plugin is there.
                (Err(_), Some(interim)) => {
                    interim.stations.insert((network.into(), id));
                    continue;
                }
                (built, _) => built?,
            };
            if stations.by_network.entry(network.into()).or_default().insert(id, built).is_some() {
                return Err(section.error("this station is given twice"));
            }
        }
        for (network, id, _) in stations.listed() {
            let mut names = HashSet::new();
            let mut watches = stations.transforms(network, id).flat_map(|step| &step.watch);
            if let Some(twin) = watches.find(|watch| !names.insert(&watch.name)) {
                let words = format!(
                    "{network}/{id} has two alarms called `{}`, which will clear each other; give one a `name`",
                    twin.name
                );
                self.warnings.add(&config.root().at("stations"), words);
            }
        }
        Ok(stations)
    }

    fn station_key<'k>(&self, key: &'k str) -> Result<(&'k str, String), String> {
        let (network, id) =
            key.split_once('/').ok_or("write a station as network/id, as in alert2/734")?;
        let number = |highest: u64| {
            let number = id.parse::<u64>().ok().filter(|&number| number <= highest);
            number.map(|number| number.to_string()).ok_or(format!("a number up to {highest}"))
        };
        let id = match network {
            _ if !NETWORKS.contains(&network) && self.foreign.is_empty() => {
                return Err(format!(
                    "unknown network `{network}`; {}",
                    suggestion(network, NETWORKS)
                ));
            }
            _ if id == ANY_STATION => Ok(id.into()),
            network::ALERT2 => number(u16::MAX.into()),
            network::ALERT => number(legacy::MAX_ID.into()),
            network::ARGOS => number(u32::MAX.into()),
            network::GOES => freshet_goes::address(id.as_bytes())
                .map(|_| id.to_uppercase())
                .ok_or("8 hex digits".into()),
            _ => Ok(id.into()),
        };
        Ok((network, id.map_err(|form| format!("a station of {network} is {form}, or * for all"))?))
    }

    fn station(&mut self, station: &StationConfig, section: &Section) -> Result<Station, Error> {
        let decoder = station
            .decoder
            .as_ref()
            .map(|used| self.step(used, Kind::Decoder, &section.at("decoder")))
            .transpose()?;
        let mut sensors = BTreeMap::new();
        let (mut names, mut wiring) = (HashSet::new(), Wiring::default());
        for (id, sensor) in station.sensors.iter() {
            let section = section.at("sensors").at(id);
            let name = sensor.name.as_ref().unwrap_or(id);
            if !names.insert(name) {
                return Err(section.error("another sensor of this station has the same name"));
            }
            let built = self.sensor(name, sensor, &section)?;
            let is_standard = |step: &&PluginUse| !self.foreign.contains(step.name.as_str());
            let steps = sensor.transforms.iter().take_while(is_standard);
            let section = section.at("transforms");
            wiring.add(name, steps.clone(), &section)?;
            self.warnings.check_alarms(name, &built, steps, self.host, &section);
            sensors.insert(id.clone(), Arc::new(built));
        }
        let max_ahead = station.decoder.as_ref().and_then(|used| used.number("max_ahead_minutes"));
        let max_ahead =
            max_ahead.and_then(|minutes| Duration::try_from_secs_f64(minutes * 60.0).ok());
        Ok(Station {
            name: station.name.clone(),
            decoder,
            max_ahead: max_ahead.map(micros),
            radix: station.radix.map(|radix| radix.0),
            sensors,
        })
    }

    fn sensor(
        &mut self,
        called: &str,
        SensorConfig { name, unit, transforms, .. }: &SensorConfig,
        section: &Section,
    ) -> Result<Sensor, Error> {
        if name.iter().chain(unit).any(|label| label.len() > LONGEST_LABEL) {
            return Err(
                section.error(format!("a name or a unit can be up to {LONGEST_LABEL} bytes long"))
            );
        }
        let mut steps: Vec<Step> = Vec::new();
        for (position, used) in transforms.iter().enumerate() {
            let mut step =
                self.step(used, Kind::Transform, &section.at("transforms").item(position))?;
            step.watch =
                wiring::watch(used, called).filter(|_| !self.foreign.contains(&*used.name));
            let name_of = |step: &Step| step.watch.as_ref().map(|watch| watch.name.clone());
            let is_twin = |earlier: &&Step| {
                earlier.plugin == step.plugin && name_of(earlier) == name_of(&step)
            };
            step.occurrence = steps.iter().filter(is_twin).count();
            steps.push(step);
        }
        Ok(Sensor { name: name.clone(), unit: unit.clone(), transforms: steps })
    }

    fn step(&mut self, used: &PluginUse, kind: Kind, section: &Section) -> Result<Step, Error> {
        let Some(plugin) =
            self.host.find(&used.name).filter(|&plugin| self.host.manifest(plugin).kind == kind)
        else {
            let of_kind = self
                .host
                .plugins()
                .filter(|(_, manifest)| manifest.kind == kind)
                .map(|(_, manifest)| manifest.name.as_str());
            let kind = kind.name();
            return Err(section.error(format!(
                "unknown {kind} `{}`; {}",
                used.name,
                suggestion(&used.name, of_kind)
            )));
        };
        let mut read_file = |name: &str| section.table(name);
        let section = section.at(&used.name);
        // Until it is compiled, a standard plugin does not say what settings it takes.
        self.host.wake(plugin).map_err(|cause| section.error(cause))?;
        let mut specs = self.host.manifest(plugin).settings();
        let keeps_order = kind == Kind::Transform
            && specs.any(|spec| spec.name == HORIZON && spec.kind == "text");
        drop(specs);
        let mut given = used.settings.clone();
        if keeps_order {
            let horizon = format!("{}s", self.horizon.as_secs());
            given.entry(HORIZON.into()).or_insert(horizon.into());
            self.ordered_plugins.insert(plugin);
        }
        let settings = self.host.accept_settings(plugin, &given, &mut read_file).map_err(
            |error| match &error {
                SettingError::Unknown { name, known } => section.at(name).error(format!(
                    "{error}; {}",
                    suggestion(name, known.iter().map(String::as_str))
                )),
                SettingError::Invalid { name, problem } => section.at(name).error(problem),
                SettingError::Refused(cause) => section.error(cause),
            },
        )?;
        let settles = keeps_order && self.host.manifest(plugin).tick_seconds.is_some();
        let parts = [Some(used.name.as_str()), used.text("of"), used.text("name")];
        let role = parts.into_iter().flatten().collect::<Vec<_>>().join(":");
        Ok(Step {
            plugin,
            settings,
            occurrence: 0,
            role,
            digest: digest(used),
            keeps_order,
            settles,
            watch: None,
        })
    }
}

/// A hash of a step's settings, the same on every gateway and however a number is written.
#[expect(clippy::cast_possible_truncation, reason = "any bits of a hash will do")]
fn digest(used: &PluginUse) -> u32 {
    let line = |(name, value): (&String, &serde_json::Value)| match value.as_f64() {
        Some(number) => format!("{name}={number}\n"),
        None => format!("{name}={value}\n"),
    };
    xxh3_64(used.settings.iter().map(line).collect::<String>().as_bytes()) as u32
}

fn micros(span: Duration) -> i64 {
    span.as_micros().try_into().unwrap_or(i64::MAX)
}
