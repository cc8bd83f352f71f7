//! The `stations` section, as written.

use std::collections::BTreeMap;
use std::fmt;

use freshet_argos::Radix;
use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};

use super::{Error, Map, Parsed, Section};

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

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a station's `name`, `decoder` and `sensors`")]
pub struct StationConfig {
    pub name: Option<String>,
    pub decoder: Option<PluginUse>,
    pub radix: Option<Parsed<Radix>>,
    pub shef: Option<String>,
    pub sensors: Map<String, SensorConfig>,
}

#[derive(Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a sensor's `name`, `unit` and `transforms`, as in {name: stage}"
)]
pub struct SensorConfig {
    pub name: Option<String>,
    pub unit: Option<String>,
    pub shef: Option<String>,
    pub transforms: Vec<PluginUse>,
}

/// `name`, or `{name: {settings}}`.
pub struct PluginUse {
    pub name: String,
    pub settings: BTreeMap<String, serde_json::Value>,
}

impl PluginUse {
    pub fn text(&self, setting: &str) -> Option<&str> {
        self.settings.get(setting)?.as_str()
    }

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
