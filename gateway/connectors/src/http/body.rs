//! Putting several encoded messages into one body.

use freshet_config::{Error, Section};
use freshet_encode::{Encoding, INFLUX};
use url::Url;

/// What stands for the array of messages in a `wrapper`.
const PLACEHOLDER: &str = "{messages}";
const NANOS_IN_A_MILLI: i64 = 1_000_000;

pub(super) enum Layout {
    /// A JSON array, with this text before it and after it.
    Array(String, String),
    /// A line for each message, after any heading.
    Lines(&'static Encoding),
    /// Lines of InfluxDB, for a URL that says that their times are in milliseconds.
    InfluxMillis,
}

impl Layout {
    /// Chooses the layout for an encoding. For InfluxDB, it also sees that the URL and the lines
    /// agree on the unit of time.
    pub(super) fn new(
        encoding: &'static Encoding,
        wrapper: Option<&str>,
        url: &mut Url,
        section: &Section,
    ) -> Result<Self, Error> {
        if encoding.media_type.ends_with("json") {
            return array(wrapper.unwrap_or(PLACEHOLDER), &section.at("wrapper"));
        }
        if wrapper.is_some() {
            return Err(section
                .at("wrapper")
                .error("a wrapper goes only with an encoding in JSON"));
        }
        if *encoding != INFLUX {
            return Ok(Self::Lines(encoding));
        }
        let precision = url.query_pairs().find(|(name, _)| name == "precision");
        match precision.map(|(_, unit)| unit.into_owned()).as_deref() {
            Some("ms" | "millisecond") => return Ok(Self::InfluxMillis),
            Some("n" | "ns" | "nanosecond") => {}
            Some(_) => {
                let cause = "leave `precision` out, or make it milliseconds or nanoseconds";
                return Err(section.at("url").error(cause));
            }
            // The others suppose nanoseconds, but this route of version 3 would guess.
            None if url.path().ends_with("/write_lp") => {
                url.query_pairs_mut().append_pair("precision", "nanosecond");
            }
            None => {}
        }
        Ok(Self::Lines(encoding))
    }

    pub(super) fn media_type(&self) -> &'static str {
        match self {
            Self::Array(..) => "application/json",
            Self::Lines(encoding) => encoding.media_type,
            Self::InfluxMillis => INFLUX.media_type,
        }
    }

    pub(super) fn body(&self, payloads: &[Vec<u8>]) -> Vec<u8> {
        let lines: Vec<Vec<u8>> = match self {
            Self::Array(before, after) => {
                let items = payloads.join(&b',');
                return [before.as_bytes(), b"[", &items, b"]", after.as_bytes()].concat();
            }
            Self::Lines(encoding) => {
                let heading = encoding.heading.map(|heading| heading().into_bytes());
                heading.into_iter().chain(payloads.iter().cloned()).collect()
            }
            Self::InfluxMillis => payloads.iter().map(|line| in_millis(line)).collect(),
        };
        [lines.join(&b'\n'), b"\n".into()].concat()
    }
}

fn array(wrapper: &str, place: &Section) -> Result<Layout, Error> {
    let is_json = |(before, after): &(&str, &str)| {
        serde_json::from_str::<serde_json::Value>(&format!("{before}[{{\"a\":1}}]{after}")).is_ok()
    };
    let (before, after) = wrapper.split_once(PLACEHOLDER).filter(is_json).ok_or_else(|| {
        place.error(r#"must be JSON with {messages} in it once, as in '{"readings": {messages}}'"#)
    })?;
    Ok(Layout::Array(before.into(), after.into()))
}

/// A line of InfluxDB ends with its time.
fn in_millis(line: &[u8]) -> Vec<u8> {
    let line = String::from_utf8_lossy(line);
    let (point, nanos) = line.rsplit_once(' ').unwrap_or_default();
    let millis = nanos.parse::<i64>().unwrap_or_default().div_euclid(NANOS_IN_A_MILLI);
    format!("{point} {millis}").into_bytes()
}
