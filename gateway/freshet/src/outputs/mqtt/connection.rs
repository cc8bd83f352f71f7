//! One connection to the broker, from connecting to its end.

use std::collections::VecDeque;
use std::time::Duration;

use freshet_journal::Delivery;
use freshet_model::Message;
use tokio::time::{Instant, sleep_until, timeout};
use tracing::{info, warn};

use super::client::{Client, Failure};
use super::packets::{Outgoing, Terms};
use super::reasons::Answer;
use super::retained::Publication;
use super::suspects::Handling;
use super::window::Window;
use super::{Memory, Mqtt};
use crate::clock;
use crate::outputs::Context;

/// The most messages sent and not yet acknowledged.
const WINDOW: u16 = 64;
/// While many answers are owed, the output's thread lets them gather, and does not wake for each.
const GATHERING: Duration = Duration::from_millis(1);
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
        let will = status_topic.as_deref().map(|topic| (topic, OFFLINE));
        let connecting = Client::connect(&mqtt.broker, &client_id, will);
        let Some(connected) = context.stop.run_until_cancelled(connecting).await else {
            return Ok(());
        };
        let (client, terms) = connected?;
        info!("connected to {}", mqtt.broker);
        context.health.mend(crate::backoff::TOPIC);

        let (window, connected_at) = (Window::new(terms.window.min(WINDOW).into()), Instant::now());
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
        connection.announce(status_topic.as_deref(), ONLINE)?;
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
                if failure.may_blame_message() {
                    connection.look_for_culprit();
                }
                Err(failure)
            }
        }
    }

    async fn send_until_stopped(&mut self) -> Result<(), Failure> {
        let mut stop_deadline = None;
        loop {
            match (self.client.has_unread(), self.window.is_half_empty()) {
                (true, _) if !self.window.is_empty() => {}
                // Waiting for room lets many messages share one read of the journal and one write.
                (_, true) => self.fill_window()?,
                (_, false) => std::thread::sleep(GATHERING),
            }
            if stop_deadline.is_some() && self.window.is_empty() {
                return Ok(());
            }
            tokio::select! {
                biased;
                () = self.context.stop.cancelled(), if stop_deadline.is_none() => stop_deadline = Some(Instant::now() + LAST_SENDS),
                () = sleep_until(stop_deadline.unwrap_or(self.last_progress)), if stop_deadline.is_some() => return Ok(()),
                answer = self.client.next_answer() => self.handle(answer?)?,
                () = self.context.feed.more() => {}
                // A link that swallows packets reports no error.
                () = sleep_until(self.last_progress + self.mqtt.ack_timeout), if !self.window.is_empty() => return Err(Failure::Silent),
            }
        }
    }

    async fn say_goodbye(&mut self, status_topic: Option<&str>) -> Result<(), Failure> {
        self.await_answers().await?;
        self.announce(status_topic, OFFLINE)?;
        self.await_answers().await?;
        self.client.disconnect().await
    }

    async fn await_answers(&mut self) -> Result<(), Failure> {
        while !self.window.is_empty() {
            let answer = self.client.next_answer().await?;
            self.handle(answer)?;
        }
        Ok(())
    }

    fn announce(&mut self, topic: Option<&str>, status: &str) -> Result<(), Failure> {
        let Some(topic) = topic.map(String::from) else { return Ok(()) };
        let (id, retain) = (self.window.push(None), self.terms.retains);
        self.client.queue(Outgoing::Publish { id, topic, retain, payload: status.into() })
    }

    fn fill_window(&mut self) -> Result<(), Failure> {
        while self.window.room() > 0 && !self.holds_lone_message() {
            if self.ready.is_empty() {
                self.ready.extend(self.context.feed.take(self.window.room()));
            }
            let Some(delivery) = self.next_to_send() else { break };
            self.send(delivery)?;
        }
        Ok(())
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
            Some((index, _)) => {
                let renewed = self.context.feed.renew(self.deferred.remove(index));
                renewed.or_else(|| self.next_to_send())
            }
            None => {
                self.memory.suspects.clear();
                None
            }
        }
    }

    fn handling(&self, delivery: &Delivery) -> Handling {
        self.memory.suspects.handling(delivery.receipt.seq())
    }

    fn send(&mut self, delivery: Delivery) -> Result<(), Failure> {
        let topic = self.mqtt.topic.render(&self.context.site, &delivery.message);
        let payload = self.mqtt.encoding.encode(&delivery.message);
        let (size, limit) = (
            topic.len() + payload.len() + PACKET_OVERHEAD,
            self.mqtt.largest_message.min(self.terms.largest_packet),
        );
        if size > limit || topic.len() > u16::MAX.into() {
            let reason = format_args!("it is {size} bytes, and the limit is {limit}");
            self.context.feed.set_aside(delivery, reason);
            return Ok(());
        }
        let retain = self.mqtt.retain && self.terms.retains && self.is_present(&delivery, &topic);
        if self.window.is_empty() {
            self.last_progress = Instant::now();
        }
        let id = self.window.push(Some(delivery));
        self.client.queue(Outgoing::Publish { id, topic, retain, payload })
    }

    fn is_present(&mut self, delivery: &Delivery, topic: &str) -> bool {
        let publication = Publication {
            message: &delivery.message,
            seq: delivery.receipt.seq(),
            topic,
            has_topic_alone: self.mqtt.topic.tells_sensors_apart(),
        };
        let postings = self.context.board.postings();
        self.memory.retained.should_retain(&publication, &postings.stations, clock::now())
    }

    fn handle(&mut self, (packet_id, answer): (u16, Answer)) -> Result<(), Failure> {
        let refusal = match answer {
            Answer::Accepted => None,
            Answer::Refused(reason) => Some(reason),
            Answer::Busy => return Err(Failure::Busy),
        };
        match (self.window.acknowledged(packet_id), refusal) {
            (Some(Some(delivery)), _) => {
                self.last_progress = Instant::now();
                self.memory.suspects.answered(delivery.receipt.seq());
                self.memory.backoff.reset();
                let feed = &mut self.context.feed;
                match refusal {
                    Some(why) => {
                        feed.set_aside(delivery, format_args!("the broker refused it: {why}"))
                    }
                    None => feed.settle(delivery.receipt),
                }
            }
            (Some(None), Some(reason)) => warn!("the broker refused the status message: {reason}"),
            _ => {}
        }
        Ok(())
    }

    fn look_for_culprit(self) {
        let unacknowledged = self.window.into_unacknowledged();
        if unacknowledged.len() == 1 && !self.client.has_begun_to_send() {
            return;
        }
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
