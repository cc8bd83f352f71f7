//! Trying again after a failure.

use std::fmt::Display;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::health::{Health, LINK};

const FIRST_WAIT: Duration = Duration::from_millis(250);

/// Waits that double, up to a limit. While they last, the component's link is in trouble.
pub struct Backoff {
    next: Duration,
    longest: Duration,
    health: Health,
}

impl Backoff {
    /// Waits of up to `longest`, for the part that has this health.
    pub fn new(longest: Duration, health: &Health) -> Self {
        Self { next: FIRST_WAIT, longest, health: health.clone() }
    }

    /// The last attempt worked, so the next failure is news.
    pub fn reset(&mut self) {
        self.next = FIRST_WAIT;
        self.health.clear_problem(LINK);
    }

    /// Whether there has been a failure since the last attempt that worked.
    pub fn is_failing(&self) -> bool {
        self.health.has_problem(LINK)
    }

    /// Reports a failure and waits. Returns false if the gateway is stopping.
    pub async fn retry_after(&mut self, failure: impl Display, stop: &CancellationToken) -> bool {
        let wait = self.fail(failure);
        stop.run_until_cancelled(tokio::time::sleep(wait)).await.is_some()
    }

    /// Reports a failure, and returns how long to wait.
    pub fn fail(&mut self, failure: impl Display) -> Duration {
        self.health.set_problem(LINK, format_args!("{failure}; will keep trying"));
        // Sites that lost the same link should not all come back in the same instant.
        let wait = self.next.mul_f64(0.75 + fastrand::f64() / 4.0);
        self.next = (self.next * 2).min(self.longest);
        wait
    }
}
