//! How a platform's logger is set up, which B and D do not say.

use common::missing::Missing;
use common::settings::{self, Span};
use freshet_sdk::SettingKind::{Boolean, Number, Structured, Text};
use freshet_sdk::{Manifest, Settings};
use serde::Deserialize;

/// More than a message has room for.
const MAX_VALUES: usize = 6000;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Platform {
    pub sensors: Vec<Sensor>,
    pub random: Vec<Sensor>,
    pub interval: Option<Span>,
    pub order: Order,
    pub external: usize,
    pub battery: bool,
    pub position: Option<Quarter>,
    pub power: bool,
    pub ignore_rest: bool,
    pub utc_offset_minutes: i16,
    pub missing: Missing,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensor {
    pub name: String,
    /// The logger's "right digits".
    pub digits: Option<u8>,
    #[serde(default = "one")]
    pub count: u16,
    pub interval: Option<Span>,
    pub align: Option<Span>,
    pub unit: Option<String>,
    pub index: Option<i64>,
    pub missing: Option<Missing>,
}

fn one() -> u16 {
    1
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    #[default]
    Sequential,
    Interleaved,
}

/// The message does not give the hemispheres.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Quarter {
    NorthWest,
    NorthEast,
    SouthWest,
    SouthEast,
}

impl Quarter {
    pub fn signs(self) -> (f64, f64) {
        match self {
            Self::NorthWest => (1.0, -1.0),
            Self::NorthEast => (1.0, 1.0),
            Self::SouthWest => (-1.0, -1.0),
            Self::SouthEast => (-1.0, 1.0),
        }
    }
}

pub fn declare(manifest: Manifest) -> Manifest {
    Missing::declare(manifest)
        .optional(
            "sensors",
            Structured,
            "Each sensor's name, digits, count, interval, align, unit, index and missing",
        )
        .optional(
            "random",
            Structured,
            "The sensors of random and alarm messages, if they are others",
        )
        .optional("interval", Text, "The time between values, for sensors that give none")
        .optional("order", Text, "sequential or interleaved")
        .optional("external", Number, "Characters of external data to pass over")
        .optional("battery", Boolean, "Whether format B has the battery")
        .optional(
            "position",
            Text,
            "Where the platform is, if it sends its position: north-west and so on",
        )
        .optional("power", Boolean, "Whether format B has the forward and reflected power")
        .optional("ignore_rest", Boolean, "Whether to allow more than the settings describe")
        .optional(
            "utc_offset_minutes",
            Number,
            "For C and D from a logger on local time: its offset east of UTC",
        )
}

impl Platform {
    pub fn read(given: Settings) -> Result<Self, String> {
        let platform: Self = settings::parse(given)?;
        let sensors = || platform.sensors.iter().chain(&platform.random);
        if let Some(sensor) = sensors().find(|sensor| {
            sensor.count > 1 && sensor.interval.or(platform.interval).is_none_or(|span| span.0 == 0)
        }) {
            return Err(format!("{} has several values, so it needs an `interval`", sensor.name));
        }
        if sensors().map(|sensor| usize::from(sensor.count)).sum::<usize>() > MAX_VALUES {
            return Err(format!("a message cannot have more than {MAX_VALUES} values"));
        }
        Ok(platform)
    }
}

impl Sensor {
    /// One that format C sends and the settings do not name.
    pub fn unscaled(index: i64) -> Self {
        Self {
            name: index.to_string(),
            digits: None,
            count: 1,
            interval: None,
            align: None,
            unit: None,
            index: None,
            missing: None,
        }
    }
}
