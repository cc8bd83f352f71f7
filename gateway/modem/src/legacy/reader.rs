//! One message, from its rough place in a burst to its bytes and the chance that they are right.
//!
//! The timing is fitted to a guess at the bits, and the bits are searched for again with the better
//! timing. A wrong guess can hold on to a wrong timing, so a weak message is read from several starts.

use freshet_alert2::legacy::Message;

use super::beam::{self, Candidate};
use super::carrier::{MODELS, Model};
use super::detector::Tone;
use super::fit::{Audio, Levels, Timing};
use super::layout::{Placed, SLICE};
use super::{BIT, MESSAGE_BITS};
use crate::Quality;

/// What some transmitters' alternating preamble spells.
const PREAMBLE: [u8; 4] = [0x55, 0x55, 0xD5, 0xD5];
/// The most that one tone's amplitude can exceed the other's. De-emphasis gives up to 1.7.
const MAX_TWIST: f32 = 3.0;
/// Below this Es/N0, in dB, nothing can be read, and what seems to be is noise or speech.
const WEAKEST: f32 = 4.0;
/// Above this, one start is enough.
const STRONG: f32 = 13.0;
/// The other starts, in samples added to a bit: a clock 1.4% off.
const STRETCHES: [f32; 3] = [0.0, 0.9, -0.9];
/// A model that fits a guess this much worse than another, as a logarithm, is not searched.
const POOR_MODEL: f32 = 12.0;

pub(super) struct Decoding {
    pub(super) message: Message,
    /// The chance that every bit is right.
    pub(super) chance: f32,
    pub(super) quality: Quality,
    /// Whether each bit, taken by itself, says the same.
    pub(super) is_plain: bool,
}

/// Gives none if what is there is probably no message at all.
pub(super) fn read(samples: &[f32], tones: &[Tone; 2], placed: &Placed) -> Option<Decoding> {
    let audio = Audio { samples, tones: [&tones[1 - placed.mark], &tones[placed.mark]] };
    let middle = (placed.slices.start + placed.slices.end) as f32 / 2.0 * SLICE as f32;
    // The layout stretches only the thirty bits between the starts of the bytes.
    let stretch = ((placed.slices.len() * SLICE) as f32 - (MESSAGE_BITS * BIT) as f32) / 30.0;
    let rough = Timing { middle, bit: BIT as f32 + stretch };
    let guess = audio.stronger_tones(rough);
    let rough_levels = audio.levels(rough, guess);
    if rough_levels.quality().snr_db < WEAKEST - 1.0 {
        return None;
    }
    let timing = best_timing(&audio, rough, guess, rough_levels);
    let levels = audio.levels(timing, audio.stronger_tones(timing));
    let quality = levels.quality();
    let [zero, one] = levels.amplitude;
    if quality.snr_db < WEAKEST || zero.max(one) > MAX_TWIST * zero.min(one) {
        return None;
    }

    let other_starts = STRETCHES.map(|stretch| Timing { bit: BIT as f32 + stretch, ..timing });
    let other_starts = other_starts
        .into_iter()
        .filter(|other| quality.snr_db < STRONG && (other.bit - timing.bit).abs() > 0.4);
    let candidates: Vec<Candidate> = [timing]
        .into_iter()
        .chain(other_starts)
        .flat_map(|start| settle(&audio, start, levels))
        .collect();

    let top = likeliest(&candidates)?.score;
    let weight = |is_counted: &dyn Fn(Option<Message>) -> bool| -> f32 {
        let counted = candidates.iter().filter(|candidate| is_counted(candidate.message));
        counted.map(|candidate| (candidate.score - top).exp()).sum()
    };
    let best = likeliest(candidates.iter().filter(|candidate| candidate.message.is_some()))?;
    let message = best.message?;
    let whole = weight(&|_| true);
    (weight(&|message| message.is_some()) > 0.1 * whole && message.bytes != PREAMBLE).then(|| {
        let chance = weight(&|other| other == Some(message)) / whole;
        Decoding { message, chance, quality, is_plain: audio.is_plain(timing, best.bits) }
    })
}

fn likeliest<'a>(candidates: impl IntoIterator<Item = &'a Candidate>) -> Option<&'a Candidate> {
    candidates.into_iter().max_by(|one, other| one.score.total_cmp(&other.score))
}

/// Takes turns at the bits and the timing, until the bits stay the same.
fn settle(audio: &Audio, mut timing: Timing, levels: Levels) -> Vec<Candidate> {
    let mut guess = audio.stronger_tones(timing);
    let mut candidates = search(audio, timing, guess, levels);
    for round in 0..2 {
        let best = likeliest(&candidates).map_or(guess, |best| best.bits);
        if best == guess && round > 0 {
            break;
        }
        guess = best;
        timing = best_timing(audio, timing, guess, levels);
        candidates = search(audio, timing, guess, levels);
    }
    candidates
}

fn search(audio: &Audio, timing: Timing, guess: u64, levels: Levels) -> Vec<Candidate> {
    let measured = audio.measure(timing, guess, levels);
    let fits = MODELS.map(|model| (model, measured.likelihood(model, guess)));
    let best_fit = fits.iter().map(|(_, fit)| *fit).fold(f32::MIN, f32::max);
    // One wrong bit in the guess spoils the continuous model's fit, so it is always searched.
    let models = fits
        .into_iter()
        .filter(|&(model, fit)| model == Model::Continuous || fit > best_fit - POOR_MODEL);
    let candidates = models.flat_map(|(model, _)| beam::search(&measured, model));
    candidates
        .map(|candidate| Candidate { score: candidate.score + timing.log_chance(), ..candidate })
        .collect()
}

/// Climbs by shifts, stretches and finer shifts, under the model that fits best.
fn best_timing(audio: &Audio, start: Timing, bits: u64, levels: Levels) -> Timing {
    let measured = audio.measure(start, bits, levels);
    let fits = MODELS.map(|model| (measured.likelihood(model, bits), model));
    let mut best = (f32::MIN, start);
    let likeliest_model = fits.into_iter().max_by(|one, other| one.0.total_cmp(&other.0));
    // Off its timing the continuous model fits badly, and on it best of all.
    let mut models = vec![Model::Continuous];
    models.extend(
        likeliest_model.map(|(_, model)| model).filter(|&model| model != Model::Continuous),
    );
    for model in models {
        let score = |timing: Timing| {
            audio.measure(timing, bits, levels).likelihood(model, bits) + timing.log_chance()
        };
        let mut summit = (score(start), start);
        for (shift, stretch) in [(3.0, 0.0), (0.0, 0.3), (1.0, 0.0), (0.0, 0.1)] {
            for sign in [1.0, -1.0] {
                let before = summit.0;
                for _ in 0..4 {
                    let next = Timing {
                        middle: summit.1.middle + sign * shift,
                        bit: summit.1.bit + sign * stretch,
                    };
                    match score(next) {
                        higher if higher > summit.0 => summit = (higher, next),
                        _ => break,
                    }
                }
                if summit.0 > before {
                    break;
                }
            }
        }
        best = if summit.0 > best.0 { summit } else { best };
    }
    best.1
}
