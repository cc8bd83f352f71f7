//! Which messages in the journal take the place of which.
//!
//! A cursor hands out fresh messages ahead of a backlog. Without this, the last word that a far side
//! heard of an alarm or of a corrected value would be the older one.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};

use freshet_model::Message;

use crate::StateEntry;

/// The owner, in the journal's state, of the number of each alarm's latest change.
pub(crate) const OWNER: &str = "journal/alarms";
/// So many of the latest changes of alarms go ahead of a backlog.
const MAX_CHANGES: usize = 20_000;
const MAX_ALARMS: usize = 200_000;
/// At least this many corrections are remembered, and at most twice as many.
const GENERATION: usize = 100_000;

#[derive(Default)]
pub(crate) struct Precedence {
    /// The key of each change of an alarm, by its number.
    changes: BTreeMap<u64, String>,
    /// The number of each alarm's latest change, by its key.
    latest: HashMap<String, u64>,
    /// The number of the latest correction, by a hash of its key and time. The newer generation is first.
    corrections: [HashMap<u64, u64>; 2],
    hasher: RandomState,
}

impl Precedence {
    /// Takes note of a message. Returns what to store, if it is a change of an alarm.
    pub(crate) fn note(&mut self, seq: u64, message: &Message) -> Option<StateEntry> {
        if message.is_alarm_change() {
            let key = message.key();
            self.note_change(seq, &key);
            return Some(StateEntry {
                owner: OWNER.into(),
                key,
                value: Some(seq.to_be_bytes().into()),
            });
        }
        if message.is_correction() {
            if self.corrections[0].len() >= GENERATION {
                self.corrections[1] = std::mem::take(&mut self.corrections[0]);
            }
            let slot = self.hasher.hash_one((message.key().as_str(), message.time_micros));
            self.corrections[0].insert(slot, seq);
        }
        None
    }

    /// Takes back what [`Self::note`] gave to store, and ignores any other state.
    pub(crate) fn restore(&mut self, owner: &str, key: &str, value: &[u8]) {
        if let Some(seq) = value.try_into().ok().filter(|_| owner == OWNER) {
            self.note_change(u64::from_be_bytes(seq), key);
        }
    }

    /// The numbers and keys of the changes of alarms, from a number on.
    pub(crate) fn changes_from(&self, seq: u64) -> impl Iterator<Item = (u64, &str)> {
        self.changes.range(seq..).map(|(seq, key)| (*seq, key.as_str()))
    }

    /// The number of the message that has the last word on what this one says, if that is another.
    pub(crate) fn successor(&self, seq: u64, key: &str, message: &Message) -> Option<u64> {
        let last = if message.is_alarm_change() {
            self.latest.get(key)
        } else if self.corrections[0].is_empty() || message.has_flag(freshet_model::flag::REPLAYED)
        {
            None
        } else {
            let slot = self.hasher.hash_one((key, message.time_micros));
            self.corrections.iter().find_map(|generation| generation.get(&slot))
        };
        last.copied().filter(|&last| last > seq)
    }

    fn note_change(&mut self, seq: u64, key: &str) {
        self.changes.insert(seq, key.into());
        if self.changes.len() > MAX_CHANGES {
            self.changes.pop_first();
        }
        if self.latest.len() < MAX_ALARMS || self.latest.contains_key(key) {
            let latest = self.latest.entry(key.into()).or_default();
            *latest = seq.max(*latest);
        }
    }
}
