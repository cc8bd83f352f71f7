//! What a source of messages must do, and what it is given.

mod inlet;

pub use inlet::{Inlet, Saved, Submission};
use tokio_util::sync::CancellationToken;

use crate::health::{Counter, Health, Profile};
use crate::resource::Resources;

/// The counters that every input has.
pub const COUNTERS: &[Counter] = &[
    Counter::new("received", "Messages given to the pipeline."),
    Counter::new("unreadable_state", "Saved places in a feed or a file that could not be read."),
];

/// A configured input, not yet started.
pub trait Input: Send {
    /// Its counters, and how long it may hear nothing.
    fn profile(&self) -> Profile;

    /// Runs on a thread of its own until `context.stop` is cancelled. It outlasts every failure of
    /// its port, and returns an error only if it cannot run at all.
    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()>;
}

/// What a running input is given.
#[derive(Clone)]
pub struct Context {
    /// The gateway's name.
    pub site: String,
    /// The input's name.
    pub name: String,
    /// Where its messages go.
    pub inlet: Inlet,
    /// Where it says how it is doing.
    pub health: Health,
    /// What the outputs share.
    pub resources: Resources,
    /// Cancelled when it is to stop.
    pub stop: CancellationToken,
}
