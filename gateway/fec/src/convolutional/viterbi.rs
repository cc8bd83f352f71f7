//! Viterbi's algorithm, eight states at a time: SSE2 on x86-64, NEON on arm64, and plain arrays
//! on anything else.
//!
//! States `i` and `i + states / 2` both lead to `2i` and `2i + 1`. Since each polynomial taps both
//! ends of the register, the four branches between them score `+m`, `-m`, `-m` and `+m`.

use wide::i16x8;

use super::Code;

const LANES: usize = 8;
/// Further behind than a real path can fall, with room below it.
const UNREACHED: i16 = i16::MIN / 2;

/// The likeliest input bits, one for each pair of soft bits.
pub(crate) fn decode(code: &Code, pairs: &[[i8; 2]]) -> Vec<bool> {
    let states = 1 << (code.constraint - 1);
    let signs = branch_signs(code, states);
    let mut start = [UNREACHED; LANES];
    start[0] = 0;
    let mut scores = vec![i16x8::splat(UNREACHED); states / LANES];
    scores[0] = start.into();
    let mut next = scores.clone();
    // A bit for each state at each step: whether the path into it came from the upper half.
    let mut choices = vec![0u8; pairs.len() * scores.len()];

    for (pair, choices) in pairs.iter().zip(choices.chunks_exact_mut(scores.len())) {
        let [a, b] = pair.map(|soft| i16x8::splat(soft.into()));
        // Only differences matter, and taking one score off all keeps them in range.
        let base = i16x8::splat(scores[0].to_array()[0]);
        let (lower, upper) = scores.split_at(signs.len());
        let sources = lower.iter().zip(upper).zip(&signs);
        let targets = next.as_chunks_mut().0.iter_mut().zip(choices.as_chunks_mut().0);
        for (((&lower, &upper), &[sign_a, sign_b]), (next, choices)) in sources.zip(targets) {
            let lower = lower - base;
            let upper = upper - base;
            let branch = a * sign_a + b * sign_b;
            let even = [lower + branch, upper - branch];
            let odd = [lower - branch, upper + branch];
            *next = [even[0].max(even[1]), odd[0].max(odd[1])];
            *next = [next[0].interleave_low(next[1]), next[0].interleave_high(next[1])];
            *choices = [even, odd]
                .map(|[lower, upper]| upper.simd_gt(lower).to_bitmask().to_le_bytes()[0]);
        }
        std::mem::swap(&mut scores, &mut next);
    }

    let mut bits = vec![false; pairs.len()];
    let mut state = 0;
    for (bit, choices) in bits.iter_mut().zip(choices.chunks_exact(scores.len())).rev() {
        let source = state / 2;
        let newest = state % 2;
        *bit = newest == 1;
        let from_upper = choices[source / LANES * 2 + newest] >> (source % LANES) & 1;
        state = source + usize::from(from_upper) * states / 2;
    }
    bits
}

/// For each state of the lower half, the two outputs of its branch on a 0, as ±1.
fn branch_signs(code: &Code, states: usize) -> Vec<[i16x8; 2]> {
    let outputs: Vec<[bool; 2]> =
        (0..).step_by(2).take(states / 2).map(|register| code.outputs(register)).collect();
    let signs = |lanes: &[[bool; 2]; LANES]| {
        [0, 1].map(|output| lanes.map(|bits| if bits[output] { 1 } else { -1 }).into())
    };
    outputs.as_chunks().0.iter().map(signs).collect()
}
