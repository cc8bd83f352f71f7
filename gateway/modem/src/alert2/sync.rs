//! Finding the preamble: all 80 bits are correlated at every sample, whatever the level.
//!
//! The preamble is cut into five words. Each word is correlated once, and the five results are
//! added at several spacings, which covers a clock that is off by up to 3% at little cost.

use std::ops::Range;

use freshet_alert2::airlink::FecMode;
use freshet_fec::bits;
use wide::f32x8;

use super::coding::{BIT_SYNC, Coding, SYNC_BITS};
use crate::filter::SAMPLES_PER_BIT;
use crate::tape::Tape;

const WORD_BITS: usize = 16;
const WORDS: usize = SYNC_BITS / WORD_BITS;
const WORD: usize = WORD_BITS * SAMPLES_PER_BIT;
/// Samples from one word to the next, with the clock right and 1.6% and 3.1% off.
const SPACINGS: [usize; 5] = [WORD, WORD - 1, WORD + 1, WORD - 2, WORD + 2];
/// How far before a position its correlation looks.
pub(super) const LOOK_BACK: usize = 2 * (WORD + 2);
const LANES: usize = 8;
/// Where each mode's two words, and the word of ones, are in the list of words.
const MODE_WORDS: [usize; 3] = [3, 5, 7];
const ONES: usize = 9;

/// A frame that can just be decoded correlates at 0.75 ± 0.05, and noise at 0 ± 0.11.
const THRESHOLD: f32 = 0.55;
/// A better match is looked for this far past the first: as far as a sidelobe can lead.
const PEAK_SEARCH: usize = 2 * WORD;

/// A likely preamble.
#[derive(Clone, Copy, Debug)]
pub(super) struct Preamble {
    /// The sample of the first bit of the middle word.
    pub(super) position: usize,
    pub(super) mode: FecMode,
    /// From -1 to 1, and negative if the audio is inverted.
    pub(super) correlation: f32,
}

impl Preamble {
    /// The middle of the preamble, as a bit and as a sample.
    pub(super) fn centre(&self) -> (f64, f64) {
        let into_word = (WORD_BITS - 1) as f64 / 2.0;
        (
            2.0 * WORD_BITS as f64 + into_word,
            self.position as f64 + into_word * SAMPLES_PER_BIT as f64,
        )
    }
}

/// A word's correlation with the audio, at each sample where it could start.
struct Word {
    signs: [f32; WORD_BITS],
    correlation: Tape<f32>,
}

pub(super) struct Search {
    /// The three words of the bit sync, two for each mode, and a word of ones that gives the sum.
    words: Vec<Word>,
    energy: Tape<f32>,
    /// Each mode's ones less its zeros: what a steady offset adds to its correlation.
    balance: [f32; 3],
    /// The next position to try.
    position: usize,
    /// The best preamble so far, and where the search for a better one ends.
    best: Option<(Preamble, usize)>,
}

impl Default for Search {
    fn default() -> Self {
        let frame_syncs = FecMode::ALL.map(|mode| Coding::of(mode).frame_sync);
        let bytes = [&BIT_SYNC, frame_syncs.as_flattened(), &[0xFF; 2]].concat();
        let sign = |bit| if bit { 1.0 } else { -1.0 };
        let signs: Vec<f32> = bits(&bytes).map(sign).collect();
        let balance = frame_syncs.map(|word| bits(&BIT_SYNC).chain(bits(&word)).map(sign).sum());
        let word = |&signs| Word { signs, correlation: Tape::default() };
        let words = signs.as_chunks().0.iter().map(word).collect();
        Self { words, energy: Tape::default(), balance, position: LOOK_BACK, best: None }
    }
}

impl Search {
    /// The earliest sample that a later preamble can need.
    pub(super) fn earliest(&self) -> usize {
        self.best.map_or(self.position, |(best, _)| best.position) - LOOK_BACK
    }

    pub(super) fn is_busy(&self) -> bool {
        self.best.is_some()
    }

    pub(super) fn skip_to(&mut self, position: usize) {
        self.position = self.position.max(position);
    }

    /// Correlates the words with new audio.
    pub(super) fn extend(&mut self, audio: &Tape<f32>) {
        let earliest = self.earliest();
        while self.energy.end() + WORD + LANES <= audio.end() {
            let start = self.energy.end();
            let taps: [f32x8; WORD_BITS] =
                std::array::from_fn(|bit| lanes(audio, start + bit * SAMPLES_PER_BIT));
            self.energy
                .extend(taps.iter().fold(f32x8::ZERO, |sum, &tap| sum + tap * tap).to_array());
            for Word { signs, correlation } in &mut self.words {
                let sum =
                    taps.iter().zip(signs).fold(f32x8::ZERO, |sum, (&tap, sign)| sum + tap * *sign);
                correlation.extend(sum.to_array());
            }
        }
        self.energy.forget_before(earliest);
        self.words.iter_mut().for_each(|word| word.correlation.forget_before(earliest));
    }

    /// The next preamble in the audio so far.
    pub(super) fn next(&mut self) -> Option<Preamble> {
        while self.position + LOOK_BACK + LANES <= self.energy.end() {
            if let Some((best, _)) = self.best.take_if(|(_, until)| self.position >= *until) {
                return Some(best);
            }
            self.try_positions(self.position..self.position + LANES);
            self.position += LANES;
        }
        None
    }

    fn try_positions(&mut self, positions: Range<usize>) {
        let at = |tape: &Tape<f32>, word: usize, spacing: usize| {
            lanes(tape, positions.start + word * spacing - 2 * spacing)
        };
        let mut best = self.best;
        for spacing in SPACINGS {
            let total =
                |tape| (0..WORDS).fold(f32x8::ZERO, |sum, word| sum + at(tape, word, spacing));
            let sum = total(&self.words[ONES].correlation);
            let energy = total(&self.energy);
            let mean = sum / SYNC_BITS as f32;
            // Under a steady offset, what rounding leaves of the variance is not a signal.
            let variance = (energy - sum * mean).max(energy * 1e-4 + 1e-14);
            let scale = f32x8::ONE / (variance * SYNC_BITS as f32).sqrt();

            let part = |index: usize, word| at(&self.words[index].correlation, word, spacing);
            let shared = part(0, 0) + part(1, 1) + part(2, 2);
            for (mode, first) in FecMode::ALL.into_iter().zip(MODE_WORDS) {
                let raw = shared + part(first, 3) + part(first + 1, 4);
                let correlations = (raw - mean * self.balance[mode as usize]) * scale;
                if correlations.abs().simd_gt(f32x8::splat(THRESHOLD)).none() {
                    continue;
                }
                for (position, correlation) in positions.clone().zip(correlations.to_array()) {
                    if correlation.abs()
                        > best.map_or(THRESHOLD, |(best, _)| best.correlation.abs())
                    {
                        best = Some((
                            Preamble { position, mode, correlation },
                            position + PEAK_SEARCH,
                        ));
                    }
                }
            }
        }
        self.best = best;
    }
}

fn lanes(tape: &Tape<f32>, start: usize) -> f32x8 {
    tape.at(start..start + LANES).first_chunk().map_or(f32x8::ZERO, |&lanes| lanes.into())
}
