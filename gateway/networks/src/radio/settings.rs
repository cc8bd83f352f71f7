//! The settings of the modem that the inputs and `decode` share.

use std::fmt;
use std::str::FromStr;

use freshet_modem::pcm::{Encoding, MAX_CHANNELS};
use freshet_modem::{RATES, iq};
use serde::Deserialize;

/// A channel of the audio, counted from 1.
#[derive(Clone, Copy)]
pub struct Channel(pub u16);

impl FromStr for Channel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, text.parse()) {
            ("left", _) => Ok(Self(1)),
            ("right", _) => Ok(Self(2)),
            (_, Ok(number @ 1..=MAX_CHANNELS)) => Ok(Self(number)),
            _ => Err(format!("must be left, right, or a number from 1 to {MAX_CHANNELS}")),
        }
    }
}

/// Samples a second.
#[derive(Clone, Copy)]
pub struct Rate(pub u32);

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rate = text.parse().ok().filter(|rate| RATES.contains(rate));
        rate.map(Self).ok_or(format!(
            "must be a number of hertz from {} to {}",
            RATES.start(),
            RATES.end()
        ))
    }
}

/// Samples a second of I/Q, or of audio where that is not yet known.
#[derive(Clone, Copy)]
pub struct IqRate(pub u32);

impl FromStr for IqRate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rate = ["S/s", "sps", "Hz", ""].iter().find_map(|unit| scaled(text, unit));
        rate.and_then(Self::new).ok_or(format!(
            "must be from {} to {} samples a second, as in 240000 or 2.4M",
            RATES.start(),
            iq::RATES.end()
        ))
    }
}

impl IqRate {
    #[allow(clippy::cast_possible_truncation, reason = "it is within the range")]
    pub(super) fn new(rate: f64) -> Option<Self> {
        let range = f64::from(*RATES.start())..=f64::from(*iq::RATES.end());
        range.contains(&rate).then_some(Self(rate.round() as u32))
    }
}

/// A radio frequency, in hertz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frequency(pub f64);

impl Frequency {
    /// No radio here is tuned outside these, so a figure that is has lost its unit.
    const RANGE: std::ops::RangeInclusive<f64> = 1e6..=4e9;

    pub(super) fn new(hertz: f64) -> Option<Self> {
        Self::RANGE.contains(&hertz).then_some(Self(hertz.round()))
    }
}

impl FromStr for Frequency {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let frequency = hertz(text).and_then(Self::new);
        frequency
            .ok_or(format!("{text:?} is not a frequency from 1 MHz to 4 GHz; write it as 169.5MHz"))
    }
}

impl fmt::Display for Frequency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MHz", self.0 / 1e6)
    }
}

/// How many hertz a channel is above the frequency that a radio was tuned to.
#[derive(Clone, Copy)]
pub struct Offset(pub f64);

impl FromStr for Offset {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        hertz(text).map(Self).ok_or("write it as 50kHz or -25000".into())
    }
}

fn hertz(text: &str) -> Option<f64> {
    scaled(text, "Hz").or_else(|| scaled(text, ""))
}

/// A number that ends in a unit, which may have `k`, `M` or `G` before it, in any case.
pub(super) fn scaled(text: &str, unit: &str) -> Option<f64> {
    let text = text.to_ascii_lowercase();
    let number = text.trim().strip_suffix(&unit.to_ascii_lowercase())?;
    let prefixed = |(prefix, scale)| Some((number.strip_suffix(prefix)?, scale));
    let (digits, scale) = [('k', 1e3), ('m', 1e6), ('g', 1e9)]
        .into_iter()
        .find_map(prefixed)
        .unwrap_or((number, 1.0));
    Some(digits.trim_end().parse::<f64>().ok()? * scale).filter(|value| value.is_finite())
}

/// How raw samples are written. All are little-endian.
#[derive(Clone, Copy, Default, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Samples {
    /// Unsigned, 8 bits
    #[value(alias = "cu8")]
    U8,
    /// Signed, 16 bits
    #[default]
    #[value(alias = "cs16")]
    S16,
    /// Signed, 24 bits
    S24,
    /// Signed, 32 bits
    S32,
    /// Floating point, 32 bits
    #[value(alias = "cf32")]
    F32,
}

impl From<Samples> for Encoding {
    fn from(samples: Samples) -> Self {
        match samples {
            Samples::U8 => Self::U8,
            Samples::S16 => Self::S16,
            Samples::S24 => Self::S24,
            Samples::S32 => Self::S32,
            Samples::F32 => Self::F32,
        }
    }
}
