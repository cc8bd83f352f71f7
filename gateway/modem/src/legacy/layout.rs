//! Where in a burst the messages are.
//!
//! Any four bytes of a burst can look like a message, and an alternating preamble is a valid one.
//! So the whole burst is explained at once, as the likeliest chain of noise, steady tone,
//! alternation, stray bytes and messages: the longest path through a graph of those pieces.

use std::f32::consts::LN_2;
use std::ops::Range;

use freshet_alert2::legacy::Message;

use super::formats::{TEMPLATES, Template};
use super::{BIT, BYTE_BITS};

/// The burst is measured at this many points in each bit.
pub(super) const SLICES_PER_BIT: usize = 8;
/// Samples in a slice.
pub(super) const SLICE: usize = BIT / SLICES_PER_BIT;
const BYTE: usize = BYTE_BITS * SLICES_PER_BIT;
/// Slices from one byte to the next, for a clock up to 2.5% off.
const SPACINGS: [usize; 5] = [BYTE, BYTE - 1, BYTE + 1, BYTE - 2, BYTE + 2];

/// The filtered noise is as wide as this many tones' correlators.
pub(super) const NOISE_WIDTH: f32 = 7.0;

// Costs are logarithms of how unlikely something is.
const TONE_COST: f32 = 2.0;
const CHANGE_COST: f32 = 6.0;
const SLIP_COST: f32 = 1.0;
const JUMP_COST: f32 = 3.0;
const STRAY_BYTE_COST: f32 = 8.0 * LN_2 + 8.0;

/// What the line is doing between messages. A steady tone is the state with that tone's index.
const NOISE: usize = 2;
const ALTERNATING: usize = 3;
/// Passed through on the way from any state to any other.
const CHANGING: usize = 4;
const STATES: usize = 5;

/// A message's place.
#[derive(Clone, Debug)]
pub(super) struct Placed {
    pub(super) slices: Range<usize>,
    /// The index of the tone that is a 1.
    pub(super) mark: usize,
    /// The logarithm of how much likelier it is than noise.
    pub(super) score: f32,
    /// The logarithm of how much likelier it is than the best account of the burst with a message
    /// across it.
    pub(super) lead: f32,
}

impl Placed {
    pub(super) fn overlaps(&self, slices: &Range<usize>) -> bool {
        self.slices.start.max(slices.start) + 2 * SLICES_PER_BIT < self.slices.end.min(slices.end)
    }
}

/// One piece of a burst, between two nodes. A node is a slice and a state.
#[derive(Clone, Copy)]
struct Edge {
    from: usize,
    to: usize,
    score: f32,
    is_message: bool,
}

/// The messages in a burst, given each tone's share of the power at each slice.
pub(super) fn place(shares: &[[f32; 2]]) -> Vec<Placed> {
    let edges = edges(shares);
    let nodes = (shares.len() + 1) * STATES;
    let last = shares.len() * STATES;
    let mut before = vec![f32::MIN; nodes];
    let mut after = vec![f32::MIN; nodes];
    before[..STATES].fill(0.0);
    after[last..].fill(0.0);
    let mut way_in = vec![None; nodes];
    for edge in &edges {
        if before[edge.from] + edge.score > before[edge.to] {
            before[edge.to] = before[edge.from] + edge.score;
            way_in[edge.to] = Some(edge);
        }
    }
    for edge in edges.iter().rev() {
        after[edge.from] = after[edge.from].max(edge.score + after[edge.to]);
    }

    let end =
        (last..nodes).max_by(|&one, &other| before[one].total_cmp(&before[other])).unwrap_or(last);
    let slices = |edge: &Edge| edge.from / STATES..edge.to / STATES;
    let mut placed: Vec<Placed> = std::iter::successors(way_in[end], |edge| way_in[edge.from])
        .filter(|edge| edge.is_message)
        .map(|edge| Placed {
            slices: slices(edge),
            mark: edge.from % STATES,
            score: edge.score,
            lead: f32::MAX,
        })
        .collect();
    for rival in edges.iter().filter(|edge| edge.is_message) {
        let lead = before[end] - (before[rival.from] + rival.score + after[rival.to]);
        let middle = |slices: &Range<usize>| slices.start.midpoint(slices.end);
        let is_same = |placed: &Placed| {
            placed.mark == rival.from % STATES
                && middle(&placed.slices).abs_diff(middle(&slices(rival))) < SLICES_PER_BIT
        };
        if !placed.iter().any(is_same) {
            let crossed = placed.iter_mut().filter(|placed| placed.overlaps(&slices(rival)));
            crossed.for_each(|placed| placed.lead = placed.lead.min(lead));
        }
    }
    placed
}

/// Every piece that the burst could hold, with each node's edges in before its edges out.
fn edges(shares: &[[f32; 2]]) -> Vec<Edge> {
    // The likelihood of a tone of any level in noise of any level. A click must not outweigh a byte.
    let score = |share: f32| -NOISE_WIDTH * (1.0 - share.min(0.85)).ln() - TONE_COST;
    let scores: Vec<[f32; 2]> = shares.iter().map(|shares| shares.map(score)).collect();
    let bytes = [0, 1]
        .map(|mark| scores.windows(BYTE).map(|scores| Byte::new(scores, mark)).collect::<Vec<_>>());
    let chances = TEMPLATES.each_ref().map(|template| (template, template.log_chance()));

    let mut edges = Vec::with_capacity(scores.len() * 16);
    for (at, tones) in scores.iter().enumerate() {
        let mut add = |from, to, slices: usize, score| {
            if at + slices <= scores.len() {
                let from = at * STATES + from;
                let to = (at + slices) * STATES + to;
                edges.push(Edge { from, to, score, is_message: slices > BYTE });
            }
        };
        (0..CHANGING).for_each(|state| add(state, CHANGING, 0, -CHANGE_COST));
        (0..CHANGING).for_each(|state| add(CHANGING, state, 0, 0.0));
        add(NOISE, NOISE, 1, 0.0);
        add(ALTERNATING, ALTERNATING, 1, -SLIP_COST);
        if let Some(next) = scores.get(at + SLICES_PER_BIT) {
            let two_bits = (tones[0] + next[1]).max(tones[1] + next[0]);
            add(ALTERNATING, ALTERNATING, 2 * SLICES_PER_BIT, two_bits);
        }
        for (mark, bytes) in bytes.iter().enumerate() {
            add(mark, mark, 1, tones[mark] / SLICES_PER_BIT as f32);
            // A tone whose phase jumps at each bit shows only when it is measured bit by bit.
            add(mark, mark, SLICES_PER_BIT, tones[mark] - JUMP_COST);
            let Some(first) = bytes.get(at).filter(|byte| byte.score > 0.0) else { continue };
            add(mark, mark, BYTE, first.score - STRAY_BYTE_COST);
            for spacing in SPACINGS.into_iter().filter(|spacing| at + 3 * spacing < bytes.len()) {
                let score =
                    message_score([0, 1, 2, 3].map(|index| &bytes[at + index * spacing]), &chances);
                if score > 0.0 {
                    add(mark, mark, 3 * spacing + BYTE, score);
                }
            }
        }
    }
    edges
}

/// The likeliest byte at one place.
struct Byte {
    value: u8,
    score: f32,
    /// What it costs to take each bit the other way.
    margins: [f32; 8],
}

impl Byte {
    fn new(scores: &[[f32; 2]], mark: usize) -> Self {
        let bit = |index: usize| scores[index * SLICES_PER_BIT];
        let mut byte = Self { value: 0, score: bit(0)[1 - mark] + bit(9)[mark], margins: [0.0; 8] };
        for (index, margin) in byte.margins.iter_mut().enumerate() {
            let zero = bit(index + 1)[1 - mark];
            let one = bit(index + 1)[mark];
            byte.value |= u8::from(one > zero) << index;
            byte.score += one.max(zero);
            *margin = (one - zero).abs();
        }
        byte
    }

    fn cost_of_fitting(&self, mask: u8, value: u8) -> f32 {
        let wrong = (self.value ^ value) & mask;
        // No format fixes a lower bit.
        (4..8).map(|bit| f32::from(wrong >> bit & 1) * self.margins[bit]).sum()
    }
}

fn message_score(bytes: [&Byte; 4], chances: &[(&Template, f32)]) -> f32 {
    let heard = Message::at_start_of(&bytes.map(|byte| byte.value)).map(|message| message.format);
    let fit = |&(template, log_chance): &(&Template, f32)| {
        let costs =
            (0..4).map(|at| bytes[at].cost_of_fitting(template.mask[at], template.value[at]));
        let checked = if heard == Some(template.format) { template.check_gain().ln() } else { 0.0 };
        log_chance + checked - costs.sum::<f32>()
    };
    bytes.iter().map(|byte| byte.score).sum::<f32>()
        + chances.iter().map(fit).fold(f32::MIN, f32::max)
}
