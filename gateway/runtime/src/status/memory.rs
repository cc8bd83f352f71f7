//! What the status has learnt from the messages, and keeps across a restart: the radio network's
//! records, and where the latest changes of alarms are in the journal.

use std::collections::VecDeque;
use std::time::Duration;

use freshet_journal::Journal;
use freshet_model::{Message, StateEntry, flag};
use serde::{Deserialize, Serialize};

use crate::network::{self, NetworkWatch};

/// The owner, in the journal's state, of the [`Mark`].
const OWNER: &str = "status/mark";
/// A start reads twice this many of the newest messages, so it misses none that came after a save.
const SAVE_AFTER_MESSAGES: u64 = 50_000;
/// A small journal may hold fewer than that.
const SAVE_AFTER_TIME: Duration = Duration::from_secs(3600);
const MAX_ALARM_CHANGES: usize = 5000;

/// What the status has learnt from the messages.
#[derive(Default)]
pub struct Memory {
    pub(crate) network: NetworkWatch,
    mark: Mark,
    /// The next message's number at the last save, and the uptime then.
    saved: (u64, Duration),
}

#[derive(Default, Deserialize, Serialize)]
struct Mark {
    /// The number of the first message that has not been noted.
    next: u64,
    /// The numbers of the changes of alarms, the oldest first.
    alarm_changes: VecDeque<u64>,
}

impl Memory {
    /// The numbers in the journal of the latest changes of alarms, the newest first.
    pub fn alarm_changes(&self) -> Vec<u64> {
        self.mark.alarm_changes.iter().rev().copied().collect()
    }

    /// Takes note of the journal's message with this number, unless it has done so before.
    pub(crate) fn note(&mut self, seq: u64, message: &Message, now: i64) {
        if seq < self.mark.next {
            return;
        }
        self.mark.next = seq + 1;
        self.network.note(message, now);
        let is_past = message.has_flag(flag::PAST) && !message.has_flag(flag::DUPLICATE);
        if message.is_alarm_change() || is_past {
            let changes = &mut self.mark.alarm_changes;
            changes.push_back(seq);
            changes.drain(..changes.len().saturating_sub(MAX_ALARM_CHANGES));
        }
    }

    pub(crate) fn restore(&mut self, journal: &Journal) {
        journal.state_of(network::OWNER).into_iter().for_each(|entry| self.network.restore(entry));
        let saved = journal.state_of(OWNER).pop().and_then(|entry| entry.value);
        self.mark = saved.and_then(|value| serde_json::from_slice(&value).ok()).unwrap_or_default();
        // A journal that has been salvaged may end before the mark.
        self.mark.next = self.mark.next.min(journal.head());
        self.mark.alarm_changes.retain(|&seq| seq < journal.head());
        self.saved = (self.mark.next, Duration::ZERO);
    }

    pub(crate) fn is_due(&self, uptime: Duration) -> bool {
        let (next, at) = self.saved;
        self.mark.next - next >= SAVE_AFTER_MESSAGES || uptime.saturating_sub(at) >= SAVE_AFTER_TIME
    }

    /// What has changed since this was last called.
    pub(crate) fn take_unsaved(&mut self, now: i64, uptime: Duration) -> Vec<StateEntry> {
        let (next, _) = std::mem::replace(&mut self.saved, (self.mark.next, uptime));
        if next == self.mark.next {
            return Vec::new();
        }
        let mut entries = self.network.take_unsaved(now);
        let value = serde_json::to_vec(&self.mark).ok();
        entries.push(StateEntry { owner: OWNER.into(), key: String::new(), value });
        entries
    }
}
