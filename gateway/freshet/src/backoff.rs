//! Trying again after a failure, and saying so without flooding the log.

use std::fmt::Display;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;
use tracing::warn;

const FIRST_WAIT: Duration = Duration::from_millis(250);
/// How often the same failure is logged again.
const REMINDER: Duration = Duration::from_secs(600);

/// Waits that double, up to a limit.
pub struct Backoff {
    next: Duration,
    longest: Duration,
    last_logged: Option<(String, Instant)>,
}

impl Backoff {
    pub fn new(longest: Duration) -> Self {
        Self { next: FIRST_WAIT, longest, last_logged: None }
    }

    /// The last attempt worked, so the next failure is news.
    pub fn reset(&mut self) {
        *self = Self::new(self.longest);
    }

    /// Whether a failure has been logged since the last attempt that worked.
    pub fn is_failing(&self) -> bool {
        self.last_logged.is_some()
    }

    /// Logs a failure and waits. Returns false if the gateway is stopping.
    pub async fn retry_after(&mut self, failure: impl Display, stop: &CancellationToken) -> bool {
        let failure = failure.to_string();
        if self
            .last_logged
            .as_ref()
            .is_none_or(|(last, at)| *last != failure || at.elapsed() >= REMINDER)
        {
            warn!("{failure}; will keep trying");
            self.last_logged = Some((failure, Instant::now()));
        }
        // Sites that lost the same link should not all come back in the same instant.
        let wait = self.next.mul_f64(0.75 + fastrand::f64() / 4.0);
        self.next = (self.next * 2).min(self.longest);
        stop.run_until_cancelled(tokio::time::sleep(wait)).await.is_some()
    }
}
