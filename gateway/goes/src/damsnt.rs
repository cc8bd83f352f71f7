//! A DAMS-NT demodulator's stream of messages, missed-message blocks and keep-alives.
//!
//! It follows version 8.2 of the DAMS-NT interface.

use freshet_model::{Details, Finding, Message, Place};

use crate::dcp::{self, Dcp, decimal, letters};

const MESSAGE: &[u8; 4] = b"SM\r\n";
const MISSED: &[u8; 4] = b"MM\r\n";
const HEADER: usize = 55;
const MISSED_BLOCK: usize = 51;
const MAX_PAYLOAD_LENGTH: usize = 16_384;
const MAX_LINE_LENGTH: usize = 128;

const PARITY_ERRORS: u8 = 0x01;
const BINARY: u8 = 0x02;
const BIT_ERRORS: u8 = 0x04;
const NO_END: u8 = 0x08;
const CARRIER_LINE: u8 = 0x10;
const STATISTICS_LINE: u8 = 0x20;

/// Whether some bytes hold the start of a DAMS-NT record.
pub fn is_stream(bytes: &[u8]) -> bool {
    let starts_record = |rest: &[u8]| {
        rest.strip_prefix(MESSAGE).and(rest.first_chunk()).and_then(header).is_some()
            || rest.strip_prefix(MISSED).and(rest.first_chunk()).and_then(missed).is_some()
    };
    bytes.starts_with(b"NONE\r\n")
        || memchr::memmem::find_iter(bytes, b"M\r\n")
            .any(|at| starts_record(&bytes[at.saturating_sub(1)..]))
}

/// Reads one connection or one saved stream.
#[derive(Clone)]
pub struct Reader {
    start: [u8; 4],
    pending: Vec<u8>,
    offset: u64,
    has_records: bool,
}

impl Default for Reader {
    fn default() -> Self {
        Self::new(*MESSAGE)
    }
}

/// What the bytes at some place are.
enum ParseResult {
    /// What the bytes are is not known until more have come.
    Wait,
    Skip,
    Record(Result<Box<Message>, String>, usize),
}

impl Reader {
    /// For a demodulator whose messages start with another pattern than `SM` CR LF.
    pub fn new(start: [u8; 4]) -> Self {
        Self { start, pending: Vec::new(), offset: 0, has_records: false }
    }

    /// Whether a record or a keep-alive has come.
    pub fn has_records(&self) -> bool {
        self.has_records
    }

    /// Takes the next bytes, cut anywhere.
    pub fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        self.pending.extend(bytes);
        self.read(false, found);
    }

    /// Ends the stream. A message that has all of its payload is given.
    pub fn finish(mut self, found: &mut Vec<Finding>) {
        self.read(true, found);
    }

    fn read(&mut self, has_ended: bool, found: &mut Vec<Finding>) {
        let mut at = 0;
        while let Some(pattern) = self.pending[at..].first_chunk() {
            let rest = &self.pending[at..];
            let step = match (pattern, rest.first_chunk()) {
                _ if *pattern == self.start => message(rest, has_ended),
                (MISSED, Some(block)) => ParseResult::Record(
                    missed(block).map(Box::new).ok_or("a missed-message block is malformed".into()),
                    MISSED_BLOCK,
                ),
                (MISSED, None) => ParseResult::Wait,
                // Keep-alives, and whatever a vendor adds.
                _ => ParseResult::Skip,
            };
            let (record, length) = match step {
                ParseResult::Wait if has_ended => {
                    (Err("the stream ends in the middle of a message".into()), 0)
                }
                ParseResult::Wait => break,
                ParseResult::Record(record, length) => (record, length),
                ParseResult::Skip => {
                    self.has_records |= pattern == b"NONE";
                    at += 1;
                    continue;
                }
            };
            // Another record may start inside a broken one.
            let step = if record.is_ok() { length } else { pattern.len() };
            self.has_records |= record.is_ok();
            found.push(Finding::of(
                Place::Byte(self.offset + at as u64),
                record.map(|message| *message),
            ));
            at += step;
        }
        self.offset += at as u64;
        self.pending.drain(..at);
    }
}

fn header(header: &[u8; HEADER]) -> Option<(Dcp, u8, usize)> {
    let flags = u8::from_str_radix(letters(&header[32..34])?, 16).ok()?;
    let length = usize::try_from(decimal(&header[50..])?)
        .ok()
        .filter(|&length| length <= MAX_PAYLOAD_LENGTH)?;
    let mut details = dcp::signal_details(header[26..].first_chunk()?);
    channel_details(&mut details, header);
    let code = if flags & (PARITY_ERRORS | BIT_ERRORS | NO_END) == 0 { 'G' } else { '?' };
    let mut dcp =
        Dcp::new(dcp::address(&header[42..50])?, dcp::time(&header[15..26])?, code, &[], details);
    dcp.is_binary = flags & BINARY != 0;
    dcp.cut = (flags & NO_END != 0).then(|| "the signal was lost before its end".into());
    Some((dcp, flags, length))
}

fn channel_details(details: &mut Details, record: &[u8]) {
    details
        .number("channel", decimal(&record[7..10]))
        .text("spacecraft", letters(&record[10..11]))
        .number("baud", decimal(&record[11..15]));
}

fn message(bytes: &[u8], has_ended: bool) -> ParseResult {
    let Some(start) = bytes.first_chunk() else { return ParseResult::Wait };
    let Some((mut dcp, flags, length)) = header(start) else {
        return ParseResult::Record(Err("a message's header is malformed".into()), 0);
    };
    let Some((payload, mut rest)) = bytes[HEADER..].split_at_checked(length) else {
        return ParseResult::Wait;
    };
    dcp.payload = payload.into();
    match rest.split_first_chunk() {
        Some((b"\r\n", after)) => rest = after,
        Some(_) => {
            return ParseResult::Record(
                Err(format!("{:08X}'s message does not end where its length says", dcp.address)),
                0,
            );
        }
        None if !has_ended => return ParseResult::Wait,
        None => {}
    }
    for kind in [CARRIER_LINE, STATISTICS_LINE].into_iter().filter(|kind| flags & kind != 0) {
        // A line that was promised and is not there must not swallow the next record.
        let can_be_line = rest.first().is_none_or(|first| !first.is_ascii_alphabetic());
        match memchr::memmem::find(&rest[..rest.len().min(MAX_LINE_LENGTH)], b"\r\n")
            .filter(|_| can_be_line)
        {
            Some(end) => {
                line_details(&mut dcp.details, kind, &String::from_utf8_lossy(&rest[..end]));
                rest = &rest[end + 2..];
            }
            None if can_be_line && rest.len() < MAX_LINE_LENGTH && !has_ended => {
                return ParseResult::Wait;
            }
            None => {}
        }
    }
    ParseResult::Record(Ok(dcp.into_frame().into()), bytes.len() - rest.len())
}

fn line_details(details: &mut Details, kind: u8, line: &str) {
    let names: &[&str] = match kind {
        CARRIER_LINE => &["carrier_start", "carrier_end"],
        _ => &["signal_dbm", "phase_noise", "good_phase", "frequency_offset_hz"],
    };
    for (name, word) in names.iter().zip(line.split_whitespace()) {
        match kind {
            CARRIER_LINE => {
                details.text(name, dcp::time(word.as_bytes()).map(|time| time.to_string()))
            }
            _ => details.number(name, word.parse::<f64>().ok()),
        };
    }
}

fn missed(block: &[u8; MISSED_BLOCK]) -> Option<Message> {
    let mut details = Details::default();
    channel_details(&mut details, block);
    details.text("window_end", dcp::time(&block[29..43]).map(|time| time.to_string()));
    Some(
        Dcp::new(dcp::address(&block[43..])?, dcp::time(&block[15..29])?, 'M', &[], details)
            .into_frame(),
    )
}
