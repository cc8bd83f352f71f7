//! Time zones, by the names that Java has for them.

use jiff::tz::{Offset, TimeZone};

/// Java's short names that the time zone database lacks. They follow daylight saving.
const SHORT_NAMES: [(&str, &str); 5] = [
    ("CST", "America/Chicago"),
    ("PST", "America/Los_Angeles"),
    ("AST", "America/Anchorage"),
    ("PRT", "America/Puerto_Rico"),
    ("PNT", "America/Phoenix"),
];
/// What only a `TZ` field takes.
const SUMMER_NAMES: [(&str, &str); 4] = [
    ("EDT", "America/New_York"),
    ("CDT", "America/Chicago"),
    ("MDT", "America/Denver"),
    ("PDT", "America/Los_Angeles"),
];

/// The zone of a medium or a site.
pub fn named(name: &str) -> Option<TimeZone> {
    if let Some(offset) = name.strip_prefix("GMT").and_then(fixed) {
        return Some(offset);
    }
    TimeZone::get(in_full(name, &SHORT_NAMES)).ok()
}

/// The zone in a `TZ` field.
pub fn of_field(name: &str) -> Option<TimeZone> {
    fixed(name).or_else(|| named(in_full(name, &SUMMER_NAMES)))
}

fn in_full<'a>(name: &'a str, names: &[(&str, &'a str)]) -> &'a str {
    names.iter().find(|(short, _)| *short == name).map_or(name, |(_, full)| full)
}

/// `-5`, `-0500` or `-05:00`.
fn fixed(text: &str) -> Option<TimeZone> {
    let digits = text.strip_prefix(['+', '-'])?.replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok()?);
    let minutes = if digits.len() > 2 { number / 100 * 60 + number % 100 } else { number * 60 };
    let sign = if text.starts_with('-') { -1 } else { 1 };
    Offset::from_seconds(sign * minutes * 60).ok().map(TimeZone::fixed)
}
