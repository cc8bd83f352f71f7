//! What a message says of its own place in time: when it is reckoned to be from, and whether it
//! takes the place of another.

use crate::key::PAST_SUFFIX;
use crate::time::SECOND;
use crate::{Body, Message, Observation, flag};

/// The detail that says how far ahead of the truth the gateway takes a doubtful time to be.
pub const AHEAD_SECONDS: &str = "ahead_seconds";

impl Observation {
    /// How far ahead of the truth its time is taken to be, in microseconds, if that is in doubt.
    #[expect(clippy::cast_possible_truncation, reason = "the range is limited")]
    pub fn ahead_micros(&self) -> Option<i64> {
        // Thousands of years, which no sum of times can overflow with.
        let seconds = self.details.get(AHEAD_SECONDS)?.as_number()?.clamp(-1e11, 1e11);
        Some((seconds * SECOND as f64).round() as i64)
    }
}

impl Message {
    /// Its time or, where that is in doubt, the time that the gateway has assumed.
    pub fn reckoned_micros(&self) -> i64 {
        let ahead = self.observation().and_then(Observation::ahead_micros);
        self.time_micros.saturating_sub(ahead.unwrap_or(0))
    }

    /// Whether it raises or clears an alarm, and is neither a copy nor a replay of such a change.
    pub fn is_alarm_change(&self) -> bool {
        self.has_flag(flag::ALARM) && !self.has_any_flag(&[flag::DUPLICATE, flag::REPLAYED])
    }

    /// Whether it replaces an observation of the same sensor and time that has been sent.
    pub fn is_correction(&self) -> bool {
        self.has_flag(flag::CORRECTED) && !self.has_any_flag(&[flag::DUPLICATE, flag::REPLAYED])
    }

    /// Turns a change of an alarm into a record of its past, under a sensor of its own, so that
    /// nobody can take it for the present.
    pub fn make_past(&mut self) {
        let Some(Body::Observation(observation)) = &mut self.body else { return };
        observation.sensor.push_str(PAST_SUFFIX);
        self.flags.retain(|name| ![flag::ALARM, flag::RAISED, flag::CLEARED].contains(&&**name));
        self.add_flag(flag::LATE);
        self.add_flag(flag::PAST);
        self.identify_observation();
    }
}
