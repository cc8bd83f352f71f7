//! The last seconds of a radio's samples, from which a burst that could not be read is cut.

use std::collections::VecDeque;
use std::ops::Range;

/// The longest transmission, and the wait until it is given up.
const MAX_SECONDS: usize = 12;
/// Kept on each side of a burst, in seconds: its preamble, and some of the idle channel.
const MARGIN: f64 = 0.4;

pub(super) struct Recent<T> {
    rate: usize,
    /// How many samples have been forgotten.
    first: u64,
    samples: VecDeque<T>,
}

impl<T: Copy> Recent<T> {
    pub(super) fn new(rate: u32) -> Self {
        Self { rate: rate as usize, first: 0, samples: VecDeque::new() }
    }

    pub(super) fn push(&mut self, samples: &[T]) {
        let spent = (self.samples.len() + samples.len())
            .saturating_sub(MAX_SECONDS * self.rate)
            .min(self.samples.len());
        self.samples.drain(..spent);
        self.first += spent as u64;
        self.samples.extend(samples);
    }

    /// As much of some seconds, and of a margin around them, as is still held.
    #[allow(clippy::cast_possible_truncation, reason = "a time is rounded to a sample")]
    pub(super) fn around(&self, seconds: &Range<f64>) -> Vec<T> {
        let index = |seconds: f64| {
            ((seconds * self.rate as f64 - self.first as f64) as usize).min(self.samples.len())
        };
        self.samples
            .range(index(seconds.start - MARGIN)..index(seconds.end + MARGIN))
            .copied()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_cut_with_its_margins_from_what_is_still_held() {
        let mut recent = Recent::new(10);
        (0..300).for_each(|sample| recent.push(&[sample]));
        assert_eq!(recent.around(&(20.05..20.25)), (196..206).collect::<Vec<_>>());
        assert_eq!(recent.around(&(1.0..17.85)), [180, 181]);
        assert_eq!(recent.around(&(30.25..31.0)), [298, 299]);
    }
}
