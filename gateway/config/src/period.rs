//! `from` and `until`: the readings that a step is for, by their time.

use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

/// A stretch of time, in microseconds. It has its start and not its end, so that one date can end
/// a period and start the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Period {
    /// Its start, if it has one.
    pub from: Option<i64>,
    /// Its end, if it has one.
    pub until: Option<i64>,
}

impl Period {
    /// The keys that give one.
    pub const KEYS: [&str; 2] = ["from", "until"];

    /// Whether it is less than all of time.
    pub fn is_limited(self) -> bool {
        self != Self::default()
    }

    /// Whether a time is within it.
    pub fn contains(self, time: i64) -> bool {
        self.from.is_none_or(|from| from <= time) && self.until.is_none_or(|until| time < until)
    }

    /// Whether any time is within both.
    pub fn overlaps(self, other: Self) -> bool {
        let start = self.from.max(other.from).unwrap_or(i64::MIN);
        self.contains(start) && other.contains(start)
    }
}

/// One end of a period. With no offset it is UTC, as the readings' times are.
pub(crate) struct Date(pub(crate) i64);

impl FromStr for Date {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Some spreadsheets write the year first and use slashes, which is just as plain.
        let dashed = text.replacen('/', "-", 2);
        let in_utc = || Offset::UTC.to_timestamp(dashed.parse::<DateTime>().ok()?).ok();
        let time = dashed.parse::<Timestamp>().ok().or_else(in_utc).ok_or_else(|| {
            format!("{text:?} is not a date with the year first; write it as 2026-10-01, or as 2026-10-01T14:30-06:00")
        })?;
        Ok(Self(time.as_microsecond()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_whose_month_could_be_its_day_is_refused() {
        let read = |text: &str| text.parse().ok().map(|Date(time)| time / 1_000_000);
        let same = ["1970-01-02", "1970/01/02", "1970-01-02 00:00", "1970-01-01T18:00-06:00"];
        assert_eq!(same.map(read), [Some(86_400); 4]);
        assert_eq!(["10/1/2026", "01.10.2026", "46296", "10-01-26"].map(read), [None; 4]);
    }

    #[test]
    fn periods_that_only_meet_do_not_overlap() {
        let period = |from, until| Period { from, until };
        assert!(!period(None, Some(5)).overlaps(period(Some(5), None)));
        assert!(period(None, Some(6)).overlaps(period(Some(5), None)));
        assert!(period(None, Some(5)).overlaps(Period::default()));
    }
}
