//! What an output keeps in the journal besides its place.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use freshet_journal::StateEntry;
use tokio::sync::mpsc;

use crate::input::Submission;

/// The changes to outputs' state that wait for the next commit, by owner and key. They do not go
/// through the inputs' queue, since outputs still run when that has been closed.
#[derive(Clone, Default)]
pub(crate) struct UnsavedState(Arc<Mutex<Changes>>);

type Changes = BTreeMap<(String, String), Option<Vec<u8>>>;

impl UnsavedState {
    pub(crate) fn take(&self) -> Vec<StateEntry> {
        let changes = std::mem::take(&mut *self.lock()).into_iter();
        changes.map(|((owner, key), value)| StateEntry { owner, key, value }).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Changes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One output's state.
pub struct OutputState {
    owner: String,
    saved: BTreeMap<String, Vec<u8>>,
    unsaved: UnsavedState,
    engine: mpsc::Sender<Submission>,
}

impl OutputState {
    /// The owner, in the journal's state, of what the output with this name saves.
    pub(crate) fn owner(name: &str) -> String {
        format!("output/{name}")
    }

    pub(crate) fn new(
        name: &str,
        saved: Vec<StateEntry>,
        unsaved: UnsavedState,
        engine: mpsc::Sender<Submission>,
    ) -> Self {
        let saved = saved.into_iter().filter_map(|entry| Some((entry.key, entry.value?)));
        Self { owner: Self::owner(name), saved: saved.collect(), unsaved, engine }
    }

    /// What it had saved when it was started, under keys that start so. The start is left off.
    pub fn saved(&self, start: &str) -> impl Iterator<Item = (&str, &[u8])> {
        self.saved.iter().filter_map(move |(key, value)| Some((key.strip_prefix(start)?, &**value)))
    }

    /// Saves a value with the next commit, or with none removes the key.
    pub fn save(&self, key: String, value: Option<Vec<u8>>) {
        self.unsaved.lock().insert((self.owner.clone(), key), value);
    }

    /// Has its state and its place written at once, and not within the usual second.
    pub fn commit_soon(&self) {
        // If the queue is full, a commit is coming anyway.
        let _ = self.engine.try_send(Submission {
            messages: Vec::new(),
            state: Vec::new(),
            committed: None,
        });
    }
}
