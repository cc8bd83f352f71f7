//! What a broker's reason codes mean for us. Brokers use codes where the standard does not list
//! them, so every byte has a meaning here.

use rumqttc::v5::mqttbytes::v5::{ConnectReturnCode, PubAckReason};

use crate::outbox::retries::RefusalKind;

// MQTT 5, section 2.4.
const UNSPECIFIED: u8 = 0x80;
pub(super) const UNSUPPORTED_VERSION: u8 = 0x84;
const BAD_CLIENT_ID: u8 = 0x85;
const BAD_PASSWORD: u8 = 0x86;
const NOT_AUTHORIZED: u8 = 0x87;
const SERVER_BUSY: u8 = 0x89;
const BANNED: u8 = 0x8A;
const TOPIC_INVALID: u8 = 0x90;
const TOO_LARGE: u8 = 0x95;
const RATE_TOO_HIGH: u8 = 0x96;
const QUOTA_EXCEEDED: u8 = 0x97;
const PAYLOAD_INVALID: u8 = 0x99;
const RETAIN_NOT_SUPPORTED: u8 = 0x9A;
pub(super) const QOS_NOT_SUPPORTED: u8 = 0x9B;
const SERVER_MOVED: u8 = 0x9D;

/// A code from CONNACK, PUBACK or DISCONNECT. Those below 0x80 are 3.1.1's refusals of a connection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reason(pub(super) u8);

impl Reason {
    /// Why a message was refused, or none if it was accepted.
    pub(super) fn of_puback(reason: PubAckReason) -> Option<Self> {
        Some(Self(match reason {
            PubAckReason::Success | PubAckReason::NoMatchingSubscribers => return None,
            PubAckReason::UnspecifiedError | PubAckReason::ImplementationSpecificError => {
                UNSPECIFIED
            }
            PubAckReason::NotAuthorized => NOT_AUTHORIZED,
            PubAckReason::TopicNameInvalid => TOPIC_INVALID,
            PubAckReason::PacketIdentifierInUse => SERVER_BUSY,
            PubAckReason::QuotaExceeded => QUOTA_EXCEEDED,
            PubAckReason::PayloadFormatInvalid => PAYLOAD_INVALID,
        }))
    }

    pub(super) fn of_connack(code: ConnectReturnCode) -> Self {
        use ConnectReturnCode as Code;
        Self(match code {
            Code::RefusedProtocolVersion | Code::UnsupportedProtocolVersion => UNSUPPORTED_VERSION,
            Code::BadClientId | Code::ClientIdentifierNotValid => BAD_CLIENT_ID,
            Code::BadUserNamePassword | Code::BadAuthenticationMethod => BAD_PASSWORD,
            Code::NotAuthorized => NOT_AUTHORIZED,
            Code::ServiceUnavailable | Code::ServerUnavailable | Code::ServerBusy => SERVER_BUSY,
            Code::Banned => BANNED,
            Code::TopicNameInvalid => TOPIC_INVALID,
            Code::PacketTooLarge => TOO_LARGE,
            Code::QuotaExceeded | Code::ConnectionRateExceeded => QUOTA_EXCEEDED,
            Code::PayloadFormatInvalid => PAYLOAD_INVALID,
            Code::RetainNotSupported => RETAIN_NOT_SUPPORTED,
            Code::QoSNotSupported => QOS_NOT_SUPPORTED,
            Code::UseAnotherServer | Code::ServerMoved => SERVER_MOVED,
            _ => UNSPECIFIED,
        })
    }

    /// What a refusal with this code puts the blame on.
    pub(super) fn fault(self) -> RefusalKind {
        match self.0 {
            NOT_AUTHORIZED | TOPIC_INVALID | TOO_LARGE | PAYLOAD_INVALID => RefusalKind::Message,
            SERVER_BUSY | RATE_TOO_HIGH | QUOTA_EXCEEDED => RefusalKind::Quota,
            _ => RefusalKind::Unknown,
        }
    }
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self.0 {
            0 | UNSPECIFIED | 0x83 => "it gave no reason; see the broker's log",
            1 | UNSUPPORTED_VERSION => "it does not speak this version of MQTT; change `version`",
            2 | BAD_CLIENT_ID => "the client id is not allowed; set `client_id`",
            3 | 0x88 | SERVER_BUSY | 0x8B => "it is busy, or shutting down",
            4 | BAD_PASSWORD => "the user or the password is wrong",
            5 | NOT_AUTHORIZED => "not authorised; check the user, the password and their topics",
            BANNED => "it has banned this client; ask its operator",
            0x8D => "it had not heard from us within `keep_alive`",
            0x8E => "another client has the same `client_id`",
            TOPIC_INVALID => "the topic is not valid; check `topic`",
            TOO_LARGE => "the message is too large",
            RATE_TOO_HIGH | QUOTA_EXCEEDED | 0x9F => {
                "it is over its quota; set `max_rate` within the service's limit, and check its other quotas"
            }
            PAYLOAD_INVALID => "the payload is not valid; check `encoding`",
            RETAIN_NOT_SUPPORTED => "it does not retain messages; set `status: false`",
            QOS_NOT_SUPPORTED => "it must be set to allow QoS 1",
            0x9C | SERVER_MOVED => "it says to use another server; check `url`",
            code => return write!(f, "reason code {code:#04X}"),
        })
    }
}
