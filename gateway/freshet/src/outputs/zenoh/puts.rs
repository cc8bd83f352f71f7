//! Putting messages for subscribers.
//!
//! A put gets no receipt. So messages wait in the journal while no subscriber is known, and one that
//! was put counts as delivered only when its subscriber has outlived the link's lease.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use freshet_journal::Receipt;
use tracing::{info, warn};
use zenoh::qos::CongestionControl;
use zenoh::{Session, Wait};

use super::audience::Audience;
use super::media_type;
use crate::outputs::{Encoding, Feed, Selection};

/// Zenoh's default lease, in which a dead link is noticed, and a margin.
pub(super) const PROOF_TIME: Duration = Duration::from_secs(12);
/// The most messages put and not yet counted as delivered.
const MOST_UNPROVEN: usize = 200_000;
const BATCH: usize = 64;
const PRESENT: &str = "a subscriber is there";

pub(super) struct Puts<'a> {
    session: &'a Session,
    prefix: String,
    encoding: Encoding,
    audience: Audience,
    was_present: bool,
    unproven: VecDeque<(Instant, Receipt)>,
}

impl<'a> Puts<'a> {
    pub(super) fn new(
        session: &'a Session,
        site: &str,
        selection: &Selection,
        encoding: Encoding,
    ) -> zenoh::Result<Self> {
        let audience = Audience::watch(session, site, selection)?;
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
            encoding,
            audience,
            was_present,
            unproven: VecDeque::new(),
        })
    }

    pub(super) fn has_audience(&self) -> bool {
        self.was_present
    }

    /// Returns whether there was nothing to send.
    pub(super) fn send_some(&mut self, feed: &mut Feed) -> zenoh::Result<bool> {
        let (present, left) = (self.audience.is_present()?, self.audience.has_left());
        if left && self.was_present {
            warn!("the subscriber has gone; messages are kept until one comes");
        } else if present && !self.was_present {
            info!("{PRESENT}");
        }
        if left || present != self.was_present {
            self.unproven.clear();
            feed.rewind();
        }
        self.was_present = present;
        while let Some((_, receipt)) =
            self.unproven.pop_front_if(|(put_at, _)| put_at.elapsed() >= PROOF_TIME)
        {
            feed.settle(receipt);
        }

        let deliveries =
            feed.take(if present { BATCH.min(MOST_UNPROVEN - self.unproven.len()) } else { 0 });
        let is_idle = deliveries.is_empty();
        for delivery in deliveries {
            // The default drops a message after a millisecond of congestion.
            self.session
                .put(
                    [self.prefix.as_str(), &delivery.key].concat(),
                    self.encoding.encode(&delivery.message),
                )
                .encoding(media_type(self.encoding))
                .congestion_control(CongestionControl::Block)
                .wait()?;
            self.unproven.push_back((Instant::now(), delivery.receipt));
        }
        Ok(is_idle)
    }

    /// Returns when the audience has changed, or a put has been proven.
    pub(super) async fn changed(&self) {
        let next_proof = self
            .unproven
            .front()
            .map_or(Duration::MAX, |(put_at, _)| PROOF_TIME.saturating_sub(put_at.elapsed()));
        let _ = tokio::time::timeout(next_proof, self.audience.changed.notified()).await;
    }

    /// Closing the session flushes it, which is as much proof as a stop has time for.
    pub(super) fn close(self, feed: &mut Feed) -> zenoh::Result<()> {
        if self.audience.is_present()?
            && !self.audience.has_left()
            && self.session.close().wait().is_ok()
        {
            self.unproven.into_iter().for_each(|(_, receipt)| feed.settle(receipt));
        }
        Ok(())
    }
}
