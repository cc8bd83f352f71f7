//! From filtered audio to messages: hold the audio while it sounds like a pair of tones, and then
//! read the whole burst.

use std::ops::Range;

use freshet_alert2::legacy::Format;

use super::detector::{Tone, power};
use super::layout::{self, Placed, SLICE, SLICES_PER_BIT};
use super::reader::{self, Decoding};
use super::{BAUD, BIT, MESSAGE_BITS, Tones};
use crate::filter::RATE;
use crate::tape::Tape;
use crate::{Event, Found};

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
/// How much likelier, as a logarithm, its place in the burst must be than any other.
const SURE_OF_PLACE: f32 = 3.0;

pub(crate) struct Demodulator {
    /// Differenced, which takes out any offset, hum and squelch tone.
    audio: Tape<f32>,
    last_sample: f32,
    pairs: Vec<Pair>,
    /// The next slice to measure.
    slice: usize,
    /// From the start of the burst being held to the last slice at which the gate was open.
    burst: Option<Range<usize>>,
}

struct Pair {
    tones: [Tone; 2],
    /// Each tone's share of the power in the bit that starts at each slice.
    shares: Tape<[f32; 2]>,
    gate_sum: f64,
}

impl Demodulator {
    pub(crate) fn new(pairs: &[Tones]) -> Self {
        // Silence goes first, so that there is always a gate's length and a margin to look back on.
        let slice = GATE + MARGIN;
        let mut audio = Tape::default();
        let mut shares = Tape::default();
        audio.extend(vec![0.0; slice * SLICE]);
        shares.extend(vec![[0.0; 2]; slice]);
        let pair =
            |&tones| Pair { tones: Tone::pair(tones), shares: shares.clone(), gate_sum: 0.0 };
        Self {
            audio,
            last_sample: 0.0,
            pairs: pairs.iter().map(pair).collect(),
            slice,
            burst: None,
        }
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.burst.is_some()
    }

    pub(crate) fn push(&mut self, filtered: &[f32], events: &mut Vec<Event>) {
        let difference = |&sample: &f32| sample - std::mem::replace(&mut self.last_sample, sample);
        self.audio.extend(filtered.iter().map(difference));
        while self.slice * SLICE + BIT <= self.audio.end() {
            if self.measure_slice() {
                let start = self.slice - GATE - MARGIN;
                self.burst.get_or_insert(start..start).end = self.slice;
            }
            let Some(Range { start, end }) = self.burst else { continue };
            if self.slice > end + MARGIN {
                self.read(start..self.slice, self.slice, events);
                self.burst = None;
            } else if self.slice > start + MAX_BURST_LENGTH {
                let done = self.read(start..self.slice, self.slice - 3 * MESSAGE, events);
                self.burst = Some(done..end);
            }
        }
        let held = self.burst.as_ref().map_or(self.slice, |burst| burst.start);
        let needed = held.min(self.slice - GATE - MARGIN);
        self.audio.forget_before(needed * SLICE);
        self.pairs.iter_mut().for_each(|pair| pair.shares.forget_before(needed));
    }

    /// Returns whether the gate is open.
    fn measure_slice(&mut self) -> bool {
        let bit = self.audio.at(self.slice * SLICE..self.slice * SLICE + BIT);
        let whole = power(bit) + 1e-14;
        let mut is_open = false;
        for Pair { tones, shares, gate_sum } in &mut self.pairs {
            let [space, mark] = tones.each_ref().map(|tone| tone.measure(bit).norm_sqr() / whole);
            let [old_space, old_mark] = shares.at(self.slice - GATE..self.slice)[0];
            shares.extend([[space, mark]]);
            *gate_sum += f64::from(space.max(mark)) - f64::from(old_space.max(old_mark));
            is_open |= *gate_sum > f64::from(GATE_SHARE) * GATE as f64;
        }
        self.slice += 1;
        is_open
    }

    /// Reads the messages in some slices that start before `limit`. Returns where to go on from.
    fn read(&self, slices: Range<usize>, limit: usize, events: &mut Vec<Event>) -> usize {
        let audio = self.audio.at(slices.start * SLICE..slices.end * SLICE);
        let mut placed = self.place(slices.clone());
        placed.retain(|(_, placed)| slices.start + placed.slices.start < limit);
        let read = |(pair, placed): &(&Pair, Placed)| {
            Some((placed.clone(), reader::read(audio, &pair.tones, placed)?))
        };
        let readings: Vec<(Placed, Decoding)> = placed.iter().filter_map(read).collect();

        let seconds = |slice: usize| {
            ((slices.start + slice).saturating_sub(GATE + MARGIN) * SLICE) as f64 / RATE as f64
        };
        let is_near = |one: &(Placed, _), next: &(Placed, _)| {
            next.0.slices.start < one.0.slices.end + MAX_GAP
        };
        for burst in readings.chunk_by(is_near) {
            let weight = |format| -> f32 {
                let alike =
                    burst.iter().filter(|(_, other)| family(other.message.format) == format);
                alike.map(|(_, other)| other.chance).sum()
            };
            let formats = burst.iter().map(|(_, reading)| family(reading.message.format));
            let usual = formats.max_by(|&one, &other| weight(one).total_cmp(&weight(other)));
            events.extend(burst.iter().map(|(placed, Decoding { message, chance, quality })| {
                let needed =
                    if Some(family(message.format)) == usual { SURE } else { SURE_OF_ODD_FORMAT };
                let is_sure = *chance >= needed && placed.lead >= SURE_OF_PLACE;
                Event {
                    seconds: seconds(placed.slices.start)..seconds(placed.slices.end),
                    found: if is_sure { Found::Legacy(*message) } else { Found::LostLegacy },
                    quality: *quality,
                }
            }));
        }
        // Going on from the last stop bit keeps the next message's place certain.
        let last_end =
            placed.last().map(|(_, placed)| slices.start + placed.slices.end - SLICES_PER_BIT);
        last_end.unwrap_or(0).max(limit.saturating_sub(MESSAGE / 2))
    }

    /// Where the messages are, in order. Where two pairs claim the same audio, the likelier has it.
    fn place(&self, slices: Range<usize>) -> Vec<(&Pair, Placed)> {
        let mut claims = Vec::new();
        for pair in &self.pairs {
            claims.extend(
                layout::place(pair.shares.at(slices.clone()))
                    .into_iter()
                    .map(|placed| (pair, placed)),
            );
        }
        claims.sort_by(|one, other| other.1.score.total_cmp(&one.1.score));
        let mut kept: Vec<(&Pair, Placed)> = Vec::new();
        for claim in claims {
            if !kept.iter().any(|(_, placed)| placed.overlaps(&claim.1.slices)) {
                kept.push(claim);
            }
        }
        kept.sort_by_key(|(_, placed)| placed.slices.start);
        kept
    }
}

/// A check message belongs with the binary one that it follows.
fn family(format: Format) -> Format {
    if format == Format::Check { Format::Binary } else { format }
}
