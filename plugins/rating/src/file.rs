//! Reading a rating table, as a spreadsheet or an agency wrote it. Each row is used or refused.

use crate::cells::{self, lines};
use crate::columns::{Choice, Columns, Top, mentions_quantity};
use crate::table::Table;

/// A table of 100,000 steps has one row more than that.
const MAX_ROWS: usize = 110_000;
/// The first rows must be within so many lines.
const MAX_PREAMBLE: usize = 400;
/// A heading may have a line for names, one for units and one of dashes.
const MAX_HEADING_LINES: usize = 3;
const TOO_SHORT: &str = "it needs at least two rows of stage and discharge";

pub fn read(text: &str, choice: Choice) -> Result<Table, String> {
    let start = lines(text).take(MAX_PREAMBLE).filter(|(_, line)| !is_comment(line));
    let separator = cells::separator(start.clone().map(|(_, line)| line));
    let (mut top, heading_number) = top_of(start, separator).ok_or(TOO_SHORT)?;
    let preamble: Vec<&str> = lines(text).take(top.row_number - 1).map(|(_, line)| line).collect();
    top.hint = preamble.iter().copied().rfind(|line| mentions_quantity(line));
    let mut rows = Rows {
        columns: top.columns(choice)?,
        separator,
        headings: &top.headings,
        is_started: top.headings.iter().any(|line| mentions_quantity(line)),
        points: Vec::new(),
        mark: None,
        stray: None,
    };
    let mut cells = Vec::new();
    for (number, line) in lines(text).skip(heading_number) {
        cells::split(line, separator, &mut cells);
        rows.take(number, line, &cells)?;
    }
    let mut points = rows.points;
    let [first, .., last] = points[..] else { return Err(TOO_SHORT.into()) };
    if last.0 < first.0 {
        points.reverse();
    }
    points.shrink_to_fit();
    Ok(Table { points, is_logarithmic: is_logarithmic(&preamble), offsets: offsets(&preamble) })
}

/// The top of the table, and the number of the line after which its rows start.
fn top_of<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    separator: u8,
) -> Option<(Top<'a>, usize)> {
    let mut headings = Vec::new();
    let mut heading_number = 0;
    let mut first = None;
    let mut cells = Vec::new();
    for (number, line) in lines {
        cells::split(line, separator, &mut cells);
        match cells.iter().filter(|cell| cells::is_number(cell)).count() {
            // A title may have two numbers in it, and is then followed by a heading.
            0 if is_words(&cells) && (first.is_none() || mentions_quantity(line)) => {
                headings.insert(0, line);
                heading_number = number;
                first = None;
            }
            0 | 1 => {}
            _ if first.is_some() => break,
            _ => first = Some((number, cells.clone())),
        }
    }
    let (row_number, row) = first?;
    headings.truncate(MAX_HEADING_LINES);
    Some((Top { headings, hint: None, row, row_number, separator }, heading_number))
}

/// Whether cells say something, unlike a rule of dashes, an RDB's `16N` or a row of errors.
fn is_words(cells: &[&str]) -> bool {
    let is_word = |cell: &&str| {
        cell.contains(char::is_alphabetic)
            && !cell.starts_with(|first: char| first.is_ascii_digit())
    };
    // A row with a slip in each number has a digit in each cell. So has `m3/s`, but `m` has not.
    let is_mistyped = cells.len() > 1 && cells.iter().all(|cell| has_digit(cell));
    cells.iter().any(is_word) && !is_mistyped && !cells.iter().any(|cell| cells::is_error(cell))
}

fn has_digit(cell: &str) -> bool {
    cell.contains(|letter: char| letter.is_ascii_digit())
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '"']);
    let first = line.split(['\t', ';', '|', ',', ' ', '"']).next().unwrap_or_default();
    // A column that is too narrow for its number is saved as a row of these marks.
    let is_overflow = first.len() > 2
        && first.bytes().all(|byte| byte == b'#')
        && line.ends_with(|last: char| last.is_ascii_digit());
    line.starts_with('#') && !cells::is_error(first) && !is_overflow
}

struct Rows<'a> {
    columns: Columns,
    separator: u8,
    headings: &'a [&'a str],
    /// Whether a heading or a row has shown that the title is over.
    is_started: bool,
    points: Vec<(f64, f64)>,
    /// The decimal mark so far.
    mark: Option<u8>,
    /// A line with words in both columns. That is no fault in a footer.
    stray: Option<usize>,
}

impl Rows<'_> {
    fn take(&mut self, number: usize, line: &str, cells: &[&str]) -> Result<(), String> {
        let own = [self.columns.stage, self.columns.discharge]
            .map(|at| cells.get(at).copied().unwrap_or_default());
        let fault = |cause: &str| Err(format!("line {number} {cause}"));
        if cells.first().is_some_and(|first| first.starts_with('#')) && is_comment(line) {
            return Ok(());
        }
        let read = |cell| {
            cells::decimal(cell, self.separator).map_err(|cause| format!("line {number} {cause}"))
        };
        let has_more = cells.iter().skip(self.columns.width).any(|cell| cells::is_number(cell));
        match (read(own[0])?, read(own[1])?) {
            (Some(_), Some(_)) if has_more => fault(
                "has more numbers than the table has columns; save it with no row names, and no mark for thousands",
            ),
            (Some(stage), Some(discharge)) => self.add(number, stage, discharge),
            _ if own.into_iter().any(cells::is_error) => {
                fault("has a spreadsheet's error where a number should be")
            }
            (None, Some(_)) if !self.is_started => Ok(()),
            (None, None) if cells.iter().filter(|cell| cells::is_number(cell)).count() < 2 => {
                // An RDB gives its columns' widths as `16N`.
                let is_mistyped =
                    own.iter().all(|cell| has_digit(cell) && !cell.ends_with(['N', 'n']));
                let is_stray = self.separator != b' '
                    && (!self.points.is_empty() || self.is_started && is_mistyped)
                    && !own.contains(&"")
                    && line.as_bytes().contains(&self.separator)
                    && !self.headings.contains(&line);
                self.stray = self.stray.or(is_stray.then_some(number));
                Ok(())
            }
            _ => fault("is not a stage and a discharge"),
        }
    }

    fn add(
        &mut self,
        number: usize,
        stage: (f64, Option<u8>),
        discharge: (f64, Option<u8>),
    ) -> Result<(), String> {
        if let Some(stray) = self.stray {
            return Err(format!("line {stray} is not a stage and a discharge"));
        }
        for mark in [stage.1, discharge.1].into_iter().flatten() {
            if *self.mark.get_or_insert(mark) != mark {
                return Err(format!(
                    "by line {number} it has both `.` and `,` in its numbers; save it with no mark for thousands"
                ));
            }
        }
        self.is_started = true;
        let point = (stage.0, discharge.0);
        if let Some(&last) = self.points.last() {
            // A table in several parts repeats the row where two meet.
            if last == point {
                return Ok(());
            }
            let is_falling = self.points.get(1).unwrap_or(&point).0 < self.points[0].0;
            let (low, high) = if is_falling { (point, last) } else { (last, point) };
            if high.0 <= low.0 || high.1 < low.1 {
                return Err(format!("at line {number}, stage and discharge do not rise together"));
            }
        }
        if self.points.len() == MAX_ROWS {
            return Err(format!("it has more than {MAX_ROWS} rows; keep every tenth"));
        }
        self.points.push(point);
        Ok(())
    }
}

/// The value of a key in an RDB's comments, which a spreadsheet may have quoted.
fn rdb_value<'a>(preamble: &[&'a str], key: &str) -> Option<&'a str> {
    let mut comments = preamble.iter().filter(|line| line.contains("//RATING"));
    let (_, rest) = comments.find_map(|line| line.split_once(&format!("{key}=")))?;
    rest.trim_start_matches('"').split([' ', '\t', '"', ',', ';']).next()
}

fn is_logarithmic(preamble: &[&str]) -> bool {
    // The Bureau of Reclamation's tables say so in a line of their own.
    let says_so = |line: &&str| line.starts_with("Interpolation") && line.contains("LOGLOG");
    rdb_value(preamble, "EXPANSION") == Some("logarithmic") || preamble.iter().any(says_so)
}

fn offsets(preamble: &[&str]) -> Vec<(f64, f64)> {
    let number = |key: String| rdb_value(preamble, &key)?.parse::<f64>().ok();
    let part = |part: u8| {
        let from = if part == 1 { f64::MIN } else { number(format!("BREAKPOINT{}", part - 1))? };
        Some((from, number(format!("OFFSET{part}"))?))
    };
    (1..10).map_while(part).collect()
}
