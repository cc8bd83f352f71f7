//! One connection to the broker, from connecting to its end.

use std::collections::VecDeque;
use std::time::Duration;

use freshet_journal::Delivery;
use freshet_model::{Message, flag};
use tokio::time::{Instant, sleep_until, timeout};
use tracing::{info, warn};

use super::client::{Answer, Client, Event, Failure, Terms};
use super::suspects::Handling;
use super::window::Window;
use super::{Memory, Mqtt};
use crate::outputs::Context;

const ONLINE: &str = "online";
const OFFLINE: &str = "offline";
/// At a stop: how long waiting messages are still sent, and how long the goodbye may take.
const LAST_SENDS: Duration = Duration::from_secs(1);
const GOODBYE: Duration = Duration::from_secs(2);
/// A connection that lasts this long has worked, even with nothing to send.
const STEADY: Duration = Duration::from_secs(60);
/// The most that a PUBLISH packet adds to its topic and payload.
const PACKET_OVERHEAD: usize = 10;

pub(super) struct Connection<'a> {
    mqtt: &'a Mqtt,
    context: &'a mut Context,
    memory: &'a mut Memory,
    client: Client,
    terms: Terms,
    /// An item of none is the status message.
    window: Window<Option<Delivery>>,
    /// Taken from the journal and not yet sent: at most a window's worth.
    ready: VecDeque<Delivery>,
    /// Suspects that wait for other messages to go first.
    deferred: Vec<Delivery>,
    /// When the broker last answered, or was first owed an answer.
    last_progress: Instant,
}

impl<'a> Connection<'a> {
    /// Connects and sends. Returns without an error when the gateway stops.
    pub(super) async fn run(
        mqtt: &'a Mqtt,
        context: &'a mut Context,
        memory: &'a mut Memory,
    ) -> Result<(), Failure> {
        let client_id = mqtt
            .client_id
            .clone()
            .unwrap_or_else(|| format!("freshet-{}-{}", context.site, context.name));
        let status_topic = mqtt
            .status_topic
            .as_ref()
            .map(|topic| topic.render(&context.site, &Message::default()));
        let mut client = Client::connect(
            &mqtt.broker,
            &client_id,
            status_topic.as_deref().map(|topic| (topic, OFFLINE)),
        );
        let terms = match context.stop.run_until_cancelled(client.next_event()).await {
            None => return Ok(()),
            Some(Event::Connected(terms)) => terms,
            Some(Event::Failed(failure)) => return Err(failure),
            Some(_) => return Err(Failure::Closed("the broker does not speak MQTT".into())),
        };
        info!("connected to {}", mqtt.broker);
        context.health.mend(crate::backoff::TOPIC);

        let (window, connected_at) = (Window::new(terms.window.into()), Instant::now());
        let (ready, deferred) = (VecDeque::new(), Vec::new());
        let mut connection = Self {
            mqtt,
            context,
            memory,
            client,
            terms,
            window,
            ready,
            deferred,
            last_progress: connected_at,
        };
        connection.announce(status_topic.as_deref(), ONLINE);
        match connection.send_until_stopped().await {
            // If the goodbye fails, the broker publishes the will, which says the same.
            Ok(()) => {
                let _ = timeout(GOODBYE, connection.say_goodbye(status_topic.as_deref())).await;
                Ok(())
            }
            Err(failure) => {
                if connected_at.elapsed() >= STEADY {
                    connection.memory.backoff.reset();
                }
                if matches!(failure, Failure::Closed(_)) {
                    connection.look_for_culprit();
                }
                Err(failure)
            }
        }
    }

    async fn send_until_stopped(&mut self) -> Result<(), Failure> {
        let mut stop_deadline = None;
        loop {
            self.fill_window();
            if stop_deadline.is_some() && self.window.is_empty() {
                return Ok(());
            }
            tokio::select! {
                biased;
                () = self.context.stop.cancelled(), if stop_deadline.is_none() => stop_deadline = Some(Instant::now() + LAST_SENDS),
                () = sleep_until(stop_deadline.unwrap_or(self.last_progress)), if stop_deadline.is_some() => return Ok(()),
                event = self.client.next_event() => self.handle(event)?,
                () = self.context.feed.more() => {}
                // A link that swallows packets reports no error.
                () = sleep_until(self.last_progress + self.mqtt.ack_timeout), if !self.window.is_empty() => return Err(Failure::Silent),
            }
        }
    }

    async fn say_goodbye(&mut self, status_topic: Option<&str>) -> Result<(), Failure> {
        self.await_answers().await?;
        self.announce(status_topic, OFFLINE);
        self.await_answers().await?;
        if self.client.disconnect() {
            while !matches!(self.client.next_event().await, Event::Disconnected | Event::Failed(_))
            {
            }
        }
        Ok(())
    }

    async fn await_answers(&mut self) -> Result<(), Failure> {
        while !self.window.is_empty() {
            let event = self.client.next_event().await;
            self.handle(event)?;
        }
        Ok(())
    }

    fn announce(&mut self, topic: Option<&str>, status: &str) {
        if let Some(topic) = topic
            && self.client.publish(topic.into(), self.terms.retains, status.into())
        {
            self.window.push(None);
        }
    }

    fn fill_window(&mut self) {
        while self.window.room() > 0 && !self.holds_lone_message() {
            if self.ready.is_empty() {
                self.ready.extend(self.context.feed.take(self.window.room()));
            }
            let Some(delivery) = self.next_to_send() else { return };
            self.send(delivery);
        }
    }

    /// The status and each suspect go alone, so that a hang-up has only one explanation.
    fn holds_lone_message(&self) -> bool {
        let goes_alone = |item: &Option<Delivery>| {
            item.as_ref().is_none_or(|delivery| self.handling(delivery) != Handling::Freely)
        };
        self.window.unacknowledged().next().is_some_and(goes_alone)
    }

    fn next_to_send(&mut self) -> Option<Delivery> {
        while let Some(delivery) = self.ready.pop_front() {
            match self.handling(&delivery) {
                Handling::Last { .. } => self.deferred.push(delivery),
                Handling::Alone if !self.window.is_empty() => {
                    self.ready.push_front(delivery);
                    return None;
                }
                _ => return Some(delivery),
            }
            if self.ready.is_empty() {
                self.ready.extend(self.context.feed.take(1));
            }
        }
        if !self.window.is_empty() {
            return None;
        }
        let strikes = |delivery| {
            if let Handling::Last { strikes } = self.handling(delivery) { strikes } else { 0 }
        };
        match self.deferred.iter().enumerate().min_by_key(|(_, delivery)| strikes(delivery)) {
            Some((index, _)) => Some(self.deferred.remove(index)),
            None => {
                self.memory.suspects.clear();
                None
            }
        }
    }

    fn handling(&self, delivery: &Delivery) -> Handling {
        self.memory.suspects.handling(delivery.receipt.seq())
    }

    fn send(&mut self, delivery: Delivery) {
        let topic = self.mqtt.topic.render(&self.context.site, &delivery.message);
        let payload = self.mqtt.encoding.encode(&delivery.message);
        let (size, limit) = (
            topic.len() + payload.len() + PACKET_OVERHEAD,
            self.mqtt.largest_message.min(self.terms.largest_packet),
        );
        if size > limit || topic.len() > u16::MAX.into() {
            return self
                .context
                .feed
                .set_aside(delivery, format_args!("it is {size} bytes, and the limit is {limit}"));
        }
        let is_backlog = delivery.message.has_flag(flag::BACKLOG);
        let retain = self.mqtt.retain
            && self.terms.retains
            && !delivery.message.has_flag(flag::REPLAYED)
            && self.memory.retained.should_retain(&topic, delivery.receipt.seq(), is_backlog);
        if self.window.is_empty() {
            self.last_progress = Instant::now();
        }
        // One that is not queued stays unsettled, and comes again with the next connection.
        if self.client.publish(topic, retain, payload) {
            self.window.push(Some(delivery));
        }
    }

    fn handle(&mut self, event: Event) -> Result<(), Failure> {
        match event {
            Event::Sent(packet_id) => self.window.sent(packet_id),
            Event::Answered(_, Answer::Busy) => return Err(Failure::Busy),
            Event::Answered(packet_id, answer) => {
                match (self.window.acknowledged(packet_id), answer) {
                    (Some(Some(delivery)), answer) => {
                        self.last_progress = Instant::now();
                        self.memory.suspects.answered(delivery.receipt.seq());
                        self.memory.backoff.reset();
                        match answer {
                            Answer::Refused(reason) => self.context.feed.set_aside(
                                delivery,
                                format_args!("the broker refused it: {reason}"),
                            ),
                            _ => self.context.feed.settle(delivery.receipt),
                        }
                    }
                    (Some(None), Answer::Refused(reason)) => {
                        warn!("the broker refused the status message: {reason}")
                    }
                    _ => {}
                }
            }
            Event::Failed(failure) => return Err(failure),
            Event::Connected(_) | Event::Disconnected => {}
        }
        Ok(())
    }

    fn look_for_culprit(self) {
        let unacknowledged = self.window.into_unacknowledged();
        if matches!(unacknowledged[..], [None]) {
            return warn!(
                "the broker hung up on the status message; if it forbids that topic, set `status_topic` or `status: false`"
            );
        }
        let mut deliveries: Vec<Delivery> = unacknowledged.into_iter().flatten().collect();
        let seqs: Vec<u64> = deliveries.iter().map(|delivery| delivery.receipt.seq()).collect();
        if self.memory.suspects.hung_up(&seqs)
            && let Some(culprit) = deliveries.pop()
        {
            self.context.feed.set_aside(culprit, "the broker hangs up whenever it is sent; it may be too large, or its topic forbidden");
            self.memory.backoff.reset();
        }
    }
}
