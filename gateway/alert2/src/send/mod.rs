//! Putting PDUs on the air: a repeater's rules, an originator's PDUs, and when to transmit.
//!
//! ```text
//! PDUs heard ─► repeater ─┐
//! legacy messages ────────┼─► queue ─► packing ─► channel access ─► bursts
//! readings, status ───────┘     ▲
//!     acknowledgements, retries ┘
//! ```
//!
//! Ages and pauses are measured on uptime, so that a step of the time of day cannot stretch them.

mod access;
mod originate;
mod queue;
mod reliable;
mod repeater;
mod sender;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use access::Limits;
use jiff::Timestamp;
pub use originate::{Quantity, Report, originate};
pub use repeater::{AddressList, Field};
pub use sender::{Burst, Handover, Next, Sender};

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
    fn stamp(self) -> Option<u16> {
        matches!(self.clock, Clock::Good | Clock::Network)
            .then(|| crate::application::stamp_at(self.utc.as_second()))
    }
}

/// What became of something that was offered for sending, or of a reliable datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    /// It went into a burst, or to the IND.
    Sent,
    /// Its hop limit is 0.
    HopLimit,
    /// It is ours, or our address is in its path.
    Echo,
    /// A pass or reject list stopped it.
    Listed,
    /// Another copy has just been sent.
    JustSent,
    /// It is addressed to us, and has arrived.
    ForUs,
    /// It waited too long.
    TooOld,
    /// It does not fit in a slot.
    TooLong,
    /// The queue was full, and it was the oldest.
    QueueFull,
    /// The transmitter or the IND was not there.
    LinkDown,
    /// A reliable datagram of ours was acknowledged.
    Acknowledged,
    /// One was given up after its last retry.
    Unacknowledged,
}
