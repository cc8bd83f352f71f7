//! The fields that are dates, times and intervals. Each gives nothing if it cannot be read.

use freshet_sdk::Value;
use jiff::tz::TimeZone;

use super::Run;
use crate::clock::{Clock, DAY, Known, Part};
use crate::script::{Field, Kind};
use crate::values::{self, Type};
use crate::{xml, zones};

const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const NOON: i64 = DAY / 2;
/// No age or interval is more minutes than this.
const MAX_NUMBER: f64 = 1e6;

/// Each date format's forms. `J` is the day of the year, and a slash stands for any separator.
const DATE_FORMS: [&[&str]; 4] = [
    &["YYMMDD", "YY/MM/DD", "YYYY/MM/DD"],
    &["YYJJJ", "YY/JJJ", "YYYYJJJ"],
    &["MMDD", "MM/DD"],
    &["MMDDYY", "MM/DD/YY", "MM/DD/YYYY"],
];

/// A whole number that is small enough to be part of a time.
#[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
pub(super) fn whole(r#type: Type, bytes: &[u8]) -> Option<i64> {
    r#type.number(bytes).filter(|number| number.abs() <= MAX_NUMBER).map(|number| number as i64)
}

impl Run<'_> {
    pub(super) fn time_field(&mut self, field: &Field, bytes: &[u8]) -> Option<()> {
        let number = || whole(field.r#type, bytes);
        let is_written = field.r#type.is_decimal() || field.r#type == Type::Text;
        let text = || {
            if is_written {
                Some(values::text(bytes.trim_ascii()))
            } else {
                Some(number()?.to_string())
            }
        };
        match field.kind {
            Kind::Minutes { sensor, is_negated } => {
                let sign = if is_negated && self.medium.script.is_ascending { -1 } else { 1 };
                self.set_interval(sensor, sign * 60 * number()?);
            }
            Kind::Interval(sensor) => self.set_interval(sensor, xml::seconds(&text()?)?),
            Kind::Age => self.set_age(number()?)?,
            Kind::Date { format, ends_day } => {
                self.set_date(&date(format, field.length, &text()?)?, ends_day)?
            }
            Kind::DayOfYear { ends_day } => {
                self.set_date(&[(Part::DayOfYear, number()?)], ends_day)?
            }
            Kind::Part(Part::Month) => {
                self.set_part(Part::Month, number().or_else(|| month(&text()?))?)?
            }
            Kind::Part(part) => self.set_part(part, number()?)?,
            Kind::Time(event) => {
                self.set_time(time_of_day(&text()?)?)?;
                event.into_iter().for_each(|sensor| self.add(sensor, Value::Number(1.0)));
            }
            Kind::HalfOfDay => {
                self.is_afternoon = Some(is_afternoon(&text()?)?);
                self.series.clock.second_of_day =
                    self.in_half_of_day(self.series.clock.second_of_day);
            }
            Kind::Zone => self.set_zone(text()?),
            Kind::MessageDate(format) => {
                let parts = date(format, field.length, &text()?)?;
                self.change_message_time(|clock| {
                    parts.iter().try_for_each(|&(part, value)| clock.set(part, value))
                })?;
            }
            Kind::MessageTime => {
                let seconds = time_of_day(&text()?)?;
                self.change_message_time(|clock| set_second_of_day(clock, seconds))?;
            }
            Kind::Sample(_) | Kind::Label | Kind::Unknown => {}
        }
        Some(())
    }

    pub(super) fn set_interval(&mut self, sensor: Option<i32>, seconds: i64) {
        self.series.intervals.extend(sensor.map(|sensor| (sensor, seconds)));
    }

    /// The time that is so many minutes before the message's minute.
    pub(super) fn minutes_ago(&self, minutes: i64) -> i64 {
        self.series.sent - self.series.sent.rem_euclid(60) - minutes * 60
    }

    pub(super) fn set_age(&mut self, minutes: i64) -> Option<()> {
        let time = self.minutes_ago(minutes);
        self.series.clock.set_to(time)
    }

    fn set_date(&mut self, parts: &[(Part, i64)], ends_day: bool) -> Option<()> {
        let mut clock = self.series.clock.clone();
        parts.iter().try_for_each(|&(part, value)| clock.set(part, value))?;
        clock.second_of_day = 0;
        clock.time(self.series.sent)?;
        let is_first = self.series.clock.known() == Known::TimeOfDay;
        self.series.clock = clock;
        if is_first {
            self.series.date_earlier_samples(if ends_day { 0 } else { -1 });
        }
        self.series.clock.days_on += i64::from(ends_day);
        self.series.fields_read += 1;
        self.is_after_date = true;
        Some(())
    }

    fn set_part(&mut self, part: Part, value: i64) -> Option<()> {
        self.series.clock.set(part, value)?;
        self.series.clock.second_of_day = self.in_half_of_day(self.series.clock.second_of_day);
        self.series.fields_read += 1;
        self.is_after_date = matches!(part, Part::Year | Part::Month | Part::Day);
        Some(())
    }

    fn set_time(&mut self, seconds: i64) -> Option<()> {
        let seconds = self.in_half_of_day(seconds);
        let clock = &mut self.series.clock;
        let has_passed_midnight = self.medium.script.is_ascending
            && clock.known() == Known::All
            && seconds < clock.second_of_day
            && !self.is_after_date;
        clock.days_on += i64::from(has_passed_midnight);
        self.series.fields_read += 1;
        self.is_after_date = false;
        set_second_of_day(clock, seconds)
    }

    fn in_half_of_day(&self, seconds: i64) -> i64 {
        self.is_afternoon.map_or(seconds, |is_afternoon| in_half(seconds, is_afternoon))
    }

    fn set_zone(&mut self, name: String) {
        let zone = zones::of_field(&name);
        self.unknown_zone = zone.is_none().then_some(name);
        self.series.clock.zone = zone.unwrap_or(TimeZone::UTC);
    }

    fn change_message_time(&mut self, change: impl FnOnce(&mut Clock) -> Option<()>) -> Option<()> {
        let mut clock = Clock::new(TimeZone::UTC);
        clock.set_to(self.series.sent)?;
        change(&mut clock)?;
        self.series.sent = clock.time(self.series.sent)?;
        self.series.truncated = None;
        self.series.is_adjusted = false;
        Some(())
    }
}

fn set_second_of_day(clock: &mut Clock, seconds: i64) -> Option<()> {
    clock.set(Part::Hour, seconds / 3600)?;
    clock.second_of_day = seconds;
    Some(())
}

fn in_half(seconds: i64, is_afternoon: bool) -> i64 {
    seconds % NOON + if is_afternoon { NOON } else { 0 }
}

fn is_afternoon(text: &str) -> Option<bool> {
    match text.as_bytes().first()?.to_ascii_uppercase() {
        b'A' => Some(false),
        b'P' => Some(true),
        _ => None,
    }
}

fn month(name: &str) -> Option<i64> {
    let name = name.to_uppercase();
    (1..).zip(MONTHS).find(|(_, start)| name.starts_with(start)).map(|(number, _)| number)
}

/// The parts of a date. Its form goes by the field's length, or else by the length of what was found.
fn date(format: i32, length: usize, text: &str) -> Option<Vec<(Part, i64)>> {
    if format == 2 && text.len() <= 4 && length <= 4 {
        return Some(vec![(Part::DayOfYear, text.parse().ok()?)]);
    }
    let forms = DATE_FORMS.get(usize::try_from(format - 1).ok()?)?;
    let form = forms
        .iter()
        .find(|form| form.len() == text.len())
        .or(forms.iter().find(|form| form.len() == length))?;
    let padded = format!("{text:0>width$}", width = form.len());
    let mut parts = Vec::new();
    for (letter, part) in
        [('Y', Part::Year), ('M', Part::Month), ('D', Part::Day), ('J', Part::DayOfYear)]
    {
        let Some((start, end)) = form.find(letter).zip(form.rfind(letter)) else { continue };
        parts.push((part, padded.get(start..=end)?.trim().parse::<u16>().ok()?.into()));
    }
    Some(parts)
}

/// In seconds. 24:00 is the end of the day.
fn time_of_day(text: &str) -> Option<i64> {
    let (digits, half) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let parts = digits.split([':', '.', '-', ' ']).filter(|part| !part.is_empty());
    let numbers: Vec<i64> =
        parts.map(|part| part.parse::<u32>().ok().map(i64::from)).collect::<Option<_>>()?;
    let [hours, minutes, seconds] = match (&numbers[..], digits.trim().len()) {
        (&[hours, minutes, seconds], _) => [hours, minutes, seconds],
        (&[hours, minutes], _) => [hours, minutes, 0],
        (&[run], 1..=4) => [run / 100, run % 100, 0],
        (&[run], 6) => [run / 10_000, run / 100 % 100, run % 100],
        _ => return None,
    };
    let total = Some(hours * 3600 + minutes * 60 + seconds)
        .filter(|_| hours <= 24 && minutes < 60 && seconds < 60)?;
    if half.is_empty() { Some(total) } else { Some(in_half(total, is_afternoon(half)?)) }
}
