//! GOES payloads: the flag byte, and pseudo-binary numbers, which have six bits in each character.

use freshet_sdk::{Channel, Observation, Packet};

/// The frame had parity errors, and `$` stands for each bad character.
pub const PARITY_ERRORS: &str = "parity_errors";
/// The frame's end is missing, or may be. A frame with parity errors has this too.
pub const TRUNCATED: &str = "truncated";

/// Flags every reading of a message in which a decoder has met a damaged value, whatever the feed said.
pub fn doubt(packet: &Packet, readings: &mut [Observation]) {
    if !packet.has_flag(PARITY_ERRORS) {
        readings.iter_mut().for_each(|reading| reading.flags.push("damaged".into()));
    }
}

/// The channel of GOES frames.
pub fn channel() -> Channel {
    Channel::Network("goes".into())
}

/// Where a payload's data starts.
pub enum Start<'a> {
    /// After its flag byte. Messages at 100 baud had none.
    Known(&'a [u8]),
    /// The message is damaged, and its first byte is no flag byte. It may have been one, or data.
    Unknown {
        /// The payload without that byte.
        after: &'a [u8],
        /// The payload with it.
        whole: &'a [u8],
    },
}

/// Where a packet's data starts.
pub fn start(packet: &Packet) -> Start<'_> {
    match packet.payload.as_slice() {
        whole if packet.channel != channel() => Start::Known(whole),
        [b' ' | b'"' | b'`' | b'b', body @ ..] => Start::Known(body),
        whole @ [_, after @ ..] if packet.has_flag(PARITY_ERRORS) => {
            Start::Unknown { after, whole }
        }
        whole => Start::Known(whole),
    }
}

/// How the bits of a pseudo-binary field are read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sign {
    /// Never negative.
    Unsigned,
    /// Two's complement.
    Signed,
    /// The top bit is the sign.
    Magnitude,
    /// Campbell's decimal floating point, in three characters.
    Fp2,
}

/// A field whose characters cannot be pseudo-binary.
#[derive(Debug, PartialEq)]
pub struct Damaged;

/// A field of up to eight characters. None is a value that the logger marked as missing.
pub fn number(field: &[u8], sign: Sign) -> Result<Option<f64>, Damaged> {
    if field.iter().all(|&letter| letter == b'/') {
        return Ok(None);
    }
    if field.len() > 8 || !field.iter().all(|letter| (0x3F..=0x7F).contains(letter)) {
        return Err(Damaged);
    }
    let bits = field.iter().fold(0, |bits, letter| bits << 6 | i64::from(letter & 0x3F));
    let top = 1 << (6 * field.len() - 1);
    Ok(match sign {
        Sign::Signed if bits & top != 0 => Some((bits - 2 * top) as f64),
        Sign::Magnitude if bits & top != 0 => Some((top - bits) as f64),
        Sign::Unsigned | Sign::Signed | Sign::Magnitude => Some(bits as f64),
        // Larger magnitudes are the infinities, NaN and old loggers' error codes.
        Sign::Fp2 => (bits & 0x1FFF <= 7999).then(|| {
            let magnitude = (bits & 0x1FFF) as f64
                / [1.0, 10.0, 100.0, 1000.0][usize::try_from(bits >> 13 & 3).unwrap_or(0)];
            if bits & 0x8000 == 0 { magnitude } else { -magnitude }
        }),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manuals_numbers_are_read() {
        let cases = [
            ("@bA", Sign::Unsigned, 2177.0),
            ("C@y", Sign::Signed, 12_345.0),
            ("|?G", Sign::Signed, -12_345.0),
            ("?~v", Sign::Signed, -74.0),
            ("H^g", Sign::Magnitude, 34_727.0),
            ("rSx", Sign::Magnitude, -75_000.0),
            ("DRf", Sign::Fp2, 11.9),
        ];
        for (field, sign, expected) in cases {
            assert_eq!(number(field.as_bytes(), sign), Ok(Some(expected)), "{field}");
        }
        assert_eq!(
            [b"I?~", b"///", b"@$A"].map(|field| number(field, Sign::Fp2)),
            [Ok(None), Ok(None), Err(Damaged)]
        );
    }
}
