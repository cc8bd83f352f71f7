//! An input's way into the pipeline, and to the state that the journal keeps for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use freshet_journal::StateEntry;
use freshet_model::Message;
use tokio::sync::{mpsc, oneshot};

use crate::health::Health;

/// Messages on their way into the pipeline.
pub struct Submission {
    pub messages: Vec<Message>,
    /// Committed together with them.
    pub state: Vec<StateEntry>,
    /// Told when they have been committed, and whether they reached the disk.
    pub committed: Option<oneshot::Sender<bool>>,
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
    /// For the input with this name. `state` is all that the journal holds.
    pub fn new(
        queue: mpsc::Sender<Submission>,
        name: &str,
        state: &[StateEntry],
        health: &Health,
    ) -> Self {
        let owner = format!("input/{name}");
        let own = state.iter().filter(|entry| entry.owner == owner);
        let saved =
            own.filter_map(|entry| Some((entry.key.clone(), entry.value.clone()?))).collect();
        Self { queue, owner, saved: Arc::new(saved), health: health.clone() }
    }

    /// What this input had saved when it was started.
    pub fn saved(&self) -> &BTreeMap<String, Vec<u8>> {
        &self.saved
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
    /// them have been committed. Returns whether that reached the disk, or none if the pipeline has gone.
    pub async fn save(
        &self,
        messages: Vec<Message>,
        state: Vec<(String, Option<Vec<u8>>)>,
    ) -> Option<bool> {
        self.health.count("received", messages.len() as u64);
        let (committed, done) = oneshot::channel();
        let state = state.into_iter().map(|(key, value)| StateEntry {
            owner: self.owner.clone(),
            key,
            value,
        });
        self.queue
            .send(Submission { messages, state: state.collect(), committed: Some(committed) })
            .await
            .ok()?;
        done.await.ok()
    }
}
