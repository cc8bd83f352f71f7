//! Knowing how far messages have got that are never acknowledged. It is given the time.
//!
//! A broker answers a subscription after all that was sent before it, so subscribing again serves
//! as a probe. What holds:
//!
//! - Only so much is sent past the last answered probe. A backlog thus cannot fill a slow link and
//!   keep the pings from getting through.
//! - A message is delivered once a probe that was sent a whole window after it has been answered.
//!   A host that had missed it would by then have been declared dead, or have asked for a rebirth.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use freshet_journal::Receipt;

/// A probe follows each so many bytes, and no more than the second figure go unanswered.
pub(super) const PROBE_BYTES: usize = 4 << 10;
const MAX_UNANSWERED_BYTES: usize = 32 << 10;
/// When little is sent, there are at most so many probes in a window.
const PROBES_IN_WINDOW: u32 = 4;

pub(super) struct Flow<T = Receipt> {
    window: Duration,
    /// The messages that are not yet known to be delivered, and when each was sent.
    unproven: VecDeque<(Instant, T)>,
    probes: VecDeque<Probe>,
    bytes_since_probe: usize,
    last_probe: Instant,
    /// Since when the oldest probe has been the one that is owed an answer.
    last_progress: Instant,
}

struct Probe {
    sent: Instant,
    /// How much was sent between the probe before and this one.
    bytes: usize,
}

impl<T> Flow<T> {
    pub(super) fn new(window: Duration, now: Instant) -> Self {
        Self {
            window,
            unproven: VecDeque::new(),
            probes: VecDeque::new(),
            bytes_since_probe: 0,
            last_probe: now,
            last_progress: now,
        }
    }

    pub(super) fn unproven(&self) -> usize {
        self.unproven.len()
    }

    pub(super) fn has_room(&self) -> bool {
        self.probes.iter().map(|probe| probe.bytes).sum::<usize>() < MAX_UNANSWERED_BYTES
    }

    pub(super) fn note_sent(&mut self, bytes: usize, messages: Vec<T>, now: Instant) {
        self.bytes_since_probe += bytes;
        self.unproven.extend(messages.into_iter().map(|message| (now, message)));
    }

    /// When the next probe is due.
    pub(super) fn next_probe(&self) -> Option<Instant> {
        if self.bytes_since_probe >= PROBE_BYTES {
            return Some(self.last_probe);
        }
        let (oldest, _) = self.unproven.front().filter(|_| self.probes.is_empty())?;
        Some((*oldest + self.window).max(self.last_probe + self.window / PROBES_IN_WINDOW))
    }

    pub(super) fn note_probe(&mut self, now: Instant) {
        if self.probes.is_empty() {
            self.last_progress = now;
        }
        self.last_probe = now;
        let bytes = std::mem::take(&mut self.bytes_since_probe);
        self.probes.push_back(Probe { sent: now, bytes });
    }

    /// Since when the broker has owed an answer, if it does.
    pub(super) fn waiting_since(&self) -> Option<Instant> {
        (!self.probes.is_empty()).then_some(self.last_progress)
    }

    /// The oldest probe has been answered. Returns when that was sent.
    pub(super) fn note_answer(&mut self, now: Instant) -> Option<Instant> {
        self.last_progress = now;
        self.probes.pop_front().map(|probe| probe.sent)
    }

    /// Takes out the messages that are proven by the answer to a probe of this time.
    pub(super) fn take_proven(&mut self, probed: Instant) -> Vec<T> {
        let count = self.unproven.partition_point(|(sent, _)| *sent + self.window <= probed);
        self.unproven.drain(..count).map(|(_, message)| message).collect()
    }

    /// Forgets what was sent, since it is to be sent again.
    pub(super) fn forget(&mut self) {
        self.unproven.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_proven_only_by_a_probe_that_left_a_window_after_it() {
        let start = Instant::now();
        let at = |second| start + Duration::from_secs(second);
        let mut flow = Flow::new(Duration::from_secs(120), start);
        flow.note_sent(100, vec!["first"], at(0));
        flow.note_sent(100, vec!["second"], at(1));
        assert_eq!(flow.next_probe(), Some(at(120)));
        flow.note_probe(at(120));
        let probed = flow.note_answer(at(125)).unwrap();
        assert_eq!(flow.take_proven(probed), ["first"]);
        assert_eq!(flow.next_probe(), Some(at(150)));
    }

    #[test]
    fn a_backlog_waits_for_the_link() {
        let now = Instant::now();
        let mut flow = Flow::<()>::new(Duration::from_secs(120), now);
        for _ in 0..8 {
            assert!(flow.has_room());
            flow.note_sent(PROBE_BYTES, Vec::new(), now);
            assert_eq!(flow.next_probe(), Some(now));
            flow.note_probe(now);
        }
        assert!(!flow.has_room());
        flow.note_answer(now);
        assert!(flow.has_room());
    }
}
