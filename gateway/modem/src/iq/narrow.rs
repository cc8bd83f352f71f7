//! Three kinds of audio from one channel, each taken about wherever its carrier is.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::spectrum::Sense;
use super::{CHANNEL_RATE, Mixer};
use crate::filter::{self, STEP};
use crate::resample::{self, ComplexFilter, Filter, Fir};

/// The discriminator's filter is 11 kHz wide, which passes a deviation of 5 kHz.
const WIDE: [f64; 2] = [3500.0, 8000.0];
/// The preamble is best found through one that is 5.5 kHz wide.
const NARROW: [f64; 2] = [1200.0, 4600.0];
/// The turn of the phase is taken over so many samples, which is most of a bit.
const LAG: usize = 3;

/// An FM receiver whose filter follows the carrier.
pub(super) struct Discriminator {
    mixer: Mixer,
    filter: ComplexFilter<Fir>,
    last: Complex32,
    matched: Fir,
}

impl Discriminator {
    pub(super) fn new() -> Self {
        Self {
            mixer: Mixer::default(),
            filter: low_pass(WIDE),
            last: Complex32::ZERO,
            matched: Fir::new(CHANNEL_RATE, &filter::matched()),
        }
    }

    /// Gives filtered audio.
    pub(super) fn push(&mut self, step: &[Complex32], sense: &Sense) -> Vec<f32> {
        let plain = self.demodulate(step, sense.centre);
        let mut audio = Vec::with_capacity(STEP);
        self.matched.push(plain, &mut audio);
        audio
    }

    /// The frequency at each sample, in cycles for a sample.
    fn demodulate(&mut self, samples: &[Complex32], centre: f32) -> Vec<f32> {
        let centred = self.filter.push(&self.mixer.mix(samples, cycles(centre)));
        let turn = |sample: Complex32| {
            (sample * std::mem::replace(&mut self.last, sample).conj()).arg() / TAU
        };
        centred.into_iter().map(turn).collect()
    }
}

/// What an FM receiver that is tuned so many hertz above a channel makes of it, for a person to hear.
pub fn audio(samples: &[Complex32], offset_hz: f32) -> Vec<f32> {
    Discriminator::new().demodulate(samples, offset_hz)
}

/// A discriminator with no limiter. It distorts, but it has no clicks, and so no threshold.
pub(super) struct Differential {
    mixer: Mixer,
    filter: ComplexFilter<Fir>,
    /// The last samples. The first are silence, so that output and input tell the same time.
    past: Vec<Complex32>,
}

impl Differential {
    /// The output is so many samples late.
    pub(super) const DELAY: f64 = (LAG % 2) as f64 / 2.0;

    pub(super) fn new() -> Self {
        Self {
            mixer: Mixer::default(),
            filter: low_pass(NARROW),
            past: vec![Complex32::ZERO; LAG.div_ceil(2)],
        }
    }

    /// Gives silence when there is no signal, so that no work is spent on noise.
    pub(super) fn push(&mut self, step: &[Complex32], sense: &Sense) -> Vec<f32> {
        self.past.extend(self.filter.push(&self.mixer.mix(step, cycles(sense.centre))));
        let gain = if sense.is_modulated { 1.0 / sense.total_power() } else { 0.0 };
        let turn = |span: &[Complex32]| (span[LAG] * span[0].conj()).im * gain;
        let audio: Vec<f32> = self.past.windows(LAG + 1).map(turn).collect();
        self.past.drain(..audio.len());
        audio
    }
}

/// The signal's phase against its own carrier.
///
/// Two tones at a deviation near their own frequencies leave a strong line at the carrier, and put
/// their first sidebands at right angles to it. That part is the tones again, in white noise.
pub(super) struct Quadrature {
    matched: Fir,
}

impl Quadrature {
    pub(super) fn new() -> Self {
        Self { matched: Fir::new(CHANNEL_RATE, &filter::matched()) }
    }

    /// Gives filtered audio, which is silence when there is no signal.
    pub(super) fn push(&mut self, step: &[Complex32], sense: &Sense) -> Vec<f32> {
        let frequency = cycles(sense.line_hertz);
        let first = f64::from(sense.line_phase / TAU) - frequency * (STEP / 2) as f64;
        let against_carrier = Mixer { cycles: first }.mix(step, frequency);
        let gain = if sense.is_present { 1.0 / sense.total_power().sqrt() } else { 0.0 };
        let mut audio = Vec::with_capacity(STEP);
        self.matched.push(against_carrier.into_iter().map(|sample| sample.im * gain), &mut audio);
        audio
    }
}

fn low_pass([pass, stop]: [f64; 2]) -> ComplexFilter<Fir> {
    ComplexFilter::new(Fir::new(CHANNEL_RATE, &resample::low_pass(pass, stop)))
}

/// A frequency in cycles for each sample.
pub(super) fn cycles(hertz: f32) -> f64 {
    f64::from(hertz) / f64::from(CHANNEL_RATE)
}
