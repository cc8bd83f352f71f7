//! Text records, wherever they start in a line.

mod api11;
mod api20;
mod fields;

use std::borrow::Cow;

use fields::TextFields;

use super::Dialect;
use super::record::Record;

/// The most places in one line where a record is looked for.
const MAX_STARTS: usize = 8;

/// A line's record or what is wrong with it, and its dialect.
pub(super) type ParsedLine = (Dialect, Result<Record, String>);

/// Reads the record in a line, after any time prefix or noise. Gives none for other lines.
pub(super) fn parse(line: &str) -> Option<ParsedLine> {
    let line = without_terminal_marks(line);
    let mut first_failure = None;
    for (start, dialect) in starts(&line).take(MAX_STARTS) {
        let cells = split(&line[start..]);
        let mut fields = TextFields::new(&cells);
        let record = match dialect {
            Dialect::Api20Text => api20::parse(&mut fields),
            _ => api11::parse(&mut fields, dialect),
        };
        if record.is_ok() {
            return Some((dialect, record));
        }
        first_failure.get_or_insert((dialect, record));
        // Read without its prefix, the same record could pass for Campbell's with fields astray.
        if dialect != Dialect::Campbell && !line[start + 1..].contains("AL") {
            break;
        }
    }
    first_failure
}

/// Whether a line begins with a record, whole or not.
pub(super) fn starts_record(line: &str) -> bool {
    starts(line).next().is_some_and(|(at, _)| at == 0)
}

/// Takes off what terminal programs add: colour codes, and line ends spelled out.
pub(super) fn without_terminal_marks(line: &str) -> Cow<'_, str> {
    let mut line = line.trim_matches(|c: char| c.is_whitespace() || c == '\0');
    while let Some(rest) =
        ["<CR>", "<LF>", "^M", "\\r", "\\n"].iter().find_map(|mark| line.strip_suffix(mark))
    {
        line = rest.trim_end();
    }
    if !line.contains('\x1b') {
        return line.into();
    }
    let mut pieces = line.split("\x1b[");
    let first = pieces.next().unwrap_or_default();
    pieces.fold(Cow::Borrowed(first), |text, piece| {
        let after_code =
            piece.split_once(|c: char| c.is_ascii_alphabetic()).map_or("", |(_, rest)| rest);
        Cow::Owned(text.into_owned() + after_code)
    })
}

fn starts(line: &str) -> impl Iterator<Item = (usize, Dialect)> {
    let bytes = line.as_bytes();
    bytes.iter().enumerate().filter_map(move |(at, byte)| {
        if !matches!(byte, b'A' | b'C' | b'M' | b'N' | b'P' | b'S') {
            return None;
        }
        let rest = &line[at..];
        let follows_word = at > 0 && bytes[at - 1].is_ascii_alphanumeric();
        if rest.starts_with("ALERT2A,") {
            return Some((at, Dialect::Api11Text));
        }
        if rest.starts_with("AL22a,") {
            return Some((at, Dialect::Api20Text));
        }
        // A hex byte can end in A or C. No field ends in the other letters.
        if follows_word && matches!(byte, b'A' | b'C') || line[..at].ends_with("M,") {
            return None;
        }
        api11::is_bare_record(rest).then_some((at, Dialect::Campbell))
    })
}

fn split(record: &str) -> Vec<Cow<'_, str>> {
    if !record.contains('"') {
        let mut cells = Vec::with_capacity(record.len() / 2);
        // A list of characters is looked for in a plain loop, which suits fields so short.
        cells.extend(record.split([',']).map(|cell| Cow::Borrowed(cell.trim())));
        return cells;
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .trim(csv::Trim::All)
        .from_reader(record.as_bytes());
    let row = reader.records().next().and_then(Result::ok).unwrap_or_default();
    row.iter().map(|cell| Cow::Owned(cell.to_owned())).collect()
}
