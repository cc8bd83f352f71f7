//! How much of each tone one bit of audio holds.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;
use wide::f32x8;

use super::{BIT, Tones};
use crate::filter::{self, RATE};

const LANES: usize = 8;
type Taps = [f32x8; BIT / LANES];

/// One tone's correlator, for audio that has been filtered and then differenced.
#[derive(Clone)]
pub(super) struct Tone {
    pub(super) hertz: f64,
    /// How far its phase turns in each number of samples, up to two bits' worth.
    turns: [Complex32; 2 * BIT],
    /// What the filters have multiplied it by.
    pub(super) gain: f32,
    cosine: Taps,
    sine: Taps,
}

impl Tone {
    /// The space and the mark, so that a bit's value is its tone's index.
    pub(super) fn pair(tones: Tones) -> [Self; 2] {
        [tones.space, tones.mark].map(Self::new)
    }

    fn new(hertz: f64) -> Self {
        let turn = TAU * hertz / RATE as f64;
        let taps = |wave: fn(f64) -> f64| {
            let tap = |at: usize| (wave(turn * at as f64) * 2.0 / BIT as f64) as f32;
            std::array::from_fn(|group| {
                std::array::from_fn(|lane| tap(group * LANES + lane)).into()
            })
        };
        let gain = filter::gain(hertz) * 2.0 * (PI * hertz / RATE as f64).sin();
        let turns =
            std::array::from_fn(|samples| Complex32::cis((turn * samples as f64 % TAU) as f32));
        Self { hertz, turns, gain: gain as f32, cosine: taps(f64::cos), sine: taps(f64::sin) }
    }

    pub(super) fn turn_in(&self, samples: usize) -> Complex32 {
        self.turns.get(samples).copied().unwrap_or_default()
    }

    /// The tone's amplitude over the first bit of some audio, and its phase at the start.
    pub(super) fn measure(&self, audio: &[f32]) -> Complex32 {
        let dot = |taps: &Taps| {
            groups(audio)
                .zip(taps)
                .fold(f32x8::ZERO, |sum, (group, &taps)| sum + group * taps)
                .reduce_add()
        };
        Complex32::new(dot(&self.cosine), -dot(&self.sine))
    }
}

/// The square of the amplitude of a tone with as much power as the first bit of some audio.
pub(super) fn power(audio: &[f32]) -> f32 {
    groups(audio).fold(f32x8::ZERO, |sum, group| sum + group * group).reduce_add() * 2.0
        / BIT as f32
}

fn groups(audio: &[f32]) -> impl Iterator<Item = f32x8> {
    audio[..BIT].as_chunks::<LANES>().0.iter().map(|&group| group.into())
}
