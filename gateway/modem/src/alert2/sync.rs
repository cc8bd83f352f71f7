//! Finding the preamble: all 80 bits are correlated at every sample, whatever the level.

use freshet_alert2::airlink::FecMode;
use wide::f32x8;

use super::coding::SYNC_BITS;
use super::correlator::{BATCH, Correlator, LANES, Levels, WORD_BITS};
use crate::filter::SAMPLES_PER_BIT;
use crate::tape::Tape;

/// Samples of filtered audio in a word.
const WORD: usize = WORD_BITS * SAMPLES_PER_BIT;
/// How far before a position its correlation looks, with a clock that is 3.1% slow.
const LOOK_BACK: usize = 2 * (WORD + 2);
/// A better match is looked for this far past the first: as far as a sidelobe can lead.
const PEAK_SEARCH: usize = 2 * WORD;

/// A likely preamble.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preamble {
    /// The sample of the first bit of the middle word.
    position: usize,
    /// Samples from one word to the next.
    spacing: usize,
    pub(crate) mode: FecMode,
    /// From -1 to 1, and negative if the first series is inverted.
    pub(crate) correlation: f32,
}

impl Preamble {
    /// A sample just before the preamble, from which a frame's audio is taken.
    pub(crate) fn origin(&self) -> usize {
        self.position - LOOK_BACK
    }

    /// The middle of the preamble, as a bit and as samples from [`Self::origin`].
    pub(crate) fn centre(&self) -> (f64, f64) {
        let into_word = (WORD_BITS - 1) as f64 / 2.0;
        (2.0 * WORD_BITS as f64 + into_word, LOOK_BACK as f64 + into_word * SAMPLES_PER_BIT as f64)
    }

    /// The samples from [`Self::origin`] at which the search took each bit.
    pub(crate) fn samples(&self) -> impl Iterator<Item = usize> {
        let first = LOOK_BACK - 2 * self.spacing;
        let spacing = self.spacing;
        (0..SYNC_BITS)
            .map(move |bit| first + bit / WORD_BITS * spacing + bit % WORD_BITS * SAMPLES_PER_BIT)
    }

    /// A sample just after so many bits of the frame.
    pub(crate) fn end_of(&self, bits: usize, clock_error: f64) -> usize {
        let (bit, sample) = self.centre();
        let length = (bits as f64 + 2.0 - bit) * SAMPLES_PER_BIT as f64 / (1.0 + clock_error);
        self.origin() + (sample + length) as usize
    }
}

/// A search in `N` series at once: one for audio, or two for the parts of a complex signal.
///
/// The series have `PER_BIT` samples in a bit. Positions are those of the filtered audio.
pub(crate) struct Search<const N: usize, const PER_BIT: usize> {
    correlators: [Correlator<PER_BIT>; N],
    /// Samples of the series from one word to the next, for each clock that is tried.
    spacings: &'static [usize],
    threshold: f32,
    /// The next position to try.
    position: usize,
    /// The best preamble so far.
    best: Option<Preamble>,
}

impl<const N: usize, const PER_BIT: usize> Search<N, PER_BIT> {
    /// Samples of filtered audio in one of the series.
    const STRIDE: usize = SAMPLES_PER_BIT / PER_BIT;

    /// `threshold` is the least correlation. In white noise, one series correlates at 0 ± 0.11.
    pub(crate) fn new(spacings: &'static [usize], threshold: f32) -> Self {
        let correlators = std::array::from_fn(|_| Correlator::new());
        Self { correlators, spacings, threshold, position: LOOK_BACK, best: None }
    }

    /// The earliest sample that a later preamble can need.
    pub(crate) fn earliest(&self) -> usize {
        self.best.map_or(self.position, |best| best.position) - LOOK_BACK
    }

    pub(crate) fn skip_to(&mut self, position: usize) {
        self.position = self.position.max(position.next_multiple_of(Self::STRIDE));
        self.best = self.best.filter(|best| best.position >= position);
    }

    /// Correlates the words with new samples.
    pub(crate) fn extend(&mut self, series: [&Tape<f32>; N]) {
        let earliest = self.earliest() / Self::STRIDE;
        for (correlator, series) in self.correlators.iter_mut().zip(series) {
            correlator.extend(series, earliest);
        }
    }

    /// The earliest sample of the series that has still to be correlated.
    pub(crate) fn uncorrelated(&self) -> usize {
        self.correlators[0].end()
    }

    /// The next preamble in the samples so far.
    pub(crate) fn next(&mut self) -> Option<Preamble> {
        while (self.position + LOOK_BACK) / Self::STRIDE + BATCH <= self.uncorrelated() {
            if let Some(best) =
                self.best.take_if(|best| self.position >= best.position + PEAK_SEARCH)
            {
                return Some(best);
            }
            self.try_batch();
            self.position += BATCH * Self::STRIDE;
        }
        None
    }

    fn try_batch(&mut self) {
        // The level hardly depends on the spacing, so one measure of it serves for a first look.
        let rough = self.levels(Correlator::<PER_BIT>::WORD);
        let to_reach = self.threshold.powi(2);
        for &spacing in self.spacings {
            let mut is_promising = f32x8::ZERO;
            self.each_group(spacing, &rough, |_, group| {
                let strongest = group.powers[0].fast_max(group.powers[1]).fast_max(group.powers[2]);
                is_promising |= strongest.simd_gt(group.perfect * to_reach);
            });
            if is_promising.any() {
                self.best = self.best_with(spacing);
            }
        }
    }

    /// The best preamble so far, counting those of this batch that have this spacing.
    #[cold]
    fn best_with(&self, spacing: usize) -> Option<Preamble> {
        let mut best = self.best;
        self.each_group(spacing, &self.levels(spacing), |first, group| {
            for mode in FecMode::ALL {
                let sizes = (group.powers[mode as usize] / group.perfect).sqrt();
                let correlations = sizes.copysign(group.signs[mode as usize]).to_array();
                for (lane, correlation) in correlations.into_iter().enumerate() {
                    if correlation.abs()
                        > best.map_or(self.threshold, |best| best.correlation.abs())
                    {
                        let position = self.position + (first + lane) * Self::STRIDE;
                        best = Some(Preamble {
                            position,
                            spacing: spacing * Self::STRIDE,
                            mode,
                            correlation,
                        });
                    }
                }
            }
        });
        best
    }

    fn levels(&self, spacing: usize) -> [Levels; N] {
        self.correlators.each_ref().map(|one| one.levels(self.position / Self::STRIDE, spacing))
    }

    /// Gives each group of the batch, with the place of its first position in the batch.
    #[inline]
    fn each_group(&self, spacing: usize, levels: &[Levels; N], mut take: impl FnMut(usize, Group)) {
        let first = self.position / Self::STRIDE;
        let preambles: [_; N] =
            std::array::from_fn(|at| self.correlators[at].preambles(first, spacing, &levels[at]));
        for index in 0..BATCH / LANES {
            let mut group = Group { signs: preambles[0].correlate(index), ..Group::default() };
            for (preambles, levels) in preambles.iter().zip(levels) {
                let sums = preambles.correlate(index);
                (0..3).for_each(|mode| group.powers[mode] += sums[mode] * sums[mode]);
                group.perfect += levels.variance[index] * SYNC_BITS as f32;
            }
            take(index * LANES, group);
        }
    }
}

/// A few positions that are worked on at once.
#[derive(Default)]
struct Group {
    /// The square of each mode's correlation, summed over the series.
    powers: [f32x8; 3],
    /// What that would be for a perfect preamble.
    perfect: f32x8,
    /// Each mode's correlation in the first series.
    signs: [f32x8; 3],
}
