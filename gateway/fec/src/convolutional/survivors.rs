//! Viterbi's algorithm for a channel with memory, where each survivor carries its own account of it.

use super::Code;

/// A channel on which the likelihood of a bit depends on the bits before it.
pub trait Channel {
    /// All that a sequence of bits implies, with its likelihood.
    type Path: Copy;
    /// What was received for one bit.
    type Observation;

    /// What was received for the next bit, given the likeliest path so far.
    fn observe(&mut self, best: &Self::Path) -> Self::Observation;

    /// A path with one more bit.
    fn extend(&self, path: &Self::Path, observation: &Self::Observation, bit: bool) -> Self::Path;

    /// Greater for a likelier path.
    fn score(path: &Self::Path) -> f32;
}

/// The likeliest input bits, one for each pair in `sent`, and the path that they are.
pub(super) fn decode<C: Channel>(
    code: &Code,
    sent: &[[bool; 2]],
    channel: &mut C,
    start: C::Path,
) -> (Vec<bool>, C::Path) {
    let states = 1 << (code.constraint - 1);
    let outputs: Vec<[bool; 2]> =
        (0..).take(2 * states).map(|register| code.outputs(register)).collect();
    let mut paths = vec![start; states];
    let mut next = paths.clone();
    let mut best = start;
    // For each state at each step: whether the path into it came from the upper half.
    let mut from_upper = vec![false; sent.len() * states];

    for (step, (sent, choices)) in sent.iter().zip(from_upper.chunks_exact_mut(states)).enumerate()
    {
        let observations = sent.map(|is_sent| is_sent.then(|| channel.observe(&best)));
        let follow = |register: usize| {
            let mut path = paths[register / 2];
            for (observation, bit) in observations.iter().zip(outputs[register]) {
                if let Some(observation) = observation {
                    path = channel.extend(&path, observation, bit);
                }
            }
            path
        };
        // The encoder starts at zero, so the upper states take some steps to reach.
        let reached = 2 << step.min(code.constraint - 1);
        for state in 0..states.min(reached) {
            next[state] = follow(state);
            if reached > states {
                let upper = follow(state + states);
                choices[state] = C::score(&upper) > C::score(&next[state]);
                if choices[state] {
                    next[state] = upper;
                }
            }
            if state == 0 || C::score(&next[state]) > C::score(&best) {
                best = next[state];
            }
        }
        std::mem::swap(&mut paths, &mut next);
    }

    let mut bits = vec![false; sent.len()];
    let mut state = 0;
    for (bit, choices) in bits.iter_mut().zip(from_upper.chunks_exact(states)).rev() {
        *bit = state % 2 == 1;
        state = state / 2 + usize::from(choices[state]) * states / 2;
    }
    (bits, paths[0])
}
