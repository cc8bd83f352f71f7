//! One gauge's reports, and what changes when another comes.
//!
//! What holds after every report, whatever the order in which the reports came:
//!
//! 1. Each report within the horizon is kept once, in order of time.
//! 2. Each has the verdict that [`super::rules`] gives it among its neighbours. So the verdicts
//!    depend on the set of reports and on nothing else.
//! 3. A report's increment is its verdict's tips times the `per_tip` of its day. No increment is
//!    negative, and no two cover the same time.
//! 4. The total is the sum of the increments. A rolling total is the sum of those in its window.
//! 5. The last increment that was sent for each time is the present one.

use std::collections::BTreeMap;

use common::state::{self, Unreadable};
use common::timeline::{Arrival, Entry, Record, Sums, Timeline};
use freshet_sdk::{Timestamp, host};
use serde::{Deserialize, Serialize};

use super::report::{Kind, NANO, Origin, Report, billionths};
use super::rules::{LOOKAHEAD, LOOKBACK, Rules};
use super::settings::{Setup, millimetres_in};
use super::upgrade;

const KEY: &str = "notes";
/// A verdict looks back to the last report on the line, and to that report's own gap.
const SETTLED_AFTER: usize = 2;

pub struct Gauge {
    pub reports: Timeline<Report>,
    pub notes: Notes,
}

#[derive(Default, Deserialize, Serialize)]
pub struct Notes {
    /// The unit that depths are kept in.
    pub unit: Option<String>,
    /// From this time on, the totals that were sent may no longer be right.
    pub stale_from: Option<Timestamp>,
    /// When the gauge's state was found unreadable, and its total began again.
    pub lost_at: Option<Timestamp>,
}

/// The rain up to one time, since the report before.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Increment {
    /// In billionths of the unit.
    pub depth: i128,
    pub tips: f64,
    pub gap: Timestamp,
    pub is_assumed: bool,
}

/// An increment that is new, has changed, or is withdrawn.
pub struct Change {
    pub time: Timestamp,
    pub increment: Increment,
    /// Whether another was sent for this time.
    pub is_correction: bool,
}

/// What came of a report.
pub struct Outcome {
    pub kind: Kind,
    /// It is the first report after a restart, and so the one that showed it.
    pub confirms_restart: bool,
    /// In order of time.
    pub changes: Vec<Change>,
}

/// The increments at the times that a report has touched, as they were before it.
type Earlier = BTreeMap<Timestamp, Option<Increment>>;

impl Gauge {
    pub fn open(setup: &Setup) -> Result<Self, Unreadable> {
        let notes = state::read_checked(KEY)?;
        let mut reports = Timeline::open()?;
        if notes.is_none() != reports.is_empty() {
            return Err(Unreadable);
        }
        let is_upgraded = upgrade::take_over(&mut reports, setup)?;
        let mut gauge = Self { reports, notes: notes.unwrap_or_default() };
        // The old state is gone now, and the report that follows may change nothing.
        if is_upgraded {
            gauge.save(setup)?;
        }
        Ok(gauge)
    }

    /// A gauge with no past, in place of one whose state cannot be read.
    pub fn start_again(now: Timestamp) -> Result<Self, Unreadable> {
        Timeline::<Report>::erase();
        host::set_state(upgrade::KEY, None);
        let notes = Notes { lost_at: Some(now), ..Notes::default() };
        Ok(Self { reports: Timeline::open()?, notes })
    }

    /// Whether a tick has anything to send. It reads no reports.
    pub fn has_stale_totals() -> bool {
        matches!(state::read_checked(KEY), Ok(Some(Notes { stale_from: Some(_), .. })))
    }

    pub fn save(&mut self, setup: &Setup) -> Result<(), Unreadable> {
        state::save_checked(KEY, &self.notes);
        self.reports.save(setup.horizon + setup.longest_window())
    }

    /// Takes one report. Returns nothing if it is known already.
    pub fn report(
        &mut self,
        arrival: &Arrival<Report>,
        mut report: Report,
        rules: &Rules,
    ) -> Option<Outcome> {
        let mut earlier = Earlier::new();
        for same_time in arrival.displaced.chunk_by(|one, other| one.time == other.time) {
            earlier.insert(same_time[0].time, sum_of(same_time.iter().copied()));
        }
        earlier.entry(arrival.time).or_insert_with(|| self.increment_at(arrival.time));

        // Invariant 1. Counts of one time go in rising order.
        let mut position = self.reports.position_of(arrival.time);
        for known in self.reports.from(position).take_while(|known| known.time == arrival.time) {
            if known.record.count == report.count {
                return None;
            }
            report.sent = known.record.sent;
            position += usize::from(known.record.count < report.count);
        }
        // A late report shares the rain of the next one, and so its calibration.
        if let Some(next) = self.reports.get(position).filter(|_| arrival.is_late) {
            report.per_tip = next.record.per_tip;
        }
        self.reports.insert(position, arrival.entry(report));

        // Invariants 2 and 3.
        self.judge_again(position, rules, &mut earlier);

        // Invariant 5.
        let stale = [self.notes.stale_from, earlier.keys().next().copied()];
        self.notes.stale_from = stale.into_iter().flatten().min();
        let kind_of = |entry: Option<Entry<Report>>| entry.map(|entry| entry.record.verdict.kind);
        Some(Outcome {
            kind: kind_of(self.reports.get(position))?,
            confirms_restart: kind_of(self.reports.before(position).next())
                == Some(Kind::Restarted),
            changes: earlier.into_iter().filter_map(|(time, old)| self.change(time, old)).collect(),
        })
    }

    /// Whether a report of this time would fall among those that an earlier release judged.
    pub fn is_before_upgrade(&self, time: Timestamp) -> bool {
        let next = self.reports.get(self.reports.position_of(time));
        next.is_some_and(|next| next.record.origin == Origin::Upgrade)
    }

    /// Keeps depths in another unit from now on. The rain that has fallen stays the same.
    pub fn set_unit(&mut self, unit: Option<&str>) {
        let earlier = std::mem::replace(&mut self.notes.unit, unit.map(String::from));
        let sizes = millimetres_in(earlier.as_deref()).zip(millimetres_in(unit));
        let Some(factor) = sizes.map(|(old, new)| old / new).filter(|&factor| factor != 1.0) else {
            return;
        };
        let opening = self.reports.sums_before(0);
        let amount = billionths(opening.amount as f64 / NANO * factor);
        self.reports.set_opening_sums(Sums { amount, ..opening });
        for position in 0..self.reports.len() {
            let Some(Entry { record, .. }) = self.reports.get(position) else { return };
            self.reports.set(position, Report { per_tip: record.per_tip * factor, ..record });
        }
    }

    /// Renews every verdict that a new report at this position can have changed.
    fn judge_again(&mut self, new_position: usize, rules: &Rules, earlier: &mut Earlier) {
        let mut last_change = 0;
        let mut unchanged = 0;
        for position in new_position.saturating_sub(LOOKAHEAD).. {
            let Some(entry) = self.reports.get(position) else { return };
            let verdict = rules.judge(&self.reports, position, entry);
            if verdict != entry.record.verdict {
                earlier.entry(entry.time).or_insert_with(|| self.increment_at(entry.time));
                let was_withdrawn = entry.record.was_withdrawn
                    || entry.record.verdict.has_increment() && !verdict.has_increment();
                self.reports.set(position, Report { verdict, was_withdrawn, ..entry.record });
            }
            if verdict != entry.record.verdict || position <= new_position {
                last_change = entry.time;
                unchanged = 0;
                continue;
            }
            unchanged += usize::from(verdict.is_believed());
            if unchanged >= SETTLED_AFTER && entry.time > last_change + LOOKBACK {
                return;
            }
        }
    }

    fn increment_at(&self, time: Timestamp) -> Option<Increment> {
        let from_then = self.reports.from(self.reports.position_of(time));
        sum_of(from_then.take_while(|entry| entry.time == time))
    }

    fn change(&self, time: Timestamp, old: Option<Increment>) -> Option<Change> {
        let new = self.increment_at(time);
        let withdrawn =
            Increment { is_assumed: old.is_some_and(|old| old.is_assumed), ..Increment::default() };
        let increment = new.unwrap_or(withdrawn);
        let from_then = self.reports.from(self.reports.position_of(time));
        let mut same_time = from_then.take_while(|entry| entry.time == time);
        let is_correction = old.is_some() || same_time.any(|entry| entry.record.was_withdrawn);
        (new != old).then_some(Change { time, increment, is_correction })
    }
}

/// The increment of the reports of one time.
fn sum_of(reports: impl Iterator<Item = Entry<Report>>) -> Option<Increment> {
    let add = |sum: Option<Increment>, Entry { record, is_assumed, .. }: Entry<Report>| {
        let sum = sum.unwrap_or_default();
        Some(Increment {
            depth: sum.depth + record.sums().amount,
            tips: sum.tips + record.verdict.tips,
            gap: sum.gap.max(record.verdict.gap),
            is_assumed,
        })
    };
    reports.filter(|entry| entry.record.verdict.has_increment()).fold(None, add)
}
