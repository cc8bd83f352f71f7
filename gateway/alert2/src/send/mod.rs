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

pub use access::Limits;
pub use originate::{Quantity, Report, originate};
pub use sender::{Burst, Handover, Next, Sender};

pub use crate::address_list::{AddressList, Field};
pub use crate::clock::{Clock, Now};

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
