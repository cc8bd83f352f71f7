//! PDUs of our own.
//!
//! See ALERT2 Application Layer 1.2, sections 2.1, 2.2 and 3.

use jiff::Timestamp;

use super::{Clock, Now};
use crate::application::{TEST, control};
use crate::ind::control::Settings;
use crate::ind::control::parameters::*;
use crate::mant::{PROTOCOL_RELIABLE, Pdu};

const GENERAL_REPORT: u8 = 1;
const STATUS_REPORT: u8 = 5;
/// The clock status, and the counts of messages received and sent.
const STATUS_FIELDS: u8 = 0b1_1001;
/// Sensor 255 with a POSIX time, which dates the readings after it.
const TIME_STAMP: [u8; 2] = [0xFF, 0xF4];
/// The most that a report's one-byte length can say.
const MAX_REPORT_LENGTH: usize = 127;
const MAX_TEXT_LENGTH: usize = 15;

/// A reading to send as a self-report.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// The address to send it under.
    pub source: u16,
    /// Up to 254.
    pub sensor: u8,
    /// When it was measured, if that is known.
    pub time: Option<Timestamp>,
    /// What was measured.
    pub quantity: Quantity,
    /// Whether it is a test.
    pub test: bool,
}

/// A value in the shortest format that keeps it as it would be printed.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity(Vec<u8>);

impl Quantity {
    /// A whole number.
    pub fn whole(number: i128) -> Option<Self> {
        let fits = |&length: &u8| {
            if number < 0 { number >= -(1 << (length * 8 - 1)) } else { number < 1 << (length * 8) }
        };
        let length = [1, 2, 4, 8].into_iter().find(fits)?;
        let format = if number < 0 { 0x20 } else { 0x10 } | length;
        Some(Self([&[format], &number.to_be_bytes()[16 - usize::from(length)..]].concat()))
    }

    /// Any finite number.
    pub fn number(number: f64) -> Option<Self> {
        let printed = number.is_finite().then(|| number.to_string())?;
        let single = || {
            let single =
                printed.parse::<f32>().ok().filter(|single| single.to_string() == printed)?;
            Some(Self([&[0x34][..], &single.to_be_bytes()].concat()))
        };
        let double = || Some(Self([&[0x38][..], &number.to_be_bytes()].concat()));
        printed.parse().ok().and_then(Self::whole).or_else(single).or_else(double)
    }

    /// Text of 1 to 15 bytes.
    pub fn text(text: &str) -> Option<Self> {
        let length = u8::try_from(text.len())
            .ok()
            .filter(|_| (1..=MAX_TEXT_LENGTH).contains(&text.len()))?;
        Some(Self([&[0x40 | length], text.as_bytes()].concat()))
    }
}

impl Report {
    /// Whether the two can share a PDU.
    pub(super) fn goes_with(&self, other: &Self) -> bool {
        (self.source, self.test, self.time.is_some())
            == (other.source, other.test, other.time.is_some())
    }
}

/// A self-report's payload, unless the readings are too many for one.
pub(super) fn self_report(reports: &[&Report]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    let mut dated = None;
    for report in reports {
        let second = report.time.and_then(|time| u32::try_from(time.as_second()).ok());
        if let Some(second) = second.filter(|_| second != dated) {
            body.extend(TIME_STAMP.into_iter().chain(second.to_be_bytes()));
        }
        dated = second;
        body.extend([&[report.sensor], report.quantity.0.as_slice()].concat());
    }
    let length = u8::try_from(body.len()).ok().filter(|_| body.len() <= MAX_REPORT_LENGTH)?;
    let mut payload = [control(None), vec![GENERAL_REPORT, length], body].concat();
    payload[0] |= if reports.first()?.test { TEST } else { 0 };
    Some(payload)
}

/// A status report's payload. The counts roll over.
pub(super) fn status(clock: Clock, received: u16, sent: u16) -> Vec<u8> {
    let body =
        [&[STATUS_FIELDS, clock as u8][..], &received.to_be_bytes(), &sent.to_be_bytes()].concat();
    [control(None), vec![STATUS_REPORT, 6], body].concat()
}

/// A PDU with the header that the settings ask for. With `stamped`, it is stamped with that time
/// or, if our clock is poor, asks the next IND to do so. A reliable one is numbered when it is sent.
pub fn originate(settings: &Settings, port: u8, payload: Vec<u8>, stamped: Option<Now>) -> Pdu {
    let is_reliable = settings.is(RELIABLE);
    let mut pdu = Pdu {
        protocol: if is_reliable { PROTOCOL_RELIABLE } else { 0 },
        port,
        hop_limit: settings.get(HOP_LIMIT),
        source: settings.get(ADDRESS),
        destination: (is_reliable || settings.is(ADD_DESTINATION))
            .then(|| settings.get(DESTINATION)),
        pdu_id: is_reliable.then_some(0),
        path: settings.is(ADD_PATH).then(Vec::new),
        payload,
        ..Pdu::default()
    };
    match stamped.map(Now::stamp) {
        Some(Some(stamp)) => drop(pdu.insert_stamp(stamp)),
        Some(None) => pdu.stamp_request = pdu.stamp().is_none() && pdu.clone().insert_stamp(0),
        None => {}
    }
    pdu
}
