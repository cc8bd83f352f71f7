//! Where messages come from.

pub mod audio;
pub mod damsnt;
pub mod dds;
pub mod files;
mod findings;
pub mod ind;
mod inlet;
pub mod zenoh;

use std::time::Duration;

pub use inlet::{Inlet, Submission};
use tokio_util::sync::CancellationToken;

use crate::health::{Counter, Health, Profile};
use crate::resource::Resources;

/// The counters that every input has.
pub const COUNTERS: &[Counter] = &[
    Counter::new("received", "Messages given to the pipeline."),
    Counter::new("unreadable_state", "Saved places in a feed or a file that could not be read."),
];
const RECORDS: Counter =
    Counter::new("records", "Reports heard from a receiver, a data logger or the modem.");
const DAMAGED_RECORDS: Counter =
    Counter::new("damaged_records", "Records that were too damaged to read.");
const SKIPPED_LINES: Counter = Counter::new("skipped_lines", "Lines that held no record.");
/// Even in dry weather, a gauge reports at least once in this time.
const LONGEST_QUIET: Duration = Duration::from_secs(24 * 3600);

/// The profile of a feed of GOES messages.
const GOES_PROFILE: Profile = Profile {
    counters: &[DAMAGED_RECORDS, SKIPPED_LINES],
    patience: Some(LONGEST_QUIET),
    advice: "check the platforms' addresses and channels, and the ground station",
};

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
    pub site: String,
    pub name: String,
    pub inlet: Inlet,
    pub health: Health,
    /// What the outputs share.
    pub resources: Resources,
    pub stop: CancellationToken,
}
