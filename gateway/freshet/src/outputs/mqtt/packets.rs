//! The only use of rumqttc: the few packets that a publisher needs, in either version.

use bytes::BytesMut;
use rumqttc::mqttbytes::{self as bytes3, v4 as three};
use rumqttc::v5::mqttbytes::{self as bytes5, v5 as five};
use serde::Deserialize;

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

pub(super) enum Outgoing<'a> {
    Connect {
        client_id: &'a str,
        keep_alive: u16,
        login: Option<&'a (String, String)>,
        /// The topic and text that the broker retains if we vanish.
        will: Option<(&'a str, &'a str)>,
    },
    /// At QoS 1.
    Publish {
        id: u16,
        topic: String,
        retain: bool,
        payload: Vec<u8>,
    },
    Ping,
    Disconnect,
}

pub(super) enum Incoming {
    Connected(Terms),
    Refused(String),
    Answered(u16, Answer),
    /// An MQTT 5 broker's reason for hanging up.
    Dismissed(String),
    Other,
}

/// What the broker allows on this connection.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) window: u16,
    pub(super) largest_packet: usize,
    pub(super) retains: bool,
    /// Seconds, where the broker does not take ours.
    pub(super) keep_alive: Option<u16>,
}

const ANY_TERMS: Terms =
    Terms { window: u16::MAX, largest_packet: usize::MAX, retains: true, keep_alive: None };

pub(super) enum Answer {
    Accepted,
    Refused(&'static str),
    /// The broker may take it later.
    Busy,
}

impl Version {
    pub(super) fn write(self, packet: Outgoing, out: &mut BytesMut) -> Result<(), String> {
        match self {
            Self::Three => to_three(packet).write(out, usize::MAX).map_err(|why| why.to_string()),
            Self::Five => to_five(packet).write(out, None).map_err(|why| why.to_string()),
        }
        .map(drop)
    }

    /// Takes a packet off the front, if a whole one is there.
    pub(super) fn read(self, bytes: &mut BytesMut) -> Result<Option<Incoming>, String> {
        match self {
            Self::Three => match three::Packet::read(bytes, LARGEST_INCOMING.into()) {
                Err(bytes3::Error::InsufficientBytes(_)) => Ok(None),
                read => read.map(from_three).map(Some).map_err(|why| why.to_string()),
            },
            Self::Five => match five::Packet::read(bytes, Some(LARGEST_INCOMING.into())) {
                Err(bytes5::Error::InsufficientBytes(_)) => Ok(None),
                read => read.map(from_five).map(Some).map_err(|why| why.to_string()),
            },
        }
    }
}

fn to_three(packet: Outgoing) -> three::Packet {
    let qos = bytes3::QoS::AtLeastOnce;
    match packet {
        Outgoing::Connect { client_id, keep_alive, login, will } => {
            three::Packet::Connect(three::Connect {
                keep_alive,
                clean_session: true,
                last_will: will.map(|(topic, text)| three::LastWill::new(topic, text, qos, true)),
                login: login.map(|(user, password)| three::Login::new(user, password)),
                ..three::Connect::new(client_id)
            })
        }
        Outgoing::Publish { id, topic, retain, payload } => {
            let plain = three::Publish::new(topic, qos, payload);
            three::Packet::Publish(three::Publish { pkid: id, retain, ..plain })
        }
        Outgoing::Ping => three::Packet::PingReq,
        Outgoing::Disconnect => three::Packet::Disconnect,
    }
}

fn to_five(packet: Outgoing) -> five::Packet {
    let qos = bytes5::QoS::AtLeastOnce;
    match packet {
        Outgoing::Connect { client_id, keep_alive, login, will } => {
            let properties = Some(five::ConnectProperties {
                max_packet_size: Some(LARGEST_INCOMING.into()),
                ..five::ConnectProperties::new()
            });
            let client_id = client_id.into();
            five::Packet::Connect(
                five::Connect { keep_alive, client_id, clean_start: true, properties },
                will.map(|(topic, text)| five::LastWill::new(topic, text, qos, true, None)),
                login.map(|(user, password)| five::Login::new(user, password)),
            )
        }
        Outgoing::Publish { id, topic, retain, payload } => {
            let plain = five::Publish::new(topic, qos, payload, None);
            five::Packet::Publish(five::Publish { pkid: id, retain, ..plain })
        }
        Outgoing::Ping => five::Packet::PingReq(five::PingReq),
        Outgoing::Disconnect => five::Packet::Disconnect(five::Disconnect::new(
            five::DisconnectReasonCode::NormalDisconnection,
        )),
    }
}

fn from_three(packet: three::Packet) -> Incoming {
    match packet {
        three::Packet::ConnAck(ack) if ack.code == three::ConnectReturnCode::Success => {
            Incoming::Connected(ANY_TERMS)
        }
        three::Packet::ConnAck(ack) => Incoming::Refused(format!("{:?}", ack.code)),
        three::Packet::PubAck(ack) => Incoming::Answered(ack.pkid, Answer::Accepted),
        _ => Incoming::Other,
    }
}

fn from_five(packet: five::Packet) -> Incoming {
    match packet {
        five::Packet::ConnAck(ack) if ack.code == five::ConnectReturnCode::Success => {
            Incoming::Connected(ack.properties.as_ref().map_or(ANY_TERMS, terms))
        }
        five::Packet::ConnAck(ack) => Incoming::Refused(format!("{:?}", ack.code)),
        five::Packet::PubAck(ack) => Incoming::Answered(ack.pkid, answer(ack.reason)),
        five::Packet::Disconnect(notice) => {
            Incoming::Dismissed(format!("{:?}", notice.reason_code))
        }
        _ => Incoming::Other,
    }
}

fn terms(given: &five::ConnAckProperties) -> Terms {
    let largest_packet = given.max_packet_size.and_then(|size| size.try_into().ok());
    Terms {
        window: given.receive_max.unwrap_or(ANY_TERMS.window).max(1),
        largest_packet: largest_packet.unwrap_or(ANY_TERMS.largest_packet),
        retains: given.retain_available != Some(0),
        keep_alive: given.server_keep_alive.filter(|&seconds| seconds > 0),
    }
}

/// In MQTT 5 an acknowledgement can be a refusal.
fn answer(reason: five::PubAckReason) -> Answer {
    use five::PubAckReason as Reason;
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 4096, ..Default::default() })]

        #[test]
        fn a_packet_that_is_read_is_taken_off(first: u8, body in prop::collection::vec(0..48_u8, 0..12)) {
            for version in [Version::Three, Version::Five] {
                let length = u8::try_from(body.len()).unwrap();
                let mut bytes = BytesMut::from_iter([first, length].iter().chain(&body));
                if let Ok(Some(_)) = version.read(&mut bytes) {
                    prop_assert!(bytes.is_empty());
                }
            }
        }
    }
}
