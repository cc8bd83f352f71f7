//! One connection of the node to its broker, from its birth to its death.
//!
//! What holds:
//!
//! - No data goes before the births, and no birth before the primary host is online.
//! - One `seq` runs through all that is sent, from 0 at each birth of the node.
//! - Whatever is not proven is sent again after any sign that the host may lack it.

use std::time::{Duration, Instant};

use freshet_runtime::health::{Counter, LINK, REFUSALS, SILENCE};
use freshet_runtime::output::Context;
use freshet_runtime::{Backoff, clock};
use prost::Message as _;
use tokio::time::timeout;
use tracing::info;

use super::flow::Flow;
use super::host::{Change, Host, State, Timestamps};
use super::lineup::Lineup;
use super::payload::{Metric, Payload};
use super::publication::{Kind, Publication};
use super::settings::Settings;
use crate::mqtt::broker::Version;
use crate::mqtt::client::{Client, Event, PACKET_OVERHEAD, Received, Terms};
use crate::mqtt::failure::MqttError;
use crate::mqtt::{GOODBYE, LAST_SENDS};
use crate::outbox::pace::Pace;
use crate::timers::until;

pub(super) const BIRTHS: Counter = Counter::new("births", "Times that the node sent its births.");
pub(super) const REBIRTH_REQUESTS: Counter =
    Counter::new("rebirth_requests", "Times that a host asked for the births again.");

const BATCH: usize = 500;
/// With so many messages unproven, the backlog waits. Fresh ones do at twice as many.
pub(super) const MAX_UNPROVEN: usize = 100_000;
const MIN_UNPROVEN: usize = 1000;
/// Well within the room that the client has for requests.
const MAX_UNWRITTEN: usize = 32;
/// The most that a payload has besides its metrics.
const PAYLOAD_OVERHEAD: usize = 16;
/// A host that keeps asking for births gets them no more often than this.
const MIN_REBIRTH_INTERVAL: Duration = Duration::from_secs(1);
/// How long the host's retained state, and the echo of a birth, may take at first.
const PATIENCE: Duration = Duration::from_secs(10);
const MAX_ECHO_WAIT: Duration = Duration::from_secs(600);
/// The topic of the problem of a subscription that is refused.
pub(super) const SUBSCRIPTION: &str = "subscription";

/// What outlasts a connection.
pub(super) struct Node {
    pub(super) settings: Settings,
    pub(super) context: Context,
    pub(super) lineup: Lineup,
    pub(super) timestamps: Timestamps,
    pub(super) backoff: Backoff,
    pub(super) pace: Pace,
    /// Halved whenever the host loses its place, since a backlog may have been too much for it.
    pub(super) max_unproven: usize,
}

/// Why a session has ended in good order.
pub(super) enum End {
    Stopped,
    HostOffline,
}

#[derive(Clone, Copy)]
enum Phase {
    /// The primary host is not online, which is a problem from this moment, if it is not yet.
    AwaitingHost(Option<Instant>),
    /// The births are to be sent at this moment, and all that is not proven after them.
    Unborn(Instant),
    Born,
}

pub(super) struct Session<'a> {
    node: &'a mut Node,
    client: Client,
    bd_seq: u8,
    seq: u8,
    phase: Phase,
    host: Host,
    flow: Flow,
    /// Publications that the client has not yet written.
    unwritten: usize,
    last_birth: Option<Instant>,
    /// When to give up on the echo of the last birth, while that has not come.
    echo_deadline: Option<Instant>,
    echo_wait: Duration,
}

impl Node {
    pub(super) fn topic(&self, r#type: &str) -> String {
        self.settings.topic(r#type, &self.context.site)
    }

    /// The payload of the death that goes with a birth. It has no `seq`.
    pub(super) fn death(&mut self, bd_seq: u8) -> Vec<u8> {
        let timestamp = self.timestamps.next(clock::now(), Instant::now());
        let metrics = vec![Metric::bd_seq(bd_seq, timestamp)];
        Payload { timestamp: Some(timestamp), metrics, seq: None }.encode_to_vec()
    }
}

impl<'a> Session<'a> {
    pub(super) fn new(node: &'a mut Node, client: Client, terms: Terms, bd_seq: u8) -> Self {
        let now = Instant::now();
        let overhead = node.topic("DDATA/").len() + PACKET_OVERHEAD + PAYLOAD_OVERHEAD;
        let max_size = node.settings.max_message_size.min(terms.max_packet_size);
        node.lineup.max_size = max_size.saturating_sub(overhead);
        let phase = match node.settings.primary_host {
            Some(_) => Phase::AwaitingHost(Some(now + PATIENCE)),
            None => Phase::Unborn(now),
        };
        Self {
            flow: Flow::new(node.settings.resend_window, now),
            node,
            client,
            bd_seq,
            seq: 0,
            phase,
            host: Host::default(),
            unwritten: 0,
            last_birth: None,
            echo_deadline: None,
            echo_wait: PATIENCE,
        }
    }

    pub(super) async fn run(mut self) -> Result<End, MqttError> {
        let echo = self.node.settings.check_echo.then(|| self.node.topic("NBIRTH"));
        let topics = [Some(self.node.topic("NCMD")), self.node.settings.state_topic(), echo];
        topics.iter().flatten().for_each(|topic| self.subscribe(topic));
        let end = self.send_until_ended().await?;
        // If the goodbye fails, the broker publishes the will, which says the same.
        let _ = timeout(GOODBYE, self.say_goodbye()).await;
        Ok(end)
    }

    async fn send_until_ended(&mut self) -> Result<End, MqttError> {
        let mut stop_deadline = None;
        loop {
            // What has been heard may forbid more data.
            let next_step = if self.client.has_event() { None } else { self.step() };
            if stop_deadline.is_some() && self.unwritten == 0 && self.flow.has_room() {
                return Ok(End::Stopped);
            }
            let patience = self.node.settings.broker.timeout;
            let answer_deadline = self.flow.waiting_since().map(|since| since + patience);
            tokio::select! {
                biased;
                () = self.node.context.stop.cancelled(), if stop_deadline.is_none() => {
                    stop_deadline = Some(Instant::now() + LAST_SENDS);
                }
                () = until(stop_deadline) => return Ok(End::Stopped),
                event = self.client.next_event() => {
                    if let Some(end) = self.handle(event?) {
                        return Ok(end);
                    }
                }
                () = until(answer_deadline) => return Err(MqttError::Silent),
                () = self.node.context.feed.more() => {}
                () = until(next_step) => {}
            }
        }
    }

    async fn say_goodbye(&mut self) -> Result<(), MqttError> {
        if self.last_birth.is_some() {
            let death = self.node.death(self.bd_seq);
            self.client.publish(self.node.topic("NDEATH"), false, death);
            while !matches!(self.client.next_event().await?, Event::Answered(..)) {}
        }
        // Under MQTT 5 the goodbye must ask for the will. rumqttc's cannot, and a closed socket does.
        if self.node.settings.version == Version::Five && self.last_birth.is_some() {
            return Ok(());
        }
        self.client.disconnect().await
    }

    /// Does all that can be done now. Returns when to come again, if nothing happens meanwhile.
    fn step(&mut self) -> Option<Instant> {
        let now = Instant::now();
        if self.echo_deadline.is_some_and(|deadline| deadline <= now) {
            self.miss_echo(now);
        }
        match self.phase {
            Phase::AwaitingHost(Some(deadline)) if deadline <= now => self.miss_host(),
            Phase::Unborn(due) if due <= now => self.start_over(),
            _ => {}
        }
        let next_send = match self.phase {
            Phase::AwaitingHost(deadline) => deadline,
            Phase::Unborn(due) => Some(due),
            Phase::Born => self.send_all(),
        };
        self.probe_if_due();
        [next_send, self.flow.next_probe(), self.echo_deadline].into_iter().flatten().min()
    }

    fn send_all(&mut self) -> Option<Instant> {
        while self.unwritten < MAX_UNWRITTEN && self.flow.has_room() {
            let now = Instant::now();
            if let Some(moment) = self.node.pace.blocked_until(now) {
                return Some(moment);
            }
            if let Some(publication) = self.node.lineup.pop() {
                self.publish(publication, now);
                self.probe_if_due();
            } else if self.node.lineup.birth_due().is_some_and(|due| due <= now) {
                self.line_up_births();
            } else if !self.line_up_readings() {
                return self.node.lineup.birth_due();
            }
        }
        None
    }

    /// Returns whether there were any.
    fn line_up_readings(&mut self) -> bool {
        let Node { context, lineup, pace, max_unproven, .. } = self.node;
        if !lineup.takes_more() || self.flow.unproven() >= 2 * MAX_UNPROVEN {
            return false;
        }
        let batch = BATCH.min(pace.max_batch());
        let deliveries = if self.flow.unproven() < *max_unproven {
            context.feed.take(batch)
        } else {
            context.feed.take_urgent(batch)
        };
        let has_any = !deliveries.is_empty();
        lineup.add_readings(deliveries, context);
        has_any
    }

    fn start_over(&mut self) {
        self.node.lineup.clear();
        self.node.context.feed.rewind();
        self.phase = Phase::Born;
        self.line_up_births();
    }

    fn line_up_births(&mut self) {
        let now = Instant::now();
        let Node { context, lineup, timestamps, settings, .. } = self.node;
        let timestamp = timestamps.next_birth(clock::now(), now);
        let metrics = vec![Metric::bd_seq(self.bd_seq, timestamp), Metric::rebirth(timestamp)];
        lineup.add_births(metrics, timestamp, context);
        context.health.count(BIRTHS.name, 1);
        // The echo of one birth speaks for the rest of the connection.
        if settings.check_echo && self.last_birth.is_none() {
            self.echo_deadline = Some(now + self.echo_wait);
        }
        self.last_birth = Some(now);
    }

    fn publish(&mut self, publication: Publication, now: Instant) {
        let Publication { kind, device, metrics, receipts, .. } = publication;
        let mut topic = self.node.topic(match kind {
            Kind::NodeBirth => "NBIRTH",
            Kind::DeviceBirth => "DBIRTH",
            Kind::DeviceData => "DDATA",
        });
        topic.extend(device.iter().flat_map(|device| ["/", device]));
        self.seq = if kind == Kind::NodeBirth { 0 } else { self.seq.wrapping_add(1) };
        let timestamp = Some(self.node.timestamps.next(clock::now(), now));
        let payload = Payload { timestamp, metrics, seq: Some(self.seq.into()) }.encode_to_vec();

        (0..receipts.len().max(1)).for_each(|_| self.node.pace.spend(now));
        self.flow.note_sent(topic.len() + payload.len(), receipts, now);
        self.unwritten += 1;
        self.client.publish_once(topic, payload);
    }

    fn probe_if_due(&mut self) {
        if self.flow.next_probe().is_some_and(|due| due <= Instant::now()) {
            self.subscribe(&self.node.topic("NCMD"));
        }
    }

    fn subscribe(&mut self, topic: &str) {
        self.flow.note_probe(Instant::now());
        self.client.subscribe(topic);
    }

    fn handle(&mut self, event: Event) -> Option<End> {
        match event {
            Event::Sent(_) => self.unwritten = self.unwritten.saturating_sub(1),
            Event::Subscribed(is_granted) => self.note_answer(is_granted),
            Event::Received(message) => return self.receive(&message),
            Event::Connected(_) | Event::Answered(..) | Event::Disconnected => {}
        }
        None
    }

    fn note_answer(&mut self, is_granted: bool) {
        let Node { context, backoff, max_unproven, .. } = self.node;
        context.health.clear_problem(LINK);
        if !is_granted {
            let cause = "the broker refuses a subscription; let this client read its own NCMD and NBIRTH, and any STATE";
            context.health.set_problem(SUBSCRIPTION, cause);
        }
        let probed = self.flow.note_answer(Instant::now());
        let Some(probed) = probed.filter(|_| self.echo_deadline.is_none()) else { return };
        let proven = self.flow.take_proven(probed);
        if proven.is_empty() {
            return;
        }
        *max_unproven = MAX_UNPROVEN.min(*max_unproven + proven.len());
        proven.into_iter().for_each(|receipt| context.feed.settle(receipt));
        context.health.passed();
        backoff.reset();
    }

    fn receive(&mut self, message: &Received) -> Option<End> {
        if Some(&message.topic) == self.node.settings.state_topic().as_ref() {
            return self.hear_state(&message.payload);
        }
        // A retained command would come again with each probe.
        if message.is_retained {
            return None;
        }
        if message.topic == self.node.topic("NBIRTH") {
            self.echo_deadline = None;
            self.node.context.health.clear_problem(REFUSALS);
        } else {
            self.obey(&message.payload);
        }
        None
    }

    fn hear_state(&mut self, payload: &[u8]) -> Option<End> {
        let health = &self.node.context.health;
        let Ok(state) = serde_json::from_slice::<State>(payload) else {
            health.warn("the primary host's STATE is not that of Sparkplug 3.0, and is ignored");
            return None;
        };
        let now = Instant::now();
        self.node.timestamps.note_hosts(state.timestamp, now);
        match self.host.hear(state) {
            Some(Change::Online) => {
                info!("the primary host is online");
                health.clear_problem(SILENCE);
                self.ask_for_births(now);
            }
            Some(Change::Offline) => {
                self.miss_host();
                return Some(End::HostOffline);
            }
            None if !self.host.is_online() => self.miss_host(),
            None => {}
        }
        None
    }

    fn obey(&mut self, payload: &[u8]) {
        let health = &self.node.context.health;
        let Some(command) = Payload::decode(payload).ok().filter(Payload::asks_for_rebirth) else {
            return health.warn("a command that is not a request for a rebirth was ignored");
        };
        health.count(REBIRTH_REQUESTS.name, 1);
        let now = Instant::now();
        self.node.timestamps.note_hosts(command.timestamp(), now);
        if !matches!(self.phase, Phase::Born) {
            return;
        }
        if self.flow.unproven() > 2 * MIN_UNPROVEN {
            self.node.max_unproven = self.flow.unproven() / 2;
        }
        self.ask_for_births(now);
    }

    fn ask_for_births(&mut self, now: Instant) {
        self.flow.forget();
        self.phase = Phase::Unborn(self.last_birth.map_or(now, |last| last + MIN_REBIRTH_INTERVAL));
    }

    fn miss_host(&mut self) {
        self.phase = Phase::AwaitingHost(None);
        let host = self.node.settings.primary_host.as_deref().unwrap_or_default();
        self.node.context.health.set_problem(
            SILENCE,
            format_args!("the primary host {host} is not online, so readings wait; check it, and `primary_host`"),
        );
    }

    /// A broker drops what its access rules forbid at QoS 0, and says nothing.
    fn miss_echo(&mut self, now: Instant) {
        self.node.context.health.set_problem(
            REFUSALS,
            "the broker does not pass the node's birth back to it, so readings are kept; let this client write its topics and read its own NBIRTH",
        );
        self.echo_wait = MAX_ECHO_WAIT.min(self.echo_wait * 2);
        self.echo_deadline = Some(now + self.echo_wait);
        self.ask_for_births(now);
    }
}
