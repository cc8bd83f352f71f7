//! Legacy ALERT readings that a concentrator packed into an ALERT2 PDU.
//!
//! After the header, each reading is four bytes:
//!
//! ```text
//! A7..A0 | D10 D9 D8 A12..A8 | D7..D0 | seconds before the stamp
//! ```
//!
//! See ALERT2 Application Layer 1.2, section 3.3.1.

use alert2_header::{Clock, Header};
use common::missing::Missing;
use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Packet, Rejection};
use freshet_sdk::{SECOND, Settings, manifest};

const PORT: Channel = Channel::MantPort(1);

/// A concentrator that hears noise or a bare carrier makes words of nearly all ones. Fewer than this
/// many of the 24 are common in the true readings of gauges with high addresses.
const ONES_OF_NOISE: u32 = 22;

struct Concentration;

impl Decoder for Concentration {
    fn describe() -> Manifest {
        Missing::declare(Clock::declare(manifest!().claim(PORT)))
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings)?;
        Clock::check(settings)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        if packet.channel != PORT {
            return Err(Rejection::NotMine("concentration PDUs come on MANT port 1".into()));
        }
        let (header, body) = Header::read(packet, &Clock::new(context.settings()))?;
        // With bytes left over, nothing tells where the readings really start.
        let (entries, []) = body.rest().as_chunks::<4>() else {
            let length = body.rest().len();
            return Err(Rejection::Broken(format!(
                "{length} bytes are not a whole number of 4-byte readings"
            )));
        };
        let readings = entries.iter().map(|&[low_id, shared, low_value, age]| {
            let id = u16::from_be_bytes([shared & 0x1F, low_id]);
            let value = u16::from_be_bytes([shared >> 5, low_value]);
            let heard = header.sent.earlier(i64::from(age) * SECOND);
            let is_noise = id.count_ones() + value.count_ones() >= ONES_OF_NOISE;
            let reading =
                header.observation("value", heard, value).with_station("alert", id.to_string());
            reading.with_flags(is_noise.then_some("suspect"))
        });
        Missing::apply(context, readings.collect::<Vec<_>>().into())
    }
}

freshet_sdk::export_decoder!(Concentration);

#[cfg(test)]
mod tests {
    use freshet_sdk::Observation;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn decode(payload: Vec<u8>) -> Result<Decoded, Rejection> {
        Concentration::decode(
            &Context::new("alert2", "9"),
            &Packet::new(PORT, payload, 1000 * SECOND),
        )
    }

    #[test]
    fn each_reading_is_dated_back_from_the_stamp() {
        let decoded = decode(hex::decode("7c03e0ffffff00640001ff").unwrap()).unwrap();
        let reading = |id: &str, second: i64, value: u16| {
            Observation::new("value", second * SECOND, value)
                .with_station("alert", id)
                .with_flags(["test"])
        };
        assert_eq!(
            decoded.observations,
            [reading("8191", 992, 2047).with_flags(["suspect"]), reading("100", 737, 1)]
        );
    }

    #[test]
    fn a_ragged_pdu_gives_no_reading() {
        let reason = "5 bytes are not a whole number of 4-byte readings".to_owned();
        assert_eq!(decode(hex::decode("706400010000").unwrap()), Err(Rejection::Broken(reason)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_bytes_give_readings_in_range_or_none(payload: Vec<u8>) {
            for reading in decode(payload).unwrap_or_default().observations {
                prop_assert!(reading.value.as_number().unwrap() <= 2047.0);
                prop_assert!(reading.station.unwrap().id.parse::<u16>().unwrap() <= 8191);
            }
        }
    }
}
