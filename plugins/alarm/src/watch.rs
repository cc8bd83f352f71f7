//! An alarm of level, rise or rain, and the readings that it rests on.
//!
//! What holds, whatever the order in which the readings came:
//!
//! 1. The timeline has the last word for each time within the horizon. A correction replaces a
//!    reading, and one that is now doubted withdraws it.
//! 2. Each reading's `is_raised` is the alarm's state after the readings up to it, in order of time.
//! 3. What was last announced is the newest reading's state. For rain, that also ends when the
//!    gauge has stopped reporting and its rain has left the window.
//! 4. Every stretch of raised readings has been sent: as the present state if it lasted until the
//!    newest reading, and otherwise as a pair of changes flagged `late`.
//!
//! The last two hold once [`Watch::changes`] has been called.

use common::MINUTE;
use common::state::Unreadable;
use common::timeline::{Arrival, Entry, Timeline};
use freshet_sdk::{Context, Observation, SECOND, Timestamp};

use super::notes::{Change, Notes};
use super::rule::{Kind, Rule};
use super::sample::Sample;

const HOUR: Timestamp = 60 * MINUTE;
/// No gauge that is working reports less often than this while it rains.
const MAX_INTERVAL: Timestamp = 6 * HOUR;
/// A reading that is further ahead of the gateway's clock must not hide one that is not.
const MAX_AHEAD: Timestamp = 10 * SECOND;
/// The most stretches of the past that one call sends. The rest wait for the next.
const MAX_RECORDS: usize = 500;

pub struct Watch<'a> {
    pub notes: &'a mut Notes,
    pub samples: Timeline<Sample>,
    pub rule: &'a Rule,
    pub context: &'a Context,
}

/// A run of raised readings, by position.
struct Stretch {
    first: usize,
    last: usize,
    is_reported: bool,
}

impl Watch<'_> {
    pub fn save(&mut self) -> Result<(), Unreadable> {
        self.samples.save(self.rule.horizon + self.rule.reach())
    }

    /// Enters a reading, or withdraws the one of its time. Returns whether it is the newest.
    pub fn enter(&mut self, arrival: &Arrival<Sample>, sample: Option<Sample>) -> bool {
        if sample.is_some() && self.rule.kind != Kind::Rain {
            self.drop_readings_ahead(arrival.time);
        }
        let position = self.samples.position_of(arrival.time);
        let is_known = self.samples.get(position).is_some_and(|known| known.time == arrival.time);
        let replaced = is_known.then(|| self.samples.remove(position)).flatten();
        if let Some(sample) = sample {
            let is_reported = replaced.is_some_and(|known| known.record.is_reported);
            self.samples.insert(position, arrival.entry(Sample { is_reported, ..sample }));
        }
        self.judge_from(position, arrival.time);
        self.notes.ends_raised = self.samples.last().is_some_and(|newest| newest.record.is_raised);
        let unsent_from = self.notes.unsent_from.unwrap_or(arrival.time);
        self.notes.unsent_from = Some(unsent_from.min(arrival.time));
        position + 1 >= self.samples.len()
    }

    /// The changes that have not been sent. Those of the past can wait until a backlog has ended,
    /// when both ends of each stretch are known.
    pub fn changes(&mut self, includes_past: bool) -> Vec<Observation> {
        let mut changes = Vec::new();
        let is_raised = self.is_raised_now();
        if !is_raised && (self.notes.is_raised || self.notes.is_unknown) {
            let end = self.end_of_announced();
            changes.push(self.notes.announce(end, self.rule, self.context));
        }
        if includes_past {
            changes.extend(self.record_past(is_raised));
        }
        let Some(newest) = self.samples.len().checked_sub(1).filter(|_| is_raised) else {
            return changes;
        };
        if !self.notes.is_raised {
            let start = self.start_of_present(newest);
            changes.push(self.notes.announce(start, self.rule, self.context));
        }
        self.mark_reported(newest);
        changes
    }

    /// Takes out readings from a fast clock that would hide a reading of this time.
    fn drop_readings_ahead(&mut self, time: Timestamp) {
        let present = self.context.now + MAX_AHEAD;
        let first_ahead = self.samples.position_after(present);
        let is_newest_of_the_rest = self.samples.position_after(time) == first_ahead;
        if time <= present && is_newest_of_the_rest {
            while self.samples.len() > first_ahead && self.samples.remove(first_ahead).is_some() {}
        }
    }

    /// Renews `is_raised` from a position on, for as far as a change at `time` can reach.
    fn judge_from(&mut self, first: usize, time: Timestamp) {
        // A rise also looks at the last reading before its window.
        let reach = self.samples.get(first + 1).map_or(time, |next| next.time) + self.rule.reach();
        for position in first.. {
            let Some(entry) = self.samples.get(position) else { return };
            let is_raised = self.rule.judge(&self.samples, position, self.state_before(position));
            if is_raised != entry.record.is_raised {
                self.samples.set(position, Sample { is_raised, ..entry.record });
            } else if entry.time > reach {
                return;
            }
        }
    }

    /// The alarm's state just before the reading at a position.
    fn state_before(&self, position: usize) -> bool {
        let Some(last) = self.samples.before(position).next() else {
            return self.notes.opening_state;
        };
        let time = self.samples.get(position).map_or(last.time, |this| this.time);
        last.record.is_raised && !self.has_lapsed(position - 1, time - last.time, 0)
    }

    fn is_raised_now(&mut self) -> bool {
        let Some(newest) = self.samples.last() else { return false };
        let silence = self.notes.silence(self.context.now);
        let has_lapsed = self.has_lapsed(self.samples.len() - 1, silence, self.notes.interval);
        newest.record.is_raised && !has_lapsed
    }

    /// Whether an alarm of rain ends by itself in a silence after the reading at a position.
    ///
    /// A tipping bucket says nothing when the rain stops. But neither does a gauge that reports by
    /// the clock, between its reports, so it is given time for its next report and one more.
    fn has_lapsed(&self, position: usize, silence: Timestamp, interval: Timestamp) -> bool {
        let Some(last) = self.samples.get(position).filter(|_| self.rule.kind == Kind::Rain) else {
            return false;
        };
        let interval = match self.context.station.network.as_str() {
            // A platform sends several samples at a time.
            "goes" | "argos" => last.record.gap.max(interval).max(HOUR),
            _ => last.record.gap,
        };
        let patience = interval.min(MAX_INTERVAL) * 21 / 10;
        let rain = || self.rule.rain(&self.samples, position, last.time + silence);
        silence > patience && !self.rule.holds(rain(), true)
    }

    fn change_at(&self, position: usize, is_raised: bool) -> Change {
        let time = self.samples.get(position).map_or(self.context.now, |entry| entry.time);
        Change { is_raised, time, measure: self.rule.measure(&self.samples, position) }
    }

    /// The clearing that follows the raised reading at a position.
    fn end_after(&mut self, last: usize) -> Change {
        let time = self.samples.get(last).map_or(self.context.now, |entry| entry.time);
        let silence = match self.samples.get(last + 1) {
            Some(next) if !self.has_lapsed(last, next.time - time, 0) => {
                return self.change_at(last + 1, false);
            }
            Some(next) => next.time - time,
            None => self.notes.silence(self.context.now),
        };
        let end = time + silence.min(self.rule.within);
        Change { is_raised: false, time: end, measure: self.rule.rain(&self.samples, last, end) }
    }

    /// The clearing of the stretch that was announced as the present.
    fn end_of_announced(&mut self) -> Change {
        let since = self.notes.last_change(self.context.now).unwrap_or(Timestamp::MIN);
        let length = self.samples.len();
        let is_announced =
            |entry: Entry<Sample>| entry.record.is_raised && entry.record.is_reported;
        let is_recent = |entry: &Entry<Sample>| entry.time >= since;
        let later = self.samples.before(length).take_while(is_recent).position(is_announced);
        let Some(later) = later else {
            return self.change_at(length.saturating_sub(1), false);
        };
        let stretch = self.stretch_around(length - 1 - later);
        self.end_after(stretch.last)
    }

    /// The raising of the stretch that lasts until the newest reading.
    fn start_of_present(&mut self, newest: usize) -> Change {
        let first = self.stretch_around(newest).first;
        self.mark_reported(first);
        let since = self.notes.last_change(self.context.now).unwrap_or(Timestamp::MIN);
        self.change_at(self.samples.position_after(since).clamp(first, newest), true)
    }

    /// Sends each stretch that is over and has not been reported.
    fn record_past(&mut self, is_raised_now: bool) -> Vec<Observation> {
        let mut records = Vec::new();
        let Some(from) = self.notes.unsent_from.take() else { return records };
        let mut position = self.samples.position_of(from);
        while let Some(entry) = self.samples.get(position) {
            if records.len() >= 2 * MAX_RECORDS {
                self.notes.unsent_from = Some(entry.time);
                break;
            }
            let is_present = is_raised_now && position + 1 == self.samples.len();
            if !entry.record.is_raised || entry.record.is_reported || is_present {
                position += 1;
                continue;
            }
            let Stretch { first, last, is_reported } = self.stretch_around(position);
            position = last + 1;
            let is_over = !is_raised_now || position < self.samples.len();
            if is_over && !is_reported {
                let past = [self.change_at(first, true), self.end_after(last)];
                records.extend(self.notes.record(past, self.rule, self.context));
                (first..=last).for_each(|position| self.mark_reported(position));
            }
        }
        records
    }

    fn stretch_around(&self, position: usize) -> Stretch {
        let is_raised = |entry: &Entry<Sample>| entry.record.is_raised;
        let first = position - self.samples.before(position).take_while(is_raised).count();
        let last = position + self.samples.from(position + 1).take_while(is_raised).count();
        let mut entries = self.samples.from(first).take(last + 1 - first);
        Stretch { first, last, is_reported: entries.any(|entry| entry.record.is_reported) }
    }

    fn mark_reported(&mut self, position: usize) {
        if let Some(entry) = self.samples.get(position).filter(|entry| !entry.record.is_reported) {
            self.samples.set(position, Sample { is_reported: true, ..entry.record });
        }
    }
}
