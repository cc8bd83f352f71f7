//! From filtered audio to messages: hold the audio while it sounds like a pair of tones, and then
//! read the whole burst.

use std::ops::Range;

use freshet_alert2::legacy::Format;

use super::burst::{self, Burst, MIN_CLEAN_DB, stronger};
use super::detector::Tone;
use super::layout::{self, Placed, SLICE, SLICES_PER_BIT};
use super::reader::{self, Decoding};
use super::{BAUD, BIT, MESSAGE_BITS, Tones};
use crate::filter;
use crate::series::differences;
use crate::tape::Tape;
use crate::{Cause, Found, Quality, Transmission};

/// The gate opens when a pair's stronger tone has this share of the power over [`GATE`] slices.
/// Noise gives 0.2, and a message too weak to read 0.4.
const GATE_SHARE: f32 = 0.3;
const GATE: usize = 24 * SLICES_PER_BIT;
/// Kept on each side of the time that the gate was open.
const MARGIN: usize = 12 * SLICES_PER_BIT;
const MESSAGE: usize = MESSAGE_BITS * SLICES_PER_BIT;
/// A gate open for this long is read so far, and the end of it again later.
const MAX_BURST_LENGTH: usize = 4 * BAUD as usize * SLICES_PER_BIT;
/// Messages further apart than this may be from different transmitters.
const MAX_GAP: usize = 30 * SLICES_PER_BIT;

/// The least chance of being right with which a message is passed on.
const SURE: f32 = 0.97;
/// The least chance with which a message is passed on, if the rest of its burst has another format.
const SURE_OF_ODD_FORMAT: f32 = 0.9999;
/// The least chance with which a message is passed on, if clicks were taken out of it. Those that
/// were missed are not the plain noise that the chance supposes.
const SURE_IF_MENDED: f32 = 0.9999;
/// A message that is this many dB less clean than the best of its burst has been disturbed, as by a
/// second transmitter. Its chance of being right is then overstated, since that supposes noise.
const DISTURBED_DB: f32 = 9.0;
/// The least chance with which a disturbed message is passed on. It must also be plain in each bit.
const SURE_IF_DISTURBED: f32 = 0.999;
/// How much likelier, as a logarithm, its place in the burst must be than any other.
const SURE_OF_PLACE: f32 = 3.0;

pub(crate) struct Demodulator {
    audio: Tape<f32>,
    pairs: Vec<Pair>,
    /// The next slice to measure.
    slice: usize,
    /// From the start of the burst being held to the last slice at which the gate was open.
    burst: Option<Range<usize>>,
}

struct Pair {
    tones: [Tone; 2],
    /// The stronger tone's share of the power in the bit that starts at each slice.
    shares: Tape<f32>,
    gate_sum: f64,
}

impl Demodulator {
    pub(crate) fn new(pairs: &[Tones]) -> Self {
        // Silence goes first, so that there is always a gate's length and a margin to look back on.
        let slice = GATE + MARGIN;
        let mut audio = Tape::default();
        let mut shares = Tape::default();
        audio.extend(vec![0.0; slice * SLICE + 1]);
        shares.extend(vec![0.0; slice]);
        let pair =
            |&tones| Pair { tones: Tone::pair(tones), shares: shares.clone(), gate_sum: 0.0 };
        Self { audio, pairs: pairs.iter().map(pair).collect(), slice, burst: None }
    }

    /// No message that is still to be given starts before this many seconds.
    pub(crate) fn settled(&self) -> f64 {
        seconds(self.earliest())
    }

    /// The earliest slice that a later message can need.
    fn earliest(&self) -> usize {
        let held = self.burst.as_ref().map_or(self.slice, |burst| burst.start);
        held.min(self.slice - GATE - MARGIN)
    }

    /// Takes more audio. A burst with no message in it is given as a transmission of no format.
    pub(crate) fn push(&mut self, filtered: &[f32], heard: &mut Vec<Transmission>) {
        self.audio.extend(filtered.iter().copied());
        let fresh = differences(self.audio.at(self.slice * SLICE..self.audio.end()));
        for bit in fresh.windows(BIT).step_by(SLICE) {
            if self.measure_slice(bit) {
                let start = self.slice - GATE - MARGIN;
                self.burst.get_or_insert(start..start).end = self.slice;
            }
            let Some(Range { start, end }) = self.burst else { continue };
            if self.slice > end + MARGIN {
                self.read(start..self.slice, self.slice, heard);
                self.burst = None;
            } else if self.slice > start + MAX_BURST_LENGTH {
                let done = self.read(start..self.slice, self.slice - 3 * MESSAGE, heard);
                self.burst = Some(done..end);
            }
        }
        let needed = self.earliest();
        self.audio.forget_before(needed * SLICE);
        self.pairs.iter_mut().for_each(|pair| pair.shares.forget_before(needed));
    }

    /// Returns whether the gate is open.
    fn measure_slice(&mut self, bit: &[f32]) -> bool {
        let mut is_open = false;
        for Pair { tones, shares, gate_sum } in &mut self.pairs {
            let share = stronger(&burst::shares(bit, tones));
            let oldest = shares.at(self.slice - GATE..self.slice)[0];
            shares.extend([share]);
            *gate_sum += f64::from(share) - f64::from(oldest);
            is_open |= *gate_sum > f64::from(GATE_SHARE) * GATE as f64;
        }
        self.slice += 1;
        is_open
    }

    /// Reads the messages in some slices that start before `limit`. Returns where to go on from.
    fn read(&self, slices: Range<usize>, limit: usize, heard: &mut Vec<Transmission>) -> usize {
        let pairs: Vec<&[Tone; 2]> = self.pairs.iter().map(|pair| &pair.tones).collect();
        let burst = Burst::new(
            self.audio.at(slices.start * SLICE..(slices.end - 1) * SLICE + BIT + 1),
            &pairs,
        );
        let mut placed = place(&burst);
        placed.retain(|(_, placed)| slices.start + placed.slices.start < limit);
        let read = |(pair, placed): &(usize, Placed)| {
            let decoding = reader::read(&burst.audio, pairs[*pair], placed)?;
            let is_disturbed =
                burst.cleanest_db(*pair) > MIN_CLEAN_DB.max(decoding.quality.snr_db + DISTURBED_DB);
            let slices = slices.start + placed.slices.start..slices.start + placed.slices.end;
            Some(Reading {
                slices,
                lead: placed.lead,
                decoding,
                is_disturbed,
                is_mended: burst.is_mended,
            })
        };
        let readings: Vec<Reading> = placed.iter().filter_map(read).collect();
        if readings.is_empty() && slices.len() < MAX_BURST_LENGTH / 2 {
            heard.extend(tones_alone(
                &burst,
                seconds(slices.start + MARGIN + GATE / 2)..seconds(slices.end - MARGIN - GATE / 2),
            ));
        }
        for together in readings.chunk_by(|one, next| next.slices.start < one.slices.end + MAX_GAP)
        {
            let usual = usual_family(together);
            heard.extend(together.iter().map(|reading| reading.judge(usual)));
        }
        // Going on from the last stop bit keeps the next message's place certain.
        let last_end =
            placed.last().map(|(_, placed)| slices.start + placed.slices.end - SLICES_PER_BIT);
        last_end.unwrap_or(0).max(limit.saturating_sub(MESSAGE / 2))
    }
}

/// A burst that had the tones and no message that could be found, as a transmission of no format.
fn tones_alone(burst: &Burst, span: Range<f64>) -> Option<Transmission> {
    let snr_db = burst.preamble_db()?;
    let cause = if snr_db > MIN_CLEAN_DB { Cause::Disturbed } else { Cause::Weak };
    Some(Transmission::new(
        span,
        None,
        Quality { snr_db, level_dbfs: burst.level_dbfs },
        Some(cause),
    ))
}

/// A message as it was read, before it is believed.
struct Reading {
    slices: Range<usize>,
    /// How much likelier, as a logarithm, its place is than any other.
    lead: f32,
    decoding: Decoding,
    is_disturbed: bool,
    is_mended: bool,
}

impl Reading {
    /// `usual` is the format of most of its burst.
    fn judge(&self, usual: Option<Format>) -> Transmission {
        let Decoding { message, chance, quality, is_plain } = self.decoding;
        let needed = if Some(family(message.format)) == usual { SURE } else { SURE_OF_ODD_FORMAT };
        let needed = if self.is_mended { needed.max(SURE_IF_MENDED) } else { needed };
        let is_clear = chance >= SURE_IF_DISTURBED && is_plain;
        let span = seconds(self.slices.start)..seconds(self.slices.end);
        if chance >= needed && self.lead >= SURE_OF_PLACE && (is_clear || !self.is_disturbed) {
            return Transmission::new(span, Some(Found::Legacy(message)), quality, None);
        }
        let cause = if self.is_disturbed { Cause::Disturbed } else { Cause::Weak };
        Transmission::new(span, Some(Found::LostLegacy), quality, Some(cause))
    }
}

fn usual_family(burst: &[Reading]) -> Option<Format> {
    let families = || burst.iter().map(|reading| family(reading.decoding.message.format));
    let weight = |format| -> f32 {
        let alike = burst.iter().zip(families()).filter(|(_, other)| *other == format);
        alike.map(|(reading, _)| reading.decoding.chance).sum()
    };
    families().max_by(|&one, &other| weight(one).total_cmp(&weight(other)))
}

/// Where the messages are, in order, each with the index of its pair of tones. Where two pairs claim
/// the same audio, the likelier has it.
fn place(burst: &Burst) -> Vec<(usize, Placed)> {
    let mut claims = Vec::new();
    for (pair, shares) in burst.shares.iter().enumerate() {
        claims.extend(layout::place(shares).into_iter().map(|placed| (pair, placed)));
    }
    claims.sort_by(|one, other| other.1.score.total_cmp(&one.1.score));
    let mut kept: Vec<(usize, Placed)> = Vec::new();
    for claim in claims {
        if !kept.iter().any(|(_, placed)| placed.overlaps(&claim.1.slices)) {
            kept.push(claim);
        }
    }
    kept.sort_by_key(|(_, placed)| placed.slices.start);
    kept
}

/// The time of a slice, leaving out the silence that went first.
fn seconds(slice: usize) -> f64 {
    filter::seconds(slice.saturating_sub(GATE + MARGIN) * SLICE)
}

/// A check message belongs with the binary one that it follows.
fn family(format: Format) -> Format {
    if format == Format::Check { Format::Binary } else { format }
}
