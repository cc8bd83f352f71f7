//! The `stations` section, as written.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};

use crate::period::{Date, Period};
use crate::{Error, Map, Parsed, Section};

/// Each station of a whole file with its key, for an input or an output that needs to know them.
pub fn stations_in(whole: &Section) -> Result<Vec<(String, StationConfig)>, Error> {
    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct File {
        stations: Map<String, Option<StationConfig>>,
    }
    let File { stations } = whole.read::<Option<File>>()?.unwrap_or_default();
    let written =
        stations.0.into_iter().map(|(key, station)| Ok((key, station.unwrap_or_default())));
    let rows = whole.source.rows.iter();
    written.chain(rows.map(|(key, row)| Ok((key.clone(), row.station(whole.source)?.0)))).collect()
}

/// Degrees, from as far below 0 as above it.
#[derive(Clone, Copy)]
struct Degrees<const MAX: u8>(f64);

impl<const MAX: u8> FromStr for Degrees<MAX> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let degrees = text.parse().ok().filter(|degrees: &f64| degrees.abs() <= MAX.into());
        degrees.map(Self).ok_or_else(|| {
            format!("must be decimal degrees from -{MAX} to {MAX}, with south and west below 0")
        })
    }
}

/// A station's entry.
#[derive(Default, Deserialize)]
#[serde(default, expecting = "a station's `name`, `decoder` and `sensors`")]
pub struct StationConfig {
    /// What people call it.
    pub name: Option<String>,
    /// The site that it shares with other ids, as a legacy gauge's sensors do.
    pub place: Option<String>,
    lat: Option<Parsed<Degrees<90>>>,
    lon: Option<Parsed<Degrees<180>>>,
    /// The decoder that is tried first for its messages.
    pub decoder: Option<PluginUse>,
    /// Its location id in SHEF.
    pub shef: Option<String>,
    /// Its sensors, by id.
    pub sensors: Map<String, SensorConfig>,
    /// The keys that networks add, which the pipeline checks.
    #[serde(flatten)]
    others: Map<String, serde_json::Value>,
}

impl StationConfig {
    /// The keys that a station of any network has, besides [`Self::LOCATION_KEYS`].
    pub const KEYS: [&str; 4] = ["name", "decoder", "shef", "sensors"];
    /// The keys that say where it is.
    pub const LOCATION_KEYS: [&str; 3] = ["place", "lat", "lon"];

    /// Its latitude and longitude. An error is the key that is given without the other.
    pub fn position(&self) -> Result<Option<[f64; 2]>, &'static str> {
        match (self.lat, self.lon) {
            (Some(Parsed(lat)), Some(Parsed(lon))) => Ok(Some([lat.0, lon.0])),
            (None, None) => Ok(None),
            (Some(_), None) => Err("lat"),
            (None, Some(_)) => Err("lon"),
        }
    }

    /// Whether this is its name or its place, in any case.
    pub fn is_called(&self, words: &str) -> bool {
        self.name.iter().chain(&self.place).any(|name| name.to_lowercase() == words.to_lowercase())
    }

    /// The keys that are not among the common ones.
    pub fn other_keys(&self) -> impl Iterator<Item = &str> {
        self.others.iter().map(|(key, _)| key.as_str())
    }

    /// Each other key that has a value, with that value as text.
    pub fn network_settings(&self) -> impl Iterator<Item = (String, String)> {
        let given = self.others.iter().filter(|(_, value)| !value.is_null());
        given.map(|(key, value)| {
            (key.clone(), value.as_str().map_or_else(|| value.to_string(), String::from))
        })
    }
}

/// A sensor's entry.
#[derive(Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a sensor's `name`, `unit` and `transforms`, as in {name: stage}"
)]
pub struct SensorConfig {
    /// What takes the place of its id in keys.
    pub name: Option<String>,
    /// Its unit, where its format gives none.
    pub unit: Option<String>,
    /// Its parameter code in SHEF.
    pub shef: Option<String>,
    /// The steps that its readings go through, in order.
    pub transforms: Vec<PluginUse>,
}

/// `name`, or `{name: {settings}}`, which may have `from` and `until` beside the name.
#[derive(Default)]
pub struct PluginUse {
    /// The plugin's name.
    pub name: String,
    /// Its settings, by name.
    pub settings: BTreeMap<String, serde_json::Value>,
    /// The times of the readings that it is for.
    pub period: Period,
}

impl PluginUse {
    /// A setting that is text.
    pub fn text(&self, setting: &str) -> Option<&str> {
        self.settings.get(setting)?.as_str()
    }

    /// A setting that is a number.
    pub fn number(&self, setting: &str) -> Option<f64> {
        self.settings.get(setting)?.as_f64()
    }
}

impl<'de> Deserialize<'de> for PluginUse {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PluginVisitor)
    }
}

struct PluginVisitor;

impl<'de> Visitor<'de> for PluginVisitor {
    type Value = PluginUse;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a plugin's name, or {name: {settings}}")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<PluginUse, E> {
        Ok(PluginUse { name: name.into(), ..PluginUse::default() })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<PluginUse, A::Error> {
        let not_one =
            || de::Error::custom("name one plugin here, with its settings indented under it");
        let mut plugin = None;
        let mut period = Period::default();
        while let Some(key) = map.next_key::<String>()? {
            let end = match key.as_str() {
                "from" => &mut period.from,
                "until" => &mut period.until,
                _ if plugin.is_some() => return Err(not_one()),
                _ => {
                    plugin =
                        Some((key, map.next_value::<Option<Map<String, serde_json::Value>>>()?));
                    continue;
                }
            };
            let Parsed(Date(time)) = map.next_value()?;
            if end.replace(time).is_some() {
                return Err(de::Error::custom(format!("`{key}` is given twice")));
            }
        }
        if !period.overlaps(period) {
            return Err(de::Error::custom("`from` must be earlier than `until`"));
        }
        let (name, settings) = plugin.ok_or_else(not_one)?;
        Ok(PluginUse {
            name,
            settings: settings.unwrap_or_default().0.into_iter().collect(),
            period,
        })
    }
}
