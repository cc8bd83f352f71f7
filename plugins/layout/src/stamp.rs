//! A time that a message gives of its own, in as many parts as it has.

use common::{MINUTE, floor};
use freshet_sdk::{SECOND, Timestamp};
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use jiff::{SignedDuration, ToSpan};

const HOUR: Timestamp = 60 * MINUTE;
const DAY: Timestamp = 24 * HOUR;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Year,
    Month,
    Day,
    DayOfYear,
    Hour,
    Minute,
    Second,
}

#[derive(Clone, Copy, Default)]
pub struct Stamp {
    /// The parts that have been read, in the order of [`Part`].
    parts: [Option<i16>; 7],
    /// The largest part that has been read since it last dated a value.
    largest_new: Option<Part>,
    /// Its time of day when it last dated a value.
    used_at: Option<Timestamp>,
    /// The days or hours that have gone by since a larger part was read.
    carried: Timestamp,
}

/// The letters of a `format`, the longer before the shorter that it starts with.
const TOKENS: [(&str, Part); 8] = [
    ("YYYY", Part::Year),
    ("YY", Part::Year),
    ("MM", Part::Month),
    ("DDD", Part::DayOfYear),
    ("DD", Part::Day),
    ("hh", Part::Hour),
    ("mm", Part::Minute),
    ("ss", Part::Second),
];
/// The forms that need no `format`, since they can mean only one thing.
pub const TIME_FORMATS: [&str; 4] = ["hhmm", "hh:mm", "hhmmss", "hh:mm:ss"];
pub const DATE_FORMATS: [&str; 3] = ["YYYYMMDD", "YYYY-MM-DD", "YYYY/MM/DD"];

/// Says what is wrong with a `format`.
pub fn check_format(format: &str) -> Result<(), String> {
    let rest =
        TOKENS.iter().fold(format.to_owned(), |rest, (token, _)| rest.replacen(token, "", 1));
    let is_sound =
        rest != format && !rest.contains(|letter: char| letter.is_alphabetic() && letter != 'T');
    is_sound.then_some(()).ok_or(
        "a `format` has YYYY or YY, MM, DD or DDD, hh, mm and ss, each once, as in MM/DD/YY".into(),
    )
}

impl Stamp {
    pub fn is_empty(self) -> bool {
        self.parts.iter().all(Option::is_none)
    }

    fn get(self, part: Part) -> Option<i16> {
        self.parts[part as usize]
    }

    /// Nothing if the part cannot have this value.
    #[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
    pub fn with(mut self, part: Part, value: f64) -> Option<Self> {
        let value = (value.fract() == 0.0 && value.abs() < 10_000.0).then_some(value as i16)?;
        self.largest_new = Some(self.largest_new.map_or(part, |other| other.min(part)));
        self.parts[part as usize] = Some(match (part, value) {
            (Part::Year, 0..=69) => 2000 + value,
            (Part::Year, 70..=99) => 1900 + value,
            (Part::Year, 1970..=2999) | (Part::Month, 1..=12) | (Part::Day, 1..=31) => value,
            (Part::DayOfYear, 1..=366)
            | (Part::Hour, 0..=24)
            | (Part::Minute | Part::Second, 0..=59) => value,
            _ => return None,
        });
        Some(self)
    }

    /// With the parts of some text. Loggers drop a first zero, and Campbell's write 00:15 as 15.
    pub fn with_text(mut self, text: &str, mut format: &str) -> Option<Self> {
        let has_no_marks = format.chars().all(char::is_alphabetic);
        let padded = format!(
            "{text:0>width$}",
            width = if has_no_marks && format.starts_with('h') { format.len() } else { 0 }
        );
        let mut text = padded.as_str();
        while let Some(mark) = format.chars().next() {
            let Some((token, part)) =
                TOKENS.into_iter().find(|(token, _)| format.starts_with(token))
            else {
                (text, format) = (text.strip_prefix(mark)?, &format[mark.len_utf8()..]);
                continue;
            };
            let length = text.bytes().take(token.len()).take_while(u8::is_ascii_digit).count();
            if length < token.len() && (has_no_marks || part == Part::Year) {
                return None;
            }
            self = self.with(part, text[..length].parse().ok()?)?;
            (text, format) = (&text[length..], &format[token.len()..]);
        }
        text.is_empty().then_some(self)
    }

    /// Readies it to date a value. Where a date or an hour was read only for an earlier row, this
    /// row may be across a midnight or the top of the hour from that one, whichever way is shorter.
    pub fn settle(&mut self, is_oldest_first: bool) {
        let Some(new) = self.largest_new.take() else { return };
        let has_date = self.get(Part::Day).or(self.get(Part::DayOfYear)).is_some();
        let round = match new {
            Part::Hour if has_date => Some(DAY),
            Part::Minute if self.get(Part::Hour).is_some() => Some(HOUR),
            Part::Second if self.get(Part::Minute).is_some() => Some(MINUTE),
            _ => None,
        };
        let time = self.time_of_day();
        self.carried = round.zip(self.used_at.replace(time)).map_or(0, |(round, before)| {
            self.carried
                + floor(before - time + round / 2 - Timestamp::from(!is_oldest_first), round)
        });
    }

    fn time_of_day(self) -> Timestamp {
        let units = [(Part::Hour, HOUR), (Part::Minute, MINUTE), (Part::Second, SECOND)];
        units
            .into_iter()
            .map(|(part, unit)| Timestamp::from(self.get(part).unwrap_or(0)) * unit)
            .sum()
    }

    /// The latest time with these parts that is not well after `sent`. `offset` is how far the
    /// logger's clock is ahead of UTC. Nothing if there is no such date.
    pub fn time(self, sent: Timestamp, offset: Timestamp) -> Option<Timestamp> {
        let local = sent + offset;
        let into_day = self.time_of_day() + self.carried;
        // A logger's clock may be a little fast, and its newest time must not be put a whole round back.
        let latest_in_each =
            |round: Timestamp, slack: Timestamp| floor(local + slack - into_day, round) + into_day;
        let time = match (
            self.get(Part::Day).or(self.get(Part::DayOfYear)),
            self.get(Part::Hour),
            self.get(Part::Minute),
        ) {
            (Some(_), ..) => self.day_start(local + DAY - into_day)? + into_day,
            (None, Some(_), _) => latest_in_each(DAY, HOUR),
            (None, None, Some(_)) => latest_in_each(HOUR, 5 * MINUTE),
            (None, None, None) => {
                self.get(Part::Second).map(|_| latest_in_each(MINUTE, 5 * SECOND))?
            }
        };
        Some(time - offset)
    }

    /// The start of the last day with these parts, up to a time unless the year is given.
    fn day_start(self, latest: Timestamp) -> Option<Timestamp> {
        let today = Offset::UTC.to_datetime(jiff::Timestamp::from_microsecond(latest).ok()?).date();
        let in_month_of = |other: Date| {
            let year = self.get(Part::Year).unwrap_or(other.year());
            if let Some(day) = self.get(Part::DayOfYear) {
                return Date::new(year, 1, 1).ok()?.with().day_of_year(day).build().ok();
            }
            let month = self.get(Part::Month).map_or(Ok(other.month()), i8::try_from).ok()?;
            Date::new(year, month, self.get(Part::Day)?.try_into().ok()?).ok()
        };
        let mut dates =
            today.first_of_month().series((-1).month()).take(13).filter_map(in_month_of);
        let date = dates.find(|date| *date <= today || self.get(Part::Year).is_some())?;
        let since_1970: SignedDuration =
            DateTime::from(date).duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0));
        Some(since_1970.as_secs() * SECOND)
    }
}
