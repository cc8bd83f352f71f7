//! The protocol of Osmocom's rtl_tcp, which has no specification but its source.
//!
//! The server greets, and then sends unsigned bytes of I and Q without end. A command is one byte and
//! a big-endian value. None is acknowledged, not even one that the dongle refuses.

use std::str::FromStr;

use freshet_networks::radio::settings::Frequency;

pub(super) const GREETING_LENGTH: usize = 12;
const MAGIC: &[u8] = b"RTL0";
/// By the number in the greeting. Servers that are not dongles give 0.
const TUNERS: [&str; 7] = ["unknown", "E4000", "FC0012", "FC0013", "FC2580", "R820T", "R828D"];

const FREQUENCY: u8 = 1;
const SAMPLE_RATE: u8 = 2;
const MANUAL_GAIN: u8 = 3;
const GAIN: u8 = 4;
const CORRECTION: u8 = 5;
const DIGITAL_AGC: u8 = 8;

/// The tuner's gain.
#[derive(Clone, Copy)]
pub(super) enum Gain {
    Automatic,
    /// In tenths of a decibel. The tuner takes its nearest step.
    Fixed(u32),
}

impl Gain {
    pub(super) const DEFAULT: Self = Self::Fixed(300);
    const MAX_DB: f64 = 60.0;
}

impl FromStr for Gain {
    type Err = String;

    #[allow(clippy::cast_possible_truncation, reason = "it is within the range")]
    fn from_str(text: &str) -> Result<Self, String> {
        if text == "auto" {
            return Ok(Self::Automatic);
        }
        let decibels = text
            .trim_end_matches("dB")
            .trim_end()
            .parse()
            .ok()
            .filter(|gain| (0.0..=Self::MAX_DB).contains(gain));
        let fixed = decibels.map(|decibels: f64| Self::Fixed((decibels * 10.0).round() as u32));
        fixed.ok_or(format!("must be from 0 to {} dB, or `auto`", Self::MAX_DB))
    }
}

/// How a dongle is set.
pub(super) struct Settings {
    pub(super) rate: u32,
    pub(super) centre: Frequency,
    pub(super) ppm: i32,
    pub(super) gain: Gain,
}

impl Settings {
    /// All of them, since a server keeps what its last client set.
    #[allow(clippy::cast_possible_truncation, reason = "a frequency is whole, and under 4 GHz")]
    pub(super) fn commands(&self) -> Vec<u8> {
        let mut commands = vec![
            (SAMPLE_RATE, self.rate),
            (CORRECTION, self.ppm.cast_unsigned()),
            (FREQUENCY, self.centre.0 as u32),
            (DIGITAL_AGC, 0),
        ];
        match self.gain {
            Gain::Automatic => commands.push((MANUAL_GAIN, 0)),
            Gain::Fixed(tenths) => commands.extend([(MANUAL_GAIN, 1), (GAIN, tenths)]),
        }
        commands
            .into_iter()
            .flat_map(|(command, value)| [command].into_iter().chain(value.to_be_bytes()))
            .collect()
    }
}

/// The name of the tuner, if this is an rtl_tcp server's greeting.
pub(super) fn tuner(greeting: &[u8; GREETING_LENGTH]) -> Option<&'static str> {
    let number = u32::from_be_bytes(*greeting.strip_prefix(MAGIC)?.first_chunk()?);
    Some(TUNERS.get(number as usize).unwrap_or(&TUNERS[0]))
}

/// Whether a dongle can give so many samples a second.
pub(super) fn is_possible_rate(rate: u32) -> bool {
    matches!(rate, 225_001..=300_000 | 900_001..=3_200_000)
}
