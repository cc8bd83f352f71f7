//! SHEF `.A` messages, one for each observation, in UTC and English units.

use std::collections::HashMap;

use freshet_model::Message;
use freshet_model::flag::{self, doubts};
use freshet_model::text::printable;
use freshet_model::time::timestamp;

use super::shef_units;
use crate::config::{Error, Section, stations_in};

/// The labels of a GOES message that are taken for codes. Agencies use others in senses of their own.
const LABELS: &str =
    "HG HP HT HF HB HD HH HL HM HW PC PP SD SW QR QD QI QS QT TA TD TS TW US UG UP PA VB XR";
/// Sensors that need no code in the configuration, so long as their unit is known.
const USUAL_NAMES: [(&str, &str); 6] = [
    ("stage", "HG"),
    ("rain", "PC"),
    ("rain_1h", "PPH"),
    ("rain_24h", "PPD"),
    ("discharge", "QR"),
    ("battery", "VB"),
];

/// Why a message has no line.
#[derive(Debug)]
pub(super) enum LeftOut {
    /// SHEF has no way to say such a thing: a frame, a test or text.
    Unsayable,
    /// A setting would let it be written. The words name the sensor.
    Unconfigured(String),
}

/// The `shef` keys of the configuration, by `network/station` and `network/station/sensor`.
#[derive(Clone, Default)]
pub struct ShefCodes(HashMap<String, String>);

impl ShefCodes {
    pub fn read(whole: &Section) -> Result<Self, Error> {
        let mut codes = HashMap::new();
        for (key, station) in stations_in(whole)? {
            let section = whole.at("stations").at(&key);
            let (network, id) = key.split_once('/').unwrap_or_default();
            let id =
                crate::networks::all().get(network).parse_station(id).unwrap_or_else(|_| id.into());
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

    pub(super) fn line(&self, message: &Message) -> Result<String, LeftOut> {
        let body = message.observation().filter(|_| !message.has_flag(flag::TEST));
        let body = body.ok_or(LeftOut::Unsayable)?;
        let number = body.value.as_ref().map(|value| value.as_number().ok_or(LeftOut::Unsayable));
        let number = number.transpose()?;
        let (network, station, sensor) = (&message.network, &message.station, body.sensor.as_str());
        let lacking = |cause: String| {
            LeftOut::Unconfigured(printable(&format!(
                "{network}/{station}/{sensor} is left out of SHEF: {cause}"
            )))
        };
        let configured = [station, "*"]
            .into_iter()
            .find_map(|station| self.0.get(&format!("{network}/{station}/{sensor}")));
        let usual = || {
            USUAL_NAMES
                .iter()
                .find(|(name, _)| *name == sensor && body.unit.is_some())
                .map(|(_, code)| *code)
        };
        let labelled = || LABELS.split(' ').find(|label| *label == sensor);
        let code = configured.map(String::as_str).or_else(usual).or_else(labelled);
        let code = code.ok_or_else(|| lacking("it has no `shef` code".into()))?;
        let converted = |number| match &body.unit {
            Some(unit) => shef_units::convert(number, unit, code).ok_or_else(|| {
                lacking(format!(
                    "its unit, {unit}, is not one that can be turned into that of {code}"
                ))
            }),
            None => Ok(number),
        };
        let is_doubted = message.has_any_flag(doubts::QUESTIONABLE);
        let value = match number {
            None => "M".into(),
            Some(number) => {
                let digits = format!("{:.6}", converted(number)?);
                // A depth of rain with no point would be read as hundredths.
                let zero = if digits.trim_end_matches('0').ends_with('.') { "0" } else { "" };
                format!(
                    "{}{zero}{}",
                    digits.trim_end_matches('0'),
                    if is_doubted { "Q" } else { "" }
                )
            }
        };
        let id = self.0.get(&format!("{network}/{station}")).cloned();
        let id = id.unwrap_or_else(|| crate::networks::all().get(network).shef_id(station));
        // A receiver keeps the first value for a time, unless the next is marked as a revision.
        let format = if message.has_flag(flag::CORRECTED) { ".AR" } else { ".A" };
        let time = timestamp(message.time_micros).strftime("%Y%m%d Z DH%H%M%S");
        if !is_word(&id, 3..=8) {
            return Err(lacking(
                "its station needs a `shef` id of 3 to 8 letters and digits".into(),
            ));
        }
        Ok(format!("{format} {id} {time}/{code} {value}"))
    }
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
