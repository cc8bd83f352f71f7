//! Counting the reports that a station has sent and nobody has heard, by their numbers.
//!
//! The count is a lower bound, since a whole cycle of losses leaves no trace.

use freshet_model::time::SECOND;
use freshet_pipeline::Serial;
use serde::{Deserialize, Serialize};

/// A report that comes late can still fill its gap among so many of the newest.
const WINDOW: usize = 16;
/// Reports this close by their own stamps can be in either order.
const STAMPED_SLACK: i64 = 2 * SECOND;
/// Likewise by their receive times, since a repeater holds one until its own turn.
const UNSTAMPED_SLACK: i64 = 30 * SECOND;
/// A stamp further than this from its receive time is from a wrong clock.
const MAX_DELAY: i64 = 3600 * SECOND;

#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Sequence {
    /// In the order in which they were sent.
    newest: Vec<Numbered>,
    /// The reports that were missed before those.
    settled: u64,
    /// How many numbered reports have been heard.
    pub(super) heard: u64,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
struct Numbered {
    time: i64,
    number: u8,
    cycle: u8,
    series: u8,
}

impl Sequence {
    /// Notes a report that is not a copy. `period` is the station's usual one, in seconds.
    pub(super) fn note(
        &mut self,
        serial: Serial,
        received: i64,
        latest_sound_time: i64,
        period: Option<f64>,
    ) {
        let Serial { number, cycle, series, sent } = serial;
        let sent = sent.filter(|sent| sent.abs_diff(received) <= MAX_DELAY.unsigned_abs());
        let report = Numbered { time: sent.unwrap_or(received), number, cycle, series };
        // Times from a clock that was ahead would keep every later report out.
        let latest = latest_sound_time.max(received).saturating_add(MAX_DELAY);
        if self.newest.last().is_some_and(|last| last.time > latest) {
            self.settled = self.missed(period);
            self.newest.clear();
        }
        let slack = if sent.is_some() { STAMPED_SLACK } else { UNSTAMPED_SLACK };
        let position = self.position_of(report, slack, period);
        if position == 0 && self.newest.len() == WINDOW {
            return;
        }
        self.heard += 1;
        self.newest.insert(position, report);
        if self.newest.len() > WINDOW {
            let oldest = self.newest.remove(0);
            self.settled += between(oldest, self.newest[0], period);
        }
    }

    /// Of the places that a report's time allows, the last of those that mean the fewest losses.
    fn position_of(&self, report: Numbered, slack: i64, period: Option<f64>) -> usize {
        let count_before = |time: i64| self.newest.iter().take_while(|it| it.time <= time).count();
        let first = count_before(report.time.saturating_sub(slack));
        let last = count_before(report.time.saturating_add(slack));
        let losses = |&position: &usize| {
            let (before, after) = self.newest.split_at(position);
            missed_among(before.iter().chain([&report]).chain(after), period)
        };
        if first == last { last } else { (first..=last).rev().min_by_key(losses).unwrap_or(last) }
    }

    pub(super) fn missed(&self, period: Option<f64>) -> u64 {
        self.settled + missed_among(self.newest.iter(), period)
    }
}

fn missed_among<'a>(
    reports: impl Iterator<Item = &'a Numbered> + Clone,
    period: Option<f64>,
) -> u64 {
    reports.clone().zip(reports.skip(1)).map(|(&one, &next)| between(one, next, period)).sum()
}

/// How many reports were sent between two that were heard.
fn between(one: Numbered, next: Numbered, period: Option<f64>) -> u64 {
    if one.series != next.series || one.cycle != next.cycle || next.cycle == 0 {
        return 0;
    }
    // Some loggers leave the number standing. The same one is a whole cycle on only after a silence.
    let seconds = next.time.saturating_sub(one.time) as f64 / SECOND as f64;
    let is_long = period.is_some_and(|period| seconds > period * (f64::from(next.cycle) - 1.5));
    if one.number == next.number && !is_long {
        return 0;
    }
    (i64::from(next.number) - i64::from(one.number) - 1)
        .rem_euclid(next.cycle.into())
        .unsigned_abs()
}
