//! Taking out the steady line that a dongle leaves at the frequency it is tuned to.
//!
//! A legacy burst has a line of its own, which may be at the very same frequency and must stay. So
//! the spike is learnt between transmissions, and hardly at all during them.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::spectrum::Sense;
use super::{CHANNEL_RATE, Mixer, phasor};
use crate::filter::STEP;

/// The share of what has been learnt that is kept at each step: about ten seconds' worth.
const MEMORY: f32 = 0.999;
/// How much a step with a weak transmission in it teaches, where a quiet one teaches 1.
const BUSY_WEIGHT: f32 = 0.02;
/// The belief at the start that there is no spike, in the same unit.
const FIRST_WEIGHT: f32 = 0.5;

pub(super) struct Spike {
    /// In cycles for each sample.
    frequency: f64,
    mixer: Mixer,
    /// The line in each step whose spectrum is not yet known.
    measured: VecDeque<Complex32>,
    sum: Complex32,
    weight: f32,
}

impl Spike {
    pub(super) fn new(hertz: f64) -> Self {
        Self {
            frequency: hertz / f64::from(CHANNEL_RATE),
            mixer: Mixer::default(),
            measured: VecDeque::new(),
            sum: Complex32::ZERO,
            weight: FIRST_WEIGHT,
        }
    }

    pub(super) fn remove(&mut self, step: &mut [Complex32; STEP]) {
        let mut spike = self.sum / self.weight * phasor(self.mixer.cycles);
        let mixed = self.mixer.mix(step, self.frequency);
        self.measured.push_back(mixed.iter().sum::<Complex32>() / STEP as f32);
        let turn = phasor(self.frequency);
        for sample in step {
            *sample -= spike;
            spike *= turn;
        }
    }

    /// Takes what the spectrum says of the oldest step that it has not yet learnt from.
    pub(super) fn learn(&mut self, sense: &Sense) {
        let Some(line) = self.measured.pop_front() else { return };
        let noise_share = 1.0 - sense.power / sense.total_power().max(f32::MIN_POSITIVE);
        let weight = if sense.is_modulated { BUSY_WEIGHT * noise_share } else { 1.0 };
        self.sum = self.sum * MEMORY + line * weight;
        self.weight = (self.weight * MEMORY + weight).max(FIRST_WEIGHT);
    }
}
