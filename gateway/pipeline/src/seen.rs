//! A bounded memory of what has been seen.

use std::collections::HashSet;
use std::hash::{BuildHasher, Hash, RandomState};

use freshet_model::Observation;

/// At least this many hashes are remembered, and at most twice as many, in 9 MiB.
const GENERATION: usize = 450_000;

/// A set of hashes that forgets its oldest.
#[derive(Default)]
pub struct Seen {
    hasher: RandomState,
    newer: HashSet<u64>,
    older: HashSet<u64>,
}

impl Seen {
    pub(crate) fn hash(&self, facts: impl Hash) -> u64 {
        self.hasher.hash_one(facts)
    }

    /// Whether these facts have been inserted, and not yet forgotten.
    pub fn contains(&self, facts: impl Hash) -> bool {
        let hash = self.hash(facts);
        self.newer.contains(&hash) || self.older.contains(&hash)
    }

    /// Adds some facts, and returns whether they are new.
    pub fn insert(&mut self, facts: impl Hash) -> bool {
        let hash = self.hash(facts);
        let is_new = !self.older.contains(&hash) & self.newer.insert(hash);
        if self.newer.len() >= GENERATION {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        is_new
    }
}

/// An observation's sensor and value as they were sent, whatever has named or scaled them since.
pub fn content_of(observation: &Observation) -> (&str, Option<String>) {
    let value = observation.raw.as_ref().or(observation.value.as_ref()).map(ToString::to_string);
    (observation.sensor_id.as_ref().unwrap_or(&observation.sensor), value)
}
