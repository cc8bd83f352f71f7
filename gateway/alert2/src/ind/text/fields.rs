//! Taking a record's fields in order, with errors that say which field is wrong.

use std::borrow::Cow;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::ind::TimeTag;
use crate::ind::record::ClockQuality;
use crate::legacy::{MAX_ID, MAX_VALUE, Reading};

/// How much of a bad field an error quotes.
const QUOTED: usize = 24;

#[derive(Clone)]
pub(super) struct TextFields<'a> {
    cells: &'a [Cow<'a, str>],
    taken: usize,
}

impl<'a> TextFields<'a> {
    pub(super) fn new(cells: &'a [Cow<'a, str>]) -> Self {
        Self { cells, taken: 0 }
    }

    /// The field so many places ahead, or empty text past the end.
    pub(super) fn peek(&self, ahead: usize) -> &'a str {
        self.cells.get(self.taken + ahead).map_or("", |cell| cell)
    }

    /// The fields not yet taken, less the empty ones with which a spreadsheet pads a row.
    pub(super) fn rest(&self) -> &'a [Cow<'a, str>] {
        let rest = &self.cells[self.taken..];
        &rest[..rest.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)]
    }

    /// Takes a field, which `read` turns into a value if it is `expected`.
    pub(super) fn take<T>(
        &mut self,
        name: &str,
        expected: &str,
        read: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T, String> {
        let cell =
            self.cells.get(self.taken).ok_or_else(|| format!("the line ends before {name}"))?;
        self.taken += 1;
        read(cell).ok_or_else(|| {
            let quoted: String = cell.chars().take(QUOTED).collect();
            format!("field {} ({name}) is {quoted:?}, not {expected}", self.taken)
        })
    }

    pub(super) fn text(&mut self, name: &str) -> Result<&'a str, String> {
        self.take(name, "text", Some)
    }

    pub(super) fn number<T>(&mut self, name: &str, max: T) -> Result<T, String>
    where
        T: std::str::FromStr + PartialOrd + std::fmt::Display,
    {
        let mut attempt = self.clone();
        // The words of the error are put together only when there is one.
        match self.take(name, "", |cell| decimal(cell).filter(|number| *number <= max)) {
            Ok(number) => Ok(number),
            Err(_) => attempt.take(name, &format!("a number from 0 to {max}"), |_| None),
        }
    }

    /// A number in a field that may be left empty.
    pub(super) fn optional<T>(&mut self, name: &str, max: T) -> Result<Option<T>, String>
    where
        T: std::str::FromStr + PartialOrd + std::fmt::Display,
    {
        if !self.peek(0).is_empty() {
            return self.number(name, max).map(Some);
        }
        self.taken = self.cells.len().min(self.taken + 1);
        Ok(None)
    }

    pub(super) fn flag(&mut self, name: &str) -> Result<bool, String> {
        self.number(name, 1_u8).map(|flag| flag == 1)
    }

    pub(super) fn hex_bytes(&mut self, name: &str, count: usize) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::with_capacity(count.min(self.cells.len()));
        for _ in 0..count {
            bytes.push(self.take(name, "two hex digits", hex_byte)?);
        }
        Ok(bytes)
    }

    pub(super) fn legacy_reading(&mut self) -> Result<Reading, String> {
        Ok(Reading {
            id: self.number("the ALERT id", MAX_ID)?,
            value: self.number("the ALERT value", MAX_VALUE)?,
        })
    }

    /// Six fields from year to seconds. With no clock they are zero, but for a negative age.
    pub(super) fn time_tag(&mut self, quality: ClockQuality) -> Result<TimeTag, String> {
        let year = self.number("the year", 9999)?;
        let month = self.number("the month", 12)?;
        let day = self.number("the day", 31)?;
        let hour = self.number("the hour", 23)?;
        let minute = self.number("the minute", 59)?;
        if year == 0 {
            let age = self.take("the seconds", "0 or an age such as -12", |cell| {
                match cell.strip_prefix('-') {
                    Some(age) => decimal(age),
                    None => seconds(cell).map(|_| 0),
                }
            })?;
            return Ok(TimeTag::Unset { age });
        }
        let (second, nanosecond) = self.take("the seconds", "a number below 61", seconds)?;
        let time =
            DateTime::new(year, month, day, hour, minute, second, nanosecond).ok().and_then(utc);
        Ok(quality.tag(time.ok_or_else(|| format!("{year}-{month:02}-{day:02} is not a date"))?))
    }
}

/// Digits only: a sign or a space in a field is damage.
pub(super) fn decimal<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// Exactly two digits, since a serial line can drop one.
pub(super) fn hex_byte(text: &str) -> Option<u8> {
    let mut byte = [0];
    hex::decode_to_slice(text, &mut byte).ok().map(|()| byte[0])
}

/// A block's correction count, which is negative when it could not be corrected.
pub(super) fn corrections(text: &str) -> Option<Option<u8>> {
    let count: i16 = text.trim().parse().ok()?;
    Some(u8::try_from(count).ok().filter(|&count| count != u8::MAX))
}

pub(super) fn utc(time: DateTime) -> Option<Timestamp> {
    Offset::UTC.to_timestamp(time).ok()
}

fn seconds(text: &str) -> Option<(i8, i32)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let scale = 10_i32.pow(9_u32.checked_sub(u32::try_from(fraction.len()).ok()?)?);
    let second = decimal::<i8>(whole).filter(|&second| second <= 60)?;
    // A leap second is told as the second before it.
    Some((second.min(59), decimal::<i32>(fraction)? * scale))
}
