//! From filtered audio to frames: wait for a preamble, then for the first block, which gives the
//! length, and then for the rest.

use freshet_alert2::airlink::{Block, Frame, payload_length};

use super::clock::{ClockTone, interpolate, window};
use super::coding::{Coding, SYNC_BITS};
use super::sync::{LOOK_BACK, Preamble, Search};
use crate::filter::{RATE, SAMPLES_PER_BIT};
use crate::tape::Tape;
use crate::{Event, Found, Quality, decibels};

/// The standard allows 3%.
const MAX_CLOCK_ERROR: f64 = 0.034;
/// How far the clock error that decoded the first block can be from the true one.
const CLOCK_DOUBT: f64 = 0.001;
/// In weak audio the true clock's tone may not be the strongest, so this many are tried.
const CLOCKS_TRIED: usize = 3;
/// The offset taken from a bit is the mean of the bits this near.
const OFFSET_REACH: usize = 512;
/// The soft bit for a sample at the RMS level. One at 2.5 times that is as sure as any.
const SOFT_RMS: f32 = 50.0;
/// Noise correlates this well about once in a month, so a frame was there.
const SURE_PREAMBLE: f32 = 0.7;

#[derive(Default)]
pub(crate) struct Demodulator {
    audio: Tape<f32>,
    search: Search,
    waiting: Option<PendingFrame>,
}

/// A frame that is still coming in.
struct PendingFrame {
    preamble: Preamble,
    first: Option<FirstBlock>,
    /// The sample at which it can go on.
    until: usize,
}

struct FirstBlock {
    block: Block,
    payload_length: usize,
    clock_error: f64,
    rms: f32,
    level: f32,
    quality: Quality,
}

impl Demodulator {
    pub(crate) fn push(&mut self, filtered: &[f32], events: &mut Vec<Event>) {
        self.audio.extend(filtered.iter().copied());
        self.search.extend(&self.audio);
        while let Some(waiting) =
            self.waiting.take().or_else(|| self.search.next().map(PendingFrame::new))
        {
            if waiting.until > self.audio.end() {
                self.waiting = Some(waiting);
                return;
            }
            self.waiting = self.advance(waiting, events);
        }
        self.audio
            .forget_before(self.search.earliest().min(self.audio.end().saturating_sub(LOOK_BACK)));
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.waiting.is_some() || self.search.is_busy()
    }

    fn advance(
        &mut self,
        PendingFrame { preamble, first, until }: PendingFrame,
        events: &mut Vec<Event>,
    ) -> Option<PendingFrame> {
        let origin = preamble.position - LOOK_BACK;
        let burst = FrameAudio { preamble, origin, audio: self.audio.at(origin..until) };
        let Some(first) = first else {
            let Some(first) = burst.first_block() else {
                events.extend(burst.as_lost());
                return None;
            };
            let bits = Coding::of(preamble.mode).bits_on_air(first.payload_length);
            let until = end_of(&preamble, bits, first.clock_error - CLOCK_DOUBT);
            return Some(PendingFrame { preamble, first: Some(first), until });
        };
        let (event, good_bits) = burst.frame(&first);
        // A stronger station may have taken the channel where the blocks went bad.
        self.search.skip_to(end_of(&preamble, good_bits, first.clock_error + CLOCK_DOUBT));
        events.push(event);
        None
    }
}

impl PendingFrame {
    fn new(preamble: Preamble) -> Self {
        let until = end_of(&preamble, Coding::of(preamble.mode).bits_on_air(0), -MAX_CLOCK_ERROR);
        Self { preamble, first: None, until }
    }
}

/// A sample just after so many bits of a frame.
fn end_of(preamble: &Preamble, bits: usize, clock_error: f64) -> usize {
    let (bit, sample) = preamble.centre();
    (sample + (bits as f64 + 2.0 - bit) * SAMPLES_PER_BIT as f64 / (1.0 + clock_error)) as usize
}

/// The audio of one frame.
struct FrameAudio<'a> {
    preamble: Preamble,
    /// The position of the audio's first sample.
    origin: usize,
    audio: &'a [f32],
}

impl FrameAudio<'_> {
    fn first_block(&self) -> Option<FirstBlock> {
        let coding = Coding::of(self.preamble.mode);
        let tone = ClockTone::new(self.audio, f32::INFINITY);
        let peaks = tone.peaks(-MAX_CLOCK_ERROR..MAX_CLOCK_ERROR);
        // Most clocks are crystals, so no error at all is always worth trying.
        let mut clock_errors: Vec<f64> = peaks.into_iter().take(CLOCKS_TRIED).collect();
        clock_errors.insert(clock_errors.len().min(1), 0.0);
        clock_errors.into_iter().find_map(|clock_error| {
            let levels = self.levels(&tone, clock_error, coding.bits_on_air(0));
            let rms = mean_square(&levels).sqrt();
            let levels = &levels[SYNC_BITS..];
            let lengths = [self.preamble.mode.block_length(0)];
            let block = coding.decode_stream(&soften(levels, rms), &lengths, SOFT_RMS).pop()?;
            block.corrections?;
            let (level, quality) = measure(levels, &coding.encode_stream([block.bytes.as_slice()]));
            let payload_length = payload_length(&block.bytes)?;
            Some(FirstBlock { block, payload_length, clock_error, rms, level, quality })
        })
    }

    /// The frame, and how many of its bits are known to have been its own.
    fn frame(&self, first: &FirstBlock) -> (Event, usize) {
        let mode = self.preamble.mode;
        let coding = Coding::of(self.preamble.mode);
        let first_bits = coding.bits_on_air(0);
        let bits = coding.bits_on_air(first.payload_length);
        let mut blocks = vec![first.block.clone()];
        let mut clock_error = first.clock_error;
        if bits > first_bits {
            let tone = ClockTone::new(self.audio, 4.0 * first.rms);
            let peaks = tone.peaks(clock_error - CLOCK_DOUBT..clock_error + CLOCK_DOUBT);
            clock_error = peaks.first().copied().unwrap_or(clock_error);
            let soft = soften(&self.levels(&tone, clock_error, bits)[first_bits..], first.rms);
            let lengths = coding.later_blocks(first.payload_length);
            blocks.extend(coding.decode_stream(
                &soft,
                &lengths,
                SOFT_RMS * first.level / first.rms,
            ));
        }
        let is_whole = blocks.iter().all(|block| block.corrections.is_some());
        let corrections = blocks.iter().filter_map(|block| block.corrections).map(u32::from).sum();
        let found = Found::Frame { frame: Frame::from_blocks(&blocks), mode, corrections };
        (
            self.event(found, first.quality, bits, clock_error),
            if is_whole { bits } else { first_bits },
        )
    }

    fn as_lost(&self) -> Option<Event> {
        let share = self.preamble.correlation.powi(2).min(0.999);
        let quality = Quality {
            snr_db: decibels(share / (1.0 - share) / 2.0),
            level_dbfs: decibels(share * mean_square(&self.audio[..SYNC_BITS * SAMPLES_PER_BIT])),
        };
        let bits = Coding::of(self.preamble.mode).bits_on_air(0);
        (self.preamble.correlation.abs() >= SURE_PREAMBLE)
            .then(|| self.event(Found::LostFrame, quality, bits, 0.0))
    }

    fn event(&self, found: Found, quality: Quality, bits: usize, clock_error: f64) -> Event {
        let seconds = |sample: usize| sample as f64 / RATE as f64;
        let end = end_of(&self.preamble, bits, clock_error);
        Event { seconds: seconds(self.origin)..seconds(end), found, quality }
    }

    /// The level of each bit from the preamble on, right way up and with no offset.
    fn levels(&self, tone: &ClockTone, clock_error: f64, bits: usize) -> Vec<f32> {
        let (bit, sample) = self.preamble.centre();
        let instants = tone.instants(clock_error, (bit, sample - self.origin as f64), bits);
        let raw: Vec<f32> =
            instants.iter().map(|&instant| interpolate(self.audio, instant)).collect();
        let mut sums = vec![0.0];
        raw.iter().for_each(|&level| sums.push(sums[sums.len() - 1] + f64::from(level)));
        let centred = |(at, level): (usize, &f32)| {
            let near = window(at, OFFSET_REACH, bits);
            let offset = (sums[near.end] - sums[near.start]) / near.len() as f64;
            (level - offset as f32) * self.preamble.correlation.signum()
        };
        raw.iter().enumerate().map(centred).collect()
    }
}

fn mean_square(levels: &[f32]) -> f32 {
    levels.iter().map(|level| level * level).sum::<f32>() / levels.len() as f32
}

fn soften(levels: &[f32], rms: f32) -> Vec<i8> {
    levels.iter().map(|level| (level / rms * SOFT_RMS).round() as i8).collect()
}

/// The signal's level and quality, given the bits that were sent.
fn measure(levels: &[f32], sent: &[bool]) -> (f32, Quality) {
    let upright = || levels.iter().zip(sent).map(|(&level, &bit)| if bit { level } else { -level });
    let level = upright().sum::<f32>() / sent.len() as f32;
    let noise = upright().map(|heard| (heard - level).powi(2)).sum::<f32>() / sent.len() as f32;
    let power = level * level;
    (level, Quality { snr_db: decibels(power / (2.0 * noise)), level_dbfs: decibels(power) })
}
