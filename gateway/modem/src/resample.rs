//! Filters, with and without a change of sample rate. An output tells the same time as its input.

use std::f64::consts::PI;

use num_complex::Complex32;
use wide::f32x8;

use crate::series::dot;
use crate::tape::Tape;

/// Positions between two input samples that a resampler can be centred on.
const PHASES: usize = 64;
const LANES: usize = 8;
/// A [`Fir`] works out so many outputs together.
const BATCH: usize = 4 * LANES;
/// A Blackman window's slope is this many cycles wide over its length, and leaves 70 dB.
const BLACKMAN_SLOPE: f64 = 5.2;

/// An impulse response.
pub(crate) struct Response<F> {
    /// It is cut off so many seconds from its middle.
    pub(crate) reach: f64,
    /// Its value at so many seconds from its middle.
    pub(crate) at: F,
}

/// A response that is flat up to `pass` hertz, and gives nothing from `stop`.
pub(crate) fn low_pass(pass: f64, stop: f64) -> Response<impl Fn(f64) -> f64> {
    let reach = BLACKMAN_SLOPE / (stop - pass) / 2.0;
    let at = move |seconds: f64| {
        let seconds = seconds.abs().max(1e-12);
        (PI * (pass + stop) * seconds).sin() / (PI * seconds) * blackman(seconds / reach)
    };
    Response { reach, at }
}

impl<F: Fn(f64) -> f64> Response<F> {
    fn reach_in_samples(&self, rate: u32) -> usize {
        (self.reach * f64::from(rate)).ceil() as usize
    }

    /// So many taps, with the middle a fraction of a sample after [`Self::reach_in_samples`].
    fn taps(&self, rate: u32, fraction: f64, count: usize) -> Vec<f32> {
        let middle = self.reach_in_samples(rate) as f64 + fraction;
        let rate = f64::from(rate);
        (0..count).map(|at| ((self.at)((at as f64 - middle) / rate) / rate) as f32).collect()
    }
}

pub(crate) trait Filter: Clone {
    /// Adds the outputs that these samples complete.
    fn push(&mut self, samples: impl IntoIterator<Item = f32>, output: &mut Vec<f32>);
}

/// A filter that keeps the sample rate.
#[derive(Clone)]
pub(crate) struct Fir {
    taps: Vec<f32>,
    /// From where the next output's taps start.
    input: Vec<f32>,
}

impl Fir {
    pub(crate) fn new(rate: u32, response: &Response<impl Fn(f64) -> f64>) -> Self {
        let reach = response.reach_in_samples(rate);
        Self { taps: response.taps(rate, 0.0, 2 * reach + 1), input: vec![0.0; reach] }
    }
}

impl Filter for Fir {
    fn push(&mut self, samples: impl IntoIterator<Item = f32>, output: &mut Vec<f32>) {
        self.input.extend(samples);
        let before = output.len();
        for input in self.input.windows(self.taps.len() + BATCH - 1).step_by(BATCH) {
            let mut sums = [f32x8::ZERO; BATCH / LANES];
            for (samples, &tap) in input.array_windows::<BATCH>().zip(&self.taps) {
                for (sum, &lanes) in sums.iter_mut().zip(samples.as_chunks::<LANES>().0) {
                    *sum += f32x8::from(lanes) * tap;
                }
            }
            output.extend(sums.map(f32x8::to_array).as_flattened());
        }
        self.input.drain(..output.len() - before);
    }
}

/// A filter that changes the sample rate.
#[derive(Clone)]
pub(crate) struct Resampler {
    /// Input samples from one output to the next.
    stride: Position,
    /// The denominator of a position's fraction.
    output_rate: u64,
    /// The taps for each phase.
    taps: Vec<Vec<f32>>,
    input: Tape<f32>,
    /// Where the next output's taps start.
    next: Position,
}

#[derive(Clone, Copy, Default)]
struct Position {
    whole: usize,
    fraction: u64,
}

impl Resampler {
    pub(crate) fn new(
        input_rate: u32,
        output_rate: u32,
        response: &Response<impl Fn(f64) -> f64>,
    ) -> Self {
        let reach = response.reach_in_samples(input_rate);
        let count = (2 * reach + 1).next_multiple_of(LANES);
        let taps = |phase| response.taps(input_rate, (phase as f64 + 0.5) / PHASES as f64, count);
        // With this much silence first, output and input tell the same time.
        let mut input = Tape::default();
        input.extend(std::iter::repeat_n(0.0, reach));
        let whole = (input_rate / output_rate) as usize;
        Self {
            stride: Position { whole, fraction: (input_rate % output_rate).into() },
            output_rate: output_rate.into(),
            taps: (0..PHASES).map(taps).collect(),
            input,
            next: Position::default(),
        }
    }
}

impl Filter for Resampler {
    fn push(&mut self, samples: impl IntoIterator<Item = f32>, output: &mut Vec<f32>) {
        self.input.extend(samples.into_iter().map(sane));
        // A product and a shift cost less than a division for each output.
        let to_phase = ((PHASES as u64) << 32) / self.output_rate;
        let Position { whole: first, mut fraction } = self.next;
        let input = self.input.at(first..self.input.end());
        let mut at = 0;
        while let Some(window) = input.get(at..at + self.taps[0].len()) {
            output.push(dot(window, &self.taps[((fraction * to_phase) >> 32) as usize]));
            at += self.stride.whole;
            fraction += self.stride.fraction;
            if fraction >= self.output_rate {
                fraction -= self.output_rate;
                at += 1;
            }
        }
        self.next = Position { whole: first + at, fraction };
        self.input.forget_before(first + at);
    }
}

/// One filter for each part of complex samples.
pub(crate) struct ComplexFilter<F>([F; 2]);

impl<F: Filter> ComplexFilter<F> {
    pub(crate) fn new(filter: F) -> Self {
        Self([filter.clone(), filter])
    }

    pub(crate) fn push(&mut self, samples: &[Complex32]) -> Vec<Complex32> {
        let mut real = Vec::with_capacity(samples.len());
        let mut imaginary = Vec::with_capacity(samples.len());
        self.0[0].push(samples.iter().map(|sample| sample.re), &mut real);
        self.0[1].push(samples.iter().map(|sample| sample.im), &mut imaginary);
        real.into_iter().zip(imaginary).map(|(re, im)| Complex32::new(re, im)).collect()
    }
}

/// A sample, or 0 for a wild one. One NaN from a float file would spread through every sum.
pub(crate) fn sane(sample: f32) -> f32 {
    if sample.abs() < 1e6 { sample } else { 0.0 }
}

/// A window that is 1 at 0, and falls to nothing at ±1.
pub(crate) fn blackman(x: f64) -> f64 {
    if x.abs() >= 1.0 {
        return 0.0;
    }
    0.42 + 0.5 * (PI * x).cos() + 0.08 * (2.0 * PI * x).cos()
}
