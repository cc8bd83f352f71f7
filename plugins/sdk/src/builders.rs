//! Short ways to build and read the interface's records.

use crate::{
    Channel, Context, Decoded, Detail, Manifest, Observation, Packet, Position, Rejection,
};
use crate::{Setting, SettingKind, SettingSpec, SettingValue, Settings, Station, Timestamp, Value};

impl Manifest {
    /// A manifest with no claims, settings or tick.
    pub fn new(name: &str, version: &str, description: &str) -> Self {
        Self {
            name: name.into(),
            version: version.into(),
            description: description.into(),
            claims: Vec::new(),
            settings: Vec::new(),
            tick_seconds: None,
        }
    }

    /// Asks to be offered every packet of a channel.
    pub fn claim(mut self, channel: Channel) -> Self {
        self.claims.push(channel);
        self
    }

    /// Declares a setting that may be left out.
    pub fn optional(self, name: &str, kind: SettingKind, description: &str) -> Self {
        self.setting(name, kind, false, description)
    }

    /// Declares a setting that must be given.
    pub fn required(self, name: &str, kind: SettingKind, description: &str) -> Self {
        self.setting(name, kind, true, description)
    }

    /// Asks for `tick` to be called.
    pub fn tick_every(mut self, seconds: u32) -> Self {
        self.tick_seconds = Some(seconds);
        self
    }

    fn setting(mut self, name: &str, kind: SettingKind, required: bool, description: &str) -> Self {
        self.settings.push(SettingSpec {
            name: name.into(),
            kind,
            required,
            description: description.into(),
        });
        self
    }
}

impl Observation {
    /// A reading of the station that the call is about.
    pub fn new(sensor: impl Into<String>, time: Timestamp, value: impl Into<Value>) -> Self {
        Self {
            station: None,
            sensor: sensor.into(),
            time,
            value: value.into(),
            unit: None,
            raw: None,
            flags: Vec::new(),
            details: Vec::new(),
        }
    }

    /// Makes it a reading of another station.
    pub fn with_station(mut self, network: &str, id: impl Into<String>) -> Self {
        self.station = Some(Station { network: network.into(), id: id.into() });
        self
    }

    /// Gives the value a unit.
    pub fn with_unit(mut self, unit: &str) -> Self {
        self.unit = Some(unit.into());
        self
    }

    /// Adds flags.
    pub fn with_flags<'a>(mut self, flags: impl IntoIterator<Item = &'a str>) -> Self {
        self.flags.extend(flags.into_iter().map(String::from));
        self
    }

    /// Whether it carries a flag.
    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags.iter().any(|present| present == flag)
    }

    /// Changes the value, and keeps the one that was sent as `raw`.
    pub fn replace_value(&mut self, value: impl Into<Value>) {
        let before = std::mem::replace(&mut self.value, value.into());
        self.raw.get_or_insert(before);
    }

    /// Adds a further fact.
    pub fn with_detail(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.details.push(Detail { name: name.into(), value: value.into() });
        self
    }
}

impl Packet {
    /// A packet with no flags or details.
    pub fn new(channel: Channel, payload: impl Into<Vec<u8>>, time: Timestamp) -> Self {
        Self { channel, payload: payload.into(), time, flags: Vec::new(), details: Vec::new() }
    }

    /// Whether it carries a flag.
    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags.iter().any(|present| present == flag)
    }

    /// A detail that is text.
    pub fn text(&self, name: &str) -> Option<&str> {
        match &self.details.iter().find(|detail| detail.name == name)?.value {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }
}

impl Context {
    /// A context with no settings, for tests.
    pub fn new(network: &str, station: &str) -> Self {
        let station = Station { network: network.into(), id: station.into() };
        Self { station, sensor: None, settings: Vec::new(), settings_id: 0, now: 0 }
    }

    /// Adds a setting, for tests.
    pub fn with_setting(mut self, name: &str, value: SettingValue) -> Self {
        self.settings.push(Setting { name: name.into(), value });
        self
    }

    /// The settings of this station or sensor.
    pub fn settings(&self) -> Settings<'_> {
        Settings::new(&self.settings)
    }
}

impl Default for Decoded {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl From<Vec<Observation>> for Decoded {
    fn from(observations: Vec<Observation>) -> Self {
        Self { observations, parts: Vec::new(), warnings: Vec::new() }
    }
}

impl Rejection {
    /// The words of either kind of rejection.
    pub fn into_reason(self) -> String {
        let (Self::NotMine(reason) | Self::Broken(reason)) = self;
        reason
    }
}

impl Value {
    /// The value, if it is any kind of number.
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Number(number) => Some(number),
            Self::Single(number) => Some(number.into()),
            Self::Signed(number) => Some(number as f64),
            Self::Unsigned(number) => Some(number as f64),
            _ => None,
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )*};
}

value_from!(
    f64 => Number, f32 => Single, i64 => Signed, i32 => Signed, u64 => Unsigned, u32 => Unsigned,
    u16 => Unsigned, u8 => Unsigned, String => Text, &str => Text, Vec<u8> => Bytes,
    Position => Position
);
