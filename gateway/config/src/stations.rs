//! The `stations` section, as written.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};

use crate::{Error, Map, Section};

/// Each station of a whole file with its key, for an input or an output that needs to know them.
pub fn stations_in(whole: &Section) -> Result<Vec<(String, StationConfig)>, Error> {
    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct File {
        stations: Map<String, Option<StationConfig>>,
    }
    let File { stations } = whole.read::<Option<File>>()?.unwrap_or_default();
    Ok(stations.0.into_iter().map(|(key, station)| (key, station.unwrap_or_default())).collect())
}

/// A station's entry.
#[derive(Default, Deserialize)]
#[serde(default, expecting = "a station's `name`, `decoder` and `sensors`")]
pub struct StationConfig {
    /// What people call it.
    pub name: Option<String>,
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
    /// The keys that a station of any network has.
    pub const KEYS: [&str; 4] = ["name", "decoder", "shef", "sensors"];

    /// The keys that are not among [`Self::KEYS`].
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

/// `name`, or `{name: {settings}}`.
pub struct PluginUse {
    /// The plugin's name.
    pub name: String,
    /// Its settings, by name.
    pub settings: BTreeMap<String, serde_json::Value>,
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
        Ok(PluginUse { name: name.into(), settings: BTreeMap::new() })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<PluginUse, A::Error> {
        let entry = map.next_entry::<String, Option<Map<String, serde_json::Value>>>()?;
        match (entry, map.next_key::<String>()?) {
            (Some((name, settings)), None) => Ok(PluginUse {
                name,
                settings: settings.unwrap_or_default().iter().cloned().collect(),
            }),
            _ => {
                Err(de::Error::custom("name one plugin here, with its settings indented under it"))
            }
        }
    }
}
