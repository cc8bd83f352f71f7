//! Blocks from flat audio, such as a discriminator's, in which each bit can be taken by itself.

use freshet_alert2::airlink::Block;

use super::clock::{ClockTone, interpolate, window};
use super::coding::{Coding, SYNC_BITS, sign};
use super::framer::{Attempt, Detector, FirstBlock, is_first_block};
use super::soft::{self, Rule, Scale, fold};
use super::sync::{Preamble, Search};
use crate::Cause;
use crate::filter::SAMPLES_PER_BIT;
use crate::series::{centred, correlation, rms};
use crate::tape::Tape;

/// Samples from one word of the preamble to the next, with the clock right and 1.6% and 3.1% off.
const SPACINGS: &[usize] = &[64, 63, 65, 62, 66];
/// Clicks bring the correlation of a frame that can just be decoded down to 0.6 ± 0.07.
const WORTH_A_LOOK: f32 = 0.42;
/// With the clicks folded, or in white noise, such a frame correlates at 0.75 ± 0.05.
const WORTH_DECODING: f32 = 0.55;
/// Noise correlates this well about once in three weeks, so a frame was there.
const SURE: f32 = 0.67;
/// A frame whose preamble correlates this well was not lost to steady noise.
const CLEAR: f32 = 0.95;
/// The offset taken from a bit is the mean of the bits this near.
const OFFSET_REACH: usize = 512;
/// Where there are clicks, the clock is taken from audio clipped at so many times its RMS.
const CLOCK_LIMIT: f32 = 1.2;

pub(super) struct Flat<'a>(pub(super) &'a Tape<f32>);

pub(super) fn search() -> Search<1, SAMPLES_PER_BIT> {
    Search::new(SPACINGS, WORTH_A_LOOK)
}

impl Detector for Flat<'_> {
    type Lock = Scale;

    fn end(&self) -> usize {
        self.0.end()
    }

    fn first_block(&self, preamble: &Preamble, until: usize) -> Attempt<Scale> {
        let audio = self.0.at(preamble.origin()..until);
        let sync = centred(&preamble.samples().map(|sample| audio[sample]).collect::<Vec<_>>());
        let sync_rms = rms(&sync);
        let folded: Vec<f32> = sync.iter().map(|&level| fold(level, sync_rms)).collect();
        let expected: Vec<f32> = Coding::of(preamble.mode).sync_bits().map(sign).collect();
        let likeness = correlation(&folded, &expected).abs().max(preamble.correlation.abs());
        if likeness < WORTH_DECODING {
            return Attempt::Nothing;
        }
        let audio = centred(audio);
        if let Some(first) =
            Rule::ALL.into_iter().find_map(|rule| read_first(preamble, &audio, rule))
        {
            return Attempt::Read(first);
        }
        if likeness < SURE {
            return Attempt::Nothing;
        }
        let cause = if preamble.correlation.abs() < CLEAR { Cause::Weak } else { Cause::Disturbed };
        Attempt::Lost(soft::preamble_quality(preamble.correlation, sync_rms), cause)
    }

    fn later_blocks(
        &self,
        preamble: &Preamble,
        first: &FirstBlock<Scale>,
        until: usize,
    ) -> (Vec<Block>, f64) {
        let coding = Coding::of(preamble.mode);
        let audio = centred(self.0.at(preamble.origin()..until));
        let tone = ClockTone::new(&audio, 2.0 * first.lock.rms);
        let clock_error = tone.refine(first.clock_error);
        let bits = coding.bits_on_air(first.payload_length());
        let levels = levels(preamble, &audio, &tone.instants(clock_error, preamble.centre(), bits));
        let later = &levels[coding.bits_on_air(0)..];
        (soft::later_blocks(coding, later, first.lock, first.payload_length()), clock_error)
    }
}

fn read_first(preamble: &Preamble, audio: &[f32], rule: Rule) -> Option<FirstBlock<Scale>> {
    let coding = Coding::of(preamble.mode);
    let lengths = [preamble.mode.block_length(0)];
    let limit = match rule {
        Rule::Linear => f32::INFINITY,
        Rule::Folded => CLOCK_LIMIT * rms(audio),
    };
    let tone = ClockTone::new(audio, limit);
    tone.likely_errors().into_iter().find_map(|clock_error| {
        let instants = tone.instants(clock_error, preamble.centre(), coding.bits_on_air(0));
        let levels = levels(preamble, audio, &instants);
        let rms = rms(&levels);
        let levels = &levels[SYNC_BITS..];
        let bytes = rule.decode(coding, levels, rms, &lengths);
        let block = coding.correct(bytes, &lengths, |_| false).pop().filter(is_first_block)?;
        let (level, quality) =
            soft::measure(levels, &coding.encode_stream([block.bytes.as_slice()]));
        Some(FirstBlock { block, clock_error, quality, lock: Scale { rms, level } })
    })
}

/// The level of each bit from the preamble on, right way up and with no offset.
fn levels(preamble: &Preamble, audio: &[f32], instants: &[f64]) -> Vec<f32> {
    let raw: Vec<f32> = instants.iter().map(|&instant| interpolate(audio, instant)).collect();
    let mut sums = vec![0.0];
    raw.iter().for_each(|&level| sums.push(sums[sums.len() - 1] + f64::from(level)));
    let centred = |(at, level): (usize, &f32)| {
        let near = window(at, OFFSET_REACH, raw.len());
        let offset = (sums[near.end] - sums[near.start]) / near.len() as f64;
        (level - offset as f32) * preamble.correlation.signum()
    };
    raw.iter().enumerate().map(centred).collect()
}
