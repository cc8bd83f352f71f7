//! Times and numbers, in all the ways that the services and spreadsheets write them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

/// Argos began in 1978, so two-digit years from 78 are of the 1900s.
const FIRST_YEAR: i16 = 78;
const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

/// How to read a date that has the year last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    /// 14/09/2015
    DayFirst,
    /// 09/14/2015
    MonthFirst,
}

impl std::str::FromStr for DateOrder {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "day-first" | "dmy" => Ok(Self::DayFirst),
            "month-first" | "mdy" => Ok(Self::MonthFirst),
            _ => Err("must be day-first or month-first".into()),
        }
    }
}

/// Whether a time starts with a day or a month, as a number.
pub(crate) fn has_year_last(text: &str) -> bool {
    text.find(|letter: char| !letter.is_ascii_digit()).is_some_and(|at| at <= 2)
}

/// Whether text is a time, in one order or the other.
pub(crate) fn could_be_time(text: &str) -> bool {
    ORDERS.into_iter().any(|order| time(text, Some(order)).is_some())
}

/// A time, which is UTC unless it says otherwise. With no order, only one that can be read one way.
pub(crate) fn time(text: &str, order: Option<DateOrder>) -> Option<Timestamp> {
    let text = text.trim();
    if let Some(time) = spreadsheet_time(text) {
        return Some(time);
    }
    match order {
        Some(order) => numeric_time(text, order),
        None if !has_year_last(text) => numeric_time(text, DateOrder::DayFirst),
        None => match ORDERS.map(|order| numeric_time(text, order)) {
            [Some(one), Some(other)] if one != other => None,
            [one, other] => one.or(other),
        },
    }
}

fn numeric_time(text: &str, order: DateOrder) -> Option<Timestamp> {
    let (date, clock) = text.split_once([' ', 'T'])?;
    if clock.contains(['+', '-']) {
        return text.parse().ok();
    }
    let [first, second, third] = date.split(['-', '/', '.']).collect::<Vec<_>>()[..] else {
        return None;
    };
    let (year, month, day) = match order {
        _ if first.len() == 4 => (first, second, third),
        DateOrder::MonthFirst => (third, first, second),
        DateOrder::DayFirst => (third, second, first),
    };
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, year @ FIRST_YEAR..) => 1900 + year,
        (2, year) => 2000 + year,
        (4, year @ 1900..2200) => year,
        _ => return None,
    };

    let digits = clock.trim_end_matches(|letter: char| !letter.is_ascii_digit());
    let (whole, fraction) = digits.trim().split_once(['.', ',']).unwrap_or((digits.trim(), "0"));
    let mut parts = whole.split(':').map(str::parse::<i8>);
    let hour = parts.next()?.ok()?;
    let minute = parts.next()?.ok()?;
    let second = parts.next().unwrap_or(Ok(0)).ok()?;
    let hour = match clock[digits.len()..].trim() {
        "" | "Z" | "UTC" | "GMT" => hour,
        "AM" | "am" if hour <= 12 => hour % 12,
        "PM" | "pm" if hour <= 12 => hour % 12 + 12,
        _ => return None,
    };
    let nanosecond = format!("{fraction:0<9.9}").parse().ok()?;
    let time = DateTime::new(
        year,
        month.parse().ok()?,
        day.parse().ok()?,
        hour,
        minute,
        second,
        nanosecond,
    )
    .ok()?;
    Offset::UTC.to_timestamp(time).ok()
}

/// A count of days since 1899, or a time with its month's name.
#[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
fn spreadsheet_time(text: &str) -> Option<Timestamp> {
    const DAYS_BEFORE_1970: f64 = 25_569.0;
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    if let Some(days) = number(text) {
        // With fewer places it has lost its minutes.
        let is_fine = text.rsplit_once(['.', ',']).is_some_and(|(_, places)| places.len() >= 4);
        let second = (is_fine && (28_000.0..73_000.0).contains(&days))
            .then(|| ((days - DAYS_BEFORE_1970) * 86_400.0).round());
        return Timestamp::from_second(second? as i64).ok();
    }
    text.matches(char::is_alphabetic).nth(2)?;
    let words = || text.split([' ', '-', ',']).filter(|word| !word.is_empty());
    let month = words()
        .find_map(|word| MONTHS.iter().position(|name| word.to_lowercase().starts_with(name)))?
        + 1;
    let [day, year] = words().filter(|word| word.parse::<u16>().is_ok()).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let clock: Vec<_> = words().skip_while(|word| !word.contains(':')).collect();
    let clock = match clock[..] {
        [clock, half @ ("AM" | "PM" | "am" | "pm"), ..] => format!("{clock} {half}"),
        // A zone's name or offset would be lost.
        [clock] | [clock, "UTC" | "GMT"] | [clock, _, _, _] => clock.into(),
        _ => return None,
    };
    // A year of four digits may come first.
    let [day, year] = if day.len() == 4 { [year, day] } else { [day, year] };
    numeric_time(&format!("{day}.{month}.{year} {clock}"), DateOrder::DayFirst)
}

/// A length that a spreadsheet may have put in thousands, with whatever is not its decimal mark.
pub(crate) fn metres(text: &str, has_decimal_comma: bool) -> Option<f64> {
    let groups: Vec<&str> = text.split([if has_decimal_comma { '.' } else { ',' }, ' ']).collect();
    let is_grouped = groups
        .iter()
        .skip(1)
        .all(|group| group.split(['.', ',']).next().is_some_and(|digits| digits.len() == 3));
    if is_grouped { number(&groups.concat()) } else { number(text) }
}

/// A whole number without the `.0` of a program that keeps numbers as floats.
pub(crate) fn whole(text: &str) -> &str {
    let digits = text.strip_suffix(".0");
    digits.filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit())).unwrap_or(text)
}

/// A platform's id. R writes 200000 as `2e+05`.
pub(crate) fn platform(text: &str) -> Option<u64> {
    match text.split_once("e+") {
        Some((digit, zeros)) => {
            digit.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(zeros.parse().ok()?)?)
        }
        None => whole(text).parse().ok(),
    }
}

/// A number, with a decimal point or a decimal comma.
pub(crate) fn number(text: &str) -> Option<f64> {
    let number = text
        .trim()
        .parse()
        .ok()
        .or_else(|| text.contains(',').then(|| text.trim().replace(',', ".").parse().ok())?);
    number.filter(|number: &f64| number.is_finite())
}

/// Signed degrees, or degrees with a hemisphere, or degrees, minutes and seconds with one.
pub(crate) fn degrees(text: &str) -> Option<f64> {
    let text = text.trim();
    let Some(unsigned) = text.strip_suffix(['N', 'S', 'E', 'W', 'O']) else { return number(text) };
    let sign = if text.ends_with(['N', 'E']) { 1.0 } else { -1.0 };
    let parts = unsigned.split(|letter: char| !letter.is_ascii_digit() && !".,-".contains(letter));
    let parts: Vec<f64> =
        parts.filter(|part| !part.is_empty()).map(number).collect::<Option<_>>()?;
    match parts[..] {
        [degrees] => Some(sign * degrees),
        [degrees, minutes] if minutes < 60.0 => Some(sign * (degrees + minutes / 60.0)),
        [degrees, minutes, seconds] if minutes.max(seconds) <= 60.0 => {
            Some(sign * (degrees + minutes / 60.0 + seconds / 3600.0))
        }
        _ => None,
    }
}

/// A number without what arithmetic has added in its last places.
pub(crate) fn tidy(number: f64) -> f64 {
    (number * 1e7).round() / 1e7 + 0.0
}
