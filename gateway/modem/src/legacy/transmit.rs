//! Messages as audio.

use std::f64::consts::TAU;
use std::iter::repeat_n;
use std::time::Duration;

use super::{BAUD, Tones};

const TAIL_BITS: usize = 4;

/// How a burst is put on the air.
#[derive(Clone, Copy, Debug)]
pub struct Keying {
    /// The tones.
    pub tones: Tones,
    /// The mark before the first message.
    pub preamble: Duration,
}

impl Keying {
    /// With the usual 200 ms of preamble.
    pub fn new(tones: Tones) -> Self {
        Self { tones, preamble: Duration::from_millis(200) }
    }

    /// The audio of one burst, continuous in phase and with a peak of 1.
    pub fn modulate(&self, bytes: &[u8], rate: f64) -> Vec<f32> {
        let preamble = (self.preamble.as_secs_f64() * f64::from(BAUD)).round() as usize;
        let bits =
            repeat_n(true, preamble).chain(line_bits(bytes)).chain(repeat_n(true, TAIL_BITS));
        let mut audio = Vec::new();
        let mut cycles = 0.0;
        for (bit, index) in bits.zip(0..) {
            let hertz = if bit { self.tones.mark } else { self.tones.space };
            let [start, end] = [index, index + 1].map(|edge| f64::from(edge) / f64::from(BAUD));
            let sample =
                |at: usize| (TAU * (cycles + hertz * (at as f64 / rate - start))).sin() as f32;
            audio.extend((audio.len()..(end * rate).ceil() as usize).map(sample));
            cycles = (cycles + hertz / f64::from(BAUD)).fract();
        }
        audio
    }
}

/// Bytes as a serial line sends them: a 0, the bits from the lowest, and a 1.
pub fn line_bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    let framed = bytes.iter().map(|&byte| 1 << 9 | u16::from(byte) << 1);
    framed.flat_map(|word| (0..10).map(move |bit| word >> bit & 1 == 1))
}
