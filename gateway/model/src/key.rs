//! Routing keys, which are also MQTT topics and Zenoh keys.

use crate::{Body, Message, flag};

/// The first level of the key of a hub's record that a further site heard a reading. Such a record
/// is kept and never sent.
pub const COPY: &str = "copy";
/// What ends the sensor of a record of an alarm's past.
pub(crate) const PAST_SUFFIX: &str = "_past";

impl Message {
    /// `frame/<network>/<station>`, `pdu/<network>/<station>` or
    /// `observation/<network>/<station>/<sensor>`.
    pub fn key(&self) -> String {
        let mut key = String::with_capacity(48);
        let is_copy = self.observation().is_some() && self.has_flag(flag::DUPLICATE);
        key.push_str(if is_copy { COPY } else { self.kind() });
        for level in [&self.network, &self.station] {
            key.push('/');
            push_level(&mut key, level);
        }
        if let Some(Body::Observation(observation)) = &self.body {
            key.push('/');
            push_level(&mut key, &observation.sensor);
        }
        key
    }
}

/// The key of a station's observations of one sensor.
pub fn of_sensor(network: &str, station: &str, sensor: &str) -> String {
    let mut key = observation_prefix(network, station);
    push_level(&mut key, sensor);
    key
}

/// What the keys of all a station's observations start with, up to the last `/`.
pub fn observation_prefix(network: &str, station: &str) -> String {
    let mut prefix = String::from("observation/");
    for level in [network, station] {
        push_level(&mut prefix, level);
        prefix.push('/');
    }
    prefix
}

/// An alarm's key or sensor, from that of a record of its past.
pub fn without_past(record: &str) -> &str {
    record.strip_suffix(PAST_SUFFIX).unwrap_or(record)
}

/// Whether text stands in a key as it is.
pub fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(is_plain_byte)
}

/// Appends text as exactly one level that is never a wildcard, in MQTT or in Zenoh.
///
/// Other bytes than letters, digits, `-`, `_` and `.` become `%XX`. Empty text becomes `%`.
pub fn push_level(key: &mut String, text: &str) {
    if text.is_empty() {
        key.push('%');
    }
    for byte in text.bytes() {
        if is_plain_byte(byte) {
            key.push(char::from(byte));
        } else {
            key.push('%');
            key.push_str(&hex::encode_upper([byte]));
        }
    }
}

fn is_plain_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::{Body, Message, Observation};

    fn key(station: &str, sensor: &str) -> String {
        let body = Body::Observation(Observation { sensor: sensor.into(), ..Default::default() });
        Message {
            network: "alert2".into(),
            station: station.into(),
            body: Some(body),
            ..Default::default()
        }
        .key()
    }

    #[test]
    fn outside_text_is_escaped() {
        assert_eq!(key("734", "8"), "observation/alert2/734/8");
        assert_eq!(key("", "a/#+*$ é"), "observation/alert2/%/a%2F%23%2B%2A%24%20%C3%A9");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_is_one_level_and_no_wildcard(station: String, sensor: String) {
            let key = key(&station, &sensor);
            prop_assert_eq!(key.split('/').filter(|level| !level.is_empty()).count(), 4);
            prop_assert!(key.chars().all(|c| c.is_ascii_graphic() && !"+#*$?@".contains(c)));
        }
    }
}
