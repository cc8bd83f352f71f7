//! Giving each sample its time. Times are in seconds.
//!
//! Some times are known only at the end: an ascending series counts back from its last sample, and
//! a time of day needs a date.

use std::collections::BTreeMap;

use freshet_sdk::{Observation, SECOND, flag};

use crate::clock::{Clock, DAY, Known, MAX_FASTNESS};
use crate::sensor::Timing;

/// A clock that steps back by less than this is likelier in the wrong order than past a midnight.
const DOUBTFUL_STEP: i64 = 3 * 3600;

/// The samples of a message, and what dates them.
pub struct Series {
    pub clock: Clock,
    /// The message's time.
    pub sent: i64,
    /// The same, once a script has truncated it.
    pub truncated: Option<i64>,
    /// Whether the message's time is still the header's, and so has had the medium's adjustment.
    pub is_adjusted: bool,
    /// How many date and time fields have been read.
    pub fields_read: u32,
    /// The intervals that the message has set, by sensor.
    pub intervals: BTreeMap<i32, i64>,
    /// Whether a sample's time has been moved by a day for a small step the wrong way.
    pub has_doubtful_order: bool,
    /// Whether the message ends inside a field.
    pub has_lost_its_end: bool,
    samples: Vec<Sample>,
    /// The position of each sensor's last sample.
    last: BTreeMap<i32, usize>,
}

struct Sample {
    sensor: i32,
    reading: Observation,
    timing: Timing,
    when: When,
    fields_read: u32,
}

enum When {
    /// It is known, and needs no adjustment.
    At(i64),
    /// It is by the message's time.
    Unclocked(i64),
    /// It is an interval before the next sample or, if it is the last, at this time.
    BeforeNext { last: i64, interval: i64 },
    /// It is so long after a reading of the clock.
    Clocked(Clock, i64),
}

impl Series {
    pub fn new(clock: Clock, sent: i64) -> Self {
        Self {
            clock,
            sent,
            truncated: None,
            is_adjusted: true,
            fields_read: 0,
            intervals: BTreeMap::new(),
            has_doubtful_order: false,
            has_lost_its_end: false,
            samples: Vec::new(),
            last: BTreeMap::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.samples.len()
    }

    /// Whether any sample's time rests on how many come after it.
    pub fn counts_from_its_end(&self) -> bool {
        self.samples.iter().any(|sample| matches!(sample.when, When::BeforeNext { .. }))
    }

    /// Whether any sample is dated by the message's own date and time fields.
    pub fn has_local_times(&self) -> bool {
        self.samples
            .iter()
            .any(|it| matches!(&it.when, When::Clocked(clock, _) if clock.counted_back.is_none()))
    }

    /// Adds a sample at the time that the clock and its sensor's interval give it, or else at `time`.
    pub fn add(&mut self, sensor: i32, timing: Timing, reading: Observation, time: Option<i64>) {
        let interval = self.intervals.get(&sensor).copied().or(timing.interval);
        let interval = interval.filter(|&interval| interval != 0 && !timing.is_variable);
        // How far the next sample is after this one.
        let step = interval.map(|interval| if timing.is_ascending { interval } else { -interval });
        let when = match time {
            Some(time) => When::At(time),
            None if self.clock.is_set => self.by_clock(sensor, step),
            None => self.by_message(sensor, timing.phase, step),
        };
        self.last.insert(sensor, self.samples.len());
        self.samples.push(Sample { sensor, reading, timing, when, fields_read: self.fields_read });
    }

    fn previous(&self, sensor: i32) -> Option<&Sample> {
        self.samples.get(*self.last.get(&sensor)?)
    }

    fn by_message(&self, sensor: i32, phase: i64, step: Option<i64>) -> When {
        let sent = self.truncated.unwrap_or(self.sent);
        let Some(step) = step else { return When::Unclocked(sent) };
        // The last time on the sensor's grid that is strictly before the message.
        let origin = sent - sent.rem_euclid(DAY) + phase;
        let newest = sent - 1 - (sent - 1 - origin).rem_euclid(step.abs());
        match self.previous(sensor).map(|previous| &previous.when) {
            _ if step > 0 => When::BeforeNext { last: newest, interval: step },
            Some(When::Unclocked(previous)) => When::Unclocked(previous + step),
            _ => When::Unclocked(newest),
        }
    }

    fn by_clock(&mut self, sensor: i32, step: Option<i64>) -> When {
        let at_clock = When::Clocked(self.clock.clone(), 0);
        let Some((previous, step)) = self.previous(sensor).zip(step) else { return at_clock };
        let When::Clocked(earlier, after) = &previous.when else { return at_clock };
        if *earlier == self.clock && previous.fields_read == self.fields_read {
            return When::Clocked(self.clock.clone(), after + step);
        }
        // A time of day that goes against the sensor's order has passed a midnight.
        let moved = self
            .clock
            .since(earlier)
            .filter(|_| self.clock.known() != Known::All && self.clock.days_on == earlier.days_on);
        let Some(moved) = moved.filter(|moved| moved.signum() == -step.signum()) else {
            return at_clock;
        };
        self.has_doubtful_order |= moved.abs() < DOUBTFUL_STEP;
        self.clock.days_on += step.signum();
        When::Clocked(self.clock.clone(), 0)
    }

    /// Puts the samples that have only a time of day so many days after the clock's date.
    pub fn date_earlier_samples(&mut self, days_on: i64) {
        let undated = self.samples.iter_mut().rev().filter_map(|sample| match &mut sample.when {
            When::Clocked(clock, _) if clock.known() == Known::TimeOfDay => Some(clock),
            _ => None,
        });
        let mut last_day = None;
        for clock in undated {
            let before_last = clock.days_on - *last_day.get_or_insert(clock.days_on);
            clock.take_date(&self.clock, days_on + before_last);
        }
    }

    /// Each sample with its sensor's number and its time. `header` is the time in the message's header.
    pub fn finish(self, header: i64, adjustment: i64) -> Result<Vec<(i32, Observation)>, String> {
        let is_by_message =
            |sample: &Sample| matches!(sample.when, When::Unclocked(_) | When::BeforeNext { .. });
        let adjustment = if self.samples.iter().any(is_by_message) { 0 } else { adjustment };
        let days_ahead = self.days_ahead(header);
        let mut following = BTreeMap::new();
        let mut dated = Vec::new();
        for Sample { sensor, mut reading, timing, when, .. } in self.samples.into_iter().rev() {
            let time = match when {
                When::At(time) | When::Unclocked(time) => time,
                When::BeforeNext { last, interval } => {
                    if self.has_lost_its_end && !reading.has_flag(flag::SUSPECT) {
                        reading.flags.push(flag::SUSPECT.into());
                    }
                    *following.entry(sensor).and_modify(|next| *next -= interval).or_insert(last)
                }
                When::Clocked(mut clock, after) => {
                    clock.days_on -= if clock.known() == Known::TimeOfDay { days_ahead } else { 0 };
                    let is_adjusted = clock.counted_back.is_some() && self.is_adjusted;
                    let time = clock.time(header).ok_or("it gives a date that does not exist")?;
                    time + after + if is_adjusted { 0 } else { adjustment }
                }
            };
            let time = (time + timing.shift).checked_mul(SECOND).ok_or("a time is out of range")?;
            dated.push((sensor, Observation { time, ..reading }));
        }
        dated.reverse();
        Ok(dated)
    }

    /// By how many days the times of day would run past the message, if they began on its date.
    fn days_ahead(&self, header: i64) -> i64 {
        let times = self.samples.iter().filter_map(|sample| match &sample.when {
            When::Clocked(clock, after) if clock.known() == Known::TimeOfDay => {
                Some(clock.time(header)? + after)
            }
            _ => None,
        });
        times.max().map_or(0, |newest| {
            let is_tomorrow = newest + DAY <= header + MAX_FASTNESS;
            if is_tomorrow { -1 } else { (newest - header + DAY / 2).div_euclid(DAY).max(0) }
        })
    }
}
