//! What a broker's reason codes mean for us. Brokers use codes where the standard does not list
//! them, so every byte has a meaning here.

const NOT_AUTHORIZED: u8 = 0x87;
const SERVER_BUSY: u8 = 0x89;
const TOPIC_INVALID: u8 = 0x90;
const PACKET_ID_IN_USE: u8 = 0x91;
const TOO_LARGE: u8 = 0x95;
const RATE_TOO_HIGH: u8 = 0x96;
const QUOTA_EXCEEDED: u8 = 0x97;
const PAYLOAD_INVALID: u8 = 0x99;
pub(super) const QOS_NOT_SUPPORTED: u8 = 0x9B;

/// A code from CONNACK, PUBACK or DISCONNECT. Those below 0x80 are 3.1.1's refusals of a connection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reason(pub(super) u8);

#[derive(Debug, PartialEq)]
pub(super) enum Answer {
    Accepted,
    Refused(Reason),
    /// The broker may take it later.
    Busy,
}

impl Reason {
    /// In MQTT 5 an acknowledgement can be a refusal.
    pub(super) fn as_answer(self) -> Answer {
        match self.0 {
            ..0x80 => Answer::Accepted,
            SERVER_BUSY | PACKET_ID_IN_USE | RATE_TOO_HIGH | QUOTA_EXCEEDED => Answer::Busy,
            _ => Answer::Refused(self),
        }
    }

    /// Whether one message can be why a broker hung up with this reason.
    pub(super) fn may_blame_message(self) -> bool {
        matches!(self.0, 0x80..=0x83 | NOT_AUTHORIZED | TOPIC_INVALID | TOO_LARGE | PAYLOAD_INVALID)
    }
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self.0 {
            0 | 0x80 | 0x83 => "no reason was given",
            1 | 0x84 => "it does not speak this version of MQTT; change `version`",
            2 | 0x85 => "the client id is not allowed; set `client_id`",
            3 | 0x88 | SERVER_BUSY | 0x8B => "it is busy, or shutting down",
            4 | 0x86 => "the user or the password is wrong",
            5 | NOT_AUTHORIZED => "not authorised; check the user, the password and their topics",
            0x8D => "it had not heard from us within `keep_alive`",
            0x8E => "another client has the same `client_id`",
            TOPIC_INVALID => "the topic is not valid",
            TOO_LARGE => "the message is too large",
            RATE_TOO_HIGH | QUOTA_EXCEEDED | 0x9F => "it is over its quota",
            PAYLOAD_INVALID => "the payload is not valid",
            0x9A => "it does not retain messages; set `status: false`",
            QOS_NOT_SUPPORTED => "it must be set to allow QoS 1",
            code => return write!(f, "reason code {code:#04X}"),
        })
    }
}
