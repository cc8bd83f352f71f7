//! What an alarm has said, and when it last heard its sensor. A tick usually needs no more.

use common::state::{self, STATE_LOST, Unreadable};
use common::{LATE, MINUTE};
use freshet_sdk::{Context, Observation, SECOND, Timestamp, host};
use serde::{Deserialize, Serialize};

use super::rule::{Kind, Rule};

const KEY: &str = "notes";
const UNIT_KEY: &str = "unit";
/// 2026. A clock that reads earlier has not been set.
const CLOCK_SET: Timestamp = 1_767_225_600 * SECOND;
/// A change that is dated further ahead of the gateway's clock was dated by a wrong one.
const MAX_AHEAD: Timestamp = 15 * MINUTE;

#[derive(Default, Deserialize, Serialize)]
pub struct Notes {
    /// The state that was last announced.
    pub is_raised: bool,
    /// What was last announced is not known, so the next state is announced whatever it is.
    pub is_unknown: bool,
    pub changed_at: Option<Timestamp>,
    /// A fingerprint of what the timeline holds readings of.
    pub watched: u32,
    /// The state before the oldest reading in the timeline.
    pub opening_state: bool,
    /// Whether the newest reading left the alarm raised.
    pub ends_raised: bool,
    /// From this time on, the timeline may hold changes that have not been sent.
    pub unsent_from: Option<Timestamp>,
    /// Whether the sensor has been heard at all.
    pub has_heard: bool,
    pub heard: Option<Stopwatch>,
    /// The time between the last two transmissions that brought news.
    pub interval: Timestamp,
}

/// Measures the time since a moment, by a clock that may be set or put back meanwhile.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Stopwatch {
    pub started: Timestamp,
    was_clock_set: bool,
    /// When the clock was first seen to be behind the start.
    behind_since: Option<Timestamp>,
}

/// A change of an alarm.
pub struct Change {
    pub is_raised: bool,
    pub time: Timestamp,
    pub measure: f64,
}

impl Stopwatch {
    pub fn new(started: Timestamp, now: Timestamp) -> Self {
        Self { started, was_clock_set: now >= CLOCK_SET, behind_since: None }
    }

    /// When it will show so long, or must be looked at before that. None while the clock is
    /// behind its start, when only [`Self::elapsed`] can keep track.
    pub fn deadline(&self, length: Timestamp, now: Timestamp) -> Option<Timestamp> {
        let end = self.started.saturating_add(length);
        let is_steady = now >= self.started && self.behind_since.is_none();
        is_steady.then_some(if self.was_clock_set { end } else { end.min(CLOCK_SET) })
    }

    pub fn elapsed(&mut self, now: Timestamp) -> Timestamp {
        if !self.was_clock_set && now >= CLOCK_SET {
            *self = Self::new(now, now);
        }
        // The start is kept, since the clock may be the one that is wrong, and be put right.
        self.behind_since = (now < self.started).then(|| self.behind_since.unwrap_or(now).min(now));
        now - self.behind_since.unwrap_or(self.started)
    }
}

impl Notes {
    pub fn load() -> Result<Option<Self>, Unreadable> {
        state::read_checked(KEY)
    }

    pub fn save(&self) {
        state::save_checked(KEY, self);
    }

    /// Notes a reading that is the newest so far, and was received at `received`.
    pub fn hear(&mut self, received: Timestamp, now: Timestamp) {
        let earlier = self.heard.filter(|_| self.has_heard).map(|heard| heard.started);
        if earlier.is_some_and(|earlier| (received..=now).contains(&earlier)) {
            return;
        }
        if let Some(earlier) = earlier.filter(|&earlier| received > earlier + MINUTE) {
            self.interval = received - earlier;
        }
        self.has_heard = true;
        self.heard = Some(Stopwatch::new(received, now));
    }

    /// The time since the sensor was heard, or else since the watch began.
    pub fn silence(&mut self, now: Timestamp) -> Timestamp {
        self.heard.get_or_insert(Stopwatch::new(now, now)).elapsed(now)
    }

    /// The time of the last change, unless a wrong clock gave it.
    pub fn last_change(&self, reference: Timestamp) -> Option<Timestamp> {
        self.changed_at.filter(|&time| time <= reference + MAX_AHEAD)
    }

    /// Announces the alarm's present state. Its time is put after the last change, if need be.
    pub fn announce(&mut self, mut change: Change, rule: &Rule, context: &Context) -> Observation {
        if let Some(last) = self.last_change(context.now.max(change.time)) {
            change.time = change.time.max(last + SECOND);
        }
        self.is_raised = change.is_raised;
        self.changed_at = Some(change.time);
        let was_unknown = std::mem::take(&mut self.is_unknown);
        change.observation(rule, context).with_flags(was_unknown.then_some(STATE_LOST))
    }

    /// Records the start and the end of a stretch that is over.
    pub fn record(
        &mut self,
        past: [Change; 2],
        rule: &Rule,
        context: &Context,
    ) -> [Observation; 2] {
        if !self.is_raised {
            self.changed_at = self.changed_at.max(Some(past[1].time));
        }
        past.map(|change| change.observation(rule, context).with_flags([LATE]))
    }
}

impl Change {
    fn observation(&self, rule: &Rule, context: &Context) -> Observation {
        let mut change = Observation::new(rule.name(context), self.time, u8::from(self.is_raised))
            .with_flags(["alarm", if self.is_raised { "raised" } else { "cleared" }])
            .with_detail("sensor", common::subject(context))
            .with_detail("measure", self.measure)
            .with_detail("threshold", rule.threshold)
            .with_detail("condition", rule.kind.setting())
            .with_detail("severity", rule.severity);
        if rule.reach() > 0 {
            change = change.with_detail("within_seconds", (rule.reach() / SECOND) as f64);
        }
        let Some(unit) = unit(rule) else { return change };
        change.with_detail("unit", unit)
    }
}

/// Keeps the unit of the alarm's readings, since a change can come at a tick, with no reading.
pub fn note_unit(unit: Option<&str>) {
    let unit = unit.map(str::as_bytes);
    if host::get_state(UNIT_KEY).as_deref() != unit {
        host::set_state(UNIT_KEY, unit);
    }
}

/// The unit of the measure and the threshold.
fn unit(rule: &Rule) -> Option<String> {
    if rule.kind == Kind::Silence {
        return Some("s".into());
    }
    String::from_utf8(host::get_state(UNIT_KEY)?).ok()
}
