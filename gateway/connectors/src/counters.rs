//! What several types of input count, and how long they may hear nothing.

use std::time::Duration;

use freshet_runtime::health::Counter;

pub(crate) const RECORDS: Counter =
    Counter::new("records", "Reports heard from a receiver, a data logger or the modem.");
pub(crate) const DAMAGED_RECORDS: Counter =
    Counter::new("damaged_records", "Records that were too damaged to read.");
pub(crate) const SKIPPED_LINES: Counter =
    Counter::new("skipped_lines", "Lines that held no record.");
/// Even in dry weather, a gauge reports at least once in this time.
pub(crate) const MAX_SILENCE: Duration = Duration::from_secs(24 * 3600);
