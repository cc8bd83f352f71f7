//! Checking each station's settings with its network and its plugins, and making them ready for use.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use freshet_config::{
    Config, Error, List, Period, PluginUse, Section, SensorConfig, StationConfig, suggestion,
};
use freshet_model::Severity;
use freshet_plugin_host::{Call, Host, Kind, PluginId, Scope, SettingError, StepPlan};
use serde::de::IgnoredAny;
use xxhash_rust::xxh3::xxh3_64;

use super::confine::Confined;
use super::schedule::Interim;
use crate::agenda::Agenda;
use crate::network::{Network, Networks, SensorError};
use crate::plans::ChainCheck;
use crate::stations::{ANY_STATION, Sensor, Station, StationLabel, Stations, Step};
use crate::warnings::Warnings;

/// The setting by which a transform says that it puts readings in order of time.
const HORIZON: &str = "horizon";
/// The longest sensor name or unit, in bytes. Plugins may return no longer.
const MAX_LABEL_LENGTH: usize = 128;

/// What a pipeline needs to know besides its configuration.
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// The networks whose messages it is given.
    pub networks: Networks,
    /// Whether other gateways' messages come in.
    pub is_hub: bool,
}

/// Reads the stations, and gathers what the pipeline must know of their plugins.
pub(super) struct Builder<'a> {
    host: &'a mut Host,
    options: Options,
    /// The plugins from `plugins_dir`, which may have networks and sensors of their own.
    foreign: HashSet<&'a str>,
    horizon: Duration,
    pub(super) ordered_plugins: HashSet<PluginId>,
    pub(super) agendas: HashMap<PluginId, Agenda>,
    pub(super) warnings: Warnings,
    pub(super) interim: Option<Interim>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(
        host: &'a mut Host,
        options: Options,
        foreign: HashSet<&'a str>,
        horizon: Duration,
    ) -> Self {
        Self {
            host,
            options,
            foreign,
            horizon,
            ordered_plugins: HashSet::new(),
            agendas: HashMap::new(),
            warnings: Warnings::default(),
            interim: None,
        }
    }

    pub(super) fn confined(&mut self, config: &Config) -> Result<Confined, Error> {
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

    pub(super) fn stations(&mut self, config: &Config) -> Result<Stations, Error> {
        let mut stations = Stations::default();
        for warning in config.warnings() {
            self.warnings.add_placed(|| warning.to_string());
        }
        for (key, station) in config.stations() {
            let section = config.root().at("stations").at(key);
            let (network, id) = self.station_key(key).map_err(|cause| section.error(cause))?;
            self.check_network_settings(station, &section)?;
            // A hub also gets what its sites have named and derived.
            if self.foreign.is_empty() && !self.options.is_hub {
                self.check_sensor_ids(network, station, &section)?;
            }
            let built = match (self.station([network, &id], station, &section), &mut self.interim) {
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
        for (network, id) in config.bare_stations().flat_map(|key| self.station_key(key)) {
            stations.by_network.entry(network.into()).or_default().entry(id).or_default();
        }
        self.warn_of_rival_alarms(config, &stations);
        self.warn_of_displaced_alarms(config, &stations);
        Ok(stations)
    }

    fn warn_of_rival_alarms(&mut self, config: &Config, stations: &Stations) {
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
    }

    /// A station's entry for a sensor replaces its network's, though it may be meant only to name it.
    fn warn_of_displaced_alarms(&mut self, config: &Config, stations: &Stations) {
        for (key, station) in config.stations() {
            let Ok((network, _)) = self.station_key(key) else { continue };
            for (id, _) in station.sensors.iter().filter(|(_, it)| it.transforms.is_empty()) {
                let Some(shared) = stations.sensor(network, ANY_STATION, id) else { continue };
                let Some(alarm) = shared.transforms.iter().find_map(|step| step.watch.as_ref())
                else {
                    continue;
                };
                let section = config.root().at("stations").at(key).at("sensors").at(id);
                if matches!(section.at("transforms").read::<Option<Vec<IgnoredAny>>>(), Ok(Some(_)))
                {
                    continue;
                }
                let words = format!(
                    "this entry takes the place of the one in {network}/*, so {key} has no `{}`; give it `transforms` too, or `transforms: []` if that is meant",
                    alarm.name
                );
                self.warnings.add(&section, words);
            }
        }
    }

    fn station_key<'k>(&self, key: &'k str) -> Result<(&'k str, String), String> {
        let (network, id) =
            key.split_once('/').ok_or("write a station as network/id, as in alert2/734")?;
        let networks = self.options.networks;
        if networks.find(network).is_none() && self.foreign.is_empty() {
            return Err(format!("unknown network `{network}`; {}", networks.suggestion(network)));
        }
        if id == ANY_STATION {
            return Ok((network, id.into()));
        }
        match networks.get(network).parse_station(id) {
            Ok(id) => Ok((network, id)),
            Err(form) => Err(format!("a station of {network} is {form}, or * for all")),
        }
    }

    /// Any network's key is accepted on any station, where it may do nothing.
    fn check_network_settings(
        &self,
        station: &StationConfig,
        section: &Section,
    ) -> Result<(), Error> {
        let known = || self.options.networks.iter().flat_map(Network::station_settings);
        for key in station.other_keys() {
            if known().all(|setting| setting.name != key) {
                let names = known().map(|setting| setting.name);
                let common = StationConfig::KEYS.into_iter().chain(StationConfig::LOCATION_KEYS);
                return Err(section.unknown_key(key, common.chain(names)));
            }
        }
        for (key, value) in station.network_settings() {
            let mut settings = known().filter(|setting| setting.name == key);
            let checked = settings.try_for_each(|setting| (setting.check)(&value));
            checked.map_err(|cause| section.at(&key).error(cause))?;
        }
        Ok(())
    }

    fn check_sensor_ids(
        &mut self,
        network: &str,
        station: &StationConfig,
        section: &Section,
    ) -> Result<(), Error> {
        let network = self.options.networks.get(network);
        for (id, _) in station.sensors.iter() {
            let section = section.at("sensors").at(id);
            match network.check_sensor(id, station.decoder.is_some()) {
                Ok(()) => {}
                Err(SensorError::Refused(cause)) => return Err(section.error(cause)),
                Err(SensorError::NeverUsed(warning)) => self.warnings.add(&section, warning),
            }
        }
        Ok(())
    }

    fn station(
        &mut self,
        key: [&str; 2],
        station: &StationConfig,
        section: &Section,
    ) -> Result<Station, Error> {
        let decoder = station
            .decoder
            .as_ref()
            .map(|used| self.step(used, Kind::Decoder, &section.at("decoder")))
            .transpose()?;
        let mut sensors = BTreeMap::new();
        let mut names = HashSet::new();
        let mut derived = Vec::new();
        for (id, sensor) in station.sensors.iter() {
            let section = section.at("sensors").at(id);
            let name = sensor.name.as_ref().unwrap_or(id);
            if !names.insert(name) {
                return Err(section.error("another sensor of this station has the same name"));
            }
            let check = ChainCheck::new(name, &mut derived);
            let built = self.sensor(key, name, sensor, check, &section)?;
            sensors.insert(id.clone(), Arc::new(built));
        }
        let max_ahead = station.decoder.as_ref().and_then(|used| used.number("max_ahead_minutes"));
        let max_ahead =
            max_ahead.and_then(|minutes| Duration::try_from_secs_f64(minutes * 60.0).ok());
        let position = station
            .position()
            .map_err(|key| section.at(key).error("give both `lat` and `lon`, or neither"))?;
        Ok(Station {
            label: StationLabel {
                name: station.name.clone().or_else(|| station.place.clone()),
                place: station.place.clone(),
                position,
            },
            decoder,
            max_ahead: max_ahead.map(micros),
            settings: station.network_settings().collect(),
            sensors,
        })
    }

    fn sensor(
        &mut self,
        station: [&str; 2],
        called: &str,
        SensorConfig { name, unit, transforms, .. }: &SensorConfig,
        mut check: ChainCheck,
        section: &Section,
    ) -> Result<Sensor, Error> {
        if name.iter().chain(unit).any(|label| label.len() > MAX_LABEL_LENGTH) {
            return Err(section
                .error(format!("a name or a unit can be up to {MAX_LABEL_LENGTH} bytes long")));
        }
        let mut steps: Vec<Step> = Vec::new();
        for (position, used) in transforms.iter().enumerate() {
            let section = section.at("transforms").item(position);
            let mut step = self.step(used, Kind::Transform, &section)?;
            let plan = self.plan(station, called, &step, &mut check, &section)?;
            step.has_plan = plan.is_some();
            let plan = plan.unwrap_or_default();
            step.converts = plan.converts;
            step.watch = plan.watch;
            check_period(&step, &section)?;
            if step.converts && transforms[..position].iter().any(|it| is_left_open(it, used)) {
                let words = format!(
                    "this overlaps in time with an earlier `{}` like it, so both apply; end the old one with `until`",
                    used.name
                );
                self.warnings.add(&section, words);
            }
            step.occurrence = occurrence(&step, &steps);
            steps.push(step);
        }
        Ok(Sensor { name: name.clone(), unit: unit.clone(), transforms: steps })
    }

    /// Asks a step what it does, and checks that against the steps before it.
    fn plan(
        &mut self,
        [network, station]: [&str; 2],
        sensor: &str,
        step: &Step,
        check: &mut ChainCheck,
        section: &Section,
    ) -> Result<Option<StepPlan>, Error> {
        let manifest = self.host.manifest(step.plugin);
        let takes_ticks = manifest.tick_seconds.is_some();
        let plugin = manifest.name.clone();
        let scope =
            Scope { plugin, network: network.into(), station: station.into(), sensor: None };
        let call =
            Call { scope: &scope, sensor: Some(sensor), settings: &step.settings, now_micros: 0 };
        let plan = self.host.plan_step(step.plugin, call, check.limits());
        let plan = plan.map_err(|failure| section.error(failure))?;
        check.follow(plan.as_ref(), step.period).map_err(|cause| section.error(cause))?;
        let Some(plan) = plan else { return Ok(None) };
        plan.warnings.iter().for_each(|warning| self.warnings.add(section, warning));
        if takes_ticks {
            self.agendas.entry(step.plugin).or_default();
        } else if plan.watch.as_ref().is_some_and(|watch| watch.is_of_silence) {
            let warning =
                "this alarm of silence can never fire, since its plugin asks for no ticks";
            self.warnings.add(section, warning);
        }
        Ok(Some(plan))
    }

    pub(super) fn step(
        &mut self,
        used: &PluginUse,
        kind: Kind,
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
        if kind == Kind::Decoder && used.period.is_limited() {
            return Err(section.error("only a transform can have `from` and `until`"));
        }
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
                SettingError::Unknown { name, known } => {
                    section.at(name).error(unknown_setting(name, known))
                }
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
            period: used.period,
            role,
            digest: digest(used),
            keeps_order,
            settles,
            has_plan: false,
            converts: false,
            watch: None,
            takes_severity: self
                .host
                .manifest(plugin)
                .settings()
                .any(|spec| spec.name == Severity::KEY),
            severity: used.text(Severity::KEY).and_then(|text| text.parse().ok()),
        })
    }
}

/// An alarm says how things stand now, so nothing may stop it from being cleared.
fn check_period(step: &Step, section: &Section) -> Result<(), Error> {
    if step.is_alarm_of_silence() && step.period.is_limited() {
        return Err(section
            .error("an alarm of silence cannot be dated, since it goes by no reading's time"));
    }
    if step.watch.is_some() && step.period.until.is_some() {
        let cause = "an alarm cannot have `until`, since nothing would clear it afterwards; change it and reload";
        return Err(section.at("until").error(cause));
    }
    Ok(())
}

/// Whether a dated step looks like a new version of an earlier one, which is still in force.
fn is_left_open(earlier: &PluginUse, later: &PluginUse) -> bool {
    let is_alike = earlier.name == later.name
        && earlier.text("of") == later.text("of")
        && earlier.settings.keys().eq(later.settings.keys());
    is_alike && earlier.period != later.period && earlier.period.overlaps(later.period)
}

/// See [`Step::occurrence`]. A step that takes over from the one before it goes on with its state,
/// so that a new calibration leaves a rain total whole.
fn occurrence(step: &Step, earlier: &[Step]) -> usize {
    let name_of = |step: &Step| step.watch.as_ref().map(|watch| watch.name.clone());
    let is_twin = |other: &&Step| other.plugin == step.plugin && name_of(other) == name_of(step);
    let Some(last) = earlier.iter().rfind(is_twin) else { return 0 };
    let is_version = |other: &&Step| is_twin(other) && other.occurrence == last.occurrence;
    let mut versions = earlier.iter().rev().take_while(is_version).peekable();
    let takes_over = versions.peek().is_some()
        && versions.all(|other| other.role == step.role && !other.period.overlaps(step.period));
    last.occurrence + usize::from(!takes_over)
}

fn unknown_setting(name: &str, known: &[String]) -> String {
    if Period::KEYS.contains(&name) {
        return format!(
            "`{name}` goes beside the plugin's name, as in {{scale: {{add: 1}}, {name}: 2026-10-01}}"
        );
    }
    // Between braces, the comma of `above: 2,000` starts another setting.
    if name.starts_with(|first: char| first.is_ascii_digit()) {
        return "a comma ends a setting here; write a number as 2000 or 0.5, with no comma".into();
    }
    format!("unknown setting `{name}`; {}", suggestion(name, known.iter().map(String::as_str)))
}

/// A hash of a step's settings, the same on every gateway and however a number is written. A hub's
/// alarm is the same as a site's even if it matters more there.
#[expect(clippy::cast_possible_truncation, reason = "any bits of a hash will do")]
fn digest(used: &PluginUse) -> u32 {
    let line = |(name, value): (&String, &serde_json::Value)| match value.as_f64() {
        Some(number) => format!("{name}={number}\n"),
        None => format!("{name}={value}\n"),
    };
    let settings = used.settings.iter().filter(|(name, _)| *name != Severity::KEY);
    xxh3_64(settings.map(line).collect::<String>().as_bytes()) as u32
}

pub(super) fn micros(span: Duration) -> i64 {
    span.as_micros().try_into().unwrap_or(i64::MAX)
}
