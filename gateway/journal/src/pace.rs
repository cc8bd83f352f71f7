//! When the outputs' progress is worth a write of its own.
//!
//! It goes with every commit that writes anything else. By itself it would nearly double what a
//! lone report costs the card, and losing it to a power cut costs only a second sending.

use std::time::Duration;

/// A backlog that is going out is saved in lots of this many, so that a box which keeps losing its
/// power still gets through it.
const MAX_UNSAVED_CHANGES: u64 = 100;

#[derive(Default)]
pub(crate) struct Pace {
    /// How long progress may wait.
    pub(crate) patience: Duration,
    /// The uptime at which it began to wait.
    waiting_since: Option<Duration>,
    /// Until this uptime it does not wait, so that nobody is woken twice for one alarm.
    hurried_until: Duration,
}

impl Pace {
    pub(crate) fn note_alarm(&mut self, uptime: Duration) {
        self.hurried_until = uptime.saturating_add(self.patience);
    }

    pub(crate) fn note_saved(&mut self) {
        self.waiting_since = None;
    }

    /// Whether to write now, when the output that is furthest ahead has so many changes to save.
    pub(crate) fn is_due(&mut self, changes: u64, uptime: Duration) -> bool {
        if changes == 0 {
            return false;
        }
        let waited = uptime.saturating_sub(*self.waiting_since.get_or_insert(uptime));
        changes >= MAX_UNSAVED_CHANGES || waited >= self.patience || uptime < self.hurried_until
    }
}
