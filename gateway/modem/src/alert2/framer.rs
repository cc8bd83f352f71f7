//! From preambles to frames: wait for the first block, which gives the length, and then for the rest.

use std::ops::Range;

use freshet_alert2::airlink::{Block, Frame, payload_length};

use super::clock::{CLOCK_DOUBT, MAX_CLOCK_ERROR};
use super::coding::Coding;
use super::sync::{Preamble, Search};
use crate::filter::{STEP, seconds};
use crate::{Cause, Found, Quality, Transmission};

/// Preambles that are found within so many samples of each other belong to one frame.
pub(crate) const SAME_FRAME: usize = 6 * STEP;
/// A first block with this Es/N0, in dB, is far from the noise in any mode.
const CLEAR_DB: f32 = 7.0;

/// One way of getting blocks from samples.
pub(crate) trait Detector {
    /// What the first block teaches about the rest.
    type Lock;
    /// Samples that it needs beyond a block's end.
    const LOOK_AHEAD: usize = 0;

    /// The position that the next sample will have.
    fn end(&self) -> usize;

    /// Reads the first block from the samples up to `until`.
    fn first_block(&self, preamble: &Preamble, until: usize) -> Attempt<Self::Lock>;

    /// Reads the other blocks, of which there is at least one. Also gives the frame's clock error.
    fn later_blocks(
        &self,
        preamble: &Preamble,
        first: &FirstBlock<Self::Lock>,
        until: usize,
    ) -> (Vec<Block>, f64);
}

/// What came of a preamble.
pub(crate) enum Attempt<Lock> {
    Read(FirstBlock<Lock>),
    /// A frame was surely there.
    Lost(Quality, Cause),
    /// It may have been noise.
    Nothing,
}

pub(crate) struct FirstBlock<Lock> {
    pub(crate) block: Block,
    pub(crate) clock_error: f64,
    pub(crate) quality: Quality,
    pub(crate) lock: Lock,
}

impl<Lock> FirstBlock<Lock> {
    /// Bytes of PDUs in the whole frame.
    pub(crate) fn payload_length(&self) -> usize {
        payload_length(&self.block.bytes).unwrap_or_default()
    }
}

/// Whether a block was corrected, and starts with a frame's header.
pub(crate) fn is_first_block(block: &Block) -> bool {
    block.corrections.is_some() && payload_length(&block.bytes).is_some()
}

/// A search for preambles, and the frame that is coming in.
pub(crate) struct Framer<Lock, const N: usize, const PER_BIT: usize> {
    pub(crate) search: Search<N, PER_BIT>,
    pending: Option<PendingFrame<Lock>>,
    /// The samples of the last frame that was read whole.
    last_whole: Range<usize>,
}

struct PendingFrame<Lock> {
    preamble: Preamble,
    first: Option<FirstBlock<Lock>>,
    /// The sample at which it can go on.
    until: usize,
}

impl<Lock, const N: usize, const PER_BIT: usize> Framer<Lock, N, PER_BIT> {
    pub(crate) fn new(search: Search<N, PER_BIT>) -> Self {
        Self { search, pending: None, last_whole: 0..0 }
    }

    /// The earliest sample that a later frame can need, and so the earliest at which one can start.
    pub(crate) fn earliest(&self) -> usize {
        self.pending.as_ref().map_or(self.search.earliest(), |pending| pending.preamble.origin())
    }

    /// The samples of the last frame that was read whole.
    pub(crate) fn last_whole(&self) -> &Range<usize> {
        &self.last_whole
    }

    /// Spends no more work on a frame that another framer has read whole.
    pub(crate) fn skip(&mut self, frame: &Range<usize>) {
        if frame.contains(&self.earliest()) {
            self.pending = None;
            self.search.skip_to(frame.end);
        }
    }

    /// Reads as far as the detector's samples go.
    pub(crate) fn run<D: Detector<Lock = Lock>>(
        &mut self,
        detector: &D,
        heard: &mut Vec<Transmission>,
    ) {
        while let Some(pending) =
            self.pending.take().or_else(|| self.search.next().map(PendingFrame::new))
        {
            let until = pending.until + D::LOOK_AHEAD;
            if until > detector.end() {
                self.pending = Some(pending);
                return;
            }
            let preamble = pending.preamble;
            match pending.first {
                None => {
                    self.pending = start(preamble, detector.first_block(&preamble, until), heard)
                }
                Some(first) => heard.push(self.complete(detector, &preamble, &first, until)),
            }
        }
    }

    fn complete<D: Detector<Lock = Lock>>(
        &mut self,
        detector: &D,
        preamble: &Preamble,
        first: &FirstBlock<Lock>,
        until: usize,
    ) -> Transmission {
        let coding = Coding::of(preamble.mode);
        let first_bits = coding.bits_on_air(0);
        let bits = coding.bits_on_air(first.payload_length());
        let (mut blocks, clock_error) = if bits > first_bits {
            detector.later_blocks(preamble, first, until)
        } else {
            (Vec::new(), first.clock_error)
        };
        blocks.insert(0, first.block.clone());

        let is_whole = blocks.iter().all(|block| block.corrections.is_some());
        // A stronger station may have taken the channel where the blocks went bad.
        let own_bits = if is_whole { bits } else { first_bits };
        let own_end = preamble.end_of(own_bits, first.clock_error + CLOCK_DOUBT);
        self.search.skip_to(own_end);
        if is_whole {
            self.last_whole = preamble.origin().saturating_sub(SAME_FRAME)..own_end;
        }

        let corrections = blocks.iter().filter_map(|block| block.corrections).map(u32::from).sum();
        let found =
            Found::Frame { frame: Frame::from_blocks(&blocks), mode: preamble.mode, corrections };
        let cause = if first.quality.snr_db < CLEAR_DB { Cause::Weak } else { Cause::Disturbed };
        let span = seconds(preamble.origin())..seconds(preamble.end_of(bits, clock_error));
        Transmission::new(span, Some(found), first.quality, (!is_whole).then_some(cause))
    }
}

impl<Lock> PendingFrame<Lock> {
    fn new(preamble: Preamble) -> Self {
        let until = preamble.end_of(Coding::of(preamble.mode).bits_on_air(0), -MAX_CLOCK_ERROR);
        Self { preamble, first: None, until }
    }
}

/// The frame to wait for, if its first block was read.
fn start<Lock>(
    preamble: Preamble,
    attempt: Attempt<Lock>,
    heard: &mut Vec<Transmission>,
) -> Option<PendingFrame<Lock>> {
    let coding = Coding::of(preamble.mode);
    match attempt {
        Attempt::Read(first) => {
            let bits = coding.bits_on_air(first.payload_length());
            let until = preamble.end_of(bits, first.clock_error - CLOCK_DOUBT);
            Some(PendingFrame { preamble, first: Some(first), until })
        }
        Attempt::Lost(quality, cause) => {
            let span =
                seconds(preamble.origin())..seconds(preamble.end_of(coding.bits_on_air(0), 0.0));
            heard.push(Transmission::new(span, Some(Found::LostFrame), quality, Some(cause)));
            None
        }
        Attempt::Nothing => None,
    }
}
