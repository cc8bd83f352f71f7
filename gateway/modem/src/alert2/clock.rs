//! The bit clock, from the tone at the bit rate that squaring the audio brings out.
//!
//! A frame is held until it is whole, so the clock is fitted to all of it at once. Unlike a loop,
//! that needs no time to settle and is not thrown by a burst of noise.

use std::f64::consts::TAU;
use std::ops::{Add, Mul, Range};

use num_complex::Complex64;

use crate::filter::SAMPLES_PER_BIT;

/// The standard allows 3%.
pub(super) const MAX_CLOCK_ERROR: f64 = 0.034;
/// How far the clock error that decoded the first block can be from the true one.
pub(super) const CLOCK_DOUBT: f64 = 0.001;
/// In weak audio the true clock's tone may not be the strongest, so this many are tried.
const CLOCKS_TRIED: usize = 3;
/// The tone is measured over so many samples at a time. 3% of clock error turns it by 43° in each.
const GROUP: usize = 4 * SAMPLES_PER_BIT;
/// Wander is followed by the mean of the groups this near.
const SMOOTHING: usize = 192;

/// The tone at the bit rate, through a stretch of audio.
pub(super) struct ClockTone {
    groups: Vec<Complex64>,
}

impl ClockTone {
    /// Samples beyond ±`limit` are clipped, so that one crash of static is not the whole measure.
    pub(super) fn new(audio: &[f32], limit: f32) -> Self {
        let group = |samples: &[f32; GROUP]| {
            let cycles = samples.as_chunks::<SAMPLES_PER_BIT>().0.iter();
            let squared =
                cycles.map(|cycle| cycle.map(|sample| f64::from(sample.abs().min(limit)).powi(2)));
            squared.map(|[a, b, c, d]| Complex64::new(a - c, d - b)).sum()
        };
        Self { groups: audio.as_chunks().0.iter().map(group).collect() }
    }

    /// The clock errors to try on a first block, the likeliest first.
    pub(super) fn likely_errors(&self) -> Vec<f64> {
        let mut errors = self.peaks(-MAX_CLOCK_ERROR..MAX_CLOCK_ERROR);
        errors.truncate(CLOCKS_TRIED);
        // Most clocks are crystals, so no error at all is always worth trying.
        errors.insert(errors.len().min(1), 0.0);
        errors
    }

    /// A whole frame's clock error, given the one that decoded its first block.
    pub(super) fn refine(&self, error: f64) -> f64 {
        self.peaks(error - CLOCK_DOUBT..error + CLOCK_DOUBT).first().copied().unwrap_or(error)
    }

    /// Clock errors in a range at which the tone peaks, the strongest first. 0.01 is 1% fast.
    fn peaks(&self, errors: Range<f64>) -> Vec<f64> {
        // An eighth of a cycle from one end of the audio to the other.
        let step = SAMPLES_PER_BIT as f64 / (8 * GROUP * self.groups.len()) as f64;
        let tried = (0..).map(|index| errors.start + f64::from(index) * step);
        let strengths: Vec<(f64, f64)> = tried
            .take_while(|error| *error <= errors.end)
            .map(|error| (error, self.steadied(error).sum::<Complex64>().norm_sqr()))
            .collect();
        let is_peak = |three: &&[(f64, f64)]| three[1].1 >= three[0].1.max(three[2].1);
        let mut peaks: Vec<_> =
            strengths.windows(3).filter(is_peak).map(|three| three[1]).collect();
        peaks.sort_by(|one, other| other.1.total_cmp(&one.1));
        peaks.into_iter().map(|(error, _)| error).collect()
    }

    /// The sample at which each of `count` bits peaks, given the clock's error and roughly where
    /// one of the first bits is.
    pub(super) fn instants(&self, error: f64, (bit, sample): (f64, f64), count: usize) -> Vec<f64> {
        let phases = self.phases(error);
        let phase_at = |sample: f64| phases[(sample as usize / GROUP).min(phases.len() - 1)];
        let period = SAMPLES_PER_BIT as f64 / (1.0 + error);
        let first = (sample / period + phase_at(sample) - bit).round();
        let mut previous = 0.0;
        let instant = |index: usize| {
            previous = (first + index as f64 - phase_at(previous)) * period;
            previous
        };
        (0..count).map(instant).collect()
    }

    /// In cycles, without jumps, for each group.
    fn phases(&self, error: f64) -> Vec<f64> {
        let sums: Vec<Complex64> = std::iter::once(Complex64::ZERO)
            .chain(self.steadied(error).scan(Complex64::ZERO, |sum, group| {
                *sum += group;
                Some(*sum)
            }))
            .collect();
        let mut phase = 0.0;
        let near = |at: usize| {
            let window = window(at, SMOOTHING, self.groups.len());
            let turn = (sums[window.end] - sums[window.start]).arg() / TAU - phase;
            phase += turn - turn.round();
            phase
        };
        (0..self.groups.len()).map(near).collect()
    }

    /// The groups, with the turning that a clock error gives them taken out.
    fn steadied(&self, error: f64) -> impl Iterator<Item = Complex64> {
        let per_sample = -TAU * error / SAMPLES_PER_BIT as f64;
        let step = Complex64::cis(per_sample * GROUP as f64);
        let first = Complex64::cis(per_sample * (GROUP - 1) as f64 / 2.0);
        self.groups.iter().scan(first, move |turn, group| {
            let steadied = group * *turn;
            *turn *= step;
            Some(steadied)
        })
    }
}

/// The items within `reach` of one, moved inwards at the ends so that there are as many.
pub(super) fn window(at: usize, reach: usize, length: usize) -> Range<usize> {
    let start = at.saturating_sub(reach).min(length.saturating_sub(2 * reach));
    start..length.min(start + 2 * reach)
}

/// A series between its samples, by a cubic through the nearest four. Outside it, 0.
pub(crate) fn interpolate<T: Copy + Default + Add<Output = T> + Mul<f32, Output = T>>(
    series: &[T],
    instant: f64,
) -> T {
    let near =
        (instant as usize).checked_sub(1).and_then(|start| series.get(start..)?.first_chunk());
    let Some(&[a, b, c, d]) = near else { return T::default() };
    let x = instant.fract() as f32;
    let inner = (x + 1.0) * (x - 2.0) / 2.0;
    let outer = x * (x - 1.0) / 6.0;
    a * (outer * (2.0 - x)) + b * (inner * (x - 1.0)) + c * (-inner * x) + d * (outer * (x + 1.0))
}
