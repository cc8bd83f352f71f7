//! The stretch of time that a station's page is asked to show.

use std::ops::Range;

use freshet_model::time::SECOND;
use jiff::civil::DateTime;

use crate::sites::Site;
use crate::view::View;

const HOUR: i64 = 3600 * SECOND;
const DEFAULT_HOURS: i64 = 12;
const MAX_HOURS: i64 = 20 * 366 * 24;

pub(super) struct Window {
    pub(super) times: Range<i64>,
    /// Its length, if it follows the present and was not given as dates.
    pub(super) hours: Option<i64>,
}

impl Window {
    /// By `from` and `to` in local time, or else by `hours`.
    pub(super) fn of(view: &View, site: &Site) -> Result<Self, &'static str> {
        let from = read(view, "from", false)?;
        let to = read(view, "to", true)?;
        if from.is_none() && to.is_none() {
            return Ok(Self::latest(view, site));
        }
        let end = to.unwrap_or(view.now);
        let times = from.unwrap_or(end - DEFAULT_HOURS * HOUR)..end;
        if !(60 * SECOND..=MAX_HOURS * HOUR).contains(&(times.end - times.start)) {
            return Err("The end must be after the start, by a minute to twenty years.");
        }
        Ok(Self { times, hours: None })
    }

    /// The last so many hours. A station that has been silent for longer is shown up to its last reading.
    pub(super) fn latest(view: &View, site: &Site) -> Self {
        let hours = view.parameter("hours").parse().unwrap_or(DEFAULT_HOURS).clamp(1, MAX_HOURS);
        let span = hours * HOUR;
        let newest = site.sensors().map(|sensor| sensor.newest.time).max();
        let end = newest.filter(|&newest| newest < view.now - span).unwrap_or(view.now);
        Self { times: end.saturating_sub(span)..end.saturating_add(span / 100), hours: Some(hours) }
    }
}

/// A local time. A date alone is the start of its day or, for an end, the end of its day.
fn read(view: &View, name: &str, is_end: bool) -> Result<Option<i64>, &'static str> {
    let text = view.parameter(name);
    if text.is_empty() {
        return Ok(None);
    }
    let time = text.parse::<DateTime>();
    let time =
        if is_end && !text.contains(['T', ' ']) { time.and_then(DateTime::tomorrow) } else { time };
    let time = time.and_then(|time| view.zone.to_timestamp(time));
    time.map(|time| Some(time.as_microsecond()))
        .map_err(|_| "Write a date as 2026-06-08, or as 2026-06-08T14:30.")
}
