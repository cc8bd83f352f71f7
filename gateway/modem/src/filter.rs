//! ALERT2's pulse, and the filter matched to it, which also brings any sample rate to one.

use std::f64::consts::PI;

use wide::f32x8;

/// Bits on the air each second.
pub const BIT_RATE: u32 = 4800;
use crate::tape::Tape;

/// Samples of the filter's output for each ALERT2 bit.
pub(crate) const SAMPLES_PER_BIT: usize = 4;
/// The rate of the filter's output.
pub(crate) const RATE: usize = SAMPLES_PER_BIT * BIT_RATE as usize;
/// The pulse is cut off this many bits from its peak, where it is under 1% of it.
pub(crate) const PULSE_REACH: f64 = 3.5;

const ROLL_OFF: f64 = 0.96;
/// Positions between two input samples that the filter can be centred on.
const PHASES: usize = 64;
const LANES: usize = 8;

/// The root raised cosine, at `t` bits from its peak. Its area and its energy are both 1.
pub(crate) fn pulse(t: f64) -> f64 {
    // The formula is 0/0 at three points, and smooth through them.
    let t = if t.abs() < 1e-6 || ((4.0 * ROLL_OFF * t).abs() - 1.0).abs() < 1e-6 {
        t + 1e-5
    } else {
        t
    };
    let x = 4.0 * ROLL_OFF * t;
    ((PI * t * (1.0 - ROLL_OFF)).sin() + x * (PI * t * (1.0 + ROLL_OFF)).cos())
        / (PI * t * (1.0 - x * x))
}

/// The filter's gain for a tone.
pub(crate) fn gain(hertz: f64) -> f64 {
    let into_slope = (hertz / f64::from(BIT_RATE) - (1.0 - ROLL_OFF) / 2.0) / ROLL_OFF;
    (into_slope.clamp(0.0, 1.0) * PI / 2.0).cos()
}

pub(crate) struct MatchedFilter {
    input_rate: usize,
    /// The taps for each phase.
    taps: Vec<Vec<f32x8>>,
    input: Tape<f32>,
    /// Where the next output's taps start: a whole input sample, and a fraction over [`RATE`].
    next: (usize, usize),
}

impl MatchedFilter {
    pub(crate) fn new(input_rate: u32) -> Self {
        let per_bit = f64::from(input_rate) / f64::from(BIT_RATE);
        let reach = (PULSE_REACH * per_bit).ceil() as usize;
        let taps = |phase: usize| {
            let centre = reach as f64 + (phase as f64 + 0.5) / PHASES as f64;
            let tap = |at: usize| (pulse((at as f64 - centre) / per_bit) / per_bit) as f32;
            let group = |group| std::array::from_fn(|lane| tap(group * LANES + lane)).into();
            (0..(2 * reach + 1).div_ceil(LANES)).map(group).collect()
        };
        // With this much silence first, output and input tell the same time.
        let mut input = Tape::default();
        input.extend(std::iter::repeat_n(0.0, reach));
        let taps = (0..PHASES).map(taps).collect();
        Self { input_rate: input_rate as usize, taps, input, next: (0, 0) }
    }

    pub(crate) fn push(&mut self, samples: &[f32], output: &mut Vec<f32>) {
        // One NaN from a float file would spread through every sum that it entered.
        let sane = |&sample: &f32| if sample.abs() < 1e6 { sample } else { 0.0 };
        self.input.extend(samples.iter().map(sane));
        let length = self.taps[0].len() * LANES;
        let (mut whole, mut fraction) = self.next;
        while whole + length <= self.input.end() {
            let window = self.input.at(whole..whole + length).as_chunks::<LANES>().0;
            let products = window.iter().zip(&self.taps[fraction * PHASES / RATE]);
            let sum = products
                .fold(f32x8::ZERO, |sum, (&samples, &taps)| sum + taps * f32x8::from(samples));
            output.push(sum.reduce_add());
            fraction += self.input_rate;
            whole += fraction / RATE;
            fraction %= RATE;
        }
        self.next = (whole, fraction);
        self.input.forget_before(whole);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pulse_peaks_as_the_reference_filter_does() {
        assert_eq!((pulse(0.0) * 32768.0 / 9.0).round(), 4596.0);
        assert!((pulse(0.25 / ROLL_OFF) - pulse(0.25 / ROLL_OFF + 1e-4)).abs() < 1e-3);
    }

    #[test]
    fn a_tone_keeps_its_time_and_gets_the_stated_gain_at_any_rate() {
        let tone = |at: usize, rate: f64| (2.0 * PI * 2133.0 * at as f64 / rate).sin();
        for rate in [16_000, 22_050, 44_100, 48_000, 192_000] {
            let input: Vec<f32> =
                (0..rate / 10).map(|at| tone(at as usize, rate.into()) as f32).collect();
            let mut output = Vec::new();
            MatchedFilter::new(rate).push(&input, &mut output);
            assert!(output.len() > 1880);
            for (at, &sample) in output.iter().enumerate().skip(40) {
                let error = f64::from(sample) - gain(2133.0) * tone(at, RATE as f64);
                assert!(error.abs() < 0.02, "{rate} Hz, sample {at}: {error}");
            }
        }
    }
}
