//! The journal's runs: each opening of it, and the number of the first message that it could store.
//!
//! A number does not always stand for the same message. After a power cut, or when a data folder is
//! put back from a backup, a later run uses some numbers again. A far side that keeps its own place
//! therefore names the runs that it knew, and is believed only as far as the newest of them that
//! this journal has had.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::StateEntry;

/// The owner of the runs in the journal's state.
pub(crate) const OWNER: &str = "journal/runs";
const MAX_RUNS: usize = 1024;

#[derive(Clone, Copy)]
struct Run {
    id: u64,
    start: u64,
}

pub(crate) struct Runs {
    /// The newest is first.
    runs: Vec<Run>,
    /// Whether a far side may know of any of them. Until then, none needs saving.
    is_known: AtomicBool,
}

impl Runs {
    /// Begins a run after those that were saved.
    pub(crate) fn begin(id: u64, start: u64, saved: &[u8]) -> Self {
        let numbers: Vec<u64> =
            saved.as_chunks().0.iter().copied().map(u64::from_be_bytes).collect();
        let earlier = numbers.as_chunks().0.iter().map(|&[id, start]| Run { id, start });
        let runs = [Run { id, start }].into_iter().chain(earlier).take(MAX_RUNS).collect();
        Self { runs, is_known: AtomicBool::new(!saved.is_empty()) }
    }

    /// What to save, once anything is to be.
    pub(crate) fn to_state(&self) -> Option<StateEntry> {
        if !self.is_known.load(Ordering::Relaxed) {
            return None;
        }
        let numbers = self.runs.iter().flat_map(|run| [run.id, run.start]);
        let value = Some(numbers.flat_map(u64::to_be_bytes).collect());
        Some(StateEntry { owner: OWNER.into(), key: String::new(), value })
    }

    /// The ids of this run and of some earlier ones, ever more widely spaced, down to the oldest.
    pub(crate) fn lineage(&self) -> impl Iterator<Item = u64> {
        self.is_known.store(true, Ordering::Relaxed);
        let last = self.runs.len() - 1;
        let is_listed = move |age: usize| age == 0 || age.is_power_of_two() || age == last;
        self.runs.iter().enumerate().filter(move |(age, _)| is_listed(*age)).map(|(_, run)| run.id)
    }

    /// Below which number the messages are still those that a run knew, if the journal has had it.
    pub(crate) fn valid_below(&self, id: u64) -> Option<u64> {
        let age = self.runs.iter().position(|run| run.id == id)?;
        Some(self.runs[..age].iter().map(|later| later.start).min().unwrap_or(u64::MAX))
    }
}
