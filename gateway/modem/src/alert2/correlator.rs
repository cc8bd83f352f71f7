//! The correlation of a series with each mode's preamble, at every sample and at little cost.
//!
//! Four bits have only eight patterns, apart from their sign, and each is correlated once. A word
//! of sixteen bits is then the sum of four of those, and a preamble the sum of five words. Adding
//! the words at several spacings covers a clock that is off by up to 3%.

use freshet_alert2::airlink::FecMode;
use wide::f32x8;

use super::coding::{BIT_SYNC, Coding, SYNC_BITS, sign};
use crate::filter::SAMPLES_PER_BIT;
use crate::tape::Tape;

pub(super) const LANES: usize = 8;
/// So many positions are worked on together.
pub(super) const BATCH: usize = 8 * LANES;
pub(super) const WORD_BITS: usize = 16;
const WORDS: usize = SYNC_BITS / WORD_BITS;
/// The words of the bit sync, which every mode shares.
const SHARED_WORDS: usize = BIT_SYNC.len() / 2;
/// The most positions that the nibbles in a batch of words can have.
const SPAN: usize = BATCH + (WORD_BITS - 4) * SAMPLES_PER_BIT;

/// The correlation with one pattern of four bits, at each position of a span.
type Nibbles = [f32; SPAN];

/// Sixteen bits, and their correlation with the series at each sample where they could start.
struct Word {
    /// Each nibble's pattern and sign.
    nibbles: [(usize, f32); 4],
    correlation: Tape<f32>,
}

/// For a series with `PER_BIT` samples in a bit.
pub(super) struct Correlator<const PER_BIT: usize> {
    /// The shared words, and then two for each mode.
    words: Vec<Word>,
    /// The sum of a word's samples, and the sum of their squares.
    sum: Word,
    energy: Word,
    /// Each mode's ones less its zeros: what a steady offset adds to its correlation.
    balance: [f32; 3],
}

/// The samples that a preamble would take, at each position of a batch.
pub(super) struct Levels {
    mean: [f32x8; BATCH / LANES],
    /// The sum of their squares about the mean.
    pub(super) variance: [f32x8; BATCH / LANES],
}

impl<const PER_BIT: usize> Correlator<PER_BIT> {
    /// Samples in a word.
    pub(super) const WORD: usize = WORD_BITS * PER_BIT;

    pub(super) fn new() -> Self {
        let frame_syncs = FecMode::ALL.map(|mode| Coding::of(mode).frame_sync);
        let bytes = [&BIT_SYNC, frame_syncs.as_flattened()].concat();
        let word = |&bytes| Word::new(u16::from_be_bytes(bytes));
        Self {
            words: bytes.as_chunks().0.iter().map(word).collect(),
            sum: Word::new(u16::MAX),
            energy: Word::new(u16::MAX),
            balance: FecMode::ALL.map(|mode| Coding::of(mode).sync_bits().map(sign).sum()),
        }
    }

    /// The first position at which the words have not yet been correlated.
    pub(super) fn end(&self) -> usize {
        self.energy.correlation.end()
    }

    /// Correlates the words with new samples, and forgets what comes before `earliest`.
    pub(super) fn extend(&mut self, series: &Tape<f32>, earliest: usize) {
        let mut patterns = [[0.0; SPAN]; 8];
        let mut energies = [[0.0; SPAN]];
        while self.end() + BATCH + Self::WORD <= series.end() {
            correlate_nibbles::<PER_BIT>(
                series.at(self.end()..self.end() + BATCH + Self::WORD),
                &mut patterns,
                &mut energies[0],
            );
            self.words
                .iter_mut()
                .chain([&mut self.sum])
                .for_each(|word| word.extend::<PER_BIT>(&patterns));
            self.energy.extend::<PER_BIT>(&energies);
        }
        let words = self.words.iter_mut().chain([&mut self.sum, &mut self.energy]);
        words.for_each(|word| word.correlation.forget_before(earliest));
    }

    /// For preambles whose middle word starts in the batch from `position`.
    pub(super) fn levels(&self, position: usize, spacing: usize) -> Levels {
        let mut levels = Levels { mean: Default::default(), variance: Default::default() };
        for place in 0..WORDS {
            let sums = self.sum.batch(position, place, spacing);
            let energies = self.energy.batch(position, place, spacing);
            for group in 0..BATCH / LANES {
                levels.mean[group] += lanes(sums, group * LANES);
                levels.variance[group] += lanes(energies, group * LANES);
            }
        }
        for (mean, energy) in levels.mean.iter_mut().zip(&mut levels.variance) {
            let sum = *mean;
            *mean = sum * (1.0 / SYNC_BITS as f32);
            // Under a steady offset, what rounding leaves of the variance is not a signal.
            *energy = (*energy - sum * *mean).max(*energy * 1e-4 + 1e-14);
        }
        levels
    }

    /// The words of each mode's preamble in a batch, with the words so many samples apart.
    pub(super) fn preambles<'a>(
        &'a self,
        position: usize,
        spacing: usize,
        levels: &'a Levels,
    ) -> Preambles<'a> {
        let mut words = [&[0.0; BATCH]; SHARED_WORDS + 6];
        for (index, (batch, word)) in words.iter_mut().zip(&self.words).enumerate() {
            let place = if index < SHARED_WORDS {
                index
            } else {
                SHARED_WORDS + (index - SHARED_WORDS) % 2
            };
            *batch = word.batch(position, place, spacing);
        }
        Preambles { words, levels, balance: self.balance }
    }
}

pub(super) struct Preambles<'a> {
    words: [&'a [f32; BATCH]; SHARED_WORDS + 6],
    levels: &'a Levels,
    balance: [f32; 3],
}

impl Preambles<'_> {
    /// Each mode's correlation in one group of the batch, less what an offset adds to it.
    #[inline(always)]
    pub(super) fn correlate(&self, group: usize) -> [f32x8; 3] {
        let word = |index: usize| lanes(self.words[index], group * LANES);
        let shared = word(0) + word(1) + word(2);
        let mean = self.levels.mean[group];
        [
            shared + word(3) + word(4) - mean * self.balance[0],
            shared + word(5) + word(6) - mean * self.balance[1],
            shared + word(7) + word(8) - mean * self.balance[2],
        ]
    }
}

impl Word {
    fn new(bits: u16) -> Self {
        let nibble = |shift: u16| {
            let four = usize::from(bits >> shift & 15);
            if four >= 8 { (!four & 7, 1.0) } else { (four, -1.0) }
        };
        Self { nibbles: [12, 8, 4, 0].map(nibble), correlation: Tape::default() }
    }

    fn extend<const PER_BIT: usize>(&mut self, patterns: &[Nibbles]) {
        let mut sums = [0.0; BATCH];
        for (group, sums) in sums.as_chunks_mut().0.iter_mut().enumerate() {
            let mut sum = f32x8::ZERO;
            for (place, &(pattern, sign)) in self.nibbles.iter().enumerate() {
                sum += lanes(&patterns[pattern], group * LANES + place * 4 * PER_BIT) * sign;
            }
            *sums = sum.to_array();
        }
        self.correlation.extend(sums);
    }

    /// A batch of its correlations, when it has this place in a preamble.
    #[inline]
    fn batch(&self, position: usize, place: usize, spacing: usize) -> &[f32; BATCH] {
        let start = position + place * spacing - WORDS / 2 * spacing;
        self.correlation.at(start..start + BATCH).first_chunk().unwrap_or(&[0.0; BATCH])
    }
}

/// Each pattern starts with a 1, and its index has a 1 for each later bit that is a 0.
fn correlate_nibbles<const PER_BIT: usize>(
    samples: &[f32],
    patterns: &mut [Nibbles; 8],
    energies: &mut Nibbles,
) {
    for at in (0..BATCH + (WORD_BITS - 4) * PER_BIT).step_by(LANES) {
        let bit = |index: usize| lanes(samples, at + index * PER_BIT);
        let halves = [bit(0) + bit(1), bit(0) - bit(1)];
        let rests = [bit(2) + bit(3), bit(2) - bit(3), bit(3) - bit(2), -bit(2) - bit(3)];
        for (index, pattern) in patterns.iter_mut().enumerate() {
            pattern[at..at + LANES]
                .copy_from_slice((halves[index / 4] + rests[index % 4]).as_array());
        }
        let energy = bit(0) * bit(0) + bit(1) * bit(1) + bit(2) * bit(2) + bit(3) * bit(3);
        energies[at..at + LANES].copy_from_slice(energy.as_array());
    }
}

#[inline(always)]
fn lanes(series: &[f32], start: usize) -> f32x8 {
    series[start..].first_chunk().map_or(f32x8::ZERO, |&lanes| lanes.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sums_of_nibbles_are_the_plain_correlation() {
        let mut random = fastrand::Rng::with_seed(1);
        let samples: Vec<f32> = (0..700).map(|_| random.f32()).collect();
        let mut series = Tape::default();
        series.extend(samples.iter().copied());
        let mut correlator = Correlator::<4>::new();
        correlator.extend(&series, 0);
        let sums = correlator.preambles(200, 64, &correlator.levels(200, 64)).correlate(5);
        for (mode, sums) in FecMode::ALL.into_iter().zip(sums) {
            for (first, sum) in (240 - 2 * 64..).zip(sums.to_array()) {
                let taken: Vec<f32> =
                    samples[first..].iter().copied().step_by(4).take(SYNC_BITS).collect();
                let signs: Vec<f32> = Coding::of(mode).sync_bits().map(sign).collect();
                let plain = crate::series::dot(&crate::series::centred(&taken), &signs);
                assert!((sum - plain).abs() < 1e-3, "{mode:?} at {first}: {sum} for {plain}");
            }
        }
    }
}
