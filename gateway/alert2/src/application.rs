//! The little of the application layer that the network itself touches: the time stamp that an
//! IND may insert, and the packing of legacy messages.
//!
//! See ALERT2 Application Layer 1.2, sections 2.1.1, 2.1.2 and 3.

use jiff::Timestamp;
use xxhash_rust::xxh3::xxh3_128;

use crate::legacy::Reading;
use crate::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT, Pdu};

/// The range of a time stamp, which counts seconds from midnight or noon UTC.
pub const HALF_DAY_SECONDS: u16 = 43_200;

/// How many cyclic PDU ids there are. The next value says that the id is off.
pub const CYCLIC_IDS: u8 = 7;

/// A control byte with no PDU id, test flag or stamp.
const PLAIN_CONTROL: u8 = 0x70;
const STAMPED: u8 = 0x04;
pub(crate) const TEST: u8 = 0x08;
const VERSION: u8 = 0x03;
const EXTENDED: u8 = 0x80;

/// A payload taken apart at its time stamp.
struct Parts<'a> {
    control: &'a [u8],
    stamp: Option<u16>,
    body: &'a [u8],
}

impl Pdu {
    /// The application time stamp, if the payload is readable and has one.
    pub fn stamp(&self) -> Option<u16> {
        self.parts().stamp
    }

    /// The cyclic PDU id, which counts the sender's PDUs, unless it is off or cannot be read.
    pub fn cyclic_id(&self) -> Option<u8> {
        let control = self.parts().control.first().filter(|&control| control & VERSION == 0)?;
        Some(control >> 4 & 7).filter(|&id| id < CYCLIC_IDS)
    }

    /// A hash of what no repeater changes, and so the same for every copy of one transmission.
    pub fn fingerprint(&self) -> u128 {
        let Parts { control, body, .. } = self.parts();
        let mut facts = Vec::with_capacity(self.payload.len() + 8);
        facts.extend(self.source.to_be_bytes());
        facts.extend(self.destination.unwrap_or(0).to_be_bytes());
        facts.extend([self.port, self.pdu_id.unwrap_or(0), self.ack.into(), self.encrypted.into()]);
        if let [first, second @ ..] = control {
            facts.push(first & !STAMPED);
            facts.extend(second);
        }
        facts.extend(body);
        xxh3_128(&facts)
    }

    /// Gives the payload a time stamp, unless it has one. Returns false if it cannot hold one.
    pub fn insert_stamp(&mut self, stamp: u16) -> bool {
        let Parts { control, stamp: present, .. } = self.parts();
        let length = control.len();
        let is_known = control.first().is_some_and(|first| first & VERSION == 0);
        if is_known && present.is_none() {
            self.payload[0] |= STAMPED;
            self.payload.splice(length..length, stamp.to_be_bytes());
        }
        is_known
    }

    /// The legacy messages in a concentration PDU.
    pub fn concentrated(&self) -> Vec<Reading> {
        self.concentrated_with_ages().into_iter().map(|(reading, _)| reading).collect()
    }

    /// The legacy messages in a concentration PDU, each with its age in seconds.
    pub fn concentrated_with_ages(&self) -> Vec<(Reading, u8)> {
        let parts = self.parts();
        let (PORT_CONCENTRATION, [_, ..], (entries, [])) =
            (self.port, parts.control, parts.body.as_chunks())
        else {
            return Vec::new();
        };
        let unpack = |&[low_id, shared, low_value, age]: &[u8; 4]| {
            let id = u16::from_be_bytes([shared & 0x1F, low_id]);
            let value = u16::from_be_bytes([shared >> 5, low_value]);
            (Reading { id, value }, age)
        };
        entries.iter().map(unpack).collect()
    }

    /// Whether its application header marks it as a test.
    pub fn is_test(&self) -> bool {
        self.parts().control.first().is_some_and(|control| control & TEST != 0)
    }

    fn parts(&self) -> Parts<'_> {
        let opaque = Parts { control: &[], stamp: None, body: &self.payload };
        if self.encrypted
            || self.added_header
            || ![PORT_SELF_REPORT, PORT_CONCENTRATION].contains(&self.port)
        {
            return opaque;
        }
        split(&self.payload).unwrap_or(opaque)
    }
}

fn split(payload: &[u8]) -> Option<Parts<'_>> {
    let first = payload.first()?;
    let (control, rest) = payload.split_at_checked(if first & EXTENDED == 0 { 1 } else { 2 })?;
    if first & STAMPED == 0 {
        return Some(Parts { control, stamp: None, body: rest });
    }
    let (stamp, body) = rest.split_first_chunk()?;
    Some(Parts { control, stamp: Some(u16::from_be_bytes(*stamp)), body })
}

/// The stamp of a time, given in seconds since 1970.
pub fn stamp_at(unix_second: i64) -> u16 {
    u16::try_from(unix_second.rem_euclid(HALF_DAY_SECONDS.into())).unwrap_or_default()
}

/// The time nearest to `near` that has this stamp, unless it cannot be a stamp.
pub fn nearest_time(stamp: u16, near: Timestamp) -> Option<Timestamp> {
    let half_day = i64::from(HALF_DAY_SECONDS);
    let second = near.as_second();
    let ahead = (i64::from(stamp) - second + half_day / 2).rem_euclid(half_day) - half_day / 2;
    Timestamp::from_second(second + ahead).ok().filter(|_| stamp < HALF_DAY_SECONDS)
}

/// The start of a payload: its control byte, and its stamp.
pub(crate) fn control(stamp: Option<u16>) -> Vec<u8> {
    let first = if stamp.is_some() { PLAIN_CONTROL | STAMPED } else { PLAIN_CONTROL };
    [first].into_iter().chain(stamp.into_iter().flat_map(u16::to_be_bytes)).collect()
}

/// Packs legacy messages, each with its age in seconds, as a concentration PDU's payload.
pub fn concentrate(stamp: Option<u16>, messages: &[(Reading, u8)]) -> Vec<u8> {
    let mut payload = control(stamp);
    for (reading, age) in messages {
        let [high_id, low_id] = reading.id.to_be_bytes();
        let [high_value, low_value] = reading.value.to_be_bytes();
        payload.extend([low_id, high_value << 5 | high_id & 0x1F, low_value, *age]);
    }
    payload
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::bytes;

    fn pdu(port: u8, payload: &str) -> Pdu {
        Pdu { port, payload: bytes(payload), ..Pdu::default() }
    }

    #[test]
    fn an_inserted_stamp_leaves_the_fingerprint_alone() {
        assert_eq!(
            pdu(0, "70 0103071105").fingerprint(),
            pdu(0, "74 0250 0103071105").fingerprint()
        );
        assert_eq!(
            pdu(0, "F0 09 0103071105").fingerprint(),
            pdu(0, "F4 09 0250 0103071105").fingerprint()
        );
        assert_ne!(pdu(0, "70 0103071105").fingerprint(), pdu(0, "60 0103071105").fingerprint());
        assert_ne!(pdu(5, "74 0250 01").fingerprint(), pdu(5, "74 0251 01").fingerprint());
        assert_eq!(pdu(0, "F4 09 0250").stamp(), Some(592));
    }

    #[test]
    fn legacy_messages_pack_as_the_specification_draws_them() {
        let reading = Reading { id: 0x1234, value: 0x5A6 };
        assert_eq!(concentrate(Some(592), &[(reading, 9)]), bytes("74 0250 34 B2 A6 09"));
        assert_eq!(pdu(1, "70 34 B2 A6 09").concentrated(), [reading]);
    }
}
