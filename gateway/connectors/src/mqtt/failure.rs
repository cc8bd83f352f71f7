//! Why a connection ended, in words that say what to do.

use std::io;

use rumqttc::v5::mqttbytes::Error as PacketError5;
use rumqttc::{ConnectionError, StateError, mqttbytes, v5};

use super::broker::Version;
use super::reasons::{Reason, UNSUPPORTED_VERSION};
use crate::outbox::retries::RefusalKind;

#[derive(Debug, thiserror::Error)]
pub(super) enum MqttError {
    #[error("the broker does not answer; check the link, or raise `timeout` if it is slow")]
    Silent,
    #[error(
        "the broker does not answer; check the link, and that it speaks MQTT 5, or else set `version: 3.1.1`"
    )]
    SilentOnVersion5,
    #[error("the broker refused the connection: {0}")]
    Refused(Reason),
    #[error("the broker hung up: {0}")]
    Dismissed(Reason),
    #[error("the broker closed the connection")]
    Closed,
    #[error(
        "the broker closed the connection before it answered; it may not speak MQTT 5, so try `version: 3.1.1`, and check the scheme in `url`"
    )]
    ClosedOnVersion5,
    #[error(
        "the broker closed the connection before it answered; check the port and the scheme in `url`, and any client certificate"
    )]
    ClosedOnVersion3,
    #[error("{0}")]
    Other(String),
}

impl MqttError {
    pub(super) fn not_mqtt() -> Self {
        Self::Other(
            "what the broker sent is not MQTT; check the port and the scheme in `url`".into(),
        )
    }

    /// What this means when it comes in place of a CONNACK.
    pub(super) fn in_connecting(self, version: Version) -> Self {
        match (self, version) {
            (Self::Dismissed(reason), _) => Self::Refused(reason),
            (Self::Silent, Version::Five) => Self::SilentOnVersion5,
            (Self::Closed, Version::Five) => Self::ClosedOnVersion5,
            (Self::Closed, Version::Three) => Self::ClosedOnVersion3,
            (other, _) => other,
        }
    }

    /// Whether it is what a broker that has only MQTT 3.1.1 does to a client of MQTT 5.
    pub(super) fn may_be_of_version(&self) -> bool {
        matches!(self, Self::ClosedOnVersion5 | Self::Refused(Reason(1 | UNSUPPORTED_VERSION)))
    }

    /// Whether one message can be its cause.
    pub(super) fn may_blame_message(&self) -> bool {
        match self {
            Self::Closed => true,
            // A broker that finds a packet malformed says so with one of the general codes.
            Self::Dismissed(reason) => {
                reason.fault() == RefusalKind::Message || matches!(reason.0, 0x80..=0x83)
            }
            _ => false,
        }
    }

    fn of_tls(error: rumqttc::TlsError) -> Self {
        match error {
            rumqttc::TlsError::Io(error) => error.into(),
            error => Self::Other(format!("{error}; check `tls`")),
        }
    }

    fn of_proxy(error: impl std::error::Error) -> Self {
        let cause = error.to_string();
        let cause =
            cause.trim_start_matches("Socket connect: ").trim_start_matches("Proxy connect: ");
        let cause = cause.trim_end_matches('.');
        Self::Other(format!("cannot get through the proxy: {cause}; check `proxy`"))
    }

    fn of_websocket(error: impl std::error::Error + 'static) -> Self {
        let io_error = error.source().and_then(|source| source.downcast_ref::<io::Error>());
        match io_error {
            Some(cause) => Self::of_io(cause),
            None => Self::Other(format!("no WebSocket for MQTT is there: {error}; check `url`")),
        }
    }

    fn of_io(error: &io::Error) -> Self {
        use io::ErrorKind::{
            BrokenPipe, ConnectionAborted, ConnectionRefused, ConnectionReset, InvalidData,
            TimedOut, UnexpectedEof,
        };
        match error.kind() {
            UnexpectedEof | ConnectionReset | ConnectionAborted | BrokenPipe => Self::Closed,
            TimedOut => Self::Silent,
            ConnectionRefused => {
                Self::Other(format!("{error}; check that the broker is running, and its port"))
            }
            // This is how rustls fails.
            InvalidData => {
                Self::Other(format!("{error}; check `tls`, the port and this box's clock"))
            }
            _ => Self::Other(format!("{error}; check the link, and the host in `url`")),
        }
    }
}

impl From<io::Error> for MqttError {
    fn from(error: io::Error) -> Self {
        Self::of_io(&error)
    }
}

impl From<ConnectionError> for MqttError {
    fn from(error: ConnectionError) -> Self {
        match error {
            ConnectionError::NetworkTimeout
            | ConnectionError::FlushTimeout
            | ConnectionError::MqttState(StateError::AwaitPingResp) => Self::Silent,
            ConnectionError::ConnectionRefused(code) => Self::Refused(Reason(code as u8)),
            ConnectionError::MqttState(StateError::ConnectionAborted) => Self::Closed,
            ConnectionError::Io(error)
            | ConnectionError::MqttState(
                StateError::Io(error) | StateError::Deserialization(mqttbytes::Error::Io(error)),
            ) => error.into(),
            ConnectionError::NotConnAck(_)
            | ConnectionError::MqttState(StateError::Deserialization(_)) => Self::not_mqtt(),
            ConnectionError::Tls(error) => Self::of_tls(error),
            ConnectionError::Proxy(error) => Self::of_proxy(error),
            ConnectionError::Websocket(error) => Self::of_websocket(error),
            ConnectionError::ResponseValidation(error) => Self::of_websocket(error),
            error => Self::Other(error.to_string()),
        }
    }
}

impl From<v5::ConnectionError> for MqttError {
    fn from(error: v5::ConnectionError) -> Self {
        use v5::ConnectionError as Error;
        match error {
            Error::Timeout(_) => Self::Silent,
            Error::ConnectionRefused(code) => Self::Refused(Reason::of_connack(code)),
            Error::MqttState(error) => error.into(),
            Error::Io(error) => error.into(),
            Error::NotConnAck(packet) => match *packet {
                v5::Incoming::Disconnect(sent) => Self::Refused(Reason(sent.reason_code as u8)),
                _ => Self::not_mqtt(),
            },
            Error::Tls(error) => Self::of_tls(error),
            Error::Proxy(error) => Self::of_proxy(error),
            Error::Websocket(error) => Self::of_websocket(error),
            Error::ResponseValidation(error) => Self::of_websocket(error),
            error => Self::Other(error.to_string()),
        }
    }
}

impl From<v5::StateError> for MqttError {
    fn from(error: v5::StateError) -> Self {
        use v5::StateError as Error;
        match error {
            Error::AwaitPingResp => Self::Silent,
            Error::ServerDisconnect { reason_code, .. } => {
                Self::Dismissed(Reason(reason_code as u8))
            }
            // rumqttc fails so on a code that the standard does not list for its packet, such as
            // mosquitto's answer to a message that is too large.
            Error::Deserialization(PacketError5::InvalidConnectReturnCode(code)) => {
                Self::Dismissed(Reason(code))
            }
            // And so on a DISCONNECT with nothing in it.
            Error::ConnectionAborted | Error::Deserialization(PacketError5::PayloadRequired) => {
                Self::Closed
            }
            Error::Io(error) | Error::Deserialization(PacketError5::Io(error)) => error.into(),
            Error::Deserialization(_) => Self::not_mqtt(),
            error => Self::Other(error.to_string()),
        }
    }
}
