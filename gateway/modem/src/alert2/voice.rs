//! Blocks from audio that has been through a radio's voice filters, as at a speaker or line output.
//!
//! Those filters take out what is under 300 Hz, turn the phase far above that, and may tilt the
//! whole band. Nothing is assumed of them. The preamble is looked for in the middle of the band, as
//! a complex signal whose phase does not matter. An equaliser is fitted to the preamble, and fitted
//! again to what the inner code makes of the first block, until that block can be corrected.

use std::f64::consts::TAU;

use freshet_alert2::airlink::Block;

use super::clock::{ClockTone, interpolate};
use super::coding::{Coding, SYNC_BITS};
use super::equaliser::{Equaliser, Span};
use super::framer::{Attempt, Detector, FirstBlock, is_first_block};
use super::soft::{self, Rule, Scale};
use super::sync::{Preamble, Search};
use crate::filter::{RATE, SAMPLES_PER_BIT};
use crate::resample::{Filter, Fir, Response, blackman};
use crate::series::{centred, rms};
use crate::tape::Tape;
use crate::{Cause, Quality, decibels};

/// The band that is searched, in hertz.
const BAND: std::ops::RangeInclusive<u16> = 600..=2700;
/// The band's gain rises as this power of the frequency, which suits both line and speaker audio.
const TILT: f64 = 1.3;
/// The length of the band's filter on each side, in seconds.
const BAND_REACH: f64 = 0.001;
/// The band is narrow enough to be searched at two samples in a bit.
pub(super) const BAND_PER_BIT: usize = 2;
/// Those samples from one word of the preamble to the next, with the clock right and 3.1% off.
const SPACINGS: &[usize] = &[32, 31, 33];
/// A clean preamble correlates this well, since the band holds only part of it.
const BEST: f32 = 0.78;
/// A frame that can just be decoded correlates at 0.53 ± 0.04, and noise this well once a minute.
const WORTH_DECODING: f32 = 0.46;
/// Hours of noise do not correlate this well, so a frame was there.
const SURE: f32 = 0.58;
/// A frame whose preamble correlates this well was not lost to steady noise.
const CLEAR: f32 = 0.66;

/// A high-pass filter rings after a bit, so most taps come after it. Eighty bits can fit only a few.
const PREAMBLE_SPAN: Span = Span { before: 4, after: 14 };
const BLOCK_SPAN: Span = Span { before: 12, after: 32 };
/// How many times the equaliser is fitted to a first block that cannot yet be corrected.
const MAX_REFITS: usize = 3;
const CLOCKS_TRIED: usize = 2;
/// The clock is taken from audio clipped at so many times its RMS.
const CLOCK_LIMIT: f32 = 2.0;

/// The middle of the band as a complex signal, for the search.
pub(super) struct Band {
    filters: [Fir; 2],
    pub(super) parts: [Tape<f32>; 2],
}

impl Band {
    pub(super) fn new() -> Self {
        let filter = |wave: fn(f64) -> f64| {
            let at = |seconds: f64| {
                let tones = BAND.step_by(100).map(f64::from);
                let sum: f64 = tones
                    .map(|hertz| (hertz / 1000.0).powf(TILT) * wave(TAU * hertz * seconds))
                    .sum();
                100.0 * sum * blackman(seconds / BAND_REACH)
            };
            Fir::new(RATE as u32, &Response { reach: BAND_REACH, at })
        };
        Self { filters: [filter(f64::cos), filter(f64::sin)], parts: Default::default() }
    }

    pub(super) fn push(&mut self, filtered: &[f32]) {
        for (filter, part) in self.filters.iter_mut().zip(&mut self.parts) {
            let mut output = Vec::with_capacity(filtered.len());
            filter.push(filtered.iter().copied(), &mut output);
            // A filter gives whole batches, so every other sample is the same ones each time.
            part.extend(output.into_iter().step_by(SAMPLES_PER_BIT / BAND_PER_BIT));
        }
    }
}

pub(super) fn search() -> Search<2, BAND_PER_BIT> {
    Search::new(SPACINGS, WORTH_DECODING)
}

pub(super) struct Voice<'a>(pub(super) &'a Tape<f32>);

impl Detector for Voice<'_> {
    type Lock = Scale;
    const LOOK_AHEAD: usize = BLOCK_SPAN.after * SAMPLES_PER_BIT;

    fn end(&self) -> usize {
        self.0.end()
    }

    fn first_block(&self, preamble: &Preamble, until: usize) -> Attempt<Scale> {
        let audio = centred(self.0.at(preamble.origin()..until));
        let bits = Coding::of(preamble.mode).bits_on_air(0);
        let tone = clock_tone(&audio);
        let read = |clock_error| {
            read_first(preamble, &levels(preamble, &audio, &tone, clock_error, bits), clock_error)
        };
        if let Some(first) = tone.likely_errors().into_iter().take(CLOCKS_TRIED).find_map(read) {
            return Attempt::Read(first);
        }
        let likeness = preamble.correlation.abs();
        if likeness < SURE {
            return Attempt::Nothing;
        }
        let cause = if likeness < CLEAR { Cause::Weak } else { Cause::Filtered };
        let sync_rms = rms(&audio[..SYNC_BITS * SAMPLES_PER_BIT]);
        Attempt::Lost(soft::preamble_quality(likeness.min(CLEAR) / BEST, sync_rms), cause)
    }

    fn later_blocks(
        &self,
        preamble: &Preamble,
        first: &FirstBlock<Scale>,
        until: usize,
    ) -> (Vec<Block>, f64) {
        let coding = Coding::of(preamble.mode);
        let audio = centred(self.0.at(preamble.origin()..until));
        let tone = clock_tone(&audio);
        let clock_error = tone.refine(first.clock_error);
        let bits = coding.bits_on_air(first.payload_length());
        let levels = levels(preamble, &audio, &tone, clock_error, bits);
        // The whole frame's clock is a little different from the first block's.
        let equalised =
            Equaliser::fit(&levels, &sent(coding, &first.block), BLOCK_SPAN).apply(&levels);
        let later = &equalised[coding.bits_on_air(0)..];
        (soft::later_blocks(coding, later, first.lock, first.payload_length()), clock_error)
    }
}

fn read_first(preamble: &Preamble, levels: &[f32], clock_error: f64) -> Option<FirstBlock<Scale>> {
    let coding = Coding::of(preamble.mode);
    let lengths = [preamble.mode.block_length(0)];
    let mut guess: Vec<bool> = coding.sync_bits().collect();
    let mut span = PREAMBLE_SPAN;
    for _ in 0..=MAX_REFITS {
        let equalised = Equaliser::fit(levels, &guess, span).apply(levels);
        let equalised = &equalised[SYNC_BITS..coding.bits_on_air(0)];
        for rule in Rule::ALL {
            let bytes = rule.decode(coding, equalised, rms(equalised), &lengths);
            guess = coding.sync_bits().chain(coding.inner.encode(&bytes)).collect();
            if let Some(block) =
                coding.correct(bytes, &lengths, |_| false).pop().filter(is_first_block)
            {
                return Some(measure(coding, levels, block, clock_error));
            }
        }
        span = BLOCK_SPAN;
    }
    None
}

fn measure(coding: &Coding, levels: &[f32], block: Block, clock_error: f64) -> FirstBlock<Scale> {
    let sent = sent(coding, &block);
    let equalised = Equaliser::fit(levels, &sent, BLOCK_SPAN).apply(levels);
    let coded = SYNC_BITS..sent.len();
    let (level, equalised_quality) = soft::measure(&equalised[coded.clone()], &sent[coded.clone()]);
    // A least-squares equaliser gives a clean bit the signal's share of the power as its level.
    let level_dbfs = decibels(level * rms(&levels[coded.clone()]).powi(2));
    let quality = Quality { level_dbfs, ..equalised_quality };
    FirstBlock { block, clock_error, quality, lock: Scale { rms: rms(&equalised[coded]), level } }
}

/// The bits on the air, to the end of a first block.
fn sent(coding: &Coding, block: &Block) -> Vec<bool> {
    coding.sync_bits().chain(coding.encode_stream([block.bytes.as_slice()])).collect()
}

/// Only what is near half the bit rate shows the clock, and de-emphasis buries that under the rest.
fn clock_tone(audio: &[f32]) -> ClockTone {
    let at =
        |index: Option<usize>| index.and_then(|index| audio.get(index)).copied().unwrap_or(0.0);
    let neighbours =
        |index: usize| at(index.checked_sub(SAMPLES_PER_BIT)) + at(Some(index + SAMPLES_PER_BIT));
    let sharpened: Vec<f32> =
        (0..audio.len()).map(|index| 2.0 * audio[index] - neighbours(index)).collect();
    ClockTone::new(&sharpened, CLOCK_LIMIT * rms(&sharpened))
}

/// The audio at each of so many bits, and at those after them that the equaliser needs.
fn levels(
    preamble: &Preamble,
    audio: &[f32],
    tone: &ClockTone,
    clock_error: f64,
    bits: usize,
) -> Vec<f32> {
    let instants = tone.instants(clock_error, preamble.centre(), bits + BLOCK_SPAN.after);
    instants.into_iter().map(|instant| interpolate(audio, instant)).collect()
}
