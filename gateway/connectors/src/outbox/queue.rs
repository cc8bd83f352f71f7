//! What an output with receipts sends next: what is urgent, then what is due for another try, then
//! the backlog, all within its `max_rate`. It is given the time.

use std::collections::VecDeque;
use std::fmt::Display;
use std::time::{Duration, Instant};

use freshet_journal::Delivery;
use freshet_runtime::health::{Counter, Health, REFUSALS};
use freshet_runtime::output::Feed;

use crate::outbox::pace::Pace;
use crate::outbox::retries::{RefusalKind, Retries, Verdict};

/// Messages that have been put off for this long are a problem.
const GRACE: Duration = Duration::from_secs(1);
/// The most messages that are put off untried before the output looks after its connection.
const MAX_SKIPS: usize = 256;

pub(crate) const REFUSALS_COUNTER: Counter =
    Counter::new("refusals", "Tries that the far side refused. The message is kept, or set aside.");

pub(crate) struct Outbox {
    pace: Pace,
    retries: Retries,
    /// Taken from the journal and not yet sent: at most one batch.
    ready: VecDeque<Delivery>,
    /// When there may be something to send, though nothing new has come.
    next_look: Option<Instant>,
    /// The key of the message that was last refused, and why.
    last_refusal: Option<(String, String)>,
    health: Health,
}

impl Outbox {
    pub(crate) fn new(pace: Pace, feed: &mut Feed, health: &Health) -> Self {
        if pace.is_limited() {
            feed.cursor.favour_newest();
        }
        Self {
            pace,
            retries: Retries::default(),
            ready: VecDeque::new(),
            next_look: None,
            last_refusal: None,
            health: health.clone(),
        }
    }

    /// The next message to send, if one may go now. It reads up to `batch` from the journal at once.
    pub(crate) fn next(&mut self, feed: &mut Feed, batch: usize, now: Instant) -> Option<Delivery> {
        self.next_look = self.pace.blocked_until(now);
        if self.next_look.is_some() {
            return None;
        }
        // At a limited rate, a batch would keep the next fresh message waiting.
        let batch = if self.pace.is_limited() { 1 } else { batch };
        if self.ready.is_empty() {
            self.refill(feed, batch, 1, now);
        }
        self.ready.pop_front()
    }

    /// Like [`Self::next`], for an output that sends up to `max` messages together.
    pub(crate) fn next_batch(
        &mut self,
        feed: &mut Feed,
        max: usize,
        now: Instant,
    ) -> Vec<Delivery> {
        self.next_look = self.pace.blocked_until(now);
        if self.next_look.is_some() {
            return Vec::new();
        }
        let max = max.min(self.pace.max_batch());
        self.ready.retain(|delivery| !self.retries.skips(delivery, now));
        if self.ready.is_empty() {
            self.refill(feed, max, max, now);
        }
        self.ready.drain(..max.min(self.ready.len())).collect()
    }

    /// Whether a message has been refused before, or was put off untried.
    pub(crate) fn is_put_off(&self, delivery: &Delivery) -> bool {
        self.retries.holds(delivery.receipt.seq())
    }

    /// Makes these the next messages again, in the same order.
    pub(crate) fn put_back(&mut self, deliveries: Vec<Delivery>) {
        deliveries.into_iter().rev().for_each(|delivery| self.ready.push_front(delivery));
    }

    /// Takes up to `batch` messages from the journal, or up to `retries` that were put off.
    fn refill(&mut self, feed: &mut Feed, batch: usize, retries: usize, now: Instant) {
        self.ready.extend(feed.take_urgent(batch));
        self.next_look = self.retries.paused_until(now);
        if !self.ready.is_empty() || self.next_look.is_some() {
            return;
        }
        while self.ready.len() < retries
            && let Some(receipt) = self.retries.take_due(now)
        {
            match feed.fetch(&receipt) {
                Some(delivery) => self.ready.push_back(delivery),
                None => self.forget(receipt.seq()),
            }
        }
        let mut skipped = 0;
        while self.ready.is_empty() && self.retries.has_room_for_backlog() {
            if skipped >= MAX_SKIPS {
                self.next_look = Some(now + Duration::from_millis(1));
                return;
            }
            let mut deliveries = feed.take(batch);
            if deliveries.is_empty() {
                break;
            }
            skipped += deliveries.len();
            deliveries.retain(|delivery| !self.retries.skips(delivery, now));
            self.ready.extend(deliveries);
        }
        self.next_look = self.retries.next_due();
    }

    /// After [`Self::next`] has given none: when to ask again, if nothing new has come by then.
    pub(crate) fn next_look(&self) -> Option<Instant> {
        self.next_look
    }

    /// After [`Self::next`] has given none: whether that is because nothing is owed.
    pub(crate) fn is_idle(&self) -> bool {
        self.next_look.is_none() && self.retries.holding_since().is_none()
    }

    /// Counts something that was sent against the rate.
    pub(crate) fn note_sent(&mut self, now: Instant) {
        self.pace.spend(now);
    }

    /// The far side has the message.
    pub(crate) fn accepted(&mut self, feed: &mut Feed, delivery: Delivery) {
        self.retries.accepted(&delivery);
        feed.settle(delivery.receipt);
        self.health.passed();
        self.clear_problem();
    }

    /// The far side has refused the message, which is put off or set aside.
    pub(crate) fn refused(
        &mut self,
        feed: &mut Feed,
        delivery: Delivery,
        fault: RefusalKind,
        cause: String,
        now: Instant,
    ) {
        self.health.count("refusals", 1);
        if self.retries.refused(&delivery, fault, now) == Verdict::SetAside {
            return self.set_aside(feed, delivery, cause);
        }
        let is_lasting = self.retries.holding_since().is_some_and(|since| now >= since + GRACE);
        let is_news = self.last_refusal.as_ref().is_none_or(|(_, last)| *last != cause);
        if is_news {
            self.last_refusal = Some((delivery.key, cause));
        }
        if is_lasting {
            self.complain();
        }
        if self.retries.is_full() {
            // What is in flight then goes twice, which is allowed.
            self.retries = Retries::default();
            self.rewind(feed);
        }
    }

    /// Makes a problem of the last refusal, if its message is still put off.
    pub(crate) fn complain(&self) {
        let Some((key, cause)) = &self.last_refusal else { return };
        self.health.set_problem(
            REFUSALS,
            format_args!("{key} is not getting through, and is kept; {cause}"),
        );
    }

    /// The message is not to be sent, and has been counted.
    pub(crate) fn skip(&mut self, feed: &mut Feed, delivery: Delivery) {
        self.forget(delivery.receipt.seq());
        feed.settle(delivery.receipt);
    }

    /// The message can never be sent.
    pub(crate) fn set_aside(&mut self, feed: &mut Feed, delivery: Delivery, reason: impl Display) {
        self.forget(delivery.receipt.seq());
        feed.set_aside(delivery, reason);
    }

    /// Starts over after a lost connection. What was put off stays so.
    pub(crate) fn rewind(&mut self, feed: &mut Feed) {
        self.ready.clear();
        feed.rewind();
        self.retries.resume().for_each(|receipt| feed.cursor.withhold(receipt));
    }

    fn forget(&mut self, seq: u64) {
        self.retries.forget(seq);
        self.clear_problem();
    }

    fn clear_problem(&mut self) {
        if self.retries.holding_since().is_none() && self.last_refusal.take().is_some() {
            self.health.clear_problem(REFUSALS);
        }
    }
}
