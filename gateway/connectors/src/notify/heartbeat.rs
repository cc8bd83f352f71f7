//! Calling a URL while all is well, so that a service elsewhere notices a box that has died.

use std::time::Duration;

use freshet_runtime::health::{Counter, Health};
use freshet_runtime::status::StatusRegistry;
use tokio::time::sleep;

use crate::http::endpoint::Endpoint;
use crate::http::reply::Verdict;

pub(super) const HEARTBEATS: Counter =
    Counter::new("heartbeats", "Calls of the heartbeat's URL that were accepted.");
pub(super) const FAILED_HEARTBEATS: Counter =
    Counter::new("failed_heartbeats", "Calls of the heartbeat's URL that failed.");

/// How soon it looks again after a call that was not made or failed. It also waits so long at
/// first, since a box that keeps starting again has shown no problem yet.
const RECHECK: Duration = Duration::from_secs(10);
const MAX_RETRIES: u32 = 2;

pub(super) struct Heartbeat {
    pub(super) endpoint: Endpoint,
    pub(super) interval: Duration,
}

impl Heartbeat {
    /// Never returns. A failure is no problem of health, since that would stop the next call.
    pub(super) async fn run(mut self, registry: StatusRegistry, health: Health) {
        let recheck = RECHECK.min(self.interval);
        let mut wait = recheck;
        let mut failures = 0_u32;
        loop {
            sleep(std::mem::replace(&mut wait, recheck)).await;
            if !registry.status().ok {
                continue;
            }
            let reply = self.endpoint.get().await;
            if reply.verdict == Verdict::Delivered {
                health.count(HEARTBEATS.name, 1);
                failures = 0;
            } else {
                health.count(FAILED_HEARTBEATS.name, 1);
                health.warn(format_args!(
                    "the heartbeat to {} failed: {}",
                    self.endpoint, reply.text
                ));
                failures = failures.saturating_add(1);
            }
            if !(1..=MAX_RETRIES).contains(&failures) {
                wait = self.interval;
            }
        }
    }
}
