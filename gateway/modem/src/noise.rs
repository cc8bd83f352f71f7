//! A simulated channel, for the demonstration, the tests and the benchmark.

use std::f32::consts::TAU;

/// Seeded white Gaussian noise.
pub struct Noise(fastrand::Rng);

impl Noise {
    /// The same seed gives the same noise.
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// The RMS of the noise that leaves a signal of RMS `signal` with this Es/N0 for each bit.
    pub fn rms_for(snr_db: f32, signal: f32, bit_rate: u32, sample_rate: u32) -> f32 {
        signal * (sample_rate as f32 / (2.0 * bit_rate as f32 * 10f32.powf(snr_db / 10.0))).sqrt()
    }

    /// Adds noise of this RMS.
    pub fn add(&mut self, samples: &mut [f32], rms: f32) {
        for pair in samples.chunks_mut(2) {
            let radius = rms * (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() as f32;
            let (sine, cosine) = (TAU * self.0.f32()).sin_cos();
            pair.iter_mut().zip([sine, cosine]).for_each(|(sample, part)| *sample += radius * part);
        }
    }
}
