//! The settings of the modem that the `audio` input and `decode` share.

use std::str::FromStr;

use freshet_modem::RATES;
use freshet_modem::pcm::{Encoding, MAX_CHANNELS};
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

/// How raw samples are written. All are little-endian.
#[derive(Clone, Copy, Default, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Samples {
    /// Unsigned, 8 bits
    U8,
    /// Signed, 16 bits
    #[default]
    S16,
    /// Signed, 24 bits
    S24,
    /// Signed, 32 bits
    S32,
    /// Floating point, 32 bits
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
