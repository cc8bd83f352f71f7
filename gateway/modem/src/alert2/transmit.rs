//! A frame as audio.

use std::iter::repeat_n;
use std::time::Duration;

use freshet_alert2::airlink::FecMode;
use freshet_fec::bits;

use super::BIT_RATE;
use super::coding::Coding;
use crate::filter::{PULSE_REACH, pulse};

/// A burst's RMS level, where its peak is 1.
pub const RMS_OVER_PEAK: f32 = 1.0 / 1.6;
/// The pulse is tabulated at this many points in a bit.
const PULSE_STEPS: f64 = 1024.0;

/// How a frame is put on the air. The defaults are the IND API's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Keying {
    /// The error-correction mode.
    pub mode: FecMode,
    /// Silence at the start, while the transmitter comes up.
    pub carrier: Duration,
    /// A tone of 2,400 Hz, for the receiver's gain control.
    pub tone: Duration,
    /// Silence at the end.
    pub tail: Duration,
    /// Whether a 1 is the negative level.
    pub invert: bool,
}

impl Default for Keying {
    fn default() -> Self {
        let [carrier, tone, tail] = [10, 55, 5].map(Duration::from_millis);
        Self { mode: FecMode::Zero, carrier, tone, tail, invert: false }
    }
}

impl Keying {
    /// How long a frame with so many bytes of PDUs keeps the transmitter on.
    pub fn air_time(&self, payload_length: usize) -> Duration {
        let bits = self.lead_and_tail().iter().sum::<usize>()
            + Coding::of(self.mode).bits_on_air(payload_length);
        Duration::from_secs(bits as u64) / BIT_RATE
    }

    /// The audio of a frame's header and PDUs, with a peak just under 1.
    pub fn modulate(&self, frame: &[u8], rate: f64) -> Vec<f32> {
        let high = if self.invert { -RMS_OVER_PEAK } else { RMS_OVER_PEAK };
        let level = |bit: bool| if bit { high } else { -high };
        let [carrier, tone, tail] = self.lead_and_tail();
        let levels: Vec<f32> = repeat_n(0.0, carrier)
            .chain((0..tone).rev().map(|to_go| level(to_go % 2 == 1)))
            .chain(bits(&Coding::of(self.mode).encode(frame)).map(level))
            .chain(repeat_n(0.0, tail))
            .collect();

        let shape: Vec<f32> = (0..=(PULSE_REACH * PULSE_STEPS) as usize)
            .map(|step| pulse(step as f64 / PULSE_STEPS) as f32)
            .collect();
        let per_bit = rate / f64::from(BIT_RATE);
        let sample = |at: usize| {
            let now = at as f64 / per_bit - 0.5;
            let near = (now - PULSE_REACH).ceil() as usize..=(now + PULSE_REACH) as usize;
            let part = |bit: usize| {
                let step = ((now - bit as f64).abs() * PULSE_STEPS + 0.5) as usize;
                Some(levels.get(bit)? * shape.get(step)?)
            };
            near.filter_map(part).sum()
        };
        (0..(levels.len() as f64 * per_bit) as usize).map(sample).collect()
    }

    /// In bits. The first and the last pulse are given room to rise and fall.
    fn lead_and_tail(&self) -> [usize; 3] {
        let bits = |span: Duration| (span.as_secs_f64() * f64::from(BIT_RATE)).round() as usize;
        [bits(self.carrier).max(2), bits(self.tone), bits(self.tail).max(2)]
    }
}
