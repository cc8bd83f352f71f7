//! The time, as an IND knows it.

use std::time::Duration;

use jiff::Timestamp;

/// The time, and how good it is.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    /// On a clock that never steps.
    pub uptime: Duration,
    /// The time of day.
    pub utc: Timestamp,
    /// How far that can be trusted.
    pub clock: Clock,
}

/// The API's clock status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Good enough to keep a slot.
    Good = 0,
    /// Set once, and not kept right since.
    Stale = 2,
    /// Never set.
    Unset = 3,
    /// Good enough for stamps and not for slots.
    Network = 4,
}

impl Now {
    /// The same clocks at another uptime.
    pub fn at(self, uptime: Duration) -> Self {
        let utc = match uptime.checked_sub(self.uptime) {
            Some(later) => self.utc.saturating_add(later),
            None => self.utc.saturating_sub(self.uptime - uptime),
        };
        Self { uptime, utc: utc.unwrap_or(self.utc), ..self }
    }

    /// The time stamp, if the clock is good enough to give one.
    pub(crate) fn stamp(self) -> Option<u16> {
        matches!(self.clock, Clock::Good | Clock::Network)
            .then(|| crate::application::stamp_at(self.utc.as_second()))
    }
}
