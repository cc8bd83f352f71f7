//! The four-byte messages of legacy ALERT. A is the id, D the value, C the check sequence.
//!
//! ```text
//! ASCII    x011 A-units | x011 A-tens  | x011 D-units  | x011 D-tens
//! binary   01 A5..A0    | 01 A11..A6   | m1 D4..D0 A12 | m1 D10..D5     m is 1, or 0 in IFLOWS
//! EIF      11 A5..A0    | D0 A12..A6   | D8..D1        | C0..C5 D10 D9
//! ```
//!
//! See ALERT2 Application Layer 1.2, sections 5.1 to 5.3, and "Introducing EIF" in the Enhanced
//! IFLOWS Format.

use common::missing::Missing;
use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Observation, Packet, Rejection};
use freshet_sdk::{Settings, flag, manifest};

/// What a receiver makes of a preamble of alternating bits.
const PREAMBLE: [u8; 4] = [0x55, 0x55, 0xD5, 0xD5];

struct Legacy;

impl Decoder for Legacy {
    fn describe() -> Manifest {
        Missing::declare(manifest!().claim(Channel::Network("alert".into())))
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        let Ok(bytes) = <[u8; 4]>::try_from(packet.payload.as_slice()) else {
            return Err(Rejection::NotMine("a legacy ALERT message has four bytes".into()));
        };
        if bytes == PREAMBLE {
            return Err(Rejection::Broken("55 55 D5 D5 is a preamble, not a gauge".into()));
        }
        let Reading { id, value, suspect } = match bytes.map(|byte| byte >> 6) {
            [0b11, ..] => enhanced_iflows(bytes),
            [0b01, 0b01, 0b11, 0b11] | [0b01, 0b01, 0b01, 0b01] => Ok(binary(bytes)),
            [0b01, 0b01, 0b10, 0b10] => {
                Err(Rejection::NotMine("a check message holds no reading".into()))
            }
            _ => ascii(bytes),
        }?;
        let reading = Observation::new("value", packet.time, value)
            .with_station("alert", id.to_string())
            .with_flags(suspect.then_some(flag::SUSPECT));
        Missing::apply(context, vec![reading].into())
    }
}

freshet_sdk::export_decoder!(Legacy);

struct Reading {
    id: u16,
    value: u16,
    suspect: bool,
}

fn ascii(bytes: [u8; 4]) -> Result<Reading, Rejection> {
    // Makers use the top bit in different ways.
    let characters = bytes.map(|byte| byte & 0x7F);
    if !characters.iter().all(u8::is_ascii_digit) {
        return Err(Rejection::NotMine("the marker bits fit no legacy ALERT format".into()));
    }
    let [id_units, id_tens, units, tens] = characters.map(|digit| u16::from(digit - b'0'));
    Ok(Reading { id: id_tens * 10 + id_units, value: tens * 10 + units, suspect: false })
}

fn binary(bytes: [u8; 4]) -> Reading {
    let [a, b, c, d] = bytes.map(|byte| u16::from(byte & 0x3F));
    Reading { id: a | b << 6 | (c & 1) << 12, value: c >> 1 | d << 5, suspect: false }
}

fn enhanced_iflows(bytes: [u8; 4]) -> Result<Reading, Rejection> {
    if remainder(bytes) != 0 {
        return Err(Rejection::Broken("the Enhanced IFLOWS check sequence is wrong".into()));
    }
    let [a, b, c, d] = bytes.map(u16::from);
    let id = a & 0x3F | (b & 0x7F) << 6;
    let value = b >> 7 | c << 1 | (d & 3) << 9;
    // The format confines the two-digit ids to two-digit values.
    Ok(Reading { id, value, suspect: id < 100 && value > 99 })
}

/// The message, in the order that its bits are sent, modulo x^6 + x^4 + x^3 + 1.
fn remainder(bytes: [u8; 4]) -> u32 {
    let message = u32::from_le_bytes(bytes);
    (0..32).fold(0, |remainder, bit| {
        let widened = remainder << 1 | message >> bit & 1;
        if widened & 0x40 == 0 { widened } else { widened ^ 0b101_1001 }
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn decode(bytes: &[u8]) -> Result<(u16, f64), Rejection> {
        let packet = Packet::new(Channel::Network("alert".into()), bytes, 0);
        let reading = Legacy::decode(&Context::new("alert", "0"), &packet)?.observations.remove(0);
        Ok((reading.station.unwrap().id.parse().unwrap(), reading.value.as_number().unwrap()))
    }

    #[test]
    fn the_specifications_examples_decode() {
        assert_eq!(decode(&[0x7B, 0x6F, 0xFC, 0xDF]), Ok((3067, 1022.0)));
        assert_eq!(decode(&[0x7B, 0x6F, 0x7C, 0x5F]), Ok((3067, 1022.0)));
        assert_eq!(decode(&[0xFB, 0x2F, 0xFF, 0xA9]), Ok((3067, 1022.0)));
        assert_eq!(decode(&[0x4C, 0x64, 0xDC, 0xC4]), Ok((2316, 142.0)));
        assert_eq!(decode(b"5356"), Ok((35, 65.0)));
        assert_eq!(decode(&[0xB5, 0x33, 0xB5, 0xB6]), Ok((35, 65.0)));
    }

    #[test]
    fn any_one_wrong_bit_fails_the_check_sequence() {
        for bit in (0..32).filter(|bit| ![6, 7].contains(bit)) {
            let damaged = (u32::from_le_bytes([0xFB, 0x2F, 0xFF, 0xA9]) ^ 1 << bit).to_le_bytes();
            assert!(matches!(decode(&damaged), Err(Rejection::Broken(_))), "bit {bit}");
        }
    }

    #[test]
    fn what_is_no_reading_is_rejected() {
        assert!(matches!(decode(&PREAMBLE), Err(Rejection::Broken(_))));
        assert!(matches!(decode(&[0x4C, 0x64, 0x80, 0x8F]), Err(Rejection::NotMine(_))));
        assert!(matches!(decode(b"53:6"), Err(Rejection::NotMine(_))));
        assert!(matches!(decode(b"53566"), Err(Rejection::NotMine(_))));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 4096, ..Default::default() })]

        #[test]
        fn any_four_bytes_give_a_reading_in_range_or_none(bytes: [u8; 4]) {
            if let Ok((id, value)) = decode(&bytes) {
                prop_assert!(id <= 8191 && value <= 2047.0);
            }
        }
    }
}
