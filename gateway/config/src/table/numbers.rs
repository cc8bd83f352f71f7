//! Numbers in cells, which a spreadsheet writes with its country's marks.
//!
//! `0,35` and `5,280.5` can mean only one thing. `1,250` can mean two, so it goes by the table's
//! other numbers, and is refused if they do not tell.

/// The decimal marks that a table's numbers plainly have.
#[derive(Clone, Copy, Default)]
pub(super) struct DecimalMarks {
    point: bool,
    comma: bool,
}

impl DecimalMarks {
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a str>, separator: u8) -> Self {
        let mut marks = Self::default();
        for readings in cells.map(|cell| [read(cell, '.', ','), read(cell, ',', '.')]) {
            marks.point |= matches!(readings, [Some(_), None]);
            marks.comma |= matches!(readings, [None, Some(_)]);
        }
        // Spreadsheets put commas between cells only where they do not put them in numbers.
        marks.point |= separator == b',' && !marks.comma;
        marks
    }

    /// A cell as YAML writes that number, if it is one.
    pub(super) fn number(self, cell: &str) -> Result<Option<String>, String> {
        match (read(cell, '.', ','), read(cell, ',', '.')) {
            (Some(by_point), Some(by_comma)) if by_point != by_comma => match self {
                Self { point: true, comma: false } => Ok(Some(by_point)),
                Self { point: false, comma: true } if cell.contains(',') => Ok(Some(by_comma)),
                _ => Err(format!(
                    "`{cell}` could be {by_point} or {by_comma}; write it with no mark for thousands, or with a fourth decimal"
                )),
            },
            (by_point, by_comma) => Ok(by_point.or(by_comma)),
        }
    }
}

/// The number that a cell is, if it is one that has these marks.
fn read(cell: &str, decimal: char, thousands: char) -> Option<String> {
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
    let marks = [thousands, ' ', '\''];
    let groups: Vec<&str> = whole.split(marks).collect();
    let is_grouped_well = match &groups[..] {
        [_] => true,
        [first, rest @ ..] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && rest.iter().all(|group| group.len() == 3)
        }
        [] => false,
    };
    let number = cell.replace(marks, "").replace(decimal, ".");
    let is_finite = number.parse().is_ok_and(f64::is_finite);
    (is_grouped_well && !fraction.contains(marks) && is_finite).then_some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(cell: &str, others: &[&str], separator: u8) -> String {
        let marks = DecimalMarks::of(others.iter().copied(), separator);
        marks.number(cell).map_or("refused".into(), |number| number.unwrap_or("text".into()))
    }

    #[test]
    fn a_number_that_can_mean_one_thing_needs_no_others() {
        let cells = ["0,350", "-12,5", "5,280.5", "5.280,5", "1,000,000", "1 250", "1.5E+03", "7"];
        assert_eq!(
            cells.map(|cell| number(cell, &[], b'\t')),
            ["0.350", "-12.5", "5280.5", "5280.5", "1000000", "1250", "1.5E+03", "7"]
        );
        assert_eq!(["9 ft", "1,2,3", "inf", "-", ""].map(|it| number(it, &[], b',')), ["text"; 5]);
    }

    #[test]
    fn one_that_can_mean_two_goes_by_the_table_or_is_refused() {
        assert_eq!(number("1,250", &[], b','), "1250");
        assert_eq!(number("1.250", &[], b','), "1.250");
        assert_eq!(number("1,250", &["0,5"], b','), "1.250");
        assert_eq!(number("1,250", &["0.5"], b';'), "1250");
        assert_eq!(number("1,250", &[], b';'), "refused");
        assert_eq!(number("1.250", &["0,5"], b';'), "refused");
        assert_eq!(number("1,250", &["0,5", "0.5"], b';'), "refused");
    }
}
