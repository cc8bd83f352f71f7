//! Legacy ALERT: four bytes at 300 baud, each with a start and a stop bit, as two tones.
//!
//! The usual format has no checksum, so only the audio can say whether a message is right. Each
//! step here keeps likelihoods, and a message is passed on only if it is all but certain.

mod beam;
mod burst;
mod carrier;
mod clicks;
mod demodulator;
mod detector;
mod fit;
mod formats;
mod layout;
mod reader;
#[cfg(test)]
mod tests;
mod transmit;

use std::ops::RangeInclusive;
use std::str::FromStr;

pub(crate) use demodulator::Demodulator;
pub use transmit::{Keying, line_bits};

/// Bits each second.
pub const BAUD: u32 = 300;

/// Samples of filtered audio in a bit.
const BIT: usize = crate::filter::RATE / BAUD as usize;
/// Bits in a byte and in a message, with start and stop bits.
const BYTE_BITS: usize = 10;
const MESSAGE_BITS: usize = 4 * BYTE_BITS;

const TONE_RANGE: RangeInclusive<f64> = 600.0..=3400.0;
const MIN_SHIFT: f64 = 150.0;

/// A pair of tones, in hertz. The receiver takes them either way round.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tones {
    /// A 1, and the idle line.
    pub mark: f64,
    /// A 0.
    pub space: f64,
}

impl Tones {
    /// The pair of the United States.
    pub const US: Self = Self { mark: 2133.0, space: 1920.0 };
    /// The pair of Australia, between its nominal and its measured values.
    pub const AUSTRALIA: Self = Self { mark: 1300.0, space: 2105.0 };

    /// The same tones the other way round.
    pub fn inverted(self) -> Self {
        Self { mark: self.space, space: self.mark }
    }
}

impl FromStr for Tones {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let pair = |(mark, space): (&str, &str)| {
            Some(Self { mark: mark.trim().parse().ok()?, space: space.trim().parse().ok()? })
        };
        let tones = match text.to_lowercase().as_str() {
            "us" => Self::US,
            "australia" | "au" => Self::AUSTRALIA,
            text => text.split_once('/').and_then(pair).ok_or(
                "write `us`, `australia`, or the mark and the space in hertz, as in 2133/1920",
            )?,
        };
        let in_range = TONE_RANGE.contains(&tones.mark) && TONE_RANGE.contains(&tones.space);
        if !in_range || (tones.mark - tones.space).abs() < MIN_SHIFT {
            let (lowest, highest) = TONE_RANGE.into_inner();
            return Err(format!(
                "tones must be from {lowest} to {highest} Hz, and at least {MIN_SHIFT} Hz apart"
            ));
        }
        Ok(tones)
    }
}
