//! Keeping one source of warnings from filling the log.

use std::fmt::Display;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_secs(60);
const LINES_IN_PERIOD: u32 = 10;

/// Holds one source of warnings to ten lines a minute.
#[derive(Default)]
pub struct Throttle {
    period_start: Option<Instant>,
    logged: u32,
    left_out: u64,
}

impl Throttle {
    /// Counts a line, and returns whether it is among the first `max` of its minute.
    pub fn admits(&mut self, max: u32) -> bool {
        if self.period_start.is_none_or(|start| start.elapsed() >= PERIOD) {
            self.period_start = Some(Instant::now());
            self.logged = 0;
        }
        self.logged = self.logged.saturating_add(1);
        self.logged <= max
    }

    /// Logs a warning, or counts it to be told of with the next that is logged.
    pub fn warn(&mut self, line: impl Display) {
        if !self.admits(LINES_IN_PERIOD) {
            self.left_out += 1;
            return;
        }
        match std::mem::take(&mut self.left_out) {
            0 => tracing::warn!("{line}"),
            left_out => {
                tracing::warn!(left_out, "{line} (after {left_out} warnings that were not logged)")
            }
        }
    }
}
