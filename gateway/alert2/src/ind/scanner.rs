//! Cutting a byte stream into text lines and binary strings.

use memchr::{memchr_iter, memchr2};

use super::binary::{Opening, Prefix};
use super::{Dialect, Place, hex_line};

/// The longest line, in bytes. The longest that a receiver can print is about 13,000.
pub const MAX_LINE: usize = 65_536;
/// Enough of a stream's end to hold the unfinished opening of a binary string.
const MAX_OPENING_LENGTH: usize = 16;

#[derive(Debug, PartialEq)]
pub(super) enum Unit<'a> {
    /// `whole` unless the line's end never came.
    Line {
        text: &'a [u8],
        whole: bool,
    },
    /// A binary string from its prefix on, and where its TLVs start.
    String {
        dialect: Dialect,
        bytes: &'a [u8],
        body_start: usize,
    },
    /// A binary string that ended early, with its length and the length that it promised.
    CutString {
        found: usize,
        promised: usize,
    },
    LongLine,
}

/// What has happened since the last byte.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Flow {
    Running,
    Paused,
    Ended,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scanner {
    /// Between pushes, at most one unfinished line or string remains.
    bytes: Vec<u8>,
    start: usize,
    /// How many bytes of the stream came before `bytes`.
    offset: u64,
    lines_ended: u64,
    after_carriage_return: bool,
    in_long_line: bool,
}

impl Scanner {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.start);
        self.offset += self.start as u64;
        self.start = 0;
        self.bytes.extend(bytes);
    }

    /// How many bytes have been pushed.
    pub(super) fn length(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }

    /// Whether a binary string has begun, or may have, and has not ended.
    pub(super) fn is_in_string(&self) -> bool {
        let rest = &self.bytes[self.start..];
        first_opening(rest, rest.len(), Flow::Running)
            .is_some_and(|(at, _)| rest.len() - at >= "AL22".len())
    }

    /// Forgets the unfinished line.
    pub(super) fn drop_line(&mut self) {
        self.start = self.bytes.len();
    }

    pub(super) fn next(&mut self, flow: Flow) -> Option<(Place, Unit<'_>)> {
        loop {
            if self.after_carriage_return && *self.bytes.get(self.start)? == b'\n' {
                self.start += 1;
            }
            self.after_carriage_return = false;
            let start = self.start;
            let rest = &self.bytes[self.start..];
            let line_end = memchr2(b'\n', b'\r', rest);
            let place = Place::Line(self.lines_ended + 1);

            let opening = first_opening(rest, line_end.unwrap_or(rest.len()), flow)
                .filter(|&(at, _)| !hex_line::leads_to_characters(&rest[..at]));
            let (length, whole) = match (opening, line_end) {
                (Some((0, Opening::Found(prefix))), _) => return self.string(prefix, flow),
                (Some((at, Opening::Found(_))), _) => (at, false),
                (Some((at, _)), Some(end)) if at < end => return None,
                (_, Some(end)) => (end, true),
                (_, None) if flow == Flow::Ended && !rest.is_empty() => (rest.len(), false),
                (_, None) if rest.len() > MAX_LINE => {
                    self.start += rest.len() - MAX_OPENING_LENGTH;
                    return (!std::mem::replace(&mut self.in_long_line, true))
                        .then_some((place, Unit::LongLine));
                }
                (_, None) => return None,
            };
            self.after_carriage_return = whole && rest[length] == b'\r';
            self.start += length + usize::from(whole);
            self.lines_ended += u64::from(whole);
            if std::mem::take(&mut self.in_long_line) {
                continue;
            }
            let text = &self.bytes[start..start + length];
            return Some((
                place,
                if length > MAX_LINE { Unit::LongLine } else { Unit::Line { text, whole } },
            ));
        }
    }

    fn string(&mut self, prefix: Prefix, flow: Flow) -> Option<(Place, Unit<'_>)> {
        let rest = &self.bytes[self.start..];
        let place = Place::Byte(self.offset + self.start as u64);
        let promised = prefix.length + prefix.body_length;
        let reach = promised.min(rest.len());
        // A string that lost bytes would take the start of the next as its own last values.
        let found = match first_opening(&rest[1..], reach - 1, flow) {
            Some((at, Opening::Found(_))) => at + 1,
            Some(_) if flow == Flow::Running => return None,
            _ if reach < promised && flow != Flow::Ended => return None,
            _ => reach,
        };
        self.start += found;
        self.in_long_line = false;
        if found < promised {
            return Some((place, Unit::CutString { found, promised }));
        }
        Some((
            place,
            Unit::String {
                dialect: prefix.dialect,
                bytes: &rest[..found],
                body_start: prefix.length,
            },
        ))
    }
}

/// The first place before `limit` where a binary string starts, or may yet turn out to.
fn first_opening(bytes: &[u8], limit: usize, flow: Flow) -> Option<(usize, Opening)> {
    memchr_iter(b'A', &bytes[..limit]).map(|at| (at, Opening::at_start_of(&bytes[at..]))).find(
        |(_, opening)| match opening {
            Opening::Found(_) => true,
            Opening::Unfinished => flow != Flow::Ended,
            Opening::None => false,
        },
    )
}
