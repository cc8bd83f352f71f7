//! A linear equaliser with a tap for each bit, fitted by least squares to bits that are known.

use super::coding::sign;
use crate::series::dot;

/// Added to each tap's own power, as a share of it, so that an empty band is not raised for ever.
const RIDGE: f64 = 3e-4;

/// How many bits on each side of a bit have a say in it.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) before: usize,
    pub(super) after: usize,
}

#[derive(Clone)]
pub(super) struct Equaliser {
    span: Span,
    taps: Vec<f32>,
}

impl Equaliser {
    /// The equaliser that brings the first levels closest to the bits that were sent.
    pub(super) fn fit(levels: &[f32], sent: &[bool], span: Span) -> Self {
        let wanted: Vec<f32> = sent.iter().copied().map(sign).skip(span.before).collect();
        let padded = padded(levels, Span { before: 0, ..span });
        let column = |tap: usize| &padded[tap..tap + wanted.len()];
        let length = span.before + 1 + span.after;
        let row = |tap: usize| {
            let mut row: Vec<f64> =
                (0..=tap).map(|other| dot(column(tap), column(other)).into()).collect();
            row[tap] = row[tap] * (1.0 + RIDGE) + f64::MIN_POSITIVE;
            row
        };
        let targets = (0..length).map(|tap| dot(column(tap), &wanted).into()).collect();
        let taps = solve((0..length).map(row).collect(), targets);
        Self { span, taps: taps.into_iter().map(|tap| tap as f32).collect() }
    }

    /// Each level, equalised. A clean bit comes out near ±1.
    pub(super) fn apply(&self, levels: &[f32]) -> Vec<f32> {
        let padded = padded(levels, self.span);
        padded.windows(self.taps.len()).map(|near| dot(near, &self.taps)).collect()
    }
}

fn padded(levels: &[f32], span: Span) -> Vec<f32> {
    [&vec![0.0; span.before], levels, &vec![0.0; span.after]].concat()
}

/// Solves a symmetric, positive system by Cholesky's method, given its lower triangle.
fn solve(mut lower: Vec<Vec<f64>>, mut values: Vec<f64>) -> Vec<f64> {
    for row in 0..values.len() {
        for column in 0..=row {
            let known: f64 = (0..column).map(|at| lower[row][at] * lower[column][at]).sum();
            let left = lower[row][column] - known;
            lower[row][column] =
                if column == row { left.sqrt() } else { left / lower[column][column] };
        }
        let known: f64 = (0..row).map(|at| lower[row][at] * values[at]).sum();
        values[row] = (values[row] - known) / lower[row][row];
    }
    for row in (0..values.len()).rev() {
        let known: f64 = (row + 1..values.len()).map(|at| lower[at][row] * values[at]).sum();
        values[row] = (values[row] - known) / lower[row][row];
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_is_undone_by_its_geometric_series() {
        let mut random = fastrand::Rng::with_seed(1);
        let sent: Vec<bool> = (0..500).map(|_| random.bool()).collect();
        let echo = |at: usize| at.checked_sub(1).map_or(0.0, |before| 0.5 * sign(sent[before]));
        let levels: Vec<f32> = (0..500).map(|at| -2.0 * (sign(sent[at]) + echo(at))).collect();
        let equaliser = Equaliser::fit(&levels, &sent, Span { before: 8, after: 1 });
        for (tap, expected) in equaliser.taps[6..].iter().zip([-0.125, 0.25, -0.5, 0.0]) {
            assert!((tap - expected).abs() < 0.005, "{:?}", equaliser.taps);
        }
    }
}
