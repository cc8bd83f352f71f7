//! The three kinds of message that Freshet routes, with their keys, ids and JSON form.
//!
//! The types are generated from `proto/freshet/v1/message.proto`, so the journal, the wire and the
//! code share one definition. Nothing here does I/O or reads a clock.

mod alarm;
mod finding;
pub mod flag;
mod id;
mod json;
pub mod key;
mod revision;
mod state;
pub mod text;
pub mod time;
mod value;

mod proto {
    include!(concat!(env!("OUT_DIR"), "/freshet.v1.rs"));
}

pub use alarm::Severity;
pub use finding::{Details, Finding, Place};
pub use proto::message::Body;
pub use proto::step::Effect;
pub use proto::value::Kind as ValueKind;
pub use proto::{Frame, Message, Observation, Pdu, Position, Provenance, Route, Signal, Value};
pub use proto::{JournalCursor, JournalPage, Span, Step, Treatment};
pub use revision::AHEAD_SECONDS;
pub use state::StateEntry;

/// The names of the networks that the gateway's own transports carry.
pub mod network {
    /// ALERT2. A station is a source address.
    pub const ALERT2: &str = "alert2";
    /// Legacy ALERT. A station is an ALERT id.
    pub const ALERT: &str = "alert";
    /// GOES DCS. A station is a platform's address, as eight upper-case hex digits.
    pub const GOES: &str = "goes";
    /// Argos. A station is a platform's id.
    pub const ARGOS: &str = "argos";
}

impl Message {
    /// `frame`, `pdu` or `observation`; `unknown` for a kind that a later release added.
    pub fn kind(&self) -> &'static str {
        match self.body {
            Some(Body::Frame(_)) => "frame",
            Some(Body::Pdu(_)) => "pdu",
            Some(Body::Observation(_)) => "observation",
            None => "unknown",
        }
    }

    /// The body, if this is an observation.
    pub fn observation(&self) -> Option<&Observation> {
        match &self.body {
            Some(Body::Observation(observation)) => Some(observation),
            _ => None,
        }
    }

    /// An observation's value, if it is a number.
    pub fn number(&self) -> Option<f64> {
        self.observation()?.value.as_ref()?.as_number()
    }

    /// An observation's value, if it is a position.
    pub fn position(&self) -> Option<&Position> {
        match &self.observation()?.value.as_ref()?.kind {
            Some(ValueKind::Position(position)) => Some(position),
            _ => None,
        }
    }

    /// Whether another gateway passed it on.
    pub fn is_relayed(&self) -> bool {
        self.provenance.as_ref().is_some_and(|origin| !origin.via.is_empty())
    }

    /// The repeaters that a PDU or an observation came through, if it says.
    pub fn path(&self) -> Option<&[u32]> {
        match &self.body {
            Some(Body::Pdu(pdu)) => pdu.add_path.then_some(&pdu.path),
            _ => Some(&self.provenance.as_ref()?.route.as_ref()?.repeaters),
        }
    }

    /// How well its last transmitter was heard, and the unit of that figure.
    pub fn signal(&self) -> Option<(f64, &'static str)> {
        match (self.provenance.as_ref()?.signal.as_deref(), &self.body) {
            (Some(Signal { snr_db: Some(ratio), .. }), _) => Some((*ratio, "dB SNR")),
            (Some(Signal { rssi_dbm: Some(strength), .. }), _) => Some((*strength, "dBm")),
            (Some(Signal { noise_level: Some(noise), .. }), _) => Some(((*noise).into(), "noise")),
            (_, Some(Body::Frame(frame))) => {
                Some((frame.details.get("signal_dbm")?.as_number()?, "dBm"))
            }
            _ => None,
        }
    }

    /// The bytes of a frame or a PDU.
    pub fn payload(&self) -> Option<&[u8]> {
        match &self.body {
            Some(Body::Frame(Frame { payload, .. }) | Body::Pdu(Pdu { payload, .. })) => {
                Some(payload)
            }
            _ => None,
        }
    }

    /// When the message was heard, in microseconds.
    pub fn received_micros(&self) -> i64 {
        self.provenance.as_ref().map_or(self.time_micros, |origin| origin.received_micros)
    }

    /// Whether the message carries a flag.
    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags.iter().any(|present| present == flag)
    }

    /// Whether the message carries any of these flags.
    pub fn has_any_flag(&self, flags: &[&str]) -> bool {
        flags.iter().any(|flag| self.has_flag(flag))
    }

    /// Adds a flag, unless it is there already.
    pub fn add_flag(&mut self, flag: &str) {
        if !self.has_flag(flag) {
            self.flags.push(flag.to_owned());
        }
    }

    /// The protobuf encoding.
    pub fn to_protobuf(&self) -> Vec<u8> {
        prost::Message::encode_to_vec(self)
    }

    /// Reads the protobuf encoding.
    pub fn from_protobuf(bytes: &[u8]) -> Result<Self, prost::DecodeError> {
        prost::Message::decode(bytes)
    }
}
