//! An input's way into the pipeline, and to the state that the journal keeps for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use freshet_journal::StateEntry;
use freshet_model::Message;
use tokio::sync::{mpsc, oneshot};

use crate::health::Health;

/// Messages on their way into the pipeline.
pub struct Submission {
    /// What an input has heard.
    pub messages: Vec<Message>,
    /// Committed together with them.
    pub state: Vec<StateEntry>,
    /// Told when they have been committed, and whether they reached the disk.
    pub committed: Option<oneshot::Sender<Saved>>,
}

/// What has become of messages and state that were to be saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    /// They are committed, and will outlast a power cut.
    OnDisk,
    /// They are committed, and are only in memory until the disk works again.
    InMemory,
    /// They are not committed, since the pipeline has stopped.
    Stopped,
}

/// When the pipeline's queue is full, inputs wait and nothing is dropped.
#[derive(Clone)]
pub struct Inlet {
    queue: mpsc::Sender<Submission>,
    owner: String,
    saved: Arc<BTreeMap<String, Vec<u8>>>,
    health: Health,
}

impl Inlet {
    /// The owner, in the journal's state, of what the input with this name saves.
    pub fn owner(name: &str) -> String {
        format!("input/{name}")
    }

    /// For the input with this name. `state` is what the journal holds for it.
    pub fn new(
        queue: mpsc::Sender<Submission>,
        name: &str,
        state: &[StateEntry],
        health: &Health,
    ) -> Self {
        let owner = Self::owner(name);
        let saved = state
            .iter()
            .filter_map(|entry| Some((entry.key.clone(), entry.value.clone()?)))
            .collect();
        Self { queue, owner, saved: Arc::new(saved), health: health.clone() }
    }

    /// What this input had saved when it was started.
    pub fn saved(&self) -> &BTreeMap<String, Vec<u8>> {
        &self.saved
    }

    /// What this input had saved under a key, as `parse` reads it. What cannot be read is reported.
    pub fn read_saved<T, E>(
        &self,
        key: &str,
        parse: impl FnOnce(&[u8]) -> Result<T, E>,
    ) -> Option<T> {
        let parsed = parse(self.saved.get(key)?).ok();
        if parsed.is_none() {
            self.health.count("unreadable_state", 1);
            self.health.warn(format_args!(
                "the saved place in {key:?} cannot be read, so it is read again from its start"
            ));
        }
        parsed
    }

    /// Returns false if the pipeline has gone.
    pub async fn submit(&self, messages: Vec<Message>) -> bool {
        let is_empty = messages.is_empty();
        self.health.count("received", messages.len() as u64);
        is_empty
            || self
                .queue
                .send(Submission { messages, state: Vec::new(), committed: None })
                .await
                .is_ok()
    }

    /// Submits messages with changes to this input's state, and waits until they and all before
    /// them have been committed.
    pub async fn save(
        &self,
        messages: Vec<Message>,
        state: Vec<(String, Option<Vec<u8>>)>,
    ) -> Saved {
        self.health.count("received", messages.len() as u64);
        let (committed, done) = oneshot::channel();
        let state = state.into_iter().map(|(key, value)| StateEntry {
            owner: self.owner.clone(),
            key,
            value,
        });
        let submission =
            Submission { messages, state: state.collect(), committed: Some(committed) };
        if self.queue.send(submission).await.is_err() {
            return Saved::Stopped;
        }
        done.await.unwrap_or(Saved::Stopped)
    }
}
