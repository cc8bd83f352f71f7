//! What an IND, ALERT2's modem, says on its serial or TCP port.
//!
//! A [`Reader`] takes bytes in any dialect and gives [`Event`]s:
//!
//! ```text
//! bytes ─► scanner ─► text / binary ─► records ─► restated ─► events
//!    └───► legacy detector, until an IND has spoken ───────────┘
//! ```

mod api;
mod binary;
mod capture;
pub mod control;
mod evidence;
mod framing;
mod hex_line;
mod options;
mod reader;
mod record;
mod restated;
mod scanner;
#[cfg(test)]
mod tests;
mod text;
mod write;

use std::fmt;

pub use binary::NAK;
pub use capture::{Capture, CaptureFormat};
pub use hex_line::hex_bytes;
use jiff::Timestamp;
pub use options::{Expect, Options};
pub use reader::Reader;
pub use scanner::MAX_LINE;
pub use write::{Writer, forward};

use crate::airlink::Frame;
use crate::legacy;
use crate::mant::Pdu;

/// Something that a stream of bytes held, and where.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// Where in the stream.
    pub place: Place,
    /// What was there.
    pub kind: EventKind,
}

/// What a [`Reader`] can find.
#[derive(Clone, Debug, PartialEq)]
pub enum EventKind {
    /// Traffic from the air.
    Heard(Content, Reception),
    /// The stream's dialect, the first time that it shows.
    Dialect(Dialect),
    /// The receiver's word about itself.
    Status(String),
    /// A record that cannot be read, and why.
    Damaged(String),
    /// A line that is no record, such as a banner.
    Skipped,
    /// What a binary string says besides traffic from the air.
    Commands(control::Api, Vec<control::Command>),
    /// Bytes to send back, once everything before this event is safe.
    Reply(Vec<u8>),
}

/// Traffic from the air. Each PDU and legacy message is given once, however many ways the receiver
/// prints it.
#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    /// An AirLink frame, with its PDUs.
    Frame(Frame),
    /// A PDU that came with no frame.
    Pdu(Pdu),
    /// A legacy message that came with no PDU.
    Legacy(legacy::Message),
}

/// What the receiver said about hearing something.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reception {
    /// When, by the receiver's clock.
    pub time: TimeTag,
    /// The receiver's own address.
    pub receiver: Option<u16>,
    /// Received signal strength.
    pub rssi_dbm: Option<i8>,
    /// The receiver's noise figure, 0 to 100.
    pub noise_level: Option<u8>,
    /// Es/N0 for a bit on the air, which only our own modem gives.
    pub snr_db: Option<f32>,
    /// The signal's level in the audio, likewise.
    pub level_dbfs: Option<f32>,
    /// The channel of the audio, counted from 1, where there are several.
    pub channel: Option<u16>,
    /// The frame's error-correction mode.
    pub fec_mode: Option<u8>,
    /// Bytes corrected in the frame's good blocks.
    pub corrections: Option<u32>,
    /// The receiver did not give the bytes, and they were put back together from what it did give.
    pub rebuilt: bool,
    /// The record came from a data logger, and has not been on the air.
    pub local: bool,
    /// The receiver reported an error in it, or noise may have made it.
    pub doubtful: bool,
}

/// A receiver's time for something that it heard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TimeTag {
    /// The dialect carries no time.
    #[default]
    Absent,
    /// The receiver's clock has never been set. It may still know how long ago it was.
    Unset {
        /// Seconds before the record was printed.
        age: u8,
    },
    /// The receiver's clock runs free.
    Unlocked(Timestamp),
    /// The receiver's clock is good, as far as it says.
    Good(Timestamp),
}

/// The ways in which receivers speak.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// `ALERT2A` lines, which ELPRO's units also print.
    Api11Text,
    /// API 1.1's lines, without their prefix or time quality.
    Campbell,
    /// `AL22a` lines.
    Api20Text,
    /// `ALERT2B` strings.
    Api11Binary,
    /// API 1.1's binary strings, without the `B` of their prefix.
    ElproBinary,
    /// `AL22b` strings.
    Api20Binary,
    /// Four-byte messages.
    Legacy,
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Api11Text => "IND API 1.1 text",
            Self::Campbell => "Campbell text",
            Self::Api20Text => "IND API 2.0 text",
            Self::Api11Binary => "IND API 1.1 binary",
            Self::ElproBinary => "ELPRO binary",
            Self::Api20Binary => "IND API 2.0 binary",
            Self::Legacy => "legacy ALERT",
        })
    }
}

/// A place in a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A line of text, counted from 1.
    Line(u64),
    /// A byte, counted from 0.
    Byte(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Byte(offset) => write!(f, "byte {offset}"),
        }
    }
}
