//! One thing that a person is to be told, in words.

use std::time::Duration;

use freshet_model::key::without_past;
use freshet_model::text::printable;
use freshet_model::time::timestamp;
use freshet_model::{Message, Severity, Value, flag};
use humantime::format_duration;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

const MAX_NAME_LENGTH: usize = 100;
const MAX_PROBLEM_LENGTH: usize = 800;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub(super) enum Kind {
    Raised,
    Cleared,
    /// The raising of an alarm that has been cleared since.
    RaisedEarlier,
    /// A change that was found only after a later one had been told.
    Record,
    Problem,
    Mended,
}

/// It is kept in the journal while a recipient is put off, so fields are only ever added.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Item {
    pub(super) id: String,
    /// The alarm's key, or the problem's.
    pub(super) key: String,
    pub(super) kind: Kind,
    pub(super) severity: Severity,
    /// In few words, as in `Mill Creek, stage high`.
    pub(super) name: String,
    /// Where and what, in full.
    pub(super) subject: String,
    /// A sentence on what happened, and when.
    pub(super) event: String,
    /// A change of an alarm as every output has it.
    #[serde(skip)]
    pub(super) json: Option<Vec<u8>>,
}

impl Item {
    /// None for what is neither a change of an alarm nor the record of one.
    pub(super) fn of_alarm(change: &Message, zone: &TimeZone) -> Option<Self> {
        let kind = kind_of(change)?;
        let sensor = &change.observation()?.sensor;
        let key = change.key();
        let [key, sensor] = match kind {
            Kind::Record => [without_past(&key), without_past(sensor)],
            _ => [&*key, sensor],
        };
        let alarm = line(&sensor.trim_start_matches("alarm_").replace('_', " "), MAX_NAME_LENGTH);
        let id = line(&format!("{}/{}", change.network, change.station), MAX_NAME_LENGTH);
        let name = change.station_name.as_deref().map(|name| line(name, MAX_NAME_LENGTH));
        let place = name.as_ref().map_or_else(|| id.clone(), |name| format!("{name} ({id})"));
        let severity = change.severity().unwrap_or_default();
        Some(Self {
            id: change.id.clone(),
            key: key.into(),
            kind,
            severity,
            name: format!("{}, {alarm}", name.unwrap_or(id)),
            subject: format!("{place}: {alarm}, {severity}."),
            event: event(change, zone),
            json: Some(change.to_json()),
        })
    }

    /// A problem that began at a time, or ended then.
    pub(super) fn of_problem(
        key: &str,
        text: &str,
        kind: Kind,
        time: i64,
        zone: &TimeZone,
    ) -> Self {
        let text = line(text, MAX_PROBLEM_LENGTH);
        let when = local_time(time, zone);
        Self {
            id: format!("{key} {time}"),
            key: key.into(),
            kind,
            severity: Severity::default(),
            name: line(text.split(';').next().unwrap_or_default(), MAX_NAME_LENGTH),
            subject: format!("{}.", text.trim_end_matches('.')),
            event: match kind {
                Kind::Mended => format!("No longer reported since {when}."),
                _ => format!("Since {when}."),
            },
            json: None,
        }
    }
}

pub(super) fn local_time(micros: i64, zone: &TimeZone) -> String {
    timestamp(micros).to_zoned(zone.clone()).strftime("%Y-%m-%d %H:%M %Z").to_string()
}

fn is_raising(change: &Message) -> bool {
    change.has_flag(flag::RAISED) || change.has_flag(flag::PAST) && change.number() == Some(1.0)
}

fn kind_of(change: &Message) -> Option<Kind> {
    if change.has_flag(flag::PAST) && !change.has_flag(flag::REPLAYED) {
        return Some(Kind::Record);
    }
    if !change.is_alarm_change() {
        return None;
    }
    if !is_raising(change) {
        return Some(Kind::Cleared);
    }
    Some(if change.has_flag(flag::LATE) { Kind::RaisedEarlier } else { Kind::Raised })
}

fn event(change: &Message, zone: &TimeZone) -> String {
    let verb = if is_raising(change) { "Raised" } else { "Cleared" };
    let when = local_time(change.reckoned_micros(), zone);
    let is_doubted = change.has_any_flag(&[flag::TIME_SUSPECT, flag::CLOCK_UNSET]);
    let doubt = if is_doubted { " (by a clock that may be wrong)" } else { "" };
    if change.has_flag(flag::REMOVED) {
        return format!("{verb} {when}{doubt}, only because the alarm is no longer configured.");
    }
    let figures = figures(change).map(|words| format!(": {}", line(&words, 2 * MAX_NAME_LENGTH)));
    format!("{verb} {when}{doubt}{}.", figures.unwrap_or_default())
}

/// What was measured and what the threshold is, as far as the change says.
fn figures(change: &Message) -> Option<String> {
    let sensor = change.text_detail("sensor").unwrap_or("value");
    let condition = change.text_detail("condition");
    let amount = |name| {
        let number = change.number_detail(name)?;
        if condition == Some("silence") {
            return Some(span(number));
        }
        // A measure may be interpolated, and then has digits that mean nothing.
        let number = Value::number((number * 1e4).round() / 1e4)?;
        Some(
            change
                .text_detail("unit")
                .map_or(number.to_string(), |unit| format!("{number} {unit}")),
        )
    };
    let measure = amount("measure")?;
    let within = span(change.number_detail("within_seconds").unwrap_or_default());
    let measured = match condition {
        Some("rise") => format!("{sensor} rose {measure} within {within}"),
        Some("rain") => format!("{measure} of rain within {within}"),
        Some("silence") => format!("{sensor} was last heard {measure} before"),
        _ => format!("{sensor} {measure}"),
    };
    let threshold = amount("threshold").map(|threshold| format!(", threshold {threshold}"));
    Some(measured + &threshold.unwrap_or_default())
}

fn span(seconds: f64) -> String {
    format_duration(Duration::try_from_secs_f64(seconds.round()).unwrap_or_default()).to_string()
}

/// Outside text as one line of at most so many bytes.
fn line(text: &str, max_length: usize) -> String {
    let text = printable(&text.split_whitespace().collect::<Vec<_>>().join(" "));
    text[..text.floor_char_boundary(max_length)].into()
}
