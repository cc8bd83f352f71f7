//! A gauge's increments and totals as observations, and which totals have to be sent again.

use common::rainfall::Fall;
use common::timeline::{Entry, Record};
use common::{AHEAD_SECONDS, CORRECTED, LATE, state};
use freshet_sdk::{Observation, SECOND, Timestamp, flag};

use super::gauge::{Change, Gauge};
use super::report::{Kind, NANO, Origin, Report, billionths};
use super::settings::{Setup, millimetres_in};

const PARTIAL: &str = "partial";
const ESTIMATED: &str = "estimated";
/// The most reports whose totals are worked out again by one call. The rest wait for the next.
const MAX_RENEWED: usize = 250;
/// No bucket holds more millimetres than this. A larger step of 1 is a depth and not a tip.
const MAX_TIP_MM: f64 = 2.54;

/// Makes the observations that are derived from one sensor.
pub struct Writer<'a> {
    pub gauge: &'a mut Gauge,
    pub setup: &'a Setup,
    pub sensor: &'a str,
}

/// A depth in billionths of the unit, and what is to be said of it.
#[derive(serde::Serialize)]
struct Total {
    depth: i128,
    is_partial: bool,
    is_estimated: bool,
}

impl Writer<'_> {
    pub fn increment(&self, Change { time, increment, is_correction }: &Change) -> Observation {
        let is_late = self.gauge.reports.last().is_some_and(|newest| *time < newest.time);
        let observation = self
            .observation("increment", *time, increment.depth, increment.is_assumed)
            .with_flags(is_late.then_some(LATE))
            .with_flags(is_correction.then_some(CORRECTED))
            .with_detail("seconds", increment.gap as f64 / SECOND as f64);
        if self.is_one_tip(increment.tips, increment.depth) {
            return observation.with_detail("tips", 1);
        }
        observation
    }

    /// The totals for the newest time, if they are new or have changed.
    pub fn newest_totals(&mut self) -> Vec<Observation> {
        self.newest_position().map(|newest| self.send(newest)).unwrap_or_default()
    }

    /// The totals of any time that are new or have changed. Those of the newest time come last,
    /// and come again if need be, so that the last word is the present.
    pub fn stale_totals(&mut self) -> Vec<Observation> {
        let Some(from) = self.gauge.notes.stale_from.take() else { return Vec::new() };
        let newest = self.newest_position();
        let mut observations = Vec::new();
        let first = self.gauge.reports.position_of(from);
        let end =
            self.gauge.reports.get(first + MAX_RENEWED).map_or(self.gauge.reports.len(), |last| {
                self.gauge.reports.position_after(last.time)
            });
        for position in (first..end).filter(|&position| Some(position) != newest) {
            observations.extend(self.send(position).into_iter().map(|it| it.with_flags([LATE])));
        }
        self.gauge.notes.stale_from = self.gauge.reports.get(end).map(|next| next.time);
        // The gateway goes on ticking for as long as a tick gives something.
        let must_repeat = !observations.is_empty() || self.gauge.notes.stale_from.is_some();
        let mut present = self.newest_totals();
        if let Some(newest) = newest.filter(|_| must_repeat && present.is_empty()) {
            present = self.observations(newest, &self.totals(newest), true);
        }
        observations.extend(present);
        observations
    }

    fn newest_position(&self) -> Option<usize> {
        let reports = &self.gauge.reports;
        let later = reports.before(reports.len()).position(|entry| has_totals(&entry.record))?;
        Some(reports.len() - 1 - later)
    }

    /// The totals at a position, unless they are what was last sent for it.
    fn send(&mut self, position: usize) -> Vec<Observation> {
        let reports = &self.gauge.reports;
        let Some(Entry { time, record, .. }) = reports.get(position) else { return Vec::new() };
        let first = reports.position_of(time);
        let same_time = first..reports.position_after(time);
        let speaks_for_its_time = same_time
            .rev()
            .find(|&at| reports.get(at).is_some_and(|entry| has_totals(&entry.record)));
        let is_withdrawn = speaks_for_its_time.is_none() && position == first && record.sent != 0;
        if speaks_for_its_time != Some(position) && !is_withdrawn {
            return Vec::new();
        }
        let totals = self.totals(position);
        let sent = state::fingerprint(&(&totals, is_withdrawn)).max(1);
        if sent == record.sent || record.origin == Origin::Upgrade {
            return Vec::new();
        }
        self.gauge.reports.set(position, Report { sent, ..record });
        let observations = self.observations(position, &totals, record.sent != 0).into_iter();
        observations.map(|total| total.with_flags(is_withdrawn.then_some(flag::SUSPECT))).collect()
    }

    fn observations(&self, position: usize, totals: &[Total], is_again: bool) -> Vec<Observation> {
        let Some(entry) = self.gauge.reports.get(position) else { return Vec::new() };
        let names = self.setup.totals.iter().map(|(name, _)| name.as_str());
        let observation = |(name, total): (&str, &Total)| {
            self.observation(name, entry.time, total.depth, entry.is_assumed)
                .with_flags(total.is_partial.then_some(PARTIAL))
                .with_flags(total.is_estimated.then_some(ESTIMATED))
                .with_flags(is_again.then_some(CORRECTED))
        };
        ["total"].into_iter().chain(names).zip(totals).map(observation).collect()
    }

    /// The total since the first report, and then each rolling total, up to a position.
    fn totals(&self, position: usize) -> Vec<Total> {
        let reports = &self.gauge.reports;
        let time = reports.get(position).map_or(0, |entry| entry.time);
        let sums = reports.sums_before(position + 1);
        let before_horizon = || reports.sums_before(reports.position_of(time - self.setup.horizon));
        let whole = Total {
            depth: sums.amount,
            is_partial: self.gauge.notes.lost_at.is_some_and(|at| time < at + self.setup.horizon),
            is_estimated: sums.marks > 0 && sums.marks > before_horizon().marks,
        };
        let rolling = self.setup.totals.iter().map(|&(_, span)| self.within(position, time, span));
        [whole].into_iter().chain(rolling).collect()
    }

    /// The rain in a window that ends with the report at a position.
    fn within(&self, position: usize, end: Timestamp, window: Timestamp) -> Total {
        let reports = &self.gauge.reports;
        let start = end - window;
        let first = reports.position_after(start).min(position + 1);
        let sums = reports.sums_before(position + 1) - reports.sums_before(first);
        let mut total =
            Total { depth: sums.amount, is_partial: first == 0, is_estimated: sums.marks > 0 };

        let mut inside = reports.from(first).take(position + 1 - first);
        let Some(Entry { time, record, .. }) = inside.find(|at| at.record.verdict.is_believed())
        else {
            return total;
        };
        let depth = record.sums().amount;
        let is_one_tip = self.is_one_tip(record.verdict.tips, depth);
        let fall = Fall { from: time - record.verdict.gap, until: time, is_one_tip };
        if let Some(share) = fall.share_after(start, window).filter(|_| depth > 0) {
            total.depth += self.rounded(depth as f64 / NANO * share).min(depth) - depth;
            total.is_estimated = true;
        }
        total
    }

    fn is_one_tip(&self, tips: f64, depth: i128) -> bool {
        let millimetres = self.millimetres_in_unit() * depth as f64 / NANO;
        tips == 1.0 && millimetres <= MAX_TIP_MM
    }

    /// An estimate, to the hundredths in which depths are written.
    fn rounded(&self, depth: f64) -> i128 {
        let steps = if self.millimetres_in_unit() > 100.0 { 1e5 } else { 100.0 };
        billionths((depth * steps).round() / steps)
    }

    fn millimetres_in_unit(&self) -> f64 {
        millimetres_in(self.gauge.notes.unit.as_deref()).unwrap_or(1.0)
    }

    fn observation(
        &self,
        name: &str,
        time: Timestamp,
        depth: i128,
        is_assumed: bool,
    ) -> Observation {
        // A change of unit can leave any number of digits, and no gauge knows more than six.
        let depth = (depth as f64 / 1000.0).round() / 1e6;
        let mut observation = Observation::new(format!("{}_{name}", self.sensor), time, depth);
        observation.unit.clone_from(&self.gauge.notes.unit);
        if is_assumed {
            return observation.with_flags([flag::TIME_SUSPECT]).with_detail(AHEAD_SECONDS, 0);
        }
        observation
    }
}

/// A test and a restart say where the count stands, and nothing of the rain before them.
fn has_totals(report: &Report) -> bool {
    report.verdict.is_believed()
        && report.verdict.kind != Kind::Restarted
        && report.origin != Origin::Test
}
