//! Lines of a hex dump: from `xxd`, `hexdump -C` or `od`, from a terminal program, or typed.

use super::text::without_terminal_marks;

/// What a space becomes on its way through a web page or a PDF.
const NO_BREAK_SPACE: char = '\u{A0}';
/// The fewest bytes that make a line a dump, unless something else shows that it is one.
const MIN_BYTES: usize = 4;

#[derive(Debug, PartialEq)]
pub(super) struct HexLine {
    pub(super) bytes: Vec<u8>,
    /// The line starts with an offset, so its end says nothing about where a message ends.
    pub(super) continuous: bool,
}

/// What the line before was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trailer {
    Other,
    /// A short line counts too.
    Hex,
    /// A line with an offset, so a number at the start is one too.
    Offset,
}

pub(super) fn parse(line: &str, after: Trailer) -> Option<HexLine> {
    let line = without_terminal_marks(line);
    let line =
        if line.contains(NO_BREAK_SPACE) { line.replace(NO_BREAK_SPACE, " ").into() } else { line };
    let line = &*line;
    if line.starts_with('#') {
        return None;
    }
    if let Some(bytes) = after_offset(line, after) {
        return Some(HexLine { bytes, continuous: true });
    }
    let line = line.split_once('#').map_or(line, |(before, _comment)| before);
    let bytes = match groups(line) {
        Some(bytes)
            if bytes.len() >= MIN_BYTES || (after != Trailer::Other && !bytes.is_empty()) =>
        {
            bytes
        }
        _ => line
            .split('\t')
            .filter_map(after_prefix)
            .filter(|bytes| bytes.len() >= MIN_BYTES)
            .max_by_key(Vec::len)?,
    };
    Some(HexLine { bytes, continuous: false })
}

/// The bytes of a line that is known to be hex.
pub fn hex_bytes(line: &str) -> Option<Vec<u8>> {
    parse(line, Trailer::Hex).map(|line| line.bytes)
}

/// Whether a line that did not parse was meant as hex: most of its words are, or it is the `*` with
/// which dump tools leave out repeated lines.
pub(super) fn is_spoilt(line: &str) -> bool {
    let words = line.split_whitespace();
    let pairs = words.clone().filter(|word| word.len() == 2 && is_hex(word)).count();
    line == "*"
        || (!line.starts_with('#') && pairs >= MIN_BYTES - 1 && pairs * 4 >= words.count() * 3)
}

/// Whether what follows this start of a line is in a dump tool's column of characters.
pub(super) fn leads_to_characters(start: &[u8]) -> bool {
    let bytes = str::from_utf8(start).ok().and_then(|start| after_offset(start, Trailer::Offset));
    bytes.is_some_and(|bytes| bytes.len() >= MIN_BYTES)
}

/// The bytes between a dump tool's offset and its column of characters.
fn after_offset(line: &str, after: Trailer) -> Option<Vec<u8>> {
    // Most tools end with a line that has only the length.
    let (first, rest) = line.split_once(' ').or((after == Trailer::Offset).then_some((line, "")))?;
    let offset = first.strip_suffix(':').unwrap_or(first);
    let is_xxd = first.ends_with(':');
    // The six or seven digits of `od` run out of leading zeros after a mebibyte or two.
    let may_be_offset =
        offset.starts_with('0') || after == Trailer::Offset && (6..=7).contains(&offset.len());
    if !(4..=8).contains(&offset.len()) || !may_be_offset || !is_hex(offset) {
        return None;
    }
    let rest = rest.trim_start();
    let end = [if is_xxd { "  " } else { "   " }, "|", ">"]
        .iter()
        .filter_map(|mark| rest.find(mark))
        .min();
    let columns = &rest[..end.unwrap_or(rest.len())];
    // Without these tools' colon, wider groups are words in the machine's byte order.
    (is_xxd || columns.split_whitespace().all(|group| group.len() == 2)).then(|| groups(columns))?
}

/// The bytes that end a text, after a time or a label such as `RX:`.
fn after_prefix(text: &str) -> Option<Vec<u8>> {
    let text = text.trim();
    let ends_prefix = |word: &&str| word.ends_with([']', ')', '>', ':']) || is_clock_time(word);
    let prefix_end = text.split_inclusive(' ').scan(0, |end, word| {
        *end += word.len();
        Some((*end, word.trim_end()))
    });
    let start = prefix_end.filter(|(_, word)| ends_prefix(word)).last().map_or(0, |(end, _)| end);
    let rest = &text[start..];
    // Alone in a column, a run of digits is more likely a number.
    groups(rest).filter(|_| start > 0 || rest.contains(' '))
}

/// `17:52:48`, with any date before it and any fraction or zone after.
fn is_clock_time(word: &str) -> bool {
    (2..=3).contains(&word.matches(':').count())
        && (word.matches(':').count() == 2 || word.contains('T'))
}

/// Groups of hex digits, parted by spaces, commas, colons or dashes, and nothing else.
fn groups(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut widths = Vec::new();
    for group in text.split([' ', ',', ':', '-']).filter(|group| !group.is_empty()) {
        let digits = group.strip_prefix("0x").or_else(|| group.strip_prefix("0X")).unwrap_or(group);
        bytes.extend(hex::decode(digits).ok()?);
        widths.push(digits.len());
    }
    // A date and time are hex digits in groups too, but not groups of one width or one separator.
    let separators = [',', ':', '-'].iter().filter(|&&separator| text.contains(separator)).count();
    let punctuated = text.contains([':', '-']);
    let is_date_or_time = separators > 1
        || (punctuated && (text.trim().contains(' ') || widths.iter().any(|&width| width != 2)));
    (!is_date_or_time).then_some(bytes)
}

fn is_hex(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tools_form_gives_the_same_bytes() {
        let lines = [
            "7B 6F FC DF",
            "7b6ffcdf",
            "\x1b[1m7B\u{A0}6F FC DF\x1b[0m\0",
            "0x7B, 0x6F, 0xFC, 0xDF  # a gauge",
            "7B:6F:FC:DF",
            "7B-6F-FC-DF",
            "00000010: 7b6f fcdf                                {o..",
            "00000010  7b 6f fc df                                       |{o..|",
            "0000020 7b 6f fc df",
            "000010 7b 6f fc df  >{o..<",
            "0010   7b 6f fc df                                       {o..",
            "[2026-05-12 17:52:48.123] 7B 6F FC DF",
            "2026-05-12 17:52:48 7B 6F FC DF",
            "2026-05-12T17:52:48+02:00 RX: 7B6FFCDF",
            "17:52:48.123 -> 7B 6F FC DF",
            "binary\t7B 6F FC DF\t30670000\t1022",
        ];
        for line in lines {
            assert_eq!(
                parse(line, Trailer::Other).map(|line| line.bytes),
                Some(vec![0x7B, 0x6F, 0xFC, 0xDF]),
                "{line}"
            );
        }
    }

    #[test]
    fn dates_words_and_short_numbers_are_no_dump() {
        for line in [
            "2026-05-12 17:52:48",
            "2026-05-12",
            "Connected to COM3",
            "12 34",
            "# 7B 6F FC DF",
            "7B 6F FC D",
        ] {
            assert_eq!(parse(line, Trailer::Other), None, "{line}");
        }
        assert_eq!(parse("12 34", Trailer::Hex).unwrap().bytes, [0x12, 0x34]);
    }

    #[test]
    fn a_closing_length_and_a_large_offset_are_not_bytes() {
        for (line, bytes) in [("00000008", vec![]), ("000008", vec![]), ("100000 7b", vec![0x7B])] {
            assert_eq!(parse(line, Trailer::Offset), Some(HexLine { bytes, continuous: true }));
        }
    }
}
