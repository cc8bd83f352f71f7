//! Counting the reports that a station has sent and nobody has heard, by their numbers.
//!
//! The reports on both sides of each gap are kept, so that one which comes late can still fill it.

use freshet_model::time::SECOND;
use freshet_pipeline::Serial;
use serde::{Deserialize, Serialize};

/// Past so many kept reports, the oldest gap is closed for good.
const MAX_KEPT: usize = 128;
/// So many of the newest are kept whether or not they are beside a gap.
const NEWEST: usize = 4;
/// Reports this close by their own stamps can be in either order.
const STAMPED_SLACK: i64 = 2 * SECOND;
/// Likewise by their receive times, since a repeater holds one until its own turn.
const UNSTAMPED_SLACK: i64 = 30 * SECOND;
/// A stamp further than this from its receive time is from a wrong clock.
const MAX_DELAY: i64 = 3600 * SECOND;
/// A silence is so many periods long if it is within this share of a period of that.
const TOLERANCE: f64 = 0.25;

#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Sequence {
    /// In the order in which they were sent.
    kept: Vec<Numbered>,
    /// The reports that were missed before those.
    settled: u64,
    last_received: i64,
    /// How many numbered reports have been heard.
    pub(super) heard: u64,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
struct Numbered {
    time: i64,
    number: u8,
    cycle: u8,
    series: u8,
    /// Every report between the one that is kept before it and this has been heard.
    is_joined: bool,
}

impl Sequence {
    /// Notes a report that is not a copy. `period` is the station's usual one, in seconds. Returns
    /// how many reports were missed just before it.
    pub(super) fn note(
        &mut self,
        serial: Serial,
        received: i64,
        latest_sound_time: i64,
        period: Option<f64>,
    ) -> u64 {
        let Serial { number, cycle, series, sent } = serial;
        let sent = sent.filter(|sent| sent.abs_diff(received) <= MAX_DELAY.unsigned_abs());
        let mut report =
            Numbered { time: sent.unwrap_or(received), number, cycle, series, is_joined: false };
        // Times from a clock that was ahead would keep every later report out.
        if self.last_received > latest_sound_time.max(received) {
            *self = Self { settled: self.missed(period), heard: self.heard, ..Self::default() };
        }
        let slack = if sent.is_some() { STAMPED_SLACK } else { UNSTAMPED_SLACK };
        let is_latest = received >= self.last_received;
        self.last_received = received.max(self.last_received);
        self.heard += 1;
        let Some(position) = self.position_of(report, slack, is_latest, period) else { return 0 };
        let before = position.checked_sub(1).map(|before| self.kept[before]);
        report.time = before.map_or(report.time, |before| before.time.max(report.time));
        self.kept.insert(position, report);
        self.shorten(period);
        before.map_or(0, |before| between(before, report, period))
    }

    /// Of the places that a report's time allows, the last of those that mean the fewest losses.
    /// The latest to be received can also be the newest, since its station's clock may have been set back.
    fn position_of(
        &self,
        report: Numbered,
        slack: i64,
        is_latest: bool,
        period: Option<f64>,
    ) -> Option<usize> {
        let count_before = |time: i64| self.kept.iter().take_while(|it| it.time <= time).count();
        let by_time = count_before(report.time.saturating_sub(slack))
            ..=count_before(report.time.saturating_add(slack));
        let is_open =
            |&position: &usize| self.kept.get(position).is_none_or(|next| !next.is_joined);
        let losses = |&position: &usize| {
            let (before, after) = self.kept.split_at(position);
            missed_among(before.iter().chain([&report]).chain(after), period)
        };
        by_time.chain(is_latest.then_some(self.kept.len())).filter(is_open).rev().min_by_key(losses)
    }

    /// Drops a report that has no gap on either side, or else the oldest if there are too many.
    fn shorten(&mut self, period: Option<f64>) {
        let is_whole = |one: Numbered, next: Numbered| {
            let is_prompt = period.is_some_and(|period| seconds_between(one, next) < 2.0 * period);
            next.is_joined || is_prompt && between(one, next, period) == 0
        };
        let older = &self.kept[..self.kept.len().saturating_sub(NEWEST)];
        if let Some(first) =
            older.windows(3).position(|it| is_whole(it[0], it[1]) && is_whole(it[1], it[2]))
        {
            self.kept.remove(first + 1);
            self.kept[first + 1].is_joined = true;
        } else if self.kept.len() > MAX_KEPT {
            let oldest = self.kept.remove(0);
            self.settled += between(oldest, self.kept[0], period);
            self.kept[0].is_joined = true;
        }
    }

    pub(super) fn missed(&self, period: Option<f64>) -> u64 {
        self.settled + missed_among(self.kept.iter(), period)
    }
}

fn missed_among<'a>(
    reports: impl Iterator<Item = &'a Numbered> + Clone,
    period: Option<f64>,
) -> u64 {
    reports.clone().zip(reports.skip(1)).map(|(&one, &next)| between(one, next, period)).sum()
}

fn seconds_between(one: Numbered, next: Numbered) -> f64 {
    next.time.saturating_sub(one.time) as f64 / SECOND as f64
}

/// How many reports were sent between two that were heard.
#[expect(
    clippy::cast_possible_truncation,
    reason = "a count that is too large stops at the largest"
)]
fn between(one: Numbered, next: Numbered, period: Option<f64>) -> u64 {
    if next.is_joined || one.series != next.series || one.cycle != next.cycle || next.cycle == 0 {
        return 0;
    }
    let cycle = i64::from(next.cycle);
    let by_number = (i64::from(next.number) - i64::from(one.number) - 1).rem_euclid(cycle);
    let periods = period.map_or(0.0, |period| seconds_between(one, next) / period);
    // The numbers cannot show whole cycles, but a silence of just the right length does.
    let by_time = periods.round() as i64 - 1;
    if by_time > by_number
        && by_time % cycle == by_number
        && (periods - periods.round()).abs() <= TOLERANCE
    {
        return by_time.unsigned_abs();
    }
    // Some loggers leave the number standing. The same one is a whole cycle on only after a silence.
    if one.number == next.number && by_time < by_number - 1 { 0 } else { by_number.unsigned_abs() }
}
