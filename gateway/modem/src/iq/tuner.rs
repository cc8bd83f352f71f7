//! One radio channel, out of the wider band that a dongle gives.

use num_complex::Complex32;

use super::{CHANNEL_RATE, Mixer};
use crate::resample::{ComplexFilter, Resampler, low_pass};

/// A channel is flat to this many hertz on each side: a signal's width, and its error of frequency.
pub(super) const PASSBAND: f64 = 8000.0;
/// A sharp filter is cheaper at this rate than at the dongle's, so a blunt one goes first.
const MIDDLE_RATE: u32 = 3 * CHANNEL_RATE;

/// Brings one channel to zero hertz and to [`CHANNEL_RATE`].
pub struct Tuner {
    /// In cycles for each sample.
    frequency: f64,
    mixer: Mixer,
    filters: Vec<ComplexFilter<Resampler>>,
}

impl Tuner {
    /// For samples at `rate`, one of [`super::RATES`], and a channel so many hertz above their centre.
    pub fn new(rate: u32, offset: f64) -> Self {
        // What is beyond the passband's mirror image would fold into the channel.
        let stop = f64::from(CHANNEL_RATE) - PASSBAND;
        let filter = |from, to, stop| {
            ComplexFilter::new(Resampler::new(from, to, &low_pass(PASSBAND, stop)))
        };
        let filters = match rate {
            CHANNEL_RATE => Vec::new(),
            ..=MIDDLE_RATE => vec![filter(rate, CHANNEL_RATE, stop)],
            _ => vec![
                filter(rate, MIDDLE_RATE, f64::from(MIDDLE_RATE) - stop),
                filter(MIDDLE_RATE, CHANNEL_RATE, stop),
            ],
        };
        Self { frequency: offset / f64::from(rate), mixer: Mixer::default(), filters }
    }

    /// How many hertz from the centre a channel can be, in samples at this rate.
    pub fn max_offset(rate: u32) -> f64 {
        (f64::from(rate) / 2.0 - PASSBAND).max(0.0)
    }

    /// The channel's samples that these complete.
    pub fn push(&mut self, samples: &[Complex32]) -> Vec<Complex32> {
        let mixed = self.mixer.mix(samples, self.frequency);
        self.filters.iter_mut().fold(mixed, |samples, filter| filter.push(&samples))
    }
}
