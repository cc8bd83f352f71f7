//! ALERT2's pulse, and the filter matched to it, which also brings any sample rate to one.

use std::f64::consts::PI;

use crate::resample::Response;

/// Bits on the air each second.
pub const BIT_RATE: u32 = 4800;

/// Samples of the filter's output for each ALERT2 bit.
pub(crate) const SAMPLES_PER_BIT: usize = 4;
/// The rate of the filter's output.
pub(crate) const RATE: usize = SAMPLES_PER_BIT * BIT_RATE as usize;
/// The demodulators take 10 ms at a time, so that the order of their events does not depend on how
/// the samples were cut up.
pub(crate) const STEP: usize = RATE / 100;
/// The pulse is cut off this many bits from its peak, where it is under 1% of it.
pub(crate) const PULSE_REACH: f64 = 3.5;

const ROLL_OFF: f64 = 0.96;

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

/// The response that is matched to the pulse.
pub(crate) fn matched() -> Response<impl Fn(f64) -> f64> {
    let bit_rate = f64::from(BIT_RATE);
    Response {
        reach: PULSE_REACH / bit_rate,
        at: move |seconds| pulse(seconds * bit_rate) * bit_rate,
    }
}

/// A position in the filter's output, in seconds.
pub(crate) fn seconds(sample: usize) -> f64 {
    sample as f64 / RATE as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resample::{Filter, Resampler};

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
            Resampler::new(rate, RATE as u32, &matched()).push(input, &mut output);
            assert!(output.len() > 1880);
            for (at, &sample) in output.iter().enumerate().skip(40) {
                let error = f64::from(sample) - gain(2133.0) * tone(at, RATE as f64);
                assert!(error.abs() < 0.02, "{rate} Hz, sample {at}: {error}");
            }
        }
    }
}
