//! SHEF `.A` messages, one for each observation, in UTC and English units.

use std::collections::HashMap;

use freshet_model::time::timestamp;
use freshet_model::{Message, flag, network};

use crate::config::{Error, Section, stations_in};

/// Physical elements, and what turns each unit into theirs: a factor, and what is then added.
type Element = (&'static str, &'static [(&'static str, f64, f64)]);

const FOOT: f64 = 0.3048;
const ELEMENTS: [Element; 8] = [
    (
        "HG HP HT HF HB HD HH HL HM HW",
        &[
            ("ft", 1.0, 0.0),
            ("m", 1.0 / FOOT, 0.0),
            ("cm", 0.01 / FOOT, 0.0),
            ("mm", 0.001 / FOOT, 0.0),
            ("in", 1.0 / 12.0, 0.0),
        ],
    ),
    ("PC PP SD SW", &[("in", 1.0, 0.0), ("mm", 1.0 / 25.4, 0.0), ("cm", 1.0 / 2.54, 0.0)]),
    (
        "QR QD QI QS QT",
        &[
            ("kcfs", 1.0, 0.0),
            ("cfs", 0.001, 0.0),
            ("ft3/s", 0.001, 0.0),
            ("m3/s", 0.001 / (FOOT * FOOT * FOOT), 0.0),
        ],
    ),
    ("TA TD TS TW", &[("degF", 1.0, 0.0), ("degC", 1.8, 32.0)]),
    (
        "US UG UP",
        &[("mph", 1.0, 0.0), ("km/h", 1.0 / 1.609_344, 0.0), ("m/s", 3.6 / 1.609_344, 0.0)],
    ),
    ("PA", &[("inHg", 1.0, 0.0), ("hPa", 1.0 / 33.863_89, 0.0)]),
    ("VB", &[("V", 1.0, 0.0)]),
    ("XR", &[("%", 1.0, 0.0)]),
];
/// Sensors that need no code in the configuration, so long as their unit is known.
const USUAL_NAMES: [(&str, &str); 6] = [
    ("stage", "HG"),
    ("rain", "PC"),
    ("rain_1h", "PPH"),
    ("rain_24h", "PPD"),
    ("discharge", "QR"),
    ("battery", "VB"),
];

/// The `shef` keys of the configuration, by `network/station` and `network/station/sensor`.
#[derive(Clone, Default)]
pub struct ShefCodes(HashMap<String, String>);

impl ShefCodes {
    pub fn read(whole: &Section) -> Result<Self, Error> {
        let mut codes = HashMap::new();
        for (key, station) in stations_in(whole)? {
            let section = whole.at("stations").at(&key);
            let (network, id) = key.split_once('/').unwrap_or_default();
            let id = match network {
                network::GOES => id.to_uppercase(),
                network::ALERT | network::ALERT2 | network::ARGOS => {
                    id.parse::<u32>().map_or(id.into(), |number| number.to_string())
                }
                // A plugin's own network has ids of its own.
                _ => id.into(),
            };
            let key = format!("{network}/{id}");
            let checked = |code: &String, lengths, section: Section, form| {
                is_word(code, lengths)
                    .then(|| code.to_uppercase())
                    .ok_or_else(|| section.at("shef").error(form))
            };
            if let Some(id) = &station.shef {
                codes.insert(
                    key.clone(),
                    checked(id, 3..=8, section.clone(), "must be 3 to 8 letters and digits")?,
                );
            }
            for (id, sensor) in station.sensors.iter() {
                let Some(code) = &sensor.shef else { continue };
                let code = checked(
                    code,
                    2..=7,
                    section.at("sensors").at(id),
                    "must be a parameter code, such as HG or PCIRG",
                )?;
                codes.insert(format!("{key}/{}", sensor.name.as_ref().unwrap_or(id)), code);
            }
        }
        Ok(Self(codes))
    }

    /// None if the message cannot be said truly.
    pub(super) fn line(&self, message: &Message) -> Option<String> {
        let body = message.observation().filter(|_| !message.has_flag(flag::TEST))?;
        let (network, station, sensor) = (&message.network, &message.station, body.sensor.as_str());
        let configured = [station, "*"]
            .into_iter()
            .find_map(|station| self.0.get(&format!("{network}/{station}/{sensor}")));
        let usual = || {
            USUAL_NAMES
                .iter()
                .find(|(name, _)| *name == sensor && body.unit.is_some())
                .map(|(_, code)| *code)
        };
        let labelled = || Some(sensor).filter(|label| label.len() == 2 && element(label).is_some());
        let code = configured.map(String::as_str).or_else(usual).or_else(labelled)?;
        let (factor, offset) = match (element(code), &body.unit) {
            (Some((_, units)), Some(unit)) => {
                units.iter().find(|known| known.0 == unit).map(|known| (known.1, known.2))?
            }
            _ => (1.0, 0.0),
        };
        let is_doubted = message.has_any_flag(&[
            flag::SUSPECT,
            flag::TIME_SUSPECT,
            flag::CLOCK_UNSET,
            flag::PARTIAL,
        ]);
        let value = match &body.value {
            None => "M".into(),
            Some(value) => {
                let digits = format!("{:.6}", value.as_number()? * factor + offset);
                // A depth of rain with no point would be read as hundredths.
                let zero = if digits.trim_end_matches('0').ends_with('.') { "0" } else { "" };
                format!(
                    "{}{zero}{}",
                    digits.trim_end_matches('0'),
                    if is_doubted { "Q" } else { "" }
                )
            }
        };
        let id = self.0.get(&format!("{network}/{station}")).cloned().unwrap_or_else(|| {
            match network.as_str() {
                network::ALERT2 => format!("A2{station:0>5}"),
                network::ALERT => format!("AL{station:0>4}"),
                _ => station.clone(),
            }
        });
        // A receiver keeps the first value for a time, unless the next is marked as a revision.
        let format = if message.has_flag(flag::CORRECTED) { ".AR" } else { ".A" };
        let time = timestamp(message.time_micros).strftime("%Y%m%d Z DH%H%M%S");
        is_word(&id, 3..=8).then(|| format!("{format} {id} {time}/{code} {value}"))
    }
}

fn element(code: &str) -> Option<&'static Element> {
    ELEMENTS.iter().find(|(names, _)| names.split(' ').any(|name| code.starts_with(name)))
}

fn is_word(text: &str, lengths: std::ops::RangeInclusive<usize>) -> bool {
    lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Observation, Value};

    use super::*;
    use crate::config::Config;

    #[test]
    fn a_station_of_a_plugins_own_network_has_its_codes() {
        let config =
            Config::parse("f", "stations: {mesh/a07: {shef: MILC1, sensors: {h: {shef: HG}}}}")
                .unwrap();
        let body =
            Observation { sensor: "h".into(), value: Value::number(2.5), ..Observation::default() };
        let message = Message {
            network: "mesh".into(),
            station: "a07".into(),
            body: Some(Body::Observation(body)),
            ..Message::default()
        };
        let line = ShefCodes::read(&config.root()).unwrap().line(&message).unwrap();
        assert!(line.contains("MILC1") && line.contains("HG"), "{line}");
    }
}
