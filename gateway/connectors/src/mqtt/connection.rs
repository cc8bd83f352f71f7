//! One connection to the broker, from connecting to its end.
//!
//! A message leaves the journal's keeping only when the broker accepts it, or when it is set aside.
//! Everything else is sent again, on this connection or the next.

use std::time::Instant;

use freshet_journal::Delivery;
use freshet_model::Message;
use freshet_runtime::clock;
use freshet_runtime::output::Context;
use tokio::time::timeout;
use tracing::{info, warn};

use super::broker::{Identity, Version, Will};
use super::client::{Client, Event, PACKET_OVERHEAD, Terms};
use super::failure::MqttError;
use super::reasons::Reason;
use super::retained::Publication;
use super::window::Window;
use super::{GOODBYE, LAST_SENDS, Mqtt, STEADY, SessionState, default_client_id};
use crate::encoding;
use crate::outbox::retries::RefusalKind;
use crate::timers::until;

const ONLINE: &str = "online";
const OFFLINE: &str = "offline";
const MAX_SUSPECTS: usize = 1024;

/// What has been published.
enum InFlight {
    Status,
    Message(Box<Delivery>),
}

pub(super) struct Connection<'a> {
    mqtt: &'a Mqtt,
    context: &'a mut Context,
    memory: &'a mut SessionState,
    client: Client,
    terms: Terms,
    window: Window<InFlight>,
    /// A suspect that waits for the window to empty.
    next_alone: Option<Delivery>,
    /// Since when the oldest message in the window has been the one that is owed an answer.
    last_progress: Instant,
    /// Whether its last answer was that it is over its quota, which explains a hang-up.
    is_over_quota: bool,
}

impl<'a> Connection<'a> {
    /// Connects and sends. Returns without an error when the gateway stops.
    pub(super) async fn run(
        mqtt: &'a Mqtt,
        version: Version,
        context: &'a mut Context,
        memory: &'a mut SessionState,
    ) -> Result<(), MqttError> {
        let default_id = default_client_id(context);
        let status_topic = mqtt.status_topic.as_ref();
        let status_topic =
            status_topic.map(|topic| topic.render(&context.site, &Message::default()));
        let identity = Identity {
            client_id: mqtt.client_id.as_deref().unwrap_or(&default_id),
            will: status_topic.as_deref().map(|topic| Will {
                topic,
                payload: OFFLINE.as_bytes(),
                retain: true,
            }),
        };
        let connecting = Client::connect(&mqtt.broker, version, &identity);
        let Some(connected) = context.stop.run_until_cancelled(connecting).await else {
            return Ok(());
        };
        let (client, terms) = connected?;
        context.health.show_link(&mqtt.broker);
        info!(broker = %mqtt.broker, "connected to {}", mqtt.broker);
        if mqtt.is_for_thingsboard() && version == Version::Three {
            context.health.warn(
                "under MQTT 3.1.1, ThingsBoard acknowledges readings that it drops; use `version: 5`",
            );
        }

        let connected_at = Instant::now();
        let mut connection = Self {
            mqtt,
            context,
            memory,
            client,
            terms,
            window: Window::new(terms.max_in_flight.into()),
            next_alone: None,
            last_progress: connected_at,
            is_over_quota: false,
        };
        connection.announce(status_topic.as_deref(), ONLINE);
        let Err(failure) = connection.send_until_stopped().await else {
            // If the goodbye fails, the broker publishes the will, which says the same.
            let _ = timeout(GOODBYE, connection.say_goodbye(status_topic.as_deref())).await;
            return Ok(());
        };
        if connected_at.elapsed() >= STEADY {
            connection.memory.backoff.reset();
        }
        if failure.may_blame_message() && !connection.is_over_quota {
            connection.look_for_culprit(&failure);
        } else if matches!(failure, MqttError::Silent) {
            connection.put_off_unanswered();
        }
        Err(failure)
    }

    async fn send_until_stopped(&mut self) -> Result<(), MqttError> {
        let mut stop_deadline = None;
        loop {
            while let Some(event) = self.client.ready_event() {
                self.handle(event?);
            }
            // Waiting for room lets many messages share one read of the journal.
            let next_fill = if self.window.is_half_empty() { self.fill_window() } else { None };
            if stop_deadline.is_some() && self.window.is_empty() {
                return Ok(());
            }
            // A link that swallows packets reports no error.
            let answer_deadline = self.last_progress + self.mqtt.broker.timeout;
            let answer_deadline = (!self.window.is_empty()).then_some(answer_deadline);
            tokio::select! {
                biased;
                () = self.context.stop.cancelled(), if stop_deadline.is_none() => {
                    stop_deadline = Some(Instant::now() + LAST_SENDS);
                }
                () = until(stop_deadline) => return Ok(()),
                event = self.client.next_event() => self.handle(event?),
                () = until(answer_deadline) => return Err(MqttError::Silent),
                () = self.context.feed.more() => {}
                () = until(next_fill) => {}
            }
        }
    }

    async fn say_goodbye(&mut self, status_topic: Option<&str>) -> Result<(), MqttError> {
        self.await_answers().await?;
        self.announce(status_topic, OFFLINE);
        self.await_answers().await?;
        self.client.disconnect().await
    }

    async fn await_answers(&mut self) -> Result<(), MqttError> {
        while !self.window.is_empty() {
            let event = self.client.next_event().await?;
            self.handle(event);
        }
        Ok(())
    }

    fn announce(&mut self, topic: Option<&str>, status: &str) {
        let Some(topic) = topic else { return };
        self.window.push(InFlight::Status);
        self.client.publish(topic.into(), self.terms.retains, status.into());
    }

    /// Sends what there is room for. Returns when to do so again, if nothing happens meanwhile.
    fn fill_window(&mut self) -> Option<Instant> {
        while self.window.room() > 0 && !self.holds_lone_message() {
            let Some(delivery) = self.next_alone.take().or_else(|| self.next_in_queue()) else {
                if self.window.is_empty() && self.memory.queue.is_idle() {
                    self.context.health.clear_problem(freshet_runtime::health::LINK);
                    self.memory.suspects.clear();
                }
                return self.memory.queue.next_look();
            };
            if self.is_suspect(&delivery) && !self.window.is_empty() {
                self.next_alone = Some(delivery);
                break;
            }
            self.send(delivery);
        }
        None
    }

    fn next_in_queue(&mut self) -> Option<Delivery> {
        // Suspects go one by one, and a batch of them would keep a fresh message waiting.
        let batch = if self.memory.suspects.is_empty() { self.window.room() } else { 1 };
        self.memory.queue.next(&mut self.context.feed, batch, Instant::now())
    }

    /// The status and each suspect go alone, so that a hang-up has only one explanation.
    fn holds_lone_message(&self) -> bool {
        self.window.oldest().is_some_and(|sent| match sent {
            InFlight::Status => true,
            InFlight::Message(delivery) => self.is_suspect(delivery),
        })
    }

    fn is_suspect(&self, delivery: &Delivery) -> bool {
        self.memory.suspects.contains(&delivery.receipt.seq())
    }

    fn send(&mut self, delivery: Delivery) {
        let topic = self.mqtt.topic.render(&self.context.site, &delivery.message);
        let payload =
            encoding::payload(&self.mqtt.encoder, &delivery.message, &self.context.health);
        let Some(payload) = payload else {
            return self.memory.queue.skip(&mut self.context.feed, delivery);
        };
        let size = topic.len() + payload.len() + PACKET_OVERHEAD;
        let limit = self.mqtt.max_message_size.min(self.terms.max_packet_size);
        if size > limit || topic.len() > u16::MAX.into() {
            self.context
                .health
                .lost("it is too large; check `max_message_size` and the broker's limit");
            let reason = format_args!("it is {size} bytes, and the limit is {limit}");
            return self.memory.queue.set_aside(&mut self.context.feed, delivery, reason);
        }
        let retain = self.mqtt.retain && self.terms.retains && self.is_present(&delivery, &topic);
        let now = Instant::now();
        if self.window.is_empty() {
            self.last_progress = now;
        }
        self.window.push(InFlight::Message(delivery.into()));
        self.memory.queue.note_sent(now);
        self.client.publish(topic, retain, payload);
    }

    fn is_present(&mut self, delivery: &Delivery, topic: &str) -> bool {
        let publication = Publication {
            message: &delivery.message,
            seq: delivery.receipt.seq(),
            topic,
            has_topic_alone: self.mqtt.topic.tells_sensors_apart(),
        };
        let entries = self.context.registry.lock();
        self.memory.retained.should_retain(&publication, &entries.stations, clock::now())
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Sent(packet_id) => self.window.sent(packet_id),
            Event::Answered(packet_id, refusal) => self.note_answer(packet_id, refusal),
            Event::Connected(_)
            | Event::Subscribed(_)
            | Event::Received(_)
            | Event::Disconnected => {}
        }
    }

    fn note_answer(&mut self, packet_id: u16, refusal: Option<Reason>) {
        let room = self.window.room();
        let Some(sent) = self.window.answered(packet_id) else { return };
        let now = Instant::now();
        if self.window.room() > room {
            self.last_progress = now;
        }
        self.is_over_quota = refusal.is_some_and(|reason| reason.fault() == RefusalKind::Quota);
        let InFlight::Message(delivery) = sent else {
            if let Some(reason) = refusal {
                self.context.health.warn(format_args!("the broker refused the status: {reason}"));
            }
            return;
        };
        let feed = &mut self.context.feed;
        self.memory.suspects.remove(&delivery.receipt.seq());
        let Some(reason) = refusal else {
            self.memory.backoff.reset();
            return self.memory.queue.accepted(feed, *delivery);
        };
        // The link works, and the queue now tells what is wrong.
        self.context.health.clear_problem(freshet_runtime::health::LINK);
        let cause = format!("the broker refused it: {reason}");
        self.memory.queue.refused(feed, *delivery, reason.fault(), cause, now);
    }

    /// MQTT 3.1.1 has no way to refuse a message but to close the connection, and a bad link does
    /// that too. So a hang-up counts as a refusal only of a suspect, which was sent alone.
    fn look_for_culprit(&mut self, failure: &MqttError) {
        let mut unanswered = self.window.take_unanswered();
        match unanswered.pop() {
            Some(InFlight::Status) if unanswered.is_empty() => warn!(
                "the broker hung up on the status message; if it forbids that topic, set `status_topic` or `status: false`"
            ),
            Some(InFlight::Message(delivery)) if self.is_suspect(&delivery) => {
                let cause = match failure {
                    MqttError::Dismissed(reason) => format!("the broker refused it: {reason}"),
                    _ => "the broker hangs up whenever it is sent; it may be too large, or its topic forbidden".into(),
                };
                let feed = &mut self.context.feed;
                self.memory.queue.refused(
                    feed,
                    *delivery,
                    RefusalKind::Message,
                    cause,
                    Instant::now(),
                );
            }
            last => self.suspect(unanswered.into_iter().chain(last)),
        }
    }

    /// A broker that answers later messages and never an earlier one has, in effect, refused that one.
    fn put_off_unanswered(&mut self) {
        if !self.window.is_oldest_overtaken() {
            return;
        }
        let Some(InFlight::Message(delivery)) = self.window.take_unanswered().into_iter().next()
        else {
            return;
        };
        let cause = "the broker acknowledges later messages and not this one; check its log".into();
        let queue = &mut self.memory.queue;
        queue.refused(
            &mut self.context.feed,
            *delivery,
            RefusalKind::Unknown,
            cause,
            Instant::now(),
        );
        queue.complain();
    }

    fn suspect(&mut self, unanswered: impl Iterator<Item = InFlight>) {
        let suspects = &mut self.memory.suspects;
        for sent in unanswered {
            if let InFlight::Message(delivery) = sent {
                suspects.insert(delivery.receipt.seq());
            }
        }
        while suspects.len() > MAX_SUSPECTS {
            suspects.pop_first();
        }
    }
}
