//! What an ALERT2 transmitter does to its carrier, and learning that from a preamble.
//!
//! The carrier is taken in intervals, each from the middle of one bit to the middle of the next.
//! Within one, the phase depends on those two bits alone: it turns steadily if they are alike, and
//! swings out and back if they differ.

use std::f32::consts::{PI, TAU};
use std::sync::{Arc, LazyLock};

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::alert2::BIT_RATE;
use crate::alert2::clock::interpolate;
use crate::alert2::coding::sign;
use crate::filter::SAMPLES_PER_BIT;

/// How far the phase swings between two bits that differ, as a share of a bit's turn. It is 0.45
/// with no filter in the transmitter, and 0.38 with one at 3 kHz.
const SWING: f32 = 0.42;
/// The turns in a bit that are searched, in radians: peak deviations of about 1 to 4 kHz.
const MIN_TURN: f32 = 0.9;
const TURN_STEP: f32 = 0.2;
const TURN_STEPS: u8 = 13;
/// The corners of a transmitter's coupling that are tried, in hertz.
const COUPLINGS: [f32; 4] = [0.0, 7.0, 15.0, 30.0];
/// The carrier's frequency is first found among so many.
const FREQUENCIES: usize = 256;

/// The samples of one interval.
pub(super) type Interval = [Complex32; SAMPLES_PER_BIT];

/// The interval that ends at an instant.
pub(super) fn interval(samples: &[Complex32], end: f64) -> Interval {
    std::array::from_fn(|at| interpolate(samples, end + at as f64 + 0.5 - SAMPLES_PER_BIT as f64))
}

/// A transmitter, and when its frame came.
#[derive(Clone, Copy)]
pub(super) struct Model {
    /// How far a 1 turns the phase, in radians. It is negative if the transmitter inverts.
    pub(super) turn: f32,
    /// The share of a steady deviation that its coupling capacitor loses in each bit.
    pub(super) droop: f32,
    /// The carrier's frequency, in radians for each bit.
    pub(super) frequency: f32,
    /// The sample in the middle of the preamble's first bit.
    pub(super) start: f64,
}

/// What the phase does in an interval, for each two bits.
pub(super) struct Waveforms([[Interval; 2]; 2]);

impl Waveforms {
    pub(super) fn new(turn: f32) -> Self {
        let conjugate = |first: bool, second: bool| {
            std::array::from_fn(|at| {
                let along = (at as f32 + 0.5) / SAMPLES_PER_BIT as f32;
                let shape = if first == second { along } else { SWING * (PI * along).sin() };
                Complex32::cis(-turn * sign(first) * shape)
            })
        };
        Self([false, true].map(|first| [false, true].map(|second| conjugate(first, second))))
    }

    /// The carrier's amplitude and phase at the start of an interval, if it had these two bits.
    pub(super) fn measure(&self, interval: &Interval, first: bool, second: bool) -> Complex32 {
        let waveform = &self.0[usize::from(first)][usize::from(second)];
        interval.iter().zip(waveform).map(|(sample, conjugate)| sample * conjugate).sum()
    }
}

/// How far two bits turn the phase through their interval, as a share of one bit's turn.
pub(super) fn net_turn(first: bool, second: bool) -> f32 {
    sign(first).midpoint(sign(second))
}

/// A model, and how well it explains a preamble.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    pub(super) model: Model,
    /// The carrier's amplitude in one interval.
    pub(super) amplitude: f32,
    /// The share of the intervals' power that is the carrier's, from 0 to 1.
    pub(super) share: f32,
}

/// The samples of a preamble, and its bits.
pub(super) struct Training<'a> {
    pub(super) samples: &'a [Complex32],
    pub(super) bits: Vec<bool>,
}

impl Training<'_> {
    /// The best deviation and frequency on a coarse grid, for this timing and polarity.
    pub(super) fn search(&self, start: f64, polarity: f32) -> Option<Fit> {
        static FFT: LazyLock<Arc<dyn Fft<f32>>> =
            LazyLock::new(|| FftPlanner::new().plan_fft_forward(FREQUENCIES));
        let intervals = self.intervals(start);
        let best_for = |(step, coupling): (u8, f32)| {
            let turn = polarity * (MIN_TURN + f32::from(step) * TURN_STEP);
            let model = Model { turn, droop: droop(coupling), frequency: 0.0, start };
            let mut bins = self.carrier(&intervals, &model);
            bins.resize(FREQUENCIES, Complex32::ZERO);
            FFT.process(&mut bins);
            let powers = bins.iter().map(Complex32::norm_sqr).enumerate();
            let (bin, power) = powers.max_by(|one, other| one.1.total_cmp(&other.1))?;
            let cycles = bin as f32 / FREQUENCIES as f32;
            Some((power, Model { frequency: TAU * (cycles - cycles.round()), ..model }))
        };
        let grid = (0..TURN_STEPS).flat_map(|step| [(step, COUPLINGS[0]), (step, COUPLINGS[2])]);
        let (_, model) =
            grid.filter_map(best_for).max_by(|one, other| one.0.total_cmp(&other.0))?;
        Some(self.fit(model))
    }

    /// The best model near a coarse one for each coupling, the likeliest first.
    pub(super) fn refine(&self, coarse: &Model) -> [Fit; COUPLINGS.len()] {
        let mut fits = COUPLINGS.map(|coupling| {
            let droop = droop(coupling);
            // Droop shifts the preamble's mean frequency, which the coarse model has allowed for.
            let frequency =
                coarse.frequency + (droop - coarse.droop) * coarse.turn * self.mean_phase();
            self.climb(Model { droop, frequency, ..*coarse })
        });
        fits.sort_by(|one, other| other.amplitude.total_cmp(&one.amplitude));
        fits
    }

    fn climb(&self, from: Model) -> Fit {
        let moves: [fn(&mut Model, f32); 3] = [
            |model, by| model.start += f64::from(0.6 * by),
            |model, by| model.frequency += 0.012 * by,
            |model, by| model.turn += 0.08 * by,
        ];
        let mut best = self.fit(from);
        for size in [1.0, 1.0, 0.5, 0.25] {
            for shift in moves {
                for by in [size, -size] {
                    let mut model = best.model;
                    shift(&mut model, by);
                    let fit = self.fit(model);
                    if fit.amplitude > best.amplitude {
                        best = fit;
                        break;
                    }
                }
            }
        }
        best
    }

    fn fit(&self, model: Model) -> Fit {
        let carrier = self.carrier(&self.intervals(model.start), &model);
        let count = carrier.len() as f32;
        let amplitude = carrier.iter().sum::<Complex32>().norm() / count;
        let power = carrier.iter().map(Complex32::norm_sqr).sum::<f32>() / count;
        Fit { model, amplitude, share: amplitude * amplitude / power.max(f32::MIN_POSITIVE) }
    }

    fn intervals(&self, start: f64) -> Vec<Interval> {
        (1..self.bits.len())
            .map(|bit| interval(self.samples, start + (bit * SAMPLES_PER_BIT) as f64))
            .collect()
    }

    /// Each interval with the model's modulation taken out. A right model leaves a steady phase.
    fn carrier(&self, intervals: &[Interval], model: &Model) -> Vec<Complex32> {
        let waveforms = Waveforms::new(model.turn);
        let mut phase = 0.0;
        let mut drift = 0.0;
        let unmodulated = |(interval, bits): (&Interval, &[bool])| {
            let carrier = waveforms.measure(interval, bits[0], bits[1]) * Complex32::cis(-phase);
            let turn = model.turn * net_turn(bits[0], bits[1]) + drift;
            drift -= model.droop * turn;
            phase += turn + model.frequency;
            carrier
        };
        intervals.iter().zip(self.bits.windows(2)).map(unmodulated).collect()
    }

    /// The mean of the phase through the preamble, in turns of one bit.
    fn mean_phase(&self) -> f32 {
        let phases = self.bits.windows(2).scan(0.0, |phase, bits| {
            *phase += net_turn(bits[0], bits[1]);
            Some(*phase)
        });
        phases.sum::<f32>() / self.bits.len() as f32
    }
}

fn droop(coupling_hertz: f32) -> f32 {
    TAU * coupling_hertz / BIT_RATE as f32
}
