//! `timezone`, which is for people. Data stays in UTC.

use std::str::FromStr;

use jiff::tz::TimeZone;
use serde::Deserialize;

use crate::{Error, Parsed, Section};

pub(crate) struct Zone(TimeZone);

impl FromStr for Zone {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let unknown = |_| format!("{name:?} is not a time zone; write it as America/Denver or UTC");
        TimeZone::get(name).map(Self).map_err(unknown)
    }
}

/// The time zone of a whole file. If it has none, that is the system's.
pub fn timezone_in(whole: &Section) -> Result<TimeZone, Error> {
    #[derive(Default, Deserialize)]
    struct File {
        timezone: Option<Parsed<Zone>>,
    }
    let File { timezone } = whole.read::<Option<File>>()?.unwrap_or_default();
    let of_system = || TimeZone::try_system().unwrap_or(TimeZone::UTC);
    Ok(timezone.map_or_else(of_system, |Parsed(Zone(zone))| zone))
}
