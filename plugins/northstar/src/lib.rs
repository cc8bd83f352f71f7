//! North Star's bird-borne transmitters: a message id, two bytes, and the exclusive or of the three.
//!
//! See North Star's description of its PTT messages, section C.

use common::missing::Missing;
use freshet_sdk::{
    Context, Decoded, Decoder, Manifest, Observation, Packet, Rejection, Settings, host, manifest,
};

/// The transmitter's hour is 59 of its minutes, of 61.44 s, and its week 167 of those hours.
const HOUR_CENTISECONDS: u32 = 362_496;
const WEEK_HOURS: u32 = 167;
/// Under this is kept the radix that a platform's messages have proved to be printed in.
const RADIX: &str = "radix";

struct NorthStar;

impl Decoder for NorthStar {
    /// It claims nothing: other makers' messages pass its checksum by chance.
    fn describe() -> Manifest {
        Missing::declare(manifest!())
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        let [id, first, second, _] = checked_bytes(packet).map_err(Rejection::Broken)?;
        let reading = |sensor, value: f64| Observation::new(sensor, packet.time, value);
        let readings = match id {
            0 => vec![reading("season", first.into()), reading("activity", second.into())],
            1 => vec![reading("transmissions", u16::from_be_bytes([first, second]).into())],
            2 => vec![
                reading("battery", f64::from(first) / 50.0).with_unit("V"),
                reading("temperature", second.cast_signed().into()).with_unit("degC"),
            ],
            3 => {
                let hours = u32::from(first) * WEEK_HOURS + u32::from(second);
                let run_time =
                    reading("run_time", f64::from(hours) * f64::from(HOUR_CENTISECONDS) / 100.0)
                        .with_unit("s");
                vec![reading("week", first.into()), reading("hour", second.into()), run_time]
            }
            _ => return Err(Rejection::Broken(format!("message id {id} is not known"))),
        };
        Missing::apply(context, readings.into())
    }
}

fn is_sound(bytes: &[u8; 4]) -> bool {
    bytes.iter().fold(0, |sum, byte| sum ^ byte) == 0
}

fn checked_bytes(packet: &Packet) -> Result<[u8; 4], String> {
    let bytes = match packet.text("values").filter(|_| packet.payload.is_empty()) {
        Some(values) => from_printed(values, packet.text("likely_radix"))?,
        None => packet.payload.clone(),
    };
    let bytes: [u8; 4] = bytes
        .try_into()
        .map_err(|bytes: Vec<u8>| format!("it has {} bytes and not 4", bytes.len()))?;
    Some(bytes).filter(is_sound).ok_or("its checksum is wrong".into())
}

/// A listing does not say its radix. North Star's is decimal, but CLS can be asked for hex.
fn from_printed(values: &str, likely: Option<&str>) -> Result<Vec<u8>, String> {
    let in_radix = |radix| {
        values
            .split(' ')
            .map(|value| u8::from_str_radix(value, radix).ok())
            .collect::<Option<Vec<u8>>>()
    };
    let passes = |bytes: &[u8]| bytes.try_into().is_ok_and(is_sound);
    let proven = host::get_state(RADIX).and_then(|name| String::from_utf8(name).ok());
    match (in_radix(10), in_radix(16), likely.or(proven.as_deref())) {
        (None, None, _) => Err("its values are not bytes".into()),
        (Some(bytes), None, _) | (None, Some(bytes), _) => {
            if passes(&bytes) {
                host::set_state(
                    RADIX,
                    Some(if in_radix(10).is_some() { "decimal" } else { "hex" }.as_bytes()),
                );
            }
            Ok(bytes)
        }
        (_, Some(hex), Some("hex")) => Ok(hex),
        (Some(decimal), Some(hex), None) if decimal != hex && passes(&hex) => {
            Err("its values could be decimal or hex; give the station's `radix`, or `--radix`"
                .into())
        }
        (Some(decimal), ..) => Ok(decimal),
    }
}

freshet_sdk::export_decoder!(NorthStar);

#[cfg(test)]
mod tests {
    use freshet_sdk::{Channel, Detail};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read(payload: &[u8], values: &str) -> Result<Vec<f64>, String> {
        let details = vec![Detail { name: "values".into(), value: values.into() }];
        let packet =
            Packet { details, ..Packet::new(Channel::Network("argos".into()), payload, 0) };
        let decoded = NorthStar::decode(&Context::new("argos", "12927"), &packet)
            .map_err(Rejection::into_reason)?;
        Ok(decoded.observations.iter().map(|reading| reading.value.as_number().unwrap()).collect())
    }

    #[test]
    fn the_documents_examples_are_read() {
        assert_eq!(read(&[], "01 32 59 26"), Ok(vec![8251.0]));
        assert_eq!(read(&[], "03 02 162 163"), Ok(vec![2.0, 162.0, 1_797_980.16]));
        assert_eq!(read(&[2, 0xB7, 0xEC, 0x59], ""), Ok(vec![3.66, -20.0]));
        assert_eq!(read(&[], "02 164 35 134"), Err("its checksum is wrong".into()));
    }

    #[test]
    fn values_that_pass_in_either_radix_wait_until_the_platform_has_shown_its_own() {
        assert!(read(&[], "00 01 47 46").is_err_and(|cause| cause.contains("decimal or hex")));
        assert_eq!(read(&[], "02 164 35 133"), Ok(vec![3.28, 35.0]));
        assert_eq!(read(&[], "00 01 47 46"), Ok(vec![1.0, 47.0]));
        assert_eq!(read(&[], "02 B7 14 A1"), Ok(vec![3.66, 20.0]));
        assert_eq!(read(&[], "00 01 47 46"), Ok(vec![1.0, 71.0]));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn one_wrong_byte_is_always_caught(id in 0..4u8, first: u8, second: u8, at in 0..4usize, error in 1..=255u8) {
            let mut bytes = [id, first, second, id ^ first ^ second];
            prop_assert!(read(&bytes, "").is_ok());
            bytes[at] ^= error;
            prop_assert!(read(&bytes, "").is_err());
        }
    }
}
