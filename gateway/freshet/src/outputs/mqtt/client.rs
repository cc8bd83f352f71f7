//! The only use of rumqttc: one connection, in either version, behind one small interface.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use rumqttc::v5::mqttbytes::v5 as packets5;
use rumqttc::{NetworkOptions, Outgoing, TlsConfiguration, Transport, v5};
use serde::Deserialize;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

/// The most messages sent and not yet acknowledged.
pub(super) const WINDOW: u16 = 64;
/// A full window, a status and a disconnect.
const QUEUE: usize = WINDOW as usize + 2;
/// Nothing is subscribed to, so only small packets come in.
const LARGEST_INCOMING: u16 = u16::MAX;

#[derive(Clone, Copy, Default, Deserialize)]
pub(super) enum Version {
    #[default]
    #[serde(rename = "3.1.1")]
    Three,
    #[serde(rename = "5", alias = "5.0")]
    Five,
}

/// Holds a password, so it has no `Debug`.
pub(super) struct Broker {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) version: Version,
    pub(super) tls: Option<Arc<rustls::ClientConfig>>,
    pub(super) login: Option<(String, String)>,
    pub(super) keep_alive: Duration,
    pub(super) timeout: Duration,
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

/// What the broker allows on this connection.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) window: u16,
    pub(super) largest_packet: usize,
    pub(super) retains: bool,
}

const USUAL_TERMS: Terms = Terms { window: WINDOW, largest_packet: usize::MAX, retains: true };

pub(super) enum Event {
    Connected(Terms),
    /// The next message has gone out under this packet id.
    Sent(u16),
    Answered(u16, Answer),
    Disconnected,
    Failed(Failure),
}

pub(super) enum Answer {
    Accepted,
    Refused(&'static str),
    /// The broker may take it later.
    Busy,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("the broker does not answer")]
    Silent,
    #[error("the broker is over its quota")]
    Busy,
    #[error("the broker refused the connection ({0}); check the user, password and client id")]
    Refused(String),
    #[error("{0}")]
    Closed(String),
}

pub(super) struct Client {
    requests: Requests,
    events: mpsc::Receiver<Event>,
    /// Polling must not be cancelled in mid-write, so it has a task of its own.
    poller: JoinHandle<()>,
}

enum Requests {
    Three(rumqttc::AsyncClient),
    Five(v5::AsyncClient),
}

/// Sets what both versions' options have under the same names.
macro_rules! common_options {
    ($options:ty, $broker:ident, $client_id:ident) => {{
        let mut options = <$options>::new($client_id, &$broker.host, $broker.port);
        options.set_keep_alive($broker.keep_alive);
        if let Some((user, password)) = &$broker.login {
            options.set_credentials(user, password);
        }
        if let Some(tls) = &$broker.tls {
            options.set_transport(Transport::Tls(TlsConfiguration::Rustls(Arc::clone(tls))));
        }
        options
    }};
}

impl Client {
    /// Starts to connect. `will` is the topic and text that the broker retains if we vanish.
    pub(super) fn connect(broker: &Broker, client_id: &str, will: Option<(&str, &str)>) -> Self {
        let (sender, events) = mpsc::channel(QUEUE * 2);
        let mut network = NetworkOptions::new();
        network.set_connection_timeout(broker.timeout.as_secs()).set_tcp_nodelay(true);
        let (requests, poller) = match broker.version {
            Version::Three => {
                let mut options = common_options!(rumqttc::MqttOptions, broker, client_id);
                options
                    .set_inflight(WINDOW)
                    .set_max_packet_size(LARGEST_INCOMING.into(), usize::MAX);
                if let Some((topic, text)) = will {
                    options.set_last_will(rumqttc::LastWill::new(
                        topic,
                        text,
                        rumqttc::QoS::AtLeastOnce,
                        true,
                    ));
                }
                let (client, mut events) = rumqttc::AsyncClient::new(options, QUEUE);
                events.set_network_options(network);
                (
                    Requests::Three(client),
                    tokio::task::spawn_local(forward(
                        async move || from_three(events.poll().await),
                        sender,
                    )),
                )
            }
            Version::Five => {
                let mut options = common_options!(v5::MqttOptions, broker, client_id);
                options
                    .set_outgoing_inflight_upper_limit(WINDOW)
                    .set_max_packet_size(Some(LARGEST_INCOMING.into()));
                options
                    .set_connection_timeout(broker.timeout.as_secs())
                    .set_network_options(network);
                if let Some((topic, text)) = will {
                    options.set_last_will(packets5::LastWill::new(
                        topic,
                        text,
                        v5::mqttbytes::QoS::AtLeastOnce,
                        true,
                        None,
                    ));
                }
                let (client, mut events) = v5::AsyncClient::new(options, QUEUE);
                (
                    Requests::Five(client),
                    tokio::task::spawn_local(forward(
                        async move || from_five(events.poll().await),
                        sender,
                    )),
                )
            }
        };
        Self { requests, events, poller }
    }

    /// Can be cancelled without losing an event.
    pub(super) async fn next_event(&mut self) -> Event {
        self.events.recv().await.unwrap_or_else(|| Event::Failed(closed()))
    }

    /// Queues a message at QoS 1. It is lost only with the connection, which an event then tells.
    pub(super) fn publish(&self, topic: String, retain: bool, payload: Vec<u8>) -> bool {
        match &self.requests {
            Requests::Three(client) => {
                client.try_publish(topic, rumqttc::QoS::AtLeastOnce, retain, payload).is_ok()
            }
            Requests::Five(client) => {
                client.try_publish(topic, v5::mqttbytes::QoS::AtLeastOnce, retain, payload).is_ok()
            }
        }
    }

    pub(super) fn disconnect(&self) -> bool {
        match &self.requests {
            Requests::Three(client) => client.try_disconnect().is_ok(),
            Requests::Five(client) => client.try_disconnect().is_ok(),
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.poller.abort();
    }
}

/// Stops at the first failure: one more poll would reconnect behind our back.
async fn forward(mut poll: impl AsyncFnMut() -> Option<Event>, events: mpsc::Sender<Event>) {
    loop {
        let Some(event) = poll().await else { continue };
        let is_last = matches!(event, Event::Failed(_));
        if events.send(event).await.is_err() || is_last {
            // The client's queue stays open, so that the failure is learnt in its turn.
            return std::future::pending().await;
        }
    }
}

fn closed() -> Failure {
    Failure::Closed("the broker closed the connection".into())
}

fn from_outgoing(outgoing: &Outgoing) -> Option<Event> {
    match outgoing {
        Outgoing::Publish(id) => Some(Event::Sent(*id)),
        Outgoing::Disconnect => Some(Event::Disconnected),
        _ => None,
    }
}

fn from_three(polled: Result<rumqttc::Event, rumqttc::ConnectionError>) -> Option<Event> {
    use rumqttc::{ConnectionError, Event as Polled, Packet, StateError};
    Some(match polled {
        Ok(Polled::Incoming(Packet::ConnAck(_))) => Event::Connected(USUAL_TERMS),
        Ok(Polled::Incoming(Packet::PubAck(ack))) => Event::Answered(ack.pkid, Answer::Accepted),
        Ok(Polled::Incoming(_)) => return None,
        Ok(Polled::Outgoing(outgoing)) => return from_outgoing(&outgoing),
        Err(error) => Event::Failed(match error {
            ConnectionError::NetworkTimeout
            | ConnectionError::FlushTimeout
            | ConnectionError::MqttState(StateError::AwaitPingResp) => Failure::Silent,
            ConnectionError::ConnectionRefused(code) => Failure::Refused(format!("{code:?}")),
            ConnectionError::MqttState(StateError::ConnectionAborted) => closed(),
            other => Failure::Closed(root_cause(&other)),
        }),
    })
}

fn from_five(polled: Result<v5::Event, v5::ConnectionError>) -> Option<Event> {
    use packets5::Packet;
    use v5::{ConnectionError, Event as Polled, StateError};
    Some(match polled {
        Ok(Polled::Incoming(Packet::ConnAck(ack))) => {
            Event::Connected(ack.properties.map_or(USUAL_TERMS, |terms| {
                Terms {
                    window: terms.receive_max.unwrap_or(WINDOW).clamp(1, WINDOW),
                    largest_packet: terms
                        .max_packet_size
                        .and_then(|size| size.try_into().ok())
                        .unwrap_or(usize::MAX),
                    retains: terms.retain_available != Some(0),
                }
            }))
        }
        Ok(Polled::Incoming(Packet::PubAck(ack))) => Event::Answered(ack.pkid, answer(ack.reason)),
        Ok(Polled::Incoming(_)) => return None,
        Ok(Polled::Outgoing(outgoing)) => return from_outgoing(&outgoing),
        Err(error) => Event::Failed(match error {
            ConnectionError::Timeout(_) | ConnectionError::MqttState(StateError::AwaitPingResp) => {
                Failure::Silent
            }
            ConnectionError::ConnectionRefused(code) => Failure::Refused(format!("{code:?}")),
            ConnectionError::MqttState(StateError::ConnectionAborted) => closed(),
            other => Failure::Closed(root_cause(&other)),
        }),
    })
}

/// In MQTT 5 an acknowledgement can be a refusal, which rumqttc only logs.
fn answer(reason: packets5::PubAckReason) -> Answer {
    use packets5::PubAckReason as Reason;
    match reason {
        Reason::Success | Reason::NoMatchingSubscribers => Answer::Accepted,
        Reason::QuotaExceeded | Reason::PacketIdentifierInUse => Answer::Busy,
        Reason::NotAuthorized => Answer::Refused("this user may not publish to its topic"),
        Reason::TopicNameInvalid => Answer::Refused("its topic is not valid"),
        Reason::PayloadFormatInvalid => Answer::Refused("its payload is not valid"),
        Reason::UnspecifiedError | Reason::ImplementationSpecificError => {
            Answer::Refused("no reason was given")
        }
    }
}

/// The innermost error, without the names of the layers that it came through.
fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let text = std::iter::successors(Some(error), |error| error.source())
        .last()
        .unwrap_or(error)
        .to_string();
    text.rsplit("IO: ").next().unwrap_or_default().to_owned()
}
