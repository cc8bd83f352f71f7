//! Which of a sensor's messages stands for the present.

use freshet_model::time::SECOND;
use freshet_model::{Message, flag};
use freshet_pipeline::CLOCK_TOLERANCE;

/// A message that is further ahead of the clock than this gives way to one of the present.
const MAX_AHEAD: i64 = 10 * SECOND;

/// The newest message so far.
#[derive(Clone, Copy)]
pub struct Newest {
    /// Its number in the journal.
    pub seq: u64,
    /// Its time, or the one that the gateway assumes for it, in microseconds.
    pub time: i64,
    received: i64,
    /// Its time is the gateway's guess.
    is_assumed: bool,
}

impl Newest {
    /// The message with this number in the journal.
    pub fn of(seq: u64, message: &Message) -> Self {
        Self {
            seq,
            time: message.reckoned_micros(),
            received: message.received_micros(),
            is_assumed: message.has_flag(flag::TIME_SUSPECT),
        }
    }

    /// Takes a message as the newest, if it is. Returns whether it did.
    pub fn advance(&mut self, seq: u64, message: &Message, now: i64) -> bool {
        let next = Self::of(seq, message);
        // A time in doubt or in the future must not hide the next thing that is heard.
        let is_fresh = next.time >= now.saturating_sub(CLOCK_TOLERANCE);
        let max_ahead = if is_fresh { MAX_AHEAD } else { CLOCK_TOLERANCE };
        let is_misdated = self.is_assumed || self.time > now.saturating_add(max_ahead);
        let is_heard_since = seq > self.seq
            && next.received != self.received
            && !message.has_any_flag(&[flag::LATE, flag::BACKLOG]);
        let is_newer = if message.is_alarm_change() {
            seq >= self.seq
        } else {
            (next.time, seq) >= (self.time, self.seq) || is_misdated && is_heard_since
        };
        if is_newer {
            *self = next;
        }
        is_newer
    }
}
