//! Posting one batch after another, and doing what each reply asks.
//!
//! What holds:
//!
//! - A message is delivered only at a 2xx. It is set aside only after it has been refused alone.
//! - A failure that may pass is first met by sending the same request again. After that the output
//!   starts over from the journal, so that alarms and fresh readings lead when the server is back.

use std::time::{Duration, Instant};

use freshet_journal::Delivery;
use freshet_runtime::Backoff;
use freshet_runtime::health::LINK;
use freshet_runtime::output::Context;
use tokio::time::sleep;
use xxhash_rust::xxh3::Xxh3;

use super::batch_size::BatchSize;
use super::endpoint::Request;
use super::reply::{Reply, Verdict};
use super::{Http, REQUESTS};
use crate::encoding;
use crate::outbox::queue::Outbox;
use crate::outbox::retries::RefusalKind;
use crate::timers::until;

const MAX_BACKOFF: Duration = Duration::from_secs(10);
/// How often a request is sent again as it was.
const MAX_REPEATS: u32 = 2;
/// What has waited through failures for this long is a backlog.
const MIN_OUTAGE: Duration = Duration::from_secs(5);

pub(super) struct Sender {
    http: Http,
    context: Context,
    outbox: Outbox,
    backoff: Backoff,
    size: BatchSize,
    failures: Option<Failures>,
}

struct Batch {
    deliveries: Vec<Delivery>,
    request: Request,
}

/// The failures since the server last worked.
struct Failures {
    since: Instant,
    count: u32,
}

impl Sender {
    pub(super) fn new(http: Http, mut context: Context) -> Self {
        context.feed.fill_batches();
        Self {
            outbox: Outbox::new(http.pace, &mut context.feed, &context.health),
            backoff: Backoff::new(MAX_BACKOFF, &context.health),
            size: BatchSize::new(http.max_batch),
            failures: None,
            http,
            context,
        }
    }

    /// Returns after a stop, once nothing more can be sent at once.
    pub(super) async fn run(mut self) {
        let mut repeat = None;
        loop {
            let batch = repeat.take().or_else(|| self.next_batch());
            let can_send = batch.is_some() && self.failures.is_none();
            if self.context.stop.is_cancelled() && !can_send {
                return;
            }
            match batch {
                Some(batch) => repeat = self.send(batch).await,
                None => self.rest().await,
            }
        }
    }

    async fn rest(&mut self) {
        if self.outbox.is_idle() {
            self.note_working();
        }
        tokio::select! {
            () = self.context.stop.cancelled() => {}
            () = self.context.feed.more() => {}
            () = until(self.outbox.next_look()) => {}
        }
    }

    fn next_batch(&mut self) -> Option<Batch> {
        loop {
            let now = Instant::now();
            let taken = self.outbox.next_batch(&mut self.context.feed, self.size.get(), now);
            if taken.is_empty() {
                return None;
            }
            if let Some(batch) = self.encode(taken) {
                return Some(batch);
            }
        }
    }

    /// As many of some messages as fit in a request. None if the encoding leaves them all out.
    fn encode(&mut self, taken: Vec<Delivery>) -> Option<Batch> {
        let Context { feed, health, site, .. } = &mut self.context;
        let mut deliveries = Vec::new();
        let mut payloads = Vec::new();
        let mut size = 0;
        let mut id = Xxh3::new();
        id.update(site.as_bytes());
        let mut taken = taken.into_iter();
        while let Some(delivery) = taken.next() {
            let Some(payload) = encoding::payload(&self.http.encoder, &delivery.message, health)
            else {
                self.outbox.skip(feed, delivery);
                continue;
            };
            size += payload.len() as u64 + 1;
            if size > self.http.max_batch_size && !deliveries.is_empty() {
                self.outbox.put_back([delivery].into_iter().chain(taken).collect());
                break;
            }
            // A replay has the id of the reading that it repeats, and is no retry of it.
            id.update(&delivery.receipt.seq().to_be_bytes());
            id.update(delivery.message.id.as_bytes());
            payloads.push(payload);
            deliveries.push(delivery);
        }
        let request = Request {
            id: format!("msg_{:032x}", id.digest128()),
            media_type: self.http.layout.media_type(),
            body: self.http.layout.body(&payloads),
        };
        (!deliveries.is_empty()).then_some(Batch { deliveries, request })
    }

    /// Gives the batch back if it is to be sent again as it is.
    async fn send(&mut self, batch: Batch) -> Option<Batch> {
        let now = Instant::now();
        batch.deliveries.iter().for_each(|_| self.outbox.note_sent(now));
        self.context.health.count(REQUESTS.name, 1);
        let reply = self.http.endpoint.post(&batch.request).await;
        self.context.health.show_reply(reply.text.clone());
        match reply.verdict {
            Verdict::Delivered => self.accept(batch.deliveries),
            Verdict::Refused | Verdict::TooLarge | Verdict::TooOld => {
                // The link works, and the outbox now tells what is wrong.
                self.context.health.clear_problem(LINK);
                self.narrow_down(batch.deliveries, &reply);
            }
            // The outbox spaces such tries, and a pause for each would starve the backlog.
            Verdict::Failed if batch.deliveries.iter().all(|it| self.outbox.is_put_off(it)) => {
                self.narrow_down(batch.deliveries, &reply);
            }
            _ => return self.outlast(batch, &reply).await,
        }
        None
    }

    fn accept(&mut self, deliveries: Vec<Delivery>) {
        for delivery in deliveries {
            self.outbox.accepted(&mut self.context.feed, delivery);
        }
        self.size.note_success();
        self.context.health.show_link(&self.http.endpoint);
        if self.failures.as_ref().is_some_and(|failures| failures.since.elapsed() >= MIN_OUTAGE) {
            self.outbox.rewind(&mut self.context.feed);
        }
        self.note_working();
    }

    fn note_working(&mut self) {
        self.failures = None;
        self.backoff.reset();
    }

    /// Halves a batch that has a message at fault, or blames that message if it is alone.
    fn narrow_down(&mut self, deliveries: Vec<Delivery>, reply: &Reply) {
        match reply.verdict {
            Verdict::TooLarge => self.size.note_too_large(deliveries.len()),
            _ => self.size.note_failure(deliveries.len()),
        }
        let delivery = match <[Delivery; 1]>::try_from(deliveries) {
            Ok([alone]) => alone,
            Err(several) => return self.outbox.put_back(several),
        };
        let feed = &mut self.context.feed;
        let cause = format!("the server answered {}", reply.text);
        let kind = match reply.verdict {
            Verdict::TooOld => {
                self.context.health.lost("it is older than the database keeps; check the clocks");
                return self.outbox.set_aside(feed, delivery, cause);
            }
            Verdict::Failed => RefusalKind::Unknown,
            _ => RefusalKind::Message,
        };
        self.outbox.refused(feed, delivery, kind, cause, Instant::now());
    }

    /// Waits after a failure. Gives the batch back if it is to be sent again as it is.
    async fn outlast(&mut self, batch: Batch, reply: &Reply) -> Option<Batch> {
        let failures = self.failures.get_or_insert(Failures { since: Instant::now(), count: 0 });
        failures.count = failures.count.saturating_add(1);
        let wait = self.backoff.fail(format_args!("{}: {}", self.http.endpoint, reply.text));
        let wait = wait.max(reply.min_wait(failures.since.elapsed()));
        let may_have_arrived =
            matches!(reply.verdict, Verdict::Later | Verdict::TimedOut | Verdict::Failed);
        if may_have_arrived && failures.count <= MAX_REPEATS {
            self.pause(wait).await;
            return Some(batch);
        }
        if reply.verdict == Verdict::Failed {
            // One message may be the cause, so what comes during the pause goes ahead of it.
            self.narrow_down(batch.deliveries, reply);
            self.outbox.rewind(&mut self.context.feed);
            self.pause(wait).await;
            return None;
        }
        if reply.verdict == Verdict::TimedOut {
            self.size.note_failure(batch.deliveries.len());
        }
        self.pause(wait).await;
        self.outbox.rewind(&mut self.context.feed);
        None
    }

    async fn pause(&mut self, wait: Duration) {
        self.context.stop.run_until_cancelled(sleep(wait)).await;
    }
}
