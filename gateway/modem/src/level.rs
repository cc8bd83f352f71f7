//! Whether audio is fit to decode: how loud it is, and whether it clips.

use crate::decibels;

/// An 8-bit sample's greatest value, and so full scale for any format.
const FULL_SCALE: f32 = 127.0 / 128.0;
/// A few clipped peaks of noise do no harm.
const HARMFUL_CLIPPING: f32 = 0.02;
/// A card's own hiss is below this, and any radio's audio above it.
const SILENT_DBFS: f32 = -70.0;

/// The level of the samples given to it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Meter {
    samples: u64,
    clipped: u64,
    sum: f64,
    squares: f64,
    peak: f32,
}

impl Meter {
    /// Takes more samples.
    pub fn push(&mut self, samples: &[f32]) {
        let mut sum = 0.0;
        let mut squares = 0.0;
        for &sample in samples.iter().filter(|sample| sample.is_finite()) {
            self.clipped += u64::from(sample.abs() >= FULL_SCALE);
            self.peak = self.peak.max(sample.abs());
            sum += f64::from(sample);
            squares += f64::from(sample).powi(2);
        }
        self.samples += samples.len() as u64;
        self.sum += sum;
        self.squares += squares;
    }

    /// How many it has taken.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The RMS level, leaving out any steady offset.
    pub fn rms_dbfs(&self) -> f32 {
        let count = self.samples.max(1) as f64;
        decibels((self.squares / count - (self.sum / count).powi(2)) as f32)
    }

    /// The greatest sample.
    pub fn peak_dbfs(&self) -> f32 {
        decibels(self.peak * self.peak)
    }

    /// The share of samples at full scale, if it is enough to do harm.
    pub fn clipping(&self) -> Option<f32> {
        Some(self.clipped as f32 / self.samples.max(1) as f32)
            .filter(|&share| share >= HARMFUL_CLIPPING)
    }

    /// Whether nothing seems to be connected.
    pub fn is_silent(&self) -> bool {
        self.rms_dbfs() < SILENT_DBFS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meter(gain: f32, offset: f32) -> Meter {
        let sample = |at: u16| (gain * f32::from(at).sin() + offset).clamp(-1.0, 1.0);
        let mut meter = Meter::default();
        meter.push(&(0..10_000).map(sample).collect::<Vec<_>>());
        meter
    }

    #[test]
    fn a_good_level_clipping_and_silence_are_told_apart() {
        let good = meter(0.5, 0.0);
        assert_eq!((good.rms_dbfs().round(), good.peak_dbfs().round()), (-9.0, -6.0));
        assert_eq!((good.clipping(), good.is_silent()), (None, false));
        assert!(meter(2.0, 0.0).clipping().is_some_and(|share| (share - 0.67).abs() < 0.01));
        assert!(meter(0.0001, 0.2).is_silent());
    }
}
