//! What a change of an alarm says of itself in its details.

use std::fmt;
use std::str::FromStr;

use crate::{Body, Message, ValueKind};

/// How much an alarm matters, from the least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Worth knowing.
    Info,
    /// Something may be coming.
    Warning,
    /// It can wait for working hours.
    Minor,
    /// Someone should look now. An alarm that states no severity has this one.
    #[default]
    Major,
    /// Life or property is in danger.
    Critical,
}

impl Severity {
    /// The name of the detail, and of an alarm's setting.
    pub const KEY: &str = "severity";
    const ALL: [Self; 5] = [Self::Info, Self::Warning, Self::Minor, Self::Major, Self::Critical];

    /// As it is written in settings and in messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Minor => "minor",
            Self::Major => "major",
            Self::Critical => "critical",
        }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Severity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|severity| severity.name() == text);
        found.ok_or_else(|| format!("must be one of {}", Self::ALL.map(Self::name).join(", ")))
    }
}

impl serde::Serialize for Severity {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl<'de> serde::Deserialize<'de> for Severity {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl Message {
    /// One of an observation's details, if it is text.
    pub fn text_detail(&self, name: &str) -> Option<&str> {
        match &self.observation()?.details.get(name)?.kind {
            Some(ValueKind::Text(text)) => Some(text),
            _ => None,
        }
    }

    /// One of an observation's details, if it is a number.
    pub fn number_detail(&self, name: &str) -> Option<f64> {
        self.observation()?.details.get(name)?.as_number()
    }

    /// The severity that a change of an alarm states, if it states one that is known.
    pub fn severity(&self) -> Option<Severity> {
        self.text_detail(Severity::KEY)?.parse().ok()
    }

    /// States the severity of a change of an alarm.
    pub fn set_severity(&mut self, severity: Severity) {
        let Some(Body::Observation(body)) = &mut self.body else { return };
        body.details.insert(Severity::KEY.into(), ValueKind::Text(severity.name().into()).into());
    }
}
