//! The likeliest messages, found by following the likeliest beginnings bit by bit.

use std::sync::LazyLock;

use freshet_alert2::legacy::Message;

use super::carrier::{Measured, Model, Phases};
use super::formats::{TEMPLATES, UNFRAMED_SHARE, UNKNOWN_SHARE};
use super::{BYTE_BITS, MESSAGE_BITS};

const WIDTH: usize = 24;
/// A beginning this far behind the best, as a logarithm, is given up.
const HOPELESS: f32 = 14.0;

/// The explanations of forty bits: each template, then unknown bytes, then no bytes at all.
const UNKNOWN: usize = TEMPLATES.len();
const UNFRAMED: usize = UNKNOWN + 1;
const KINDS: usize = UNFRAMED + 1;

/// Forty bits, and the logarithm of how likely they are.
pub(super) struct Candidate {
    pub(super) bits: u64,
    /// The message that they are, or none when they are taken as something else.
    pub(super) message: Option<Message>,
    pub(super) score: f32,
}

#[derive(Clone, Copy, Default)]
struct Path {
    bits: u64,
    /// A bit for each kind of explanation that the bits so far have ruled out.
    ruled_out: usize,
    phases: Phases,
    likelihood: f32,
    score: f32,
}

/// What the formats say of one bit.
struct Prior {
    /// The kinds that each value rules out.
    rules_out: [usize; 2],
    /// For each set of kinds ruled out, the logarithm of the chance of the bits so far.
    log_chance: [f32; 1 << KINDS],
    /// For each kind, that chance itself.
    chances: [f32; KINDS],
}

static PRIORS: LazyLock<Vec<Prior>> = LazyLock::new(|| {
    let mut chances: [f32; KINDS] = std::array::from_fn(|kind| match kind {
        UNKNOWN => UNKNOWN_SHARE,
        UNFRAMED => UNFRAMED_SHARE,
        _ => TEMPLATES[kind].share,
    });
    let prior = |index| {
        let mut rules_out = [0; 2];
        for (kind, chance) in chances.iter_mut().enumerate() {
            match fixed_bit(kind, index) {
                Some(bit) => rules_out[usize::from(!bit)] |= 1 << kind,
                None => *chance /= 2.0,
            }
        }
        let left = |ruled_out: usize| (0..KINDS).filter(move |kind| ruled_out >> kind & 1 == 0);
        let log_chance =
            std::array::from_fn(|set| left(set).map(|kind| chances[kind]).sum::<f32>().ln());
        Prior { rules_out, log_chance, chances }
    };
    (0..MESSAGE_BITS).map(prior).collect()
});

fn fixed_bit(kind: usize, index: usize) -> Option<bool> {
    if kind == UNFRAMED {
        return None;
    }
    match (index / BYTE_BITS, index % BYTE_BITS) {
        (_, 0) => Some(false),
        (_, 9) => Some(true),
        (byte, place) => {
            let template = TEMPLATES.get(kind)?;
            let bit = 1 << (place - 1);
            (template.mask[byte] & bit != 0).then_some(template.value[byte] & bit != 0)
        }
    }
}

/// The candidates under one model. One with no message stands for all that were given up, so that
/// the scores add up to the model's whole likelihood.
pub(super) fn search(measured: &Measured, model: Model) -> Vec<Candidate> {
    let mut paths = vec![Path::default()];
    let mut log_share_kept = 0.0;
    for (index, prior) in PRIORS.iter().enumerate() {
        let follow = |path: &Path, bit: usize| {
            let (likelihood, phases) = path.phases.step(model, measured, index, bit);
            let likelihood = path.likelihood + likelihood;
            let ruled_out = path.ruled_out | prior.rules_out[bit];
            let score = likelihood + prior.log_chance[ruled_out];
            Path { bits: path.bits | (bit as u64) << index, ruled_out, phases, likelihood, score }
        };
        paths = paths.iter().flat_map(|path| [follow(path, 0), follow(path, 1)]).collect();
        paths.sort_unstable_by(|one, other| other.score.total_cmp(&one.score));
        let best = paths[0].score;
        paths.retain(|path| path.score >= best - HOPELESS || path.score.is_nan());
        if paths.len() > WIDTH {
            let weight =
                |paths: &[Path]| paths.iter().map(|path| (path.score - best).exp()).sum::<f32>();
            log_share_kept += (weight(&paths[..WIDTH]) / weight(&paths)).ln();
            paths.truncate(WIDTH);
        }
    }

    let best = paths[0];
    let kept: f32 = paths.iter().map(|path| (path.score - best.score).exp()).sum();
    let given_up = best.score + (kept * (-log_share_kept).exp_m1()).ln();
    let given_up = Candidate { bits: best.bits, message: None, score: given_up };
    paths.iter().flat_map(explanations).flatten().chain([given_up]).collect()
}

/// A whole path as a message, if it is one, and as something else.
fn explanations(path: &Path) -> [Option<Candidate>; 2] {
    let chance = |kind: usize| {
        if path.ruled_out >> kind & 1 == 0 { PRIORS[MESSAGE_BITS - 1].chances[kind] } else { 0.0 }
    };
    let candidate = |message, chance: f32| Candidate {
        bits: path.bits,
        message,
        score: path.likelihood + chance.ln(),
    };
    let bytes = [0, 1, 2, 3].map(|byte| (path.bits >> (byte * BYTE_BITS + 1)) as u8);
    let as_message =
        Message::at_start_of(&bytes).filter(|_| chance(UNKNOWN) > 0.0).and_then(|message| {
            let kind = TEMPLATES.iter().position(|template| template.format == message.format)?;
            Some(candidate(
                Some(message),
                chance(kind) * TEMPLATES[kind].check_gain() + chance(UNKNOWN),
            ))
        });
    let as_other =
        as_message.is_none().then(|| candidate(None, chance(UNKNOWN) + chance(UNFRAMED)));
    [as_message, as_other]
}
