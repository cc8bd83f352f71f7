//! The only use of rumqttc: the few packets that a publisher needs, in either version.

use bytes::BytesMut;
use rumqttc::mqttbytes::{self as bytes3, v4 as three};
use rumqttc::v5::mqttbytes::{self as bytes5, v5 as five};
use serde::Deserialize;

use super::reasons::{Answer, QOS_NOT_SUPPORTED, Reason};

/// Nothing is subscribed to, so only small packets come in.
const LARGEST_INCOMING: u16 = u16::MAX;
const CONNACK: u8 = 0x20;
const PUBACK: u8 = 0x40;
const DISCONNECT: u8 = 0xE0;

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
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

#[derive(Debug, PartialEq)]
pub(super) enum Incoming {
    Connected(Terms),
    Refused(Reason),
    Answered(u16, Answer),
    /// An MQTT 5 broker's reason for hanging up.
    Dismissed(Reason),
    Other,
}

/// What the broker allows on this connection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Terms {
    pub(super) window: u16,
    pub(super) largest_packet: usize,
    pub(super) retains: bool,
    /// Seconds, where the broker does not take ours.
    pub(super) keep_alive: Option<u16>,
}

const ANY_TERMS: Terms =
    Terms { window: u16::MAX, largest_packet: usize::MAX, retains: true, keep_alive: None };

impl Version {
    pub(super) fn write(self, packet: Outgoing, out: &mut BytesMut) -> Result<(), String> {
        match self {
            Self::Three => to_three(packet).write(out, usize::MAX).map_err(|why| why.to_string()),
            Self::Five => to_five(packet).write(out, None).map_err(|why| why.to_string()),
        }
        .map(drop)
    }

    /// Takes a packet off the front, if a whole one is there.
    ///
    /// rumqttc's own reader refuses the short forms and the reason codes that mosquitto sends.
    pub(super) fn read(self, bytes: &mut BytesMut) -> Result<Option<Incoming>, String> {
        let header = match five::check(bytes.iter(), Some(LARGEST_INCOMING.into())) {
            Err(bytes5::Error::InsufficientBytes(_)) => return Ok(None),
            header => header.map_err(|why| why.to_string())?,
        };
        let packet = bytes.split_to(header.frame_length()).freeze();
        let length_size = packet[1..].iter().take_while(|&&byte| byte >= 0x80).count() + 1;
        let reason = |rest: &[u8]| Reason(rest.first().copied().unwrap_or(0));
        Ok(Some(match (packet[0], &packet[1 + length_size..]) {
            (CONNACK, [_, 0, _, ..]) if self == Self::Five => {
                let ack = five::ConnAck::read(header, packet).map_err(|why| why.to_string())?;
                ack.properties.as_ref().map_or(Incoming::Connected(ANY_TERMS), on_terms)
            }
            (CONNACK, [_, 0]) => Incoming::Connected(ANY_TERMS),
            (CONNACK, &[_, code @ 1..=u8::MAX, ..]) => Incoming::Refused(Reason(code)),
            (PUBACK, [high, low, rest @ ..]) => {
                Incoming::Answered(u16::from_be_bytes([*high, *low]), reason(rest).as_answer())
            }
            (CONNACK | PUBACK, _) => return Err("an acknowledgement has the wrong length".into()),
            (DISCONNECT, rest) => Incoming::Dismissed(reason(rest)),
            _ => Incoming::Other,
        }))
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

fn on_terms(given: &five::ConnAckProperties) -> Incoming {
    if given.max_qos == Some(0) {
        return Incoming::Refused(Reason(QOS_NOT_SUPPORTED));
    }
    let largest_packet = given.max_packet_size.and_then(|size| size.try_into().ok());
    Incoming::Connected(Terms {
        window: given.receive_max.unwrap_or(ANY_TERMS.window).max(1),
        largest_packet: largest_packet.unwrap_or(ANY_TERMS.largest_packet),
        retains: given.retain_available != Some(0),
        keep_alive: given.server_keep_alive.filter(|&seconds| seconds > 0),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn short_forms_and_unlisted_codes_are_read() {
        let cases: [(&[u8], _); 6] = [
            (&[0xE0, 0], Incoming::Dismissed(Reason(0))),
            (&[0xE0, 1, 0x9B], Incoming::Dismissed(Reason(0x9B))),
            (&[0x20, 2, 0, 1], Incoming::Refused(Reason(1))),
            (&[0x40, 2, 1, 2], Incoming::Answered(258, Answer::Accepted)),
            (&[0x40, 3, 0, 7, 0x10], Incoming::Answered(7, Answer::Accepted)),
            (&[0x40, 3, 0, 7, 0x95], Incoming::Answered(7, Answer::Refused(Reason(0x95)))),
        ];
        for (bytes, packet) in cases {
            assert_eq!(Version::Five.read(&mut bytes.into()), Ok(Some(packet)));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 4096, ..Default::default() })]

        #[test]
        fn a_packet_is_taken_off_when_it_is_whole_and_not_before(
            kind in 0..16_u8,
            body in prop::collection::vec(prop_oneof![Just(0), 0..48_u8], 0..12),
        ) {
            let packet = [&[kind << 4, body.len().try_into().unwrap()], &body[..]].concat();
            for version in [Version::Three, Version::Five] {
                let mut bytes = BytesMut::new();
                for &byte in &packet {
                    prop_assert_eq!(version.read(&mut bytes), Ok(None));
                    bytes.extend([byte]);
                }
                prop_assert_ne!(version.read(&mut bytes), Ok(None));
                prop_assert!(bytes.is_empty());
            }
        }
    }
}
