//! The tests that judge a reading by its neighbours in time.
//!
//! A reading is compared with the last good one before it. One that has moved too far or too fast
//! is good all the same if it carries on a movement that was under way, or if the readings after it
//! stay out there too. So a flood is doubted for one report at most, and then sent again.

use common::settings::span;
use common::timeline::{Entry, Record, Timeline, join_number, split_number};
use common::{MINUTE, linear};
use freshet_sdk::{SECOND, Settings, Timestamp};

/// How many later readings can change a verdict.
pub const LOOKAHEAD: usize = 2;
/// How many earlier good readings a verdict rests on.
pub const LOOKBACK: usize = 2;
/// A damaged copy comes sooner than this after its original, so it cannot confirm a step alone.
const SAME_REPORT: Timestamp = 10 * SECOND;

/// What is kept of each reading.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Check {
    pub value: f64,
    /// The value as it was sent, which a correction must give again.
    pub raw: Option<f64>,
    /// How far its own time is ahead of the time that it is kept at.
    pub ahead: Timestamp,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Verdict {
    pub failed: Option<Test>,
    /// With `flat`: the time and the value at which its run of equal readings began.
    pub flat_from: (Timestamp, f64),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Test {
    TooFast = 1,
    Spike,
    Flat,
}

pub struct Limits {
    max_rate: Option<f64>,
    spike: Option<f64>,
    flat: Option<Timestamp>,
    flat_tolerance: f64,
}

type Point = Entry<Check>;

impl Test {
    pub fn flag(self) -> &'static str {
        match self {
            Self::TooFast => "too_fast",
            Self::Spike => "spike",
            Self::Flat => "flat",
        }
    }
}

impl Verdict {
    /// Whether later readings are compared with this one. A flat reading is where the sensor is.
    pub fn is_reference(&self) -> bool {
        matches!(self.failed, None | Some(Test::Flat))
    }
}

impl Limits {
    /// None if the settings have no test that needs other readings.
    pub fn read(settings: Settings) -> Result<Option<Self>, String> {
        let limits = Self {
            max_rate: settings.number("max_rate"),
            spike: settings.number("spike"),
            flat: span(settings, "flat")?,
            flat_tolerance: settings.number("flat_tolerance").unwrap_or(0.0),
        };
        let has_test = limits.max_rate.or(limits.spike).is_some() || limits.flat.is_some();
        Ok(has_test.then_some(limits))
    }

    /// The verdict on the reading at a position. Those before it must have theirs.
    pub fn judge(&self, checks: &Timeline<Check>, position: usize, this: Point) -> Verdict {
        let mut good = checks.before(position).filter(|other| other.record.verdict.is_reference());
        let last = good.next();
        if let Some(last) = last
            && let Some(test) = self.broken(&last, &this)
            && !good.next().is_some_and(|before| self.carries_on(&before, &last, &this))
            && !self.is_confirmed(&last, &this, checks.from(position + 1))
        {
            return Verdict { failed: Some(test), ..Verdict::default() };
        }
        let Some(flat) = self.flat else { return Verdict::default() };
        let is_same = |(_, value): &(Timestamp, f64)| {
            linear(this.record.value, 1.0, -value).abs() <= self.flat_tolerance
        };
        let run = last.map(|last| last.record.verdict.flat_from).filter(is_same);
        let flat_from = run.unwrap_or((this.time, this.record.value));
        Verdict { failed: (this.time - flat_from.0 >= flat).then_some(Test::Flat), flat_from }
    }

    /// The test that the step from one reading to another fails.
    fn broken(&self, from: &Point, to: &Point) -> Option<Test> {
        let distance = step(from, to).abs();
        if distance > self.max_step_by_rate(from, to) {
            return Some(Test::TooFast);
        }
        self.spike.is_some_and(|limit| distance > limit).then_some(Test::Spike)
    }

    fn max_step_by_rate(&self, from: &Point, to: &Point) -> f64 {
        let hours = (to.time - from.time).max(MINUTE) as f64 / (60 * MINUTE) as f64;
        self.max_rate.map_or(f64::INFINITY, |rate| rate * hours)
    }

    /// Whether a step goes the same way as the one before, and at most about twice as fast.
    fn carries_on(&self, before: &Point, last: &Point, this: &Point) -> bool {
        let earlier = step(before, last);
        let later = step(last, this);
        let pace =
            ((this.time - last.time) as f64 / (last.time - before.time).max(1) as f64).min(1.0);
        let expected = 2.0 * earlier.abs() * pace;
        let was_too_fast = earlier.abs() > self.max_step_by_rate(before, last);
        let by_rate = self.max_step_by_rate(last, this) + if was_too_fast { expected } else { 0.0 };
        let by_spike = self.spike.map_or(f64::INFINITY, |limit| limit + expected);
        earlier * later > 0.0 && later.abs() <= by_rate.min(by_spike)
    }

    /// Whether the next readings are at least half as far out, on the same side.
    fn is_confirmed(&self, last: &Point, this: &Point, later: impl Iterator<Item = Point>) -> bool {
        let is_out_there = |other: &Point| step(last, other) / step(last, this) >= 0.5;
        let mut agreeing = later.take(LOOKAHEAD).take_while(is_out_there).enumerate();
        agreeing.any(|(index, other)| index > 0 || other.time >= this.time + SAME_REPORT)
    }
}

fn step(from: &Point, to: &Point) -> f64 {
    linear(to.record.value, 1.0, -from.record.value)
}

impl Record for Check {
    const COLUMNS: usize = 9;

    fn write(&self, columns: &mut [i64]) {
        let Verdict { failed, flat_from } = self.verdict;
        let marks = failed.map_or(0, |test| test as i64) | i64::from(self.raw.is_some()) << 2;
        columns[0..2].copy_from_slice(&split_number(self.value));
        columns[2..4].copy_from_slice(&split_number(self.raw.unwrap_or(0.0)));
        columns[4..6].copy_from_slice(&split_number(flat_from.1));
        columns[6..].copy_from_slice(&[flat_from.0, self.ahead, marks]);
    }

    fn read(columns: &[i64]) -> Option<Self> {
        let number = |at: usize| join_number(columns[at], columns[at + 1]);
        let [flat_since, ahead, marks] = *columns.last_chunk()?;
        let tests = [None, Some(Test::TooFast), Some(Test::Spike), Some(Test::Flat)];
        let failed = tests[usize::try_from(marks & 3).ok()?];
        Some(Self {
            value: number(0),
            raw: (marks & 1 << 2 != 0).then(|| number(2)),
            ahead,
            verdict: Verdict { failed, flat_from: (flat_since, number(4)) },
        })
    }
}
