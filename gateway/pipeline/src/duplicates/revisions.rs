//! Which of two versions of a reading holds, where the duplicate filters would keep the first.
//!
//! A site's correction replaces what it corrects, in whichever order they reach a hub. And a copy
//! that is trusted replaces one that was doubted.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash, RandomState};

use freshet_model::Message;
use freshet_model::flag::{self, doubts};

use crate::network::Candidate;
use crate::seen::content_of;

/// At least this many of each kind are remembered, and at most twice as many.
const GENERATION: usize = 100_000;

/// Values by a hash and a time, in two generations.
struct Recent<T>([BTreeMap<(u64, i64), T>; 2]);

#[derive(Default)]
pub(crate) struct Revisions {
    hasher: RandomState,
    /// The highest revision that each site has given of a sensor at a time.
    highest: Recent<u64>,
    /// The readings that were passed on in doubt, by sensor and value.
    doubted: Recent<()>,
    /// The payloads that those came in.
    doubted_payloads: Recent<()>,
}

#[derive(PartialEq)]
pub(crate) enum Standing {
    /// It has no revision, and none is known. The duplicate filters decide.
    Original,
    Latest,
    Repeated,
    Superseded,
}

impl Candidate<'_> {
    pub(crate) fn is_damaged(&self) -> bool {
        self.flags.iter().any(|flag| doubts::DAMAGE.contains(&flag.as_str()))
    }

    pub(crate) fn is_doubted(&self) -> bool {
        self.flags.iter().any(|flag| doubts::REPLACEABLE.contains(&flag.as_str()))
    }
}

impl Revisions {
    pub(crate) fn standing(&mut self, site: &str, candidate: Candidate) -> Standing {
        let Candidate { station, observation, time, .. } = candidate;
        if observation.revision == 0 && self.highest.is_empty() {
            return Standing::Original;
        }
        let sensor = observation.sensor_id.as_ref().unwrap_or(&observation.sensor);
        // Two changes of an alarm in one second are both news.
        let is_alarm = candidate.flags.iter().any(|name| name == flag::ALARM);
        let change = is_alarm.then_some(observation.revision);
        let slot = (self.hash((site, station, sensor, change)), time);
        match self.highest.get(slot) {
            None if observation.revision == 0 => Standing::Original,
            Some(&known) if known == observation.revision => Standing::Repeated,
            Some(&known) if known > observation.revision => Standing::Superseded,
            _ => {
                self.highest.insert(slot, observation.revision);
                Standing::Latest
            }
        }
    }

    /// Notes a reading that is being passed on.
    pub(crate) fn note(&mut self, candidate: Candidate) {
        if candidate.is_doubted() {
            self.doubted.insert((self.content(candidate), candidate.time), ());
        }
    }

    /// Whether a copy is trusted, and the reading that was passed on within `window` of it was not.
    pub(crate) fn lifts_doubt(&mut self, candidate: Candidate, window: i64) -> bool {
        if self.doubted.is_empty() || candidate.is_doubted() {
            return false;
        }
        let content = self.content(candidate);
        let nearby = (content, candidate.time.saturating_sub(window))
            ..=(content, candidate.time.saturating_add(window));
        let mut generations = self.doubted.0.iter_mut();
        generations.any(|doubted| doubted.extract_if(nearby.clone(), |_, _| true).next().is_some())
    }

    /// Notes a frame or a PDU that gave a doubted reading, so that its copies are decoded too.
    pub(crate) fn note_doubted_payload(&mut self, message: &Message) {
        self.doubted_payloads.insert(self.payload(message), ());
    }

    pub(crate) fn has_doubted_payload(&self, message: &Message) -> bool {
        !self.doubted_payloads.is_empty()
            && self.doubted_payloads.get(self.payload(message)).is_some()
    }

    fn payload(&self, message: &Message) -> (u64, i64) {
        (self.hash((&message.station, message.payload())), 0)
    }

    fn content(&self, candidate: Candidate) -> u64 {
        self.hash((candidate.station, content_of(candidate.observation)))
    }

    fn hash(&self, facts: impl Hash) -> u64 {
        self.hasher.hash_one(facts)
    }
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self([BTreeMap::new(), BTreeMap::new()])
    }
}

impl<T> Recent<T> {
    fn is_empty(&self) -> bool {
        self.0.iter().all(BTreeMap::is_empty)
    }

    fn get(&self, slot: (u64, i64)) -> Option<&T> {
        self.0.iter().find_map(|generation| generation.get(&slot))
    }

    fn insert(&mut self, slot: (u64, i64), value: T) {
        if self.0[0].len() >= GENERATION {
            self.0[1] = std::mem::take(&mut self.0[0]);
        }
        self.0[0].insert(slot, value);
    }
}
