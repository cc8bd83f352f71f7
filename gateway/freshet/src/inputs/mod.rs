//! Where messages come from.

pub mod audio;
pub mod damsnt;
pub mod dds;
pub mod files;
mod findings;
pub mod ind;
pub mod zenoh;

use std::time::Duration;

use freshet_runtime::health::{Counter, Profile};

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
