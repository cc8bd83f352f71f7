//! Measuring a message's audio, given its timing and a guess at its bits.

use std::array::from_fn;

use num_complex::Complex32;

use super::carrier::{Measured, bit_at, length};
use super::detector::{Tone, power};
use super::layout::NOISE_WIDTH;
use super::{BIT, MESSAGE_BITS};
use crate::{Quality, decibels};

/// No real signal is trusted further than this Es/N0, as a ratio.
const STRONGEST: f32 = 300.0;

/// In samples.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) middle: f32,
    pub(super) bit: f32,
}

impl Timing {
    /// Most clocks are crystals, and the rest are within a percent or two.
    pub(super) fn log_chance(&self) -> f32 {
        let stretch = self.bit - BIT as f32;
        (-stretch.abs() * 5.0).max(-1.5 - stretch * stretch / 2.0)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Levels {
    /// The amplitude of a 0, and that of a 1.
    pub(super) amplitude: [f32; 2],
    /// The noise power in one measurement of a tone.
    pub(super) noise: f32,
}

impl Levels {
    pub(super) fn quality(&self) -> Quality {
        let signal = self.amplitude[0].powi(2).midpoint(self.amplitude[1].powi(2));
        Quality { snr_db: decibels(signal / self.noise), level_dbfs: decibels(signal / 2.0) }
    }
}

pub(super) struct Audio<'a> {
    pub(super) samples: &'a [f32],
    /// The tones of a 0 and a 1.
    pub(super) tones: [&'a Tone; 2],
}

impl Audio<'_> {
    /// Each bit by itself.
    pub(super) fn stronger_tones(&self, timing: Timing) -> u64 {
        let bit = |index| {
            let [zero, one] = self.tones_at(self.start(timing, index));
            u64::from(one.norm_sqr() > zero.norm_sqr()) << index
        };
        (0..MESSAGE_BITS).map(bit).sum()
    }

    /// The noise at the tones shows in how their size wavers, which also gives away speech. The
    /// noise across the band is measured more exactly, but may not be the same.
    pub(super) fn levels(&self, timing: Timing, bits: u64) -> Levels {
        let heard: [f32; MESSAGE_BITS] =
            from_fn(|index| length(self.tones_at(self.start(timing, index))[bit_at(bits, index)]));
        let mean = [0, 1].map(|bit| {
            sent_as(bits, bit).map(|index| heard[index]).sum::<f32>()
                / sent_as(bits, bit).count().max(1) as f32
        });
        let mut wavering = 0.0;
        let mut across = 0.0;
        for (index, heard) in heard.into_iter().enumerate() {
            let bit = bit_at(bits, index);
            let whole =
                power(&self.samples[self.start(timing, index)..]) / self.tones[bit].gain.powi(2);
            wavering += 2.0 * (heard - mean[bit]).powi(2);
            across += (whole - heard * heard) / (NOISE_WIDTH - 1.0);
        }
        let noise = wavering.max(wavering.midpoint(across)) / (MESSAGE_BITS - 2) as f32;
        let noise = noise.max(mean[0] * mean[1] / STRONGEST).max(1e-20);
        Levels { amplitude: mean.map(|mean| (mean * mean - noise / 2.0).max(0.0).sqrt()), noise }
    }

    /// The guess at the bits serves only to find how far off frequency the tones are.
    pub(super) fn measure(
        &self,
        timing: Timing,
        bits: u64,
        Levels { amplitude, noise }: Levels,
    ) -> Measured {
        let starts: [usize; MESSAGE_BITS + 1] = from_fn(|index| self.start(timing, index));
        let tones: [_; MESSAGE_BITS] = from_fn(|index| self.tones_at(starts[index]));
        let turns: [_; MESSAGE_BITS] =
            from_fn(|index| self.tones.map(|tone| tone.turn_in(starts[index + 1] - starts[index])));
        let drift = |bit| {
            let runs = sent_as(bits, bit)
                .filter(|&index| index + 1 < MESSAGE_BITS && bit_at(bits, index + 1) == bit);
            runs.map(|index| tones[index + 1][bit] * (tones[index][bit] * turns[index][bit]).conj())
                .sum()
        };
        let drifts: [Complex32; 2] = [0, 1].map(drift);
        // With few runs to go by, a tone is taken to be as far off as the other.
        let half_drift = [0, 1].map(|bit| {
            let other =
                drifts[1 - bit] / (length(drifts[1 - bit]) + 1e-30) * amplitude[bit].powi(2);
            Complex32::cis((drifts[bit] + other).arg() / 2.0)
        });
        Measured { tones, turns, half_drift, amplitude, noise }
    }

    /// Whether each bit's own tone is the stronger in it, once the two are brought to one level.
    pub(super) fn is_plain(&self, timing: Timing, bits: u64) -> bool {
        let amplitude = self.levels(timing, bits).amplitude;
        (0..MESSAGE_BITS).all(|index| {
            let tones = self.tones_at(self.start(timing, index));
            let bit = bit_at(bits, index);
            length(tones[bit]) * amplitude[1 - bit] > length(tones[1 - bit]) * amplitude[bit]
        })
    }

    fn start(&self, timing: Timing, index: usize) -> usize {
        let middle = timing.middle + (index as f32 + 0.5 - MESSAGE_BITS as f32 / 2.0) * timing.bit;
        ((middle - BIT as f32 / 2.0 + 0.5) as usize).min(self.samples.len() - BIT)
    }

    fn tones_at(&self, start: usize) -> [Complex32; 2] {
        self.tones.map(|tone| tone.measure(&self.samples[start..]) / tone.gain)
    }
}

fn sent_as(bits: u64, bit: usize) -> impl Iterator<Item = usize> {
    (0..MESSAGE_BITS).filter(move |&index| bit_at(bits, index) == bit)
}
