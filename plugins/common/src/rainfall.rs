//! What a rolling total and an alarm of rain must agree on.

use freshet_sdk::Timestamp;

/// How the name ends of the sensor that gives the rain since a gauge's report before.
pub const INCREMENT: &str = "_increment";

/// Rain that fell between two reports.
#[derive(Clone, Copy)]
pub struct Fall {
    /// The time of the earlier report.
    pub from: Timestamp,
    /// The time of the later report.
    pub until: Timestamp,
    /// Whether it is one tip of a bucket, which a gauge reports as it happens.
    pub is_one_tip: bool,
}

impl Fall {
    /// The share of this fall that belongs to a window which starts during it, or none if it all
    /// counts. Rain over a silence that began well before the window is taken to have been steady.
    pub fn share_after(self, start: Timestamp, window: Timestamp) -> Option<f64> {
        let is_spread = start - self.from > window / 10 && !self.is_one_tip;
        is_spread.then(|| (self.until - start) as f64 / (self.until - self.from) as f64)
    }
}
