//! One burst's audio, made ready to read: as it came, or with an FM receiver's clicks taken out.

use super::clicks::without_clicks;
use super::detector::{Tone, power};
use super::layout::{NOISE_WIDTH, SLICE, SLICES_PER_BIT};
use super::{BIT, MESSAGE_BITS};
use crate::decibels;
use crate::series::{centred, differences, rms};

/// Mending makes even plain noise seem purer, so it must do better than that to be believed.
const MIN_GAIN: f32 = 1.35;
/// The least purity of a part that has tones in it, and the slices in such a part.
const MIN_PURITY: f32 = 0.2;
const PART: usize = MESSAGE_BITS * SLICES_PER_BIT;
/// A stretch of so many slices is long enough to show how clean a burst can be.
const STRETCH: usize = 2 * SLICES_PER_BIT;

/// A preamble lasts at least so many slices.
const PREAMBLE: usize = 30 * SLICES_PER_BIT;
/// Noise never seems to be a tone of so many dB for as long as a preamble, nor of the second for
/// as long as a stretch.
const MIN_STEADY_DB: f32 = 6.0;
pub(super) const MIN_CLEAN_DB: f32 = 22.0;

pub(super) struct Burst {
    /// Differenced, which takes out any offset, hum and squelch tone.
    pub(super) audio: Vec<f32>,
    /// For each pair of tones, each tone's share of the power in the bit that starts at each slice.
    pub(super) shares: Vec<Vec<[f32; 2]>>,
    pub(super) level_dbfs: f32,
    /// Whether clicks have been taken out.
    pub(super) is_mended: bool,
}

impl Burst {
    /// Takes filtered audio. Its clicks are taken out only if that leaves the tones much purer.
    pub(super) fn new(filtered: &[f32], pairs: &[&[Tone; 2]]) -> Self {
        let plain = Self::of(filtered, pairs);
        let Some(pair) = (0..pairs.len()).max_by(|&one, &other| {
            purity(&plain.shares[one]).total_cmp(&purity(&plain.shares[other]))
        }) else {
            return plain;
        };
        let mended = Self::of(
            &without_clicks(filtered, pairs[pair].each_ref().map(|tone| tone.hertz)),
            pairs,
        );
        // In a fade, only a part of the burst has clicks.
        let is_better = |(mended, plain)| purity(mended) > MIN_PURITY.max(MIN_GAIN * purity(plain));
        let mut parts = mended.shares[pair]
            .windows(PART)
            .zip(plain.shares[pair].windows(PART))
            .step_by(PART / 4);
        if parts.any(is_better) { Self { is_mended: true, ..mended } } else { plain }
    }

    fn of(filtered: &[f32], pairs: &[&[Tone; 2]]) -> Self {
        let audio = differences(filtered);
        let bits = || audio.windows(BIT).step_by(SLICE);
        let shares =
            pairs.iter().map(|tones| bits().map(|bit| shares(bit, tones)).collect()).collect();
        Self {
            audio,
            shares,
            level_dbfs: decibels(rms(&centred(filtered)).powi(2)),
            is_mended: false,
        }
    }

    /// The Es/N0, in dB, of the stretch in which one of a pair's tones is the cleanest.
    pub(super) fn cleanest_db(&self, pair: usize) -> f32 {
        best_db(&self.shares[pair], STRETCH, stronger)
    }

    /// The Es/N0, in dB, of what seems to be a preamble, even one that another burst has cut into.
    pub(super) fn preamble_db(&self) -> Option<f32> {
        let of_pair = |(pair, shares): (usize, &Vec<[f32; 2]>)| {
            let steady = best_db(shares, PREAMBLE, |shares| shares[0]).max(best_db(
                shares,
                PREAMBLE,
                |shares| shares[1],
            ));
            let cleanest = self.cleanest_db(pair);
            (steady > MIN_STEADY_DB || cleanest > MIN_CLEAN_DB).then_some(cleanest)
        };
        self.shares.iter().enumerate().filter_map(of_pair).reduce(f32::max)
    }
}

/// How nearly some slices are one tone or the other, from 0 to 1.
fn purity(shares: &[[f32; 2]]) -> f32 {
    shares.iter().map(|shares| stronger(shares).powi(2)).sum::<f32>() / shares.len() as f32
}

/// Each tone's share of the power in one bit of differenced audio.
pub(super) fn shares(bit: &[f32], tones: &[Tone; 2]) -> [f32; 2] {
    let whole = power(bit) + 1e-14;
    tones.each_ref().map(|tone| tone.measure(bit).norm_sqr() / whole)
}

pub(super) fn stronger(&[space, mark]: &[f32; 2]) -> f32 {
    space.max(mark)
}

/// The Es/N0, in dB, of the best so many slices in a row, for the tone whose share `tone` takes.
fn best_db(shares: &[[f32; 2]], slices: usize, tone: impl Fn(&[f32; 2]) -> f32) -> f32 {
    let mut sum = 0.0;
    let mut best = 0.0f32;
    for (at, newest) in shares.iter().enumerate() {
        sum += tone(newest) - at.checked_sub(slices).map_or(0.0, |oldest| tone(&shares[oldest]));
        best = best.max(sum);
    }
    let share = (best / slices as f32).min(0.99);
    decibels((NOISE_WIDTH - 1.0) * share / (1.0 - share))
}
