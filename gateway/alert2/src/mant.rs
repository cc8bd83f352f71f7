//! MANT, ALERT2's network layer.
//!
//! ```text
//! version(2) protocol(3) stamp-request(1) add-path(1) has-destination(1)
//! port(4) encrypted(1) reserved(2) ack(1)
//! added-header(1) hop-limit(3) payload-length(12)
//! source(16) [destination(16)] [pdu-id(8)] [count(8) address(16)...]
//! ```
//!
//! The MANT specification was not at hand. The fields are those of ALERT2 IND API 1.1, section 5.2.

/// The port of self-reports.
pub const PORT_SELF_REPORT: u8 = 0;
/// The port of concentrated legacy messages.
pub const PORT_CONCENTRATION: u8 = 1;
/// The port of remote configuration, which is routed and never obeyed.
pub const PORT_CONFIGURATION: u8 = 8;
/// The protocol id of the reliable datagram service, whose header carries a PDU id.
pub const PROTOCOL_RELIABLE: u8 = 1;
/// The most that the header's length field can say.
pub const MAX_PAYLOAD: usize = 0x0FFF;

/// Why bytes are not a PDU.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The bytes end inside the header.
    #[error("the MANT header is cut short")]
    ShortHeader,
    /// The header's length is not the payload's.
    #[error("the MANT header promises {promised} bytes of payload, and there are {found}")]
    Length {
        /// What the header says.
        promised: usize,
        /// What follows it.
        found: usize,
    },
}

/// A MANT PDU.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pdu {
    /// Always 0 in real traffic.
    pub version: u8,
    /// 0 is best effort; see also [`PROTOCOL_RELIABLE`].
    pub protocol: u8,
    /// The next IND with a good clock is asked to insert a time stamp.
    pub stamp_request: bool,
    /// Which application the payload is for.
    pub port: u8,
    /// The payload is encrypted.
    pub encrypted: bool,
    /// The two bits that are still reserved.
    pub reserved: u8,
    /// This acknowledges a reliable datagram.
    pub ack: bool,
    /// Another header follows this one.
    pub added_header: bool,
    /// Repeats left; 7 is unlimited.
    pub hop_limit: u8,
    /// Who sent it first.
    pub source: u16,
    /// Whom it is for.
    pub destination: Option<u16>,
    /// A reliable datagram's number.
    pub pdu_id: Option<u8>,
    /// The repeaters passed so far, if the sender asked for them.
    pub path: Option<Vec<u16>>,
    /// The application's bytes.
    pub payload: Vec<u8>,
}

/// A PDU read as far as its payload.
#[derive(Clone, Debug)]
pub struct Header {
    /// The PDU, with its payload still empty.
    pub pdu: Pdu,
    /// The header's own length in bytes.
    pub length: usize,
    /// The length that it gives for the payload.
    pub payload_length: usize,
}

impl Header {
    /// Reads the header at the start of `bytes`.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let mut rest = bytes;
        let [services, port, hops, length, source @ ..] = take::<6>(&mut rest)?;
        let mut pdu = Pdu {
            version: services >> 6,
            protocol: services >> 3 & 7,
            stamp_request: services & 4 != 0,
            port: port >> 4,
            encrypted: port & 8 != 0,
            reserved: port >> 1 & 3,
            ack: port & 1 != 0,
            added_header: hops & 0x80 != 0,
            hop_limit: hops >> 4 & 7,
            source: u16::from_be_bytes(source),
            ..Pdu::default()
        };
        if services & 1 != 0 {
            pdu.destination = Some(u16::from_be_bytes(take(&mut rest)?));
        }
        if pdu.protocol == PROTOCOL_RELIABLE {
            pdu.pdu_id = Some(u8::from_be_bytes(take(&mut rest)?));
        }
        if services & 2 != 0 {
            let [count] = take(&mut rest)?;
            let addresses = (0..count).map(|_| take(&mut rest).map(u16::from_be_bytes));
            pdu.path = Some(addresses.collect::<Result<_, _>>()?);
        }
        let payload_length = u16::from_be_bytes([hops & 0x0F, length]).into();
        Ok(Self { pdu, length: bytes.len() - rest.len(), payload_length })
    }

    /// Completes the PDU, if the payload has the promised length.
    pub fn with_payload(self, payload: &[u8]) -> Result<Pdu, Error> {
        if payload.len() != self.payload_length {
            return Err(Error::Length { promised: self.payload_length, found: payload.len() });
        }
        Ok(Pdu { payload: payload.to_vec(), ..self.pdu })
    }
}

impl Pdu {
    /// The bytes on the air. A field that is too wide for its place is cut to fit.
    pub fn to_bytes(&self) -> Vec<u8> {
        let payload = &self.payload[..self.payload.len().min(MAX_PAYLOAD)];
        let [.., length_high, length_low] = payload.len().to_be_bytes();
        let mut bytes = vec![
            self.version << 6
                | (self.protocol & 7) << 3
                | u8::from(self.stamp_request) << 2
                | u8::from(self.path.is_some()) << 1
                | u8::from(self.destination.is_some()),
            self.port << 4
                | u8::from(self.encrypted) << 3
                | (self.reserved & 3) << 1
                | u8::from(self.ack),
            u8::from(self.added_header) << 7 | (self.hop_limit & 7) << 4 | length_high,
            length_low,
        ];
        bytes.extend(self.source.to_be_bytes());
        bytes.extend(self.destination.iter().flat_map(|address| address.to_be_bytes()));
        bytes.extend((self.protocol == PROTOCOL_RELIABLE).then(|| self.pdu_id.unwrap_or(0)));
        if let Some(path) = &self.path {
            let count = u8::try_from(path.len()).unwrap_or(u8::MAX);
            bytes.push(count);
            bytes.extend(path.iter().take(count.into()).flat_map(|address| address.to_be_bytes()));
        }
        bytes.extend(payload);
        bytes
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Error> {
    let (field, rest) = bytes.split_first_chunk().ok_or(Error::ShortHeader)?;
    *bytes = rest;
    Ok(*field)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{bytes, seeded};

    #[test]
    fn the_specifications_header_decodes() {
        let header = Header::parse(&bytes("00 00 70 0D 11 33")).unwrap();
        assert_eq!((header.length, header.payload_length), (6, 13));
        assert_eq!(header.pdu, Pdu { hop_limit: 7, source: 4403, ..Pdu::default() });
        assert_eq!(header.with_payload(&[1]), Err(Error::Length { promised: 13, found: 1 }));
    }

    #[test]
    fn optional_fields_come_in_order() {
        let header = Header::parse(&bytes("0F 8B B1 02 0064 00C8 2A 02 0007 0008")).unwrap();
        let expected = Pdu {
            protocol: 1,
            stamp_request: true,
            port: 8,
            encrypted: true,
            reserved: 1,
            ack: true,
            added_header: true,
            hop_limit: 3,
            source: 100,
            destination: Some(200),
            pdu_id: Some(42),
            path: Some(vec![7, 8]),
            ..Pdu::default()
        };
        assert_eq!((header.pdu, header.length, header.payload_length), (expected, 14, 258));
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn whatever_parses_is_written_back_the_same(mut wire: Vec<u8>) {
            if let Ok(header) = Header::parse(&wire) {
                wire.resize(header.length + header.payload_length, 0xAB);
                let payload = &wire[header.length..];
                prop_assert_eq!(&header.with_payload(payload).unwrap().to_bytes(), &wire);
            }
        }
    }
}
