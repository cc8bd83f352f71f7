//! Where messages come from. To add a type of input, write its module and list it in [`TYPES`].

pub mod alert;
pub mod audio;
mod ind;

use freshet_model::Message;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use crate::config::Registered;
use crate::health::Health;

pub const TYPES: &[Registered<Box<dyn Input>>] =
    &[("audio", audio::configure), ("ind", ind::configure)];

/// A configured input, not yet started.
pub trait Input: Send {
    /// Runs on a thread of its own until `context.stop` is cancelled. It outlasts every failure of
    /// its port, and returns an error only if it cannot run at all.
    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()>;
}

/// What a running input is given.
#[derive(Clone)]
pub struct Context {
    pub site: String,
    pub name: String,
    pub inlet: Inlet,
    pub health: Health,
    pub stop: CancellationToken,
}

/// Frames and PDUs on their way into the pipeline.
pub struct Submission {
    pub messages: Vec<Message>,
    /// Told when they have been committed.
    pub committed: Option<oneshot::Sender<()>>,
}

/// The way into the pipeline. When its queue is full, inputs wait and nothing is dropped.
#[derive(Clone)]
pub struct Inlet(pub mpsc::Sender<Submission>);

impl Inlet {
    /// Returns false if the pipeline has gone.
    pub async fn submit(&self, messages: Vec<Message>) -> bool {
        messages.is_empty() || self.0.send(Submission { messages, committed: None }).await.is_ok()
    }

    /// The same, but returns only when the messages and all before them have been committed.
    pub async fn submit_and_wait(&self, messages: Vec<Message>) -> bool {
        let (committed, done) = oneshot::channel();
        self.0.send(Submission { messages, committed: Some(committed) }).await.is_ok()
            && done.await.is_ok()
    }
}
