//! Putting messages for subscribers.
//!
//! A put gets no receipt. So messages wait in the journal while no subscriber is known, and one that
//! was put counts as delivered only when its subscriber, and every link, has outlived the far side's
//! lease. Closing a session proves nothing, so at a stop the last puts stay owed.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use freshet_journal::Receipt;
use freshet_runtime::health::Health;
use freshet_runtime::output::Feed;
use tracing::{info, warn};
use zenoh::qos::CongestionControl;
use zenoh::{Session, Wait};

use super::Zenoh;
use super::audience::Audience;
use crate::encoding;
use crate::outbox::pace::Pace;

/// A dead link is noticed within a lease, and this.
const MARGIN: Duration = Duration::from_secs(2);
/// The most messages put and not yet counted as delivered.
const MAX_UNPROVEN: usize = 200_000;
const BATCH: usize = 64;
const PRESENT: &str = "a subscriber is there";

pub(super) struct Puts<'a> {
    session: &'a Session,
    prefix: String,
    output: &'a Zenoh,
    pace: Pace,
    /// When the rate allows the next put, if it has just held one back.
    next_put: Option<Instant>,
    failed_links: u64,
    audience: Audience,
    was_present: bool,
    unproven: VecDeque<(Instant, Receipt)>,
}

impl<'a> Puts<'a> {
    pub(super) fn new(session: &'a Session, site: &str, output: &'a Zenoh) -> zenoh::Result<Self> {
        let audience = Audience::watch(session, site, &output.selection)?;
        let was_present = audience.is_present()?;
        info!(
            "{}",
            if was_present {
                PRESENT
            } else {
                "waiting for a subscriber or a hub; messages are kept until one comes"
            }
        );
        Ok(Self {
            session,
            prefix: format!("freshet/{site}/"),
            output,
            pace: output.pace,
            next_put: None,
            failed_links: output.session.watch.failed_links(),
            audience,
            was_present,
            unproven: VecDeque::new(),
        })
    }

    pub(super) fn has_audience(&self) -> bool {
        self.was_present
    }

    /// Returns whether there was nothing to send.
    pub(super) fn send_some(&mut self, feed: &mut Feed, health: &Health) -> zenoh::Result<bool> {
        let present = self.audience.is_present()?;
        let left = self.audience.has_left();
        if left && self.was_present {
            warn!("the subscriber has gone; messages are kept until one comes");
        } else if present && !self.was_present {
            info!("{PRESENT}");
        }
        // The subscriber that is there now may have come by another link than was put on.
        let failed_links = self.output.session.watch.failed_links();
        let is_in_doubt = failed_links > self.failed_links && !self.unproven.is_empty();
        self.failed_links = failed_links;
        if left || is_in_doubt || present != self.was_present {
            self.unproven.clear();
            feed.rewind();
        }
        self.was_present = present;
        let proof_time = self.output.proof_time();
        while let Some((_, receipt)) =
            self.unproven.pop_front_if(|(put_at, _)| put_at.elapsed() >= proof_time)
        {
            feed.settle(receipt);
        }

        self.next_put = self.pace.blocked_until(Instant::now());
        let batch = match self.next_put {
            None if present && self.pace.is_limited() => 1,
            None if present => BATCH,
            _ => 0,
        };
        let deliveries = feed.take(batch.min(MAX_UNPROVEN - self.unproven.len()));
        let is_idle = deliveries.is_empty();
        let encoder = &self.output.encoder;
        for delivery in deliveries {
            let Some(payload) = encoding::payload(encoder, &delivery.message, health) else {
                feed.settle(delivery.receipt);
                continue;
            };
            // The default drops a message after a millisecond of congestion.
            self.session
                .put([self.prefix.as_str(), &delivery.key].concat(), payload)
                .encoding(encoder.encoding.media_type)
                .congestion_control(CongestionControl::Block)
                .wait()?;
            self.pace.spend(Instant::now());
            self.unproven.push_back((Instant::now(), delivery.receipt));
        }
        Ok(is_idle)
    }

    /// Returns when the audience has changed, a put has been proven, or the rate allows another.
    pub(super) async fn changed(&self) {
        let next_proof =
            self.unproven.front().map(|(put_at, _)| *put_at + self.output.proof_time());
        let next = next_proof.into_iter().chain(self.next_put).min();
        let wait =
            next.map_or(Duration::MAX, |next| next.saturating_duration_since(Instant::now()));
        let _ = tokio::time::timeout(wait, self.audience.changed.notified()).await;
    }
}

impl Zenoh {
    /// How long a put must go without a sign of failure, before it counts as delivered.
    pub(super) fn proof_time(&self) -> Duration {
        self.longest_lease() + MARGIN
    }
}
