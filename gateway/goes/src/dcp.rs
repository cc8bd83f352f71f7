//! One platform's message, however it came, and its frame.

use freshet_model::{Body, Details, Frame, Message, flag, network};
use jiff::civil::Date;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::binary::{self, BINARY, TYPE_BITS};

/// What receivers put for a character whose parity is wrong.
const BAD_CHARACTER: u8 = b'$';
const MAX_NOTICE: usize = 64;

pub(crate) struct Dcp {
    pub(crate) address: u32,
    pub(crate) time: Timestamp,
    /// `G` for good and `?` for parity errors. Any other is a notice from the ground system.
    pub(crate) code: char,
    pub(crate) payload: Vec<u8>,
    /// Whether the feed says that the payload is binary.
    pub(crate) is_binary: bool,
    /// Why the payload's end cannot be trusted.
    pub(crate) cut: Option<String>,
    pub(crate) details: Details,
}

impl Dcp {
    pub(crate) fn new(
        address: u32,
        time: Timestamp,
        code: char,
        payload: &[u8],
        details: Details,
    ) -> Self {
        Self { address, time, code, payload: payload.into(), is_binary: false, cut: None, details }
    }

    pub(crate) fn into_frame(mut self) -> Message {
        if !self.is_binary
            && !is_binary(&self.payload)
            && strip_parity(&mut self.payload)
            && self.code == 'G'
        {
            self.code = '?';
        }
        let is_empty = says_buffer_is_empty(&self.payload);
        let empty = is_empty.then(|| "the transmitter says that its logger gave it no data".into());
        let flags = [
            (self.code == '?', flag::PARITY_ERRORS),
            (!matches!(self.code, 'G' | '?') || is_empty, flag::NOTICE),
            (self.cut.is_some(), flag::TRUNCATED),
        ];
        self.details.text("failure_code", Some(self.code));
        Message {
            network: network::GOES.into(),
            station: format!("{:08X}", self.address),
            // Only some feeds give fractions, and a message should have one time on all of them.
            time_micros: self.time.as_second() * freshet_model::time::SECOND,
            flags: flags
                .into_iter()
                .filter(|(is_set, _)| *is_set)
                .map(|(_, flag)| flag.into())
                .collect(),
            warnings: self.cut.into_iter().chain(empty).collect(),
            body: Some(Body::Frame(Frame {
                payload: self.payload,
                details: self.details.0,
                values: Vec::new(),
            })),
            ..Message::default()
        }
    }
}

/// Whether a payload is only a transmitter's notice, such as `SATLINK DATA BUFFER EMPTY`.
fn says_buffer_is_empty(payload: &[u8]) -> bool {
    if payload.len() > MAX_NOTICE || payload.contains(&b'#') {
        return false;
    }
    let text = String::from_utf8_lossy(payload).to_ascii_uppercase();
    text.contains("BUFFER") && text.contains("EMPTY")
}

/// A message with no flag byte can start with a `B`, which has the type bits of binary.
pub(crate) fn is_binary(payload: &[u8]) -> bool {
    let is_text = |byte: &u8| matches!(byte & 0x7F, b' '..|b'\r'| b'\n' | b'\t');
    let says_so = payload.first().is_some_and(|flag| flag & TYPE_BITS == BINARY);
    // Text has top bits only as odd parity, or where it is damaged.
    let is_against_parity = |byte: &&u8| **byte >= 0x80 && byte.count_ones().is_multiple_of(2);
    let lacks_parity = payload.iter().filter(is_against_parity).count() * 3 > payload.len();
    says_so && (lacks_parity || !payload.iter().all(is_text))
        || binary::decode(payload).is_some_and(|data| data.is_ok())
}

/// Returns whether any character's parity was wrong.
fn strip_parity(payload: &mut [u8]) -> bool {
    let is_odd = |byte: u8| byte.count_ones() % 2 == 1;
    let has_top_bits = payload.iter().any(|byte| byte & 0x80 != 0);
    let has_parity = has_top_bits
        && payload.iter().filter(|&&byte| is_odd(byte)).count() * 4 >= payload.len() * 3;
    let mut any_wrong = false;
    for byte in payload {
        let is_wrong = if has_parity { !is_odd(*byte) } else { *byte & 0x80 != 0 };
        any_wrong |= is_wrong;
        *byte = if is_wrong { BAD_CHARACTER } else { *byte & 0x7F };
    }
    any_wrong
}

/// A platform's address from its eight hex digits.
pub fn address(digits: &[u8]) -> Option<u32> {
    let mut bytes = [0; 4];
    hex::decode_to_slice(digits, &mut bytes).ok().map(|()| u32::from_be_bytes(bytes))
}

/// A field of digits, perhaps with spaces before them.
pub(crate) fn decimal(field: &[u8]) -> Option<u32> {
    let digits = field.trim_ascii();
    digits.iter().all(u8::is_ascii_digit).then(|| str::from_utf8(digits).ok()?.parse().ok())?
}

/// `YYDDDHHMMSS`, perhaps followed by milliseconds. Years from 70 are of the 1900s.
pub(crate) fn time(digits: &[u8]) -> Option<Timestamp> {
    let field = |range| decimal(digits.get(range)?).map(i64::from);
    let year = field(0..2)?;
    let day = field(2..5)?;
    let hour = field(5..7)?;
    let minute = field(7..9)?;
    let second = field(9..11)?;
    let year = i16::try_from(if year < 70 { 2000 + year } else { 1900 + year }).ok()?;
    let date = Date::new(year, 1, 1).ok()?.with().day_of_year(day.try_into().ok()?).build().ok()?;
    let is_sound =
        hour < 24 && minute < 60 && second <= 60 && digits.iter().all(u8::is_ascii_digit);
    let millis = ((hour * 60 + minute) * 60 + second) * 1000 + field(11..14).unwrap_or(0);
    Offset::UTC
        .to_timestamp(date.into())
        .ok()?
        .checked_add(SignedDuration::from_millis(millis))
        .ok()
        .filter(|_| is_sound)
}

pub(crate) fn letters(field: &[u8]) -> Option<&str> {
    str::from_utf8(field)
        .ok()
        .map(str::trim)
        .filter(|text| text.bytes().all(|byte| byte.is_ascii_graphic()))
}

/// The six characters that the 37-byte header and DAMS-NT's share: signal, frequency, modulation, quality.
pub(crate) fn signal_details(
    &[tens, units, sign, steps, modulation, quality]: &[u8; 6],
) -> Details {
    let hertz = char::from(steps)
        .to_digit(11)
        .map(|steps| f64::from(steps) * if sign == b'-' { -50.0 } else { 50.0 });
    let mut details = Details::default();
    details
        .number("signal_dbm", decimal(&[tens, units]))
        .number("frequency_offset_hz", hertz.map(|hertz| hertz + 0.0));
    details.text("modulation", letters(&[modulation])).text("quality", letters(&[quality]));
    details
}
