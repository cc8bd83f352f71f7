//! Building the pipeline from a configuration. The only part of it that reads files.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, anyhow};
use freshet_alert2::legacy;
use freshet_argos::Radix;
use freshet_model::network;
use freshet_plugin_host::{Channel, Host, Kind, SettingError};

use super::stations::{ANY_STATION, Sensor, Station, Stations, Step};
use super::wiring::Wiring;
use super::{Counts, Duplicates, Pipeline};
use crate::config::{Config, Error, PluginUse, Section, SensorConfig, StationConfig, suggestion};
use crate::library::Library;

const NETWORKS: [&str; 4] = [network::ALERT2, network::ALERT, network::GOES, network::ARGOS];
/// The longest sensor name or unit, in bytes. Plugins may return no longer.
const LONGEST_LABEL: usize = 128;

impl Pipeline {
    /// Checks each station's settings with its plugins.
    pub fn new(config: &Config, library: &Library) -> Result<Self> {
        let mut host = library.host();
        let foreign = library.in_use().map(|(.., plugin)| plugin.manifest.name.as_str()).collect();
        let mut builder = Builder { host: &mut host, foreign };
        let stations =
            builder.stations(config).map_err(|error| match library.problems().next() {
                Some(unusable) => anyhow!("{error} (and {unusable})"),
                None => error.into(),
            })?;
        Ok(Self {
            site: config.site().unwrap_or_default().into(),
            host,
            stations,
            duplicates: Duplicates::new(config.duplicates(), config.is_hub()),
            ticks_due: HashMap::new(),
            counts: Counts::default(),
        })
    }

    /// Sets a decoder and a radix for every station that has none.
    pub fn assume(&mut self, decoder: Option<&str>, radix: Option<Radix>) -> Result<()> {
        let mut builder = Builder { host: &mut self.host, foreign: HashSet::new() };
        let place = Config::parse("--decoder", "")?;
        let mut step = |name: &str| {
            builder.step(
                &PluginUse { name: name.into(), settings: [].into() },
                Kind::Decoder,
                0,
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
}

impl Builder<'_> {
    fn stations(&mut self, config: &Config) -> Result<Stations, Error> {
        let mut stations = Stations::default();
        for (key, station) in config.stations() {
            let section = config.root().at("stations").at(key);
            let (network, id) = self.station_key(key).map_err(|cause| section.error(cause))?;
            // A hub also gets what its sites have named and derived.
            if network == network::ALERT && self.foreign.is_empty() && !config.is_hub() {
                check_legacy_sensors(station, &section)?;
            }
            if stations
                .by_network
                .entry(network.into())
                .or_default()
                .insert(id, self.station(station, &section)?)
                .is_some()
            {
                return Err(section.error("this station is given twice"));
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
            .map(|used| self.step(used, Kind::Decoder, 0, &section.at("decoder")))
            .transpose()?;
        let mut sensors = HashMap::new();
        let (mut names, mut wiring) = (HashSet::new(), Wiring::default());
        for (id, sensor) in station.sensors.iter() {
            let section = section.at("sensors").at(id);
            let name = sensor.name.as_ref().unwrap_or(id);
            if !names.insert(name) {
                return Err(section.error("another sensor of this station has the same name"));
            }
            sensors.insert(id.clone(), self.sensor(sensor, &section)?);
            let is_standard = |step: &&PluginUse| !self.foreign.contains(step.name.as_str());
            let steps = sensor.transforms.iter().take_while(is_standard);
            wiring.add(name, steps, &section.at("transforms"))?;
        }
        Ok(Station {
            name: station.name.clone(),
            decoder,
            radix: station.radix.map(|radix| radix.0),
            sensors,
        })
    }

    fn sensor(
        &mut self,
        SensorConfig { name, unit, transforms, .. }: &SensorConfig,
        section: &Section,
    ) -> Result<Sensor, Error> {
        if name.iter().chain(unit).any(|label| label.len() > LONGEST_LABEL) {
            return Err(
                section.error(format!("a name or a unit can be up to {LONGEST_LABEL} bytes long"))
            );
        }
        let step = |(position, used): (usize, &PluginUse)| {
            let occurrence =
                transforms[..position].iter().filter(|earlier| earlier.name == used.name).count();
            self.step(used, Kind::Transform, occurrence, &section.at("transforms").item(position))
        };
        Ok(Sensor {
            name: name.clone(),
            unit: unit.clone(),
            transforms: transforms.iter().enumerate().map(step).collect::<Result<_, _>>()?,
        })
    }

    fn step(
        &mut self,
        used: &PluginUse,
        kind: Kind,
        occurrence: usize,
        section: &Section,
    ) -> Result<Step, Error> {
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
        let settings =
            self.host.accept_settings(plugin, &used.settings, &mut read_file).map_err(|error| {
                match &error {
                    SettingError::Unknown { name, known } => section.at(name).error(format!(
                        "{error}; {}",
                        suggestion(name, known.iter().map(String::as_str))
                    )),
                    SettingError::Invalid { name, problem } => section.at(name).error(problem),
                    SettingError::Refused(cause) => section.error(cause),
                }
            })?;
        Ok(Step { plugin, settings, occurrence })
    }
}
