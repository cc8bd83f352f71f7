//! Building the pipeline from a configuration. The only part of it that reads files.

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use freshet_alert2::legacy;
use freshet_model::network;
use freshet_plugin_host::{Host, Kind, Limits, STANDARD_PLUGINS, SettingError};

use super::stations::{ANY_STATION, Sensor, Station, Stations, Step};
use super::{Counts, Duplicates, Pipeline};
use crate::config::{Config, Error, PluginUse, Section, SensorConfig, StationConfig, suggestion};
use crate::text;

/// The largest file that a plugin's setting can name.
const LARGEST_SETTING_FILE: usize = 4 << 20;
/// The longest sensor name or unit, in bytes. Plugins may return no longer.
const LONGEST_LABEL: usize = 128;

impl Pipeline {
    /// Loads the plugins and checks each station's settings. Also returns what was wrong with any
    /// file in `plugins_dir`, which is left out so that the rest can run.
    pub fn new(config: &Config) -> Result<(Self, Vec<anyhow::Error>)> {
        let mut host = Host::new(Limits::default())?;
        for (name, component) in STANDARD_PLUGINS {
            host.load(component).context(name)?;
        }
        let unusable =
            config.plugins_dir().map(|folder| load_folder(&mut host, &folder)).unwrap_or_default();
        let stations = Builder { host: &mut host, files: HashMap::new() }
            .stations(config)
            .map_err(|error| match unusable.first() {
                Some(unusable) => anyhow!("{error} (and {unusable:#})"),
                None => error.into(),
            })?;
        let pipeline = Self {
            site: config.site().unwrap_or_default().into(),
            host,
            stations,
            duplicates: Duplicates::new(config.duplicates()),
            ticks_due: HashMap::new(),
            counts: Counts::default(),
        };
        Ok((pipeline, unusable))
    }
}

fn load_folder(host: &mut Host, folder: &Path) -> Vec<anyhow::Error> {
    let mut files: Vec<PathBuf> = match folder.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(error) if error.kind() == ErrorKind::NotFound => return Vec::new(),
        Err(error) => return vec![anyhow!("cannot read {}: {error}", folder.display())],
    };
    files.retain(|file| file.extension().is_some_and(|extension| extension == "wasm"));
    files.sort();
    let mut load = |file: &Path| -> Result<_> {
        Ok(host.load(&text::read_limited(file, host.limits().file)?)?)
    };
    files
        .iter()
        .filter_map(|file| {
            load(file).with_context(|| format!("cannot use the plugin {}", file.display())).err()
        })
        .collect()
}

struct Builder<'a> {
    host: &'a mut Host,
    /// Stations often share a table.
    files: HashMap<PathBuf, Arc<[u8]>>,
}

impl Builder<'_> {
    fn stations(&mut self, config: &Config) -> Result<Stations, Error> {
        let mut stations = Stations::default();
        for (key, station) in config.stations() {
            let section = config.root().at("stations").at(key);
            let (network, id) = self.station_key(key).map_err(|cause| section.error(cause))?;
            if stations
                .0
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
        let highest = match network {
            network::ALERT2 => u16::MAX,
            network::ALERT => legacy::MAX_ID,
            // A plugin from elsewhere may report on a network of its own.
            _ if self.host.plugins().count() > STANDARD_PLUGINS.len() => {
                return Ok((network, id.into()));
            }
            _ => {
                return Err(format!(
                    "unknown network `{network}`; {}",
                    suggestion(network, [network::ALERT2, network::ALERT])
                ));
            }
        };
        match id.parse::<u16>() {
            Ok(number) if number <= highest => Ok((network, number.to_string())),
            _ if id == ANY_STATION => Ok((network, id.into())),
            _ => Err(format!("a station of {network} is a number up to {highest}, or * for all")),
        }
    }

    fn station(&mut self, station: &StationConfig, section: &Section) -> Result<Station, Error> {
        let decoder = station
            .decoder
            .as_ref()
            .map(|used| self.step(used, Kind::Decoder, 0, &section.at("decoder")))
            .transpose()?;
        let mut sensors = HashMap::new();
        let mut names = HashSet::new();
        for (id, sensor) in station.sensors.iter() {
            let section = section.at("sensors").at(id);
            if !names.insert(sensor.name.as_ref().unwrap_or(id)) {
                return Err(section.error("another sensor of this station has the same name"));
            }
            sensors.insert(id.clone(), self.sensor(sensor, &section)?);
        }
        Ok(Station { name: station.name.clone(), decoder, sensors })
    }

    fn sensor(
        &mut self,
        SensorConfig { name, unit, transforms }: &SensorConfig,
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
            let kind = if kind == Kind::Decoder { "decoder" } else { "transform" };
            return Err(section.error(format!(
                "unknown {kind} `{}`; {}",
                used.name,
                suggestion(&used.name, of_kind)
            )));
        };
        let mut read_file = |name: &str| {
            let path = section.resolve(name);
            if let Some(content) = self.files.get(&path) {
                return Ok(Arc::clone(content));
            }
            let content = text::read_limited(&path, LARGEST_SETTING_FILE)
                .map_err(|cause| format!("{}: {cause}", path.display()))?;
            Ok(Arc::clone(self.files.entry(path).or_insert(content.into())))
        };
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
