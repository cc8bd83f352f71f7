//! An output's `encoding`, and the SHEF codes that it may need.

use freshet_config::{Error, Section, stations_in, suggestion};
use freshet_encode::{Encoder, LeftOut, ShefCodes, Use};
use freshet_model::Message;
use freshet_runtime::health::{Counter, Health};

pub(crate) const UNENCODABLE: Counter = Counter::of_unsent(
    "dropped_as_unencodable",
    "Messages that the output's encoding has no way to write.",
);

/// Reads the `encoding` of an output's section, which is JSON when it is left out.
pub(crate) fn encoder(
    given: Option<&str>,
    purpose: Use,
    section: &Section,
) -> Result<Encoder, Error> {
    let name = given.unwrap_or(freshet_encode::JSON.name);
    let suited = || freshet_encode::suited_to(purpose).map(|encoding| encoding.name);
    let error = |cause: String| section.at("encoding").error(cause);
    let encoding = freshet_encode::find(name)
        .ok_or_else(|| error(format!("unknown value `{name}`; {}", suggestion(name, suited()))))?;
    if !encoding.form.suits(purpose) {
        let others = suited().collect::<Vec<_>>().join(", ");
        return Err(error(format!(
            "`{name}` does not suit this type of output; use one of {others}"
        )));
    }
    let codes =
        if encoding.needs_codes { shef_codes(&section.whole())? } else { ShefCodes::default() };
    Ok(Encoder::new(encoding, codes))
}

/// A message as a payload. One that the encoding leaves out is counted, and reported if a setting
/// would let it through.
pub(crate) fn payload(encoder: &Encoder, message: &Message, health: &Health) -> Option<Vec<u8>> {
    let reason = match encoder.encode(message) {
        Ok(payload) => return Some(payload),
        Err(reason) => reason,
    };
    health.count(UNENCODABLE.name, 1);
    if let LeftOut::Unconfigured(remark) = reason {
        health.warn_once(remark);
    }
    None
}

/// The `shef` keys of every station and sensor in a whole file.
pub fn shef_codes(whole: &Section) -> Result<ShefCodes, Error> {
    let mut codes = ShefCodes {
        default_id: |network, station| freshet_networks::all().get(network).shef_id(station),
        ..ShefCodes::default()
    };
    for (key, station) in stations_in(whole)? {
        let section = whole.at("stations").at(&key);
        let (network, id) = key.split_once('/').unwrap_or_default();
        let id =
            freshet_networks::all().get(network).parse_station(id).unwrap_or_else(|_| id.into());
        let key = format!("{network}/{id}");
        if let Some(id) = &station.shef {
            if !ShefCodes::is_id(id) {
                return Err(section.at("shef").error("must be 3 to 8 letters and digits"));
            }
            codes.configured.insert(key.clone(), id.to_uppercase());
        }
        for (id, sensor) in station.sensors.iter() {
            let Some(code) = &sensor.shef else { continue };
            if !ShefCodes::is_code(code) {
                let section = section.at("sensors").at(id).at("shef");
                return Err(section.error("must be a parameter code, such as HG or PCIRG"));
            }
            let name = sensor.name.as_ref().unwrap_or(id);
            codes.configured.insert(format!("{key}/{name}"), code.to_uppercase());
        }
    }
    Ok(codes)
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Observation, Value};

    use super::*;
    use freshet_config::Config;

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
        let encoder = encoder(Some("shef"), Use::Payload, &config.root()).unwrap();
        let line = String::from_utf8(encoder.encode(&message).unwrap()).unwrap();
        assert!(line.contains("MILC1") && line.contains("HG"), "{line}");
    }
}
