//! From the level of each bit to blocks, by two rules that suit different noise.

use std::ops::Range;

use freshet_alert2::airlink::Block;

use super::coding::{Coding, sign};
use crate::series::mean;
use crate::{Quality, decibels};

/// The soft bit for a sample at the RMS level. One at 2.5 times that is as sure as any.
const SOFT_RMS: f32 = 50.0;
/// In units of the RMS level: a sample is believed up to the first, and not at all from the second.
const FOLD_PEAK: f32 = 0.8;
const FOLD_END: f32 = 2.0;

/// A sample, believed the less the further it is beyond what a signal of this RMS can be.
///
/// A click is larger than the signal and usually of the other sign, so clipping it is not enough.
/// In white noise this costs 1.3 dB, and so it is never the only try.
pub(super) fn fold(sample: f32, rms: f32) -> f32 {
    let falling = (FOLD_END * rms - sample.abs()) * FOLD_PEAK / (FOLD_END - FOLD_PEAK);
    sample.abs().min(falling).max(0.0).copysign(sample)
}

/// How far a level is believed.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    /// The larger the surer, as in white noise.
    Linear,
    /// A large one is probably a click, as near an FM receiver's threshold.
    Folded,
}

impl Rule {
    pub(super) const ALL: [Self; 2] = [Self::Linear, Self::Folded];

    /// The likeliest bytes of a stream of blocks with these data lengths, before correction.
    pub(super) fn decode(
        self,
        coding: &Coding,
        levels: &[f32],
        rms: f32,
        lengths: &[usize],
    ) -> Vec<u8> {
        let soften = |&level: &f32| {
            let believed = match self {
                Self::Linear => level,
                Self::Folded => fold(level, rms),
            };
            (believed / rms * SOFT_RMS).round() as i8
        };
        let soft: Vec<i8> = levels.iter().map(soften).collect();
        coding.inner.decode(&soft, coding.with_parity(lengths))
    }
}

/// The levels that a first block had.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// With the noise.
    pub(super) rms: f32,
    /// Of a clean bit.
    pub(super) level: f32,
}

/// The blocks after the first, each by whichever rule corrects it.
pub(super) fn later_blocks(
    coding: &Coding,
    levels: &[f32],
    scale: Scale,
    payload_length: usize,
) -> Vec<Block> {
    let lengths = coding.later_blocks(payload_length);
    let is_held_low =
        |bits: Range<usize>| mean(levels.get(bits).unwrap_or_default()) < -0.55 * scale.level;
    let read = |rule: Rule| {
        coding.correct(rule.decode(coding, levels, scale.rms, &lengths), &lengths, is_held_low)
    };
    let blocks = read(Rule::Linear);
    if blocks.iter().all(|block| block.corrections.is_some()) {
        return blocks;
    }
    let better = |(linear, folded): (Block, Block)| {
        if linear.corrections.is_some() { linear } else { folded }
    };
    blocks.into_iter().zip(read(Rule::Folded)).map(better).collect()
}

/// The signal's level and quality, given the bits that were sent.
pub(super) fn measure(levels: &[f32], sent: &[bool]) -> (f32, Quality) {
    let upright = || levels.iter().zip(sent).map(|(&level, &bit)| level * sign(bit));
    let level = upright().sum::<f32>() / sent.len() as f32;
    let noise = upright().map(|heard| (heard - level).powi(2)).sum::<f32>() / sent.len() as f32;
    let power = level * level;
    (level, Quality { snr_db: decibels(power / (2.0 * noise)), level_dbfs: decibels(power) })
}

/// The quality of a preamble that correlates so well with audio of this RMS.
pub(super) fn preamble_quality(correlation: f32, rms: f32) -> Quality {
    let share = correlation.powi(2).min(0.999);
    Quality {
        snr_db: decibels(share / (1.0 - share) / 2.0),
        level_dbfs: decibels(share * rms * rms),
    }
}
