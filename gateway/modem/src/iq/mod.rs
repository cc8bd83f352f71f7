//! ALERT2 and legacy ALERT from complex samples, as a software-defined radio gives them.
//!
//! ```text
//!                                ┌─► filter on the carrier ─► discriminator ─► both audio demodulators ─┐
//! samples ─► tuner ─► spectrum ──┼─► ALERT2 preamble ─► sequence detector ──────────────────────────────┼─► merge
//! any rate   19,200 Hz           └─► phase against the carrier's own line ─► legacy demodulator ────────┘
//! ```
//!
//! The two lower paths hear about 5 dB further than the discriminator, by assuming more of the
//! transmitter. The discriminator assumes nothing, and so it always runs as well.

mod narrow;
mod receiver;
mod sequence;
mod spectrum;
mod spike;
mod strength;
#[cfg(test)]
mod tests;
mod training;
mod tuner;

pub use narrow::audio;
pub use num_complex::Complex32;
pub use receiver::Receiver;
pub use strength::NEXT_CHANNEL;
pub use tuner::Tuner;

/// The sample rates that a [`Tuner`] takes, in hertz.
pub const RATES: std::ops::RangeInclusive<u32> = CHANNEL_RATE..=20_000_000;
/// The rate of one channel's samples, from a [`Tuner`] to a [`Receiver`].
pub const CHANNEL_RATE: u32 = crate::filter::RATE as u32;

/// An oscillator that brings a frequency down to zero, and keeps its phase when it is tuned.
#[derive(Default)]
struct Mixer {
    cycles: f64,
}

impl Mixer {
    /// Rounding would change a phasor's length if it were turned for more samples than this.
    const RUN: usize = 256;

    /// `frequency` is in cycles for each sample.
    fn mix(&mut self, samples: &[Complex32], frequency: f64) -> Vec<Complex32> {
        let turn = phasor(-frequency);
        let turns: Vec<Complex32> =
            std::iter::successors(Some(Complex32::ONE), |last| Some(last * turn))
                .take(samples.len().min(Self::RUN))
                .collect();
        let mut mixed = Vec::with_capacity(samples.len());
        for run in samples.chunks(Self::RUN) {
            let first = phasor(-self.cycles);
            mixed.extend(run.iter().zip(&turns).map(|(sample, turn)| sample * turn * first));
            self.cycles = (self.cycles + frequency * run.len() as f64).fract();
        }
        mixed
    }
}

/// The unit phasor at so many cycles.
fn phasor(cycles: f64) -> Complex32 {
    Complex32::cis((std::f64::consts::TAU * cycles.fract()) as f32)
}
