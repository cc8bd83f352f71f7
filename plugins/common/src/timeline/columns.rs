//! Packing rows of whole numbers, a column at a time, into a few bytes a row.
//!
//! A column is its first number, the greatest common divisor of its steps, and each step in units
//! of that. A step that comes twice is followed by how many more times it comes. So dry weather
//! and regular reports take almost no room.

/// The most numbers in a row.
pub const MAX_COLUMNS: usize = 14;
/// One billionth is the finest step of a number that packs well.
const NANO: f64 = 1e9;

/// The numbers of one entry. Those that it does not need are 0.
pub type Row = [i64; MAX_COLUMNS];

/// A number as two columns: its billionths, or else its bits, if billionths would change it.
#[expect(clippy::cast_possible_truncation, reason = "the result is checked")]
pub fn split_number(number: f64) -> [i64; 2] {
    let billionths = (number * NANO).round() as i64;
    if billionths as f64 / NANO == number {
        return [billionths, 0];
    }
    [0, number.to_bits().cast_signed()]
}

/// The number that [`split_number`] was given.
pub fn join_number(billionths: i64, bits: i64) -> f64 {
    if bits == 0 { billionths as f64 / NANO } else { f64::from_bits(bits.cast_unsigned()) }
}

pub(super) fn pack(rows: &[Row], columns: usize) -> Vec<i64> {
    let mut packed = Vec::new();
    for column in 0..columns {
        let steps = || rows.windows(2).map(|pair| pair[1][column].wrapping_sub(pair[0][column]));
        let divisor = steps().fold(0, |divisor, step| gcd(divisor, step.unsigned_abs()));
        let unit = i64::try_from(divisor).unwrap_or(1);
        packed.extend([rows.first().map_or(0, |row| row[column]), unit]);
        if unit == 0 {
            continue;
        }
        let steps: Vec<i64> = steps().map(|step| step / unit).collect();
        for run in steps.chunk_by(|one, other| one == other) {
            packed.push(run[0]);
            if run.len() > 1 {
                packed.extend([run[0], run.len() as i64 - 2]);
            }
        }
    }
    packed
}

/// None if the numbers are not what [`pack`] makes of so many rows and columns.
pub(super) fn unpack(packed: &[i64], length: usize, columns: usize) -> Option<Vec<Row>> {
    let mut rows = vec![Row::default(); length];
    let mut numbers = packed.iter().copied();
    for column in 0..columns {
        let mut value = numbers.next()?;
        let unit = numbers.next()?;
        let mut step = None;
        let mut repeats = if unit == 0 { i64::MAX } else { 0 };
        rows.first_mut()?[column] = value;
        for row in &mut rows[1..] {
            if repeats > 0 {
                repeats -= 1;
            } else if step.replace(numbers.next()?) == step {
                repeats = numbers.next()?;
            }
            value = value.wrapping_add(step.unwrap_or(0).wrapping_mul(unit));
            row[column] = value;
        }
    }
    numbers.next().is_none().then_some(rows)
}

fn gcd(mut one: u64, mut other: u64) -> u64 {
    while other != 0 {
        (one, other) = (other, one % other);
    }
    one
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn rows(pairs: impl IntoIterator<Item = (i64, i64)>) -> Vec<Row> {
        let row = |(first, second)| std::array::from_fn(|at| [first, second, 0][at.min(2)]);
        pairs.into_iter().map(row).collect()
    }

    #[test]
    fn regular_reports_of_a_steady_value_take_seven_numbers() {
        let rows = rows((0..64).map(|report| (5000 + report * 900, 42)));
        assert_eq!(pack(&rows, 2), [5000, 900, 1, 1, 61, 42, 0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_rows_come_back(pairs in prop::collection::vec((any::<i64>(), 0..3_i64), 1..70)) {
            let rows = rows(pairs);
            prop_assert_eq!(unpack(&pack(&rows, 2), rows.len(), 2), Some(rows));
        }

        #[test]
        fn any_numbers_give_whole_rows_or_none(packed in prop::collection::vec(-2..3_i64, 0..12)) {
            prop_assert!(unpack(&packed, 4, 2).is_none_or(|rows| rows.len() == 4));
        }

        #[test]
        fn any_number_comes_back(number: f64) {
            let [billionths, bits] = split_number(number);
            prop_assert_eq!(join_number(billionths, bits), number);
        }
    }
}
