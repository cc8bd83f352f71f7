//! The one clock that a script's date and time fields set. Times are in seconds.

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

pub const DAY: i64 = 86_400;
/// How far a logger's clock may be ahead of its message's time.
pub const MAX_FASTNESS: i64 = 300;

/// How much of the date a message has given. The rest comes from the message's own time.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Known {
    TimeOfDay,
    DayOfMonth,
    DayOfYear,
    All,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Year,
    Month,
    Day,
    DayOfYear,
    Hour,
    Minute,
    Second,
}

#[derive(Clone, PartialEq)]
pub struct Clock {
    pub zone: TimeZone,
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    /// Days after that date, as the clock runs through midnights or counts days of the year.
    pub days_on: i64,
    pub second_of_day: i64,
    /// The time, if it has been counted back from the message's and no field has changed it since.
    pub counted_back: Option<i64>,
    /// It is not set until an hour, a date or an age has been read.
    pub is_set: bool,
}

impl Clock {
    pub fn new(zone: TimeZone) -> Self {
        Self {
            zone,
            year: None,
            month: None,
            day: None,
            days_on: 0,
            second_of_day: 0,
            counted_back: None,
            is_set: false,
        }
    }

    pub fn known(&self) -> Known {
        match (self.day, self.month, self.year) {
            (None, ..) => Known::TimeOfDay,
            (_, None, _) => Known::DayOfMonth,
            (_, _, None) => Known::DayOfYear,
            _ => Known::All,
        }
    }

    pub fn set_to(&mut self, time: i64) -> Option<()> {
        let local = self.zone.to_datetime(Timestamp::from_second(time).ok()?);
        self.year = Some(local.year().into());
        self.month = Some(local.month().into());
        self.day = Some(local.day().into());
        self.days_on = 0;
        self.second_of_day = local.time().duration_since(jiff::civil::Time::midnight()).as_secs();
        self.counted_back = Some(time);
        self.is_set = true;
        Some(())
    }

    /// Nothing if the part cannot have this value.
    pub fn set(&mut self, part: Part, value: i64) -> Option<()> {
        let time = self.second_of_day;
        match (part, value) {
            (Part::Year, 0..=69) => self.year = Some(2000 + value),
            (Part::Year, 70..=99) => self.year = Some(1900 + value),
            (Part::Year, 1900..=2999) => self.year = Some(value),
            (Part::Month, 1..=12) => self.month = Some(value),
            (Part::Day, 1..=31) => (self.day, self.days_on) = (Some(value), 0),
            (Part::DayOfYear, 1..=366) => {
                (self.month, self.day, self.days_on) = (Some(1), Some(1), value - 1)
            }
            (Part::Hour, 0..=24) => self.second_of_day = value * 3600 + time % 3600,
            (Part::Minute, 0..=59) => {
                self.second_of_day = time - time % 3600 + value * 60 + time % 60
            }
            (Part::Second, 0..=59) => self.second_of_day = time - time % 60 + value,
            _ => return None,
        }
        self.counted_back = None;
        self.is_set |= matches!(part, Part::Day | Part::DayOfYear | Part::Hour);
        Some(())
    }

    pub fn truncate(&mut self, step: i64) {
        let excess = self.second_of_day % step;
        self.second_of_day -= excess;
        self.counted_back = self.counted_back.map(|time| time - excess);
    }

    /// Takes another clock's date, so many days on, and keeps its own time of day.
    pub fn take_date(&mut self, other: &Self, days_on: i64) {
        (self.year, self.month, self.day) = (other.year, other.month, other.day);
        self.days_on = other.days_on + days_on;
    }

    /// How far it is after another, if the two count from the same date.
    pub fn since(&self, other: &Self) -> Option<i64> {
        let is_same_date =
            (self.year, self.month, self.day) == (other.year, other.month, other.day);
        is_same_date.then(|| {
            (self.days_on - other.days_on) * DAY + self.second_of_day - other.second_of_day
        })
    }

    /// The time. A month or a year that was not given is the one that brings it nearest to `sent`,
    /// and a day that was not given is that of `sent`. Nothing if there is no such date.
    pub fn time(&self, sent: i64) -> Option<i64> {
        if self.counted_back.is_some() {
            return self.counted_back;
        }
        let today = self.zone.to_datetime(Timestamp::from_second(sent).ok()?).date();
        let this_month = i64::from(today.year()) * 12 + i64::from(today.month()) - 1;
        let months = match (self.year, self.month) {
            _ if self.day.is_none() => vec![this_month],
            (_, None) => vec![this_month - 1, this_month, this_month + 1],
            (None, Some(month)) => {
                [-1, 0, 1].map(|on| (i64::from(today.year()) + on) * 12 + month - 1).into()
            }
            (Some(year), Some(month)) => vec![year * 12 + month - 1],
        };
        let day = self.day.unwrap_or(today.day().into());
        let times = months
            .into_iter()
            .filter_map(|month| self.time_on(month / 12, month % 12 + 1, day, sent));
        times.min_by_key(|time| time.abs_diff(sent))
    }

    fn time_on(&self, year: i64, month: i64, day: i64, sent: i64) -> Option<i64> {
        let date =
            Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        let into = SignedDuration::from_secs(self.days_on * DAY + self.second_of_day);
        let local = DateTime::from(date).checked_add(into).ok()?;
        // An hour comes twice when daylight saving ends. It is the second, once that has come.
        let both = self.zone.to_ambiguous_timestamp(local);
        let later = both.later().ok()?.as_second();
        Some(if later <= sent + MAX_FASTNESS { later } else { both.compatible().ok()?.as_second() })
    }
}
