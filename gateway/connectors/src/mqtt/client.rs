//! One connection through rumqttc, which has a client for each version of MQTT.
//!
//! rumqttc would connect again by itself, and would then send or forget what was in flight without a
//! word. So each connection has a new event loop, which ends at its first error.

use rumqttc::v5::mqttbytes::v5::{ConnAckProperties, Packet as Packet5, SubscribeReasonCode};
use rumqttc::{Outgoing, Packet as Packet3, v5};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_local};

use super::broker::{Broker, Identity, MAX_IN_FLIGHT, Version};
use super::failure::MqttError;
use super::reasons::{QOS_NOT_SUPPORTED, Reason};

/// Room for a full window and a goodbye, so that a request never waits.
const MAX_REQUESTS: usize = MAX_IN_FLIGHT as usize + 2;
const MAX_EVENTS: usize = 2 * MAX_REQUESTS;

/// The most that a PUBLISH packet adds to its topic and payload.
pub(super) const PACKET_OVERHEAD: usize = 10;

pub(super) enum Event {
    Connected(Terms),
    /// The oldest message that was queued has been written, under this packet id.
    Sent(u16),
    /// The broker has answered for a packet id. Under MQTT 5 that can be a refusal.
    Answered(u16, Option<Reason>),
    /// The broker has answered the oldest subscription, and has or has not granted it.
    Subscribed(bool),
    Received(Received),
    /// Our goodbye has been written.
    Disconnected,
}

/// A message from the broker.
pub(super) struct Received {
    pub(super) topic: String,
    pub(super) payload: Vec<u8>,
    /// Whether it was published before we subscribed.
    pub(super) is_retained: bool,
}

/// What the broker allows on this connection.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) max_in_flight: u16,
    pub(super) max_packet_size: usize,
    pub(super) retains: bool,
}

const DEFAULT_TERMS: Terms =
    Terms { max_in_flight: MAX_IN_FLIGHT, max_packet_size: usize::MAX, retains: true };

type Events = mpsc::Sender<Result<Event, MqttError>>;

enum Requests {
    Three(rumqttc::AsyncClient),
    Five(v5::AsyncClient),
}

/// The connection is closed when this is dropped.
pub(super) struct Client {
    requests: Requests,
    events: mpsc::Receiver<Result<Event, MqttError>>,
    /// A poll of the event loop cannot be cancelled and taken up again, so it has a task.
    poller: JoinHandle<()>,
}

impl Client {
    pub(super) async fn connect(
        broker: &Broker,
        version: Version,
        identity: &Identity<'_>,
    ) -> Result<(Self, Terms), MqttError> {
        let mut client = Self::start(broker, version, identity);
        match client.next_event().await {
            Ok(Event::Connected(terms)) => Ok((client, terms)),
            Ok(_) => Err(MqttError::not_mqtt()),
            Err(failure) => Err(failure.in_connecting(version)),
        }
    }

    fn start(broker: &Broker, version: Version, identity: &Identity) -> Self {
        let (sender, events) = mpsc::channel(MAX_EVENTS);
        match version {
            Version::Three => {
                let options = broker.options_3(identity);
                let (client, mut event_loop) = rumqttc::AsyncClient::new(options, MAX_REQUESTS);
                event_loop.set_network_options(broker.network_options());
                let poller = spawn_local(poll_3(event_loop, sender));
                Self { requests: Requests::Three(client), events, poller }
            }
            Version::Five => {
                let options = broker.options_5(identity);
                let (client, event_loop) = v5::AsyncClient::new(options, MAX_REQUESTS);
                let poller = spawn_local(poll_5(event_loop, sender));
                Self { requests: Requests::Five(client), events, poller }
            }
        }
    }

    /// Queues a message at QoS 1. If the connection has ended, [`Self::next_event`] says why.
    pub(super) fn publish(&self, topic: String, retain: bool, payload: Vec<u8>) {
        match &self.requests {
            Requests::Three(client) => {
                drop(client.try_publish(topic, rumqttc::QoS::AtLeastOnce, retain, payload));
            }
            Requests::Five(client) => {
                drop(client.try_publish(topic, v5::mqttbytes::QoS::AtLeastOnce, retain, payload));
            }
        }
    }

    /// Queues a message at QoS 0, which is never answered.
    pub(super) fn publish_once(&self, topic: String, payload: Vec<u8>) {
        match &self.requests {
            Requests::Three(client) => {
                drop(client.try_publish(topic, rumqttc::QoS::AtMostOnce, false, payload));
            }
            Requests::Five(client) => {
                drop(client.try_publish(topic, v5::mqttbytes::QoS::AtMostOnce, false, payload));
            }
        }
    }

    /// Queues a subscription at QoS 1.
    pub(super) fn subscribe(&self, topic: &str) {
        match &self.requests {
            Requests::Three(client) => drop(client.try_subscribe(topic, rumqttc::QoS::AtLeastOnce)),
            Requests::Five(client) => {
                drop(client.try_subscribe(topic, v5::mqttbytes::QoS::AtLeastOnce));
            }
        }
    }

    /// Tells the broker that we are leaving on purpose, so that it keeps back the will.
    pub(super) async fn disconnect(&mut self) -> Result<(), MqttError> {
        match &self.requests {
            Requests::Three(client) => drop(client.try_disconnect()),
            Requests::Five(client) => drop(client.try_disconnect()),
        }
        while !matches!(self.next_event().await?, Event::Disconnected) {}
        Ok(())
    }

    /// Waits for the next event. It can be cancelled without losing one.
    pub(super) async fn next_event(&mut self) -> Result<Event, MqttError> {
        self.events.recv().await.unwrap_or(Err(MqttError::Closed))
    }

    /// The next event, if one is waiting.
    pub(super) fn ready_event(&mut self) -> Option<Result<Event, MqttError>> {
        self.events.try_recv().ok()
    }

    /// Whether [`Self::next_event`] would return at once.
    pub(super) fn has_event(&self) -> bool {
        !self.events.is_empty()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.poller.abort();
    }
}

async fn poll_3(mut event_loop: rumqttc::EventLoop, events: Events) {
    let error = loop {
        match event_loop.poll().await {
            Ok(event) => {
                // On a slow link a ping waits behind messages, whose answers also show life.
                event_loop.state.await_pingresp &= matches!(event, rumqttc::Event::Outgoing(_));
                forward(&events, event_3(event)).await;
            }
            Err(error) => break error,
        }
    };
    // Answers that were read together with the error are still in the queue.
    for event in event_loop.state.events.drain(..) {
        forward(&events, event_3(event)).await;
    }
    forward(&events, Some(Err(error.into()))).await;
}

async fn poll_5(mut event_loop: v5::EventLoop, events: Events) {
    let keep_alive = event_loop.options.keep_alive();
    let error = loop {
        match event_loop.poll().await {
            Ok(event) => {
                // A Server Keep Alive of 0 means none, and rumqttc would ping without a pause.
                if event_loop.options.keep_alive().is_zero() {
                    event_loop.options.set_keep_alive(keep_alive);
                }
                event_loop.state.await_pingresp &= matches!(event, v5::Event::Outgoing(_));
                forward(&events, event_5(event)).await;
            }
            Err(error) => break error,
        }
    };
    for event in event_loop.state.events.drain(..) {
        forward(&events, event_5(event)).await;
    }
    forward(&events, Some(Err(error.into()))).await;
}

async fn forward(events: &Events, event: Option<Result<Event, MqttError>>) {
    let Some(event) = event else { return };
    // The receiver goes only with the client, which ends this task.
    let _ = events.send(event).await;
}

fn event_3(event: rumqttc::Event) -> Option<Result<Event, MqttError>> {
    match event {
        rumqttc::Event::Incoming(Packet3::ConnAck(_)) => Some(Ok(Event::Connected(DEFAULT_TERMS))),
        rumqttc::Event::Incoming(Packet3::PubAck(ack)) => Some(Ok(Event::Answered(ack.pkid, None))),
        rumqttc::Event::Incoming(Packet3::SubAck(ack)) => {
            let is_refused = ack.return_codes.contains(&rumqttc::SubscribeReasonCode::Failure);
            Some(Ok(Event::Subscribed(!is_refused)))
        }
        rumqttc::Event::Incoming(Packet3::Publish(message)) => {
            Some(Ok(Event::Received(Received {
                topic: message.topic,
                payload: message.payload.into(),
                is_retained: message.retain,
            })))
        }
        rumqttc::Event::Incoming(_) => None,
        rumqttc::Event::Outgoing(outgoing) => written(outgoing).map(Ok),
    }
}

fn event_5(event: v5::Event) -> Option<Result<Event, MqttError>> {
    match event {
        v5::Event::Incoming(Packet5::ConnAck(ack)) => {
            let terms = ack.properties.as_ref().map_or(Ok(DEFAULT_TERMS), terms);
            Some(terms.map(Event::Connected))
        }
        v5::Event::Incoming(Packet5::PubAck(ack)) => {
            Some(Ok(Event::Answered(ack.pkid, Reason::of_puback(ack.reason))))
        }
        v5::Event::Incoming(Packet5::SubAck(ack)) => {
            let is_granted = matches!(ack.return_codes[..], [SubscribeReasonCode::Success(_)]);
            Some(Ok(Event::Subscribed(is_granted)))
        }
        v5::Event::Incoming(Packet5::Publish(message)) => Some(Ok(Event::Received(Received {
            topic: String::from_utf8_lossy(&message.topic).into_owned(),
            payload: message.payload.into(),
            is_retained: message.retain,
        }))),
        v5::Event::Incoming(_) => None,
        v5::Event::Outgoing(outgoing) => written(outgoing).map(Ok),
    }
}

fn written(outgoing: Outgoing) -> Option<Event> {
    match outgoing {
        Outgoing::Publish(packet_id) => Some(Event::Sent(packet_id)),
        Outgoing::Disconnect => Some(Event::Disconnected),
        _ => None,
    }
}

/// Reads the properties of a CONNACK (MQTT 5, section 3.2.2.3).
fn terms(given: &ConnAckProperties) -> Result<Terms, MqttError> {
    if given.max_qos == Some(0) {
        return Err(MqttError::Refused(Reason(QOS_NOT_SUPPORTED)));
    }
    let max_packet_size = given.max_packet_size.and_then(|size| size.try_into().ok());
    Ok(Terms {
        max_in_flight: given.receive_max.unwrap_or(MAX_IN_FLIGHT).clamp(1, MAX_IN_FLIGHT),
        max_packet_size: max_packet_size.unwrap_or(DEFAULT_TERMS.max_packet_size),
        retains: given.retain_available != Some(0),
    })
}
