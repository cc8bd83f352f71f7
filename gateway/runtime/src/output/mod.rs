//! What a destination of messages must do, and what it is given.

mod feed;
mod selection;
mod state;

use std::time::Duration;

pub use feed::Feed;
use freshet_model::Severity;
pub use selection::Selection;
pub use state::OutputState;
pub(crate) use state::UnsavedState;
use tokio_util::sync::CancellationToken;

use crate::health::{Counter, Health, Profile};
use crate::resource::Resource;
use crate::status::StatusRegistry;

/// The counters that every output has.
pub const COUNTERS: &[Counter] = &[
    Counter::new(
        "matched",
        "Messages that the output was to send: its backlog at its start, and those since.",
    ),
    Counter::new("delivered", "Messages that the far side has."),
    Counter::new(
        "dropped_from_journal",
        "Messages that left the journal, or were damaged in it, unsent.",
    ),
    Counter::of_unsent(
        "dropped_by_new_match",
        "Messages that were waiting when `match` was changed to leave them out.",
    ),
    Counter::new("dropped_as_refused", "Messages that were set aside."),
    Counter::of_unsent(
        "dropped_as_superseded",
        "Messages that were not sent because their corrections had been.",
    ),
];
/// How long messages may usually wait with none getting through.
pub const STALL_TIMEOUT: Duration = Duration::from_secs(10);

/// A configured output, not yet started.
pub trait Output: Send {
    /// The messages that it wants.
    fn selection(&self) -> &Selection;

    /// Whether it wants, of its selection, only the sensors that are alarms.
    fn takes_only_alarms(&self) -> bool {
        false
    }

    /// What cannot work as it is configured, given the key and the severity of every alarm.
    fn warnings(&self, _alarms: &[(String, Severity)]) -> Vec<String> {
        Vec::new()
    }

    /// Its counters, and how long its messages may wait.
    fn profile(&self) -> Profile;

    /// What it shares with the inputs, if anything.
    fn resource(&self) -> Option<Resource> {
        None
    }

    /// Runs on a thread of its own until `context.stop` is cancelled. It outlasts every failure of
    /// its peer, and returns an error only if it cannot run at all.
    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()>;
}

/// What a running output is given.
pub struct Context {
    /// The gateway's name.
    pub site: String,
    /// The output's name.
    pub name: String,
    /// The messages that it owes.
    pub feed: Feed,
    /// What else it keeps in the journal.
    pub state: OutputState,
    /// Where it says how it is doing.
    pub health: Health,
    /// How the whole gateway is doing.
    pub registry: StatusRegistry,
    /// Cancelled when it is to stop.
    pub stop: CancellationToken,
}
