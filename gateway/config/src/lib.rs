//! The configuration file. Each input and output reads its own section; the rest is here.

mod environment;
mod limits;
mod period;
mod plugins;
mod source;
mod station_tables;
mod stations;
mod suggestion;
mod table;
#[cfg(test)]
mod tests;
pub mod text;
mod timezone;
mod tree;
mod values;
mod yaml;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use period::Period;
use serde::Deserialize;
pub use source::{Error, Section, SourceFile};
pub use stations::{PluginUse, SensorConfig, StationConfig, stations_in};
pub use suggestion::suggestion;
pub use timezone::timezone_in;
pub use values::{Address, Expanded, List, Map, Name, Parsed, Size, Span};

/// The smallest journal that has room for its own tables and some messages.
const MIN_JOURNAL_SIZE: u64 = 64_000;

const DAY: Duration = Duration::from_secs(86_400);
const DEFAULT_HORIZON_DAYS: u32 = 7;
const MAX_HORIZON_DAYS: u32 = 400;

/// A configuration whose common sections have been read.
#[derive(Default)]
pub struct Config {
    source: SourceFile,
    file: File,
    warnings: Vec<Error>,
}

#[derive(Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "sections such as `site:`, `inputs:` and `outputs:`"
)]
struct File {
    site: Option<Name>,
    data_dir: Option<Expanded>,
    plugins_dir: Option<Expanded>,
    plugins: plugins::PluginsConfig,
    console: Option<serde::de::IgnoredAny>,
    journal: JournalConfig,
    duplicates: DuplicatesConfig,
    horizon: Option<Span>,
    timezone: Option<Parsed<timezone::Zone>>,
    tdma: Option<TdmaConfig>,
    inputs: Map<Name, Typed>,
    stations: Map<String, Option<StationConfig>>,
    station_tables: Option<List>,
    templates: Map<String, serde::de::IgnoredAny>,
    outputs: Map<Name, Typed>,
}

/// An input or an output, of which only the type is read here.
#[derive(Deserialize)]
#[serde(expecting = "settings that include a `type`")]
struct Typed {
    r#type: Option<String>,
    #[serde(flatten)]
    others: Map<String, yaml::Value>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "`max_size` and `max_age`")]
struct JournalConfig {
    max_size: Size,
    max_age: Span,
}

impl Default for JournalConfig {
    fn default() -> Self {
        Self { max_size: Size(1 << 30), max_age: Span(Duration::from_secs(90 * 86_400)) }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the radio network's `frame`, as in {frame: 60s}")]
struct TdmaConfig {
    frame: Span,
}

/// How much the journal is to keep.
#[derive(Clone, Copy)]
pub struct JournalLimits {
    /// The size of the database, in bytes.
    pub size: u64,
    /// How long a message stays.
    pub age: Duration,
}

/// How far apart two copies of a report can be heard.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "`window` and `legacy_window`")]
pub struct DuplicatesConfig {
    /// The window of every network that has no other.
    pub window: Span,
    /// The window of legacy ALERT, whose reports cannot be told from their repeats.
    pub legacy_window: Span,
}

impl Default for DuplicatesConfig {
    fn default() -> Self {
        Self { window: Span::seconds(120), legacy_window: Span::seconds(5) }
    }
}

/// A type's name, and what reads a section of that type.
pub type Registered<T> = (&'static str, fn(&Section) -> Result<T, Error>);

/// An input or an output, as its type has read it.
pub struct Configured<T> {
    /// Its name in the configuration.
    pub name: String,
    /// The name of its type.
    pub r#type: &'static str,
    /// Its section, by which a reload tells that it has not changed. None if that cannot be told,
    /// because it also rests on certificate files or on the rest of the file.
    pub settings: Option<String>,
    /// What its type has made of its section.
    pub part: T,
}

impl Typed {
    /// The section as text, unless it names certificate files, which can change while it does not.
    fn settings(&self) -> Option<String> {
        let has_tls = self.others.iter().any(|(key, _)| key == "tls");
        (!has_tls).then(|| format!("{:?}", (&self.r#type, &*self.others)))
    }

    /// The error of a section that has no `type`.
    fn missing_type(&self, section: &Section, known: &[&str]) -> Error {
        match self.others.iter().find(|(key, _)| strsim::osa_distance(key, "type") <= 2) {
            Some((key, _)) => {
                section.at(key).error(format!("unknown key `{key}`; did you mean `type`?"))
            }
            None => section.error(format!("`type` is missing; it can be {}", known.join(", "))),
        }
    }
}

impl Config {
    /// Reads a file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::read(SourceFile::load(path)?)
    }

    /// Enough of a file that has a mistake in it to find the gateway that runs on an earlier one.
    pub fn load_only_data_dir(path: &Path) -> Option<Self> {
        let config = Self::read(SourceFile::load(path).ok()?.only("data_dir")).ok()?;
        config.file.data_dir.is_some().then_some(config)
    }

    /// Reads text that comes from no file.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        Self::read(SourceFile::new(Path::new(name), text))
    }

    fn read(mut source: SourceFile) -> Result<Self, Error> {
        source.check_limits()?;
        source.merge()?;
        let file: File = source.root().read::<Option<File>>()?.unwrap_or_default();
        let mut config = Self { source, file, warnings: Vec::new() };
        config.read_station_tables()?;
        Ok(config)
    }

    /// What is valid, and may not do what it seems to mean.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// The whole file, to place errors and paths in.
    pub fn root(&self) -> Section<'_> {
        self.source.root()
    }

    /// The site's name, which only a running gateway needs.
    pub fn site(&self) -> Option<&str> {
        self.file.site.as_deref()
    }

    /// The site's name, or an error that asks for one.
    pub fn required_site(&self) -> Result<&str, Error> {
        self.site().ok_or_else(|| {
            self.root()
                .error("`site` is missing; give this gateway a name, as in `site: ridge-top`")
        })
    }

    /// The folder of the journal, or an error that asks for one.
    pub fn data_dir(&self) -> Result<PathBuf, Error> {
        let missing = || {
            self.root().error(
                "`data_dir` is missing; name a folder for the journal, as in `data_dir: data`",
            )
        };
        self.file.data_dir.as_ref().map(|folder| self.root().resolve(folder)).ok_or_else(missing)
    }

    /// The folder of the user's own plugins.
    pub fn plugins_dir(&self) -> Option<PathBuf> {
        self.file.plugins_dir.as_ref().map(|folder| self.root().resolve(folder))
    }

    /// The `console` section, if there is one.
    pub fn console(&self) -> Option<Section<'_>> {
        self.file.console.map(|_| self.root().at("console"))
    }

    /// The `type` of each input.
    pub fn input_types(&self) -> impl Iterator<Item = &str> {
        self.file.inputs.iter().filter_map(|(_, input)| input.r#type.as_deref())
    }

    /// The name of each output of a type.
    pub fn outputs_of_type(&self, r#type: &str) -> impl Iterator<Item = &str> {
        let outputs = self.file.outputs.iter();
        outputs
            .filter(move |(_, output)| output.r#type.as_deref() == Some(r#type))
            .map(|(name, _)| &**name)
    }

    /// The network of each entry under `stations`.
    pub fn station_networks(&self) -> impl Iterator<Item = &str> {
        self.file.stations.iter().filter_map(|(key, _)| Some(key.split_once('/')?.0))
    }

    /// For each plugin that is confined, the stations besides its call's that it may speak for.
    pub fn confined_plugins(&self) -> &[(String, List)] {
        &self.file.plugins.confine
    }

    /// What each plugin may use.
    pub fn plugin_limits(&self) -> Result<freshet_plugin_host::Limits, Error> {
        self.file.plugins.limits(&self.root().at("plugins"))
    }

    /// Each pinned plugin file's name without `.wasm`, and its SHA-256.
    pub fn plugin_pins(&self) -> Result<Vec<(String, String)>, Error> {
        self.file.plugins.pins(&self.root().at("plugins"))
    }

    /// The `journal` section, checked.
    pub fn journal_limits(&self) -> Result<JournalLimits, Error> {
        let JournalConfig { max_size: Size(size), max_age: Span(age) } = self.file.journal;
        let journal = self.root().at("journal");
        if size < MIN_JOURNAL_SIZE {
            return Err(journal.at("max_size").error("must be at least 64 KB"));
        }
        if age.is_zero() {
            return Err(journal.at("max_age").error("must be more than 0"));
        }
        Ok(JournalLimits { size, age })
    }

    /// How late a reading can be and still count towards totals and alarms.
    pub fn horizon(&self) -> Result<Duration, Error> {
        let horizon = self.file.horizon.map_or(DAY * DEFAULT_HORIZON_DAYS, |span| span.0);
        if horizon > DAY * MAX_HORIZON_DAYS {
            let section = self.root().at("horizon");
            return Err(section.error(format!("must be no more than {MAX_HORIZON_DAYS} days")));
        }
        Ok(horizon)
    }

    /// The length of the radio network's TDMA frame, if it is given.
    pub fn tdma_frame(&self) -> Result<Option<Duration>, Error> {
        let Some(TdmaConfig { frame: Span(frame) }) = self.file.tdma else { return Ok(None) };
        // Frames are counted from midnight and from noon.
        if frame.as_secs() == 0 || !(DAY / 2).as_millis().is_multiple_of(frame.as_millis()) {
            let section = self.root().at("tdma").at("frame");
            return Err(
                section.error("must be a second or more and divide 12 hours, as 15s and 2min do")
            );
        }
        Ok(Some(frame))
    }

    /// The `duplicates` section.
    pub fn duplicates(&self) -> DuplicatesConfig {
        self.file.duplicates
    }

    /// Each station that has settings, with its key as it is written.
    pub fn stations(&self) -> impl Iterator<Item = (&str, &StationConfig)> {
        self.file
            .stations
            .iter()
            .filter_map(|(key, station)| Some((key.as_str(), station.as_ref()?)))
    }

    /// Whether it has stations, and nothing of a gateway that could run.
    pub fn has_only_stations(&self) -> bool {
        let File { site, data_dir, console, inputs, outputs, stations, .. } = &self.file;
        let has_gateway = site.is_some()
            || data_dir.is_some()
            || console.is_some()
            || !inputs.is_empty()
            || !outputs.is_empty();
        !has_gateway && !stations.is_empty()
    }

    /// The key of each station that is listed with nothing after it.
    pub fn bare_stations(&self) -> impl Iterator<Item = &str> {
        self.file.stations.iter().filter(|(_, station)| station.is_none()).map(|(key, _)| &**key)
    }

    /// Each input, by name, as its type reads it.
    pub fn inputs<T>(&self, types: &[Registered<T>]) -> Result<Vec<Configured<T>>, Error> {
        self.components("inputs", &self.file.inputs, types)
    }

    /// Each output, by name, as its type reads it.
    pub fn outputs<T>(&self, types: &[Registered<T>]) -> Result<Vec<Configured<T>>, Error> {
        self.components("outputs", &self.file.outputs, types)
    }

    fn components<T>(
        &self,
        heading: &str,
        entries: &Map<Name, Typed>,
        types: &[Registered<T>],
    ) -> Result<Vec<Configured<T>>, Error> {
        let mut known: Vec<&str> = types.iter().map(|(name, _)| *name).collect();
        known.sort_unstable();
        let read = |(name, typed): &(Name, Typed)| {
            let section = self.root().at(heading).at(name);
            let Some(given) = &typed.r#type else {
                return Err(typed.missing_type(&section, &known));
            };
            let Some((r#type, configure)) = types.iter().find(|(name, _)| name == given) else {
                let hint = suggestion(given, known.iter().copied());
                return Err(section.at("type").error(format!("unknown type `{given}`; {hint}")));
            };
            self.source.has_read_elsewhere.set(false);
            let part = configure(&section)?;
            let settings = typed.settings().filter(|_| !self.source.has_read_elsewhere.get());
            Ok(Configured { name: name.to_string(), r#type, settings, part })
        };
        entries.iter().map(read).collect()
    }
}
