//! Reading binary strings.
//!
//! See ALERT2 IND API 1.1, sections 3 and 6.

pub(super) mod api11;
pub(super) mod api20;

use super::control::{Api, Command, parameters};
use super::framing::tlv::{self, Tlv, extensible};
use super::framing::{Checksum, VERSION_1, string};
use super::record::Record;
use super::{Dialect, Options, Reception};
use crate::airlink::Frame;
use crate::mant::{Header, PORT_CONCENTRATION, PORT_SELF_REPORT, Pdu};

pub(super) const AGENCY: u16 = 119;
pub(super) const ADDRESS: u16 = 24;
pub(super) const MANT_HEADER: u16 = 1024;
pub(super) const MANT_PAYLOAD: u16 = 1025;
const ACK: u16 = 8187;
/// The type of the TLV with which an IND refuses a string.
pub const NAK: u16 = 8188;

/// A string's prefix and length field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Prefix {
    pub(super) dialect: Dialect,
    pub(super) length: usize,
    pub(super) body_length: usize,
}

/// Whether bytes are the start of a binary string.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Opening {
    None,
    Unfinished,
    Found(Prefix),
}

impl Opening {
    pub(super) fn at_start_of(bytes: &[u8]) -> Self {
        // ELPRO's is tried first, since its length byte can be a `B`.
        [
            ("ALERT2", Dialect::ElproBinary),
            ("ALERT2B", Dialect::Api11Binary),
            ("AL22b", Dialect::Api20Binary),
        ]
        .into_iter()
        .map(|(word, dialect)| Self::of_dialect(bytes, word.as_bytes(), dialect))
        .find(|opening| *opening != Self::None)
        .unwrap_or(Self::None)
    }

    fn of_dialect(bytes: &[u8], word: &[u8], dialect: Dialect) -> Self {
        let Some(mut rest) = bytes.strip_prefix(word) else {
            return if word.starts_with(bytes) { Self::Unfinished } else { Self::None };
        };
        let Some(body_length) = extensible(&mut rest).map(usize::from) else {
            return Self::Unfinished;
        };
        let Some(first_bytes) = rest.get(..body_length.min(2)) else { return Self::Unfinished };
        // The words also occur in banners. A first TLV has a type or a length that text has not.
        let is_tlv = match dialect {
            Dialect::ElproBinary => first_bytes == &VERSION_1[..2],
            _ => first_bytes.iter().any(|byte| !matches!(byte, b' '..=b'~')),
        };
        if !is_tlv {
            return Self::None;
        }
        Self::Found(Prefix { dialect, length: bytes.len() - rest.len(), body_length })
    }
}

/// Reads binary strings, and keeps what one string says about the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Parser {
    /// The source address that a data logger last set for its reports.
    logger_address: Option<u16>,
    /// The kind of checksum last seen, to answer in.
    checksum: Option<Checksum>,
}

impl Parser {
    /// Reads a string whose TLVs start at `body_start`.
    pub(super) fn parse(
        &mut self,
        dialect: Dialect,
        string: &[u8],
        body_start: usize,
        options: Options,
    ) -> Result<Vec<Record>, String> {
        let tlvs = Tlv::split(&string[body_start..])?;
        if dialect == Dialect::Api20Binary {
            return Ok([api20::received(&tlvs)?, self.submitted(Api::V2, &tlvs, options)?].concat());
        }
        match Checksum::verify(string, body_start, &tlvs)? {
            None if options.checksum => return Err("the string has no checksum".into()),
            None => {}
            found => self.checksum = found,
        }
        Ok([api11::received(&tlvs)?, self.submitted(Api::V1, &tlvs, options)?].concat())
    }

    /// The ACK or NAK for an API 1.1 string, unless that string is one itself.
    pub(super) fn answer(
        &self,
        body: &[u8],
        accepted: bool,
        with_checksum: bool,
    ) -> Option<Vec<u8>> {
        if Tlv::split(body).is_ok_and(|tlvs| tlvs.iter().any(|tlv| [ACK, NAK].contains(&tlv.kind)))
        {
            return None;
        }
        let checksum = self.checksum.or(with_checksum.then(Checksum::default));
        Some(string(Api::V1, &tlv::write(if accepted { ACK } else { NAK }, &[]), checksum))
    }

    /// What a data logger told its IND, or else the reports in it.
    fn submitted(
        &mut self,
        api: Api,
        tlvs: &[Tlv],
        options: Options,
    ) -> Result<Vec<Record>, String> {
        let commands = Command::parse(api, tlvs)?;
        if options.takes_commands {
            return Ok(vec![Record::Commands(api, commands)]);
        }
        let mut records = Vec::new();
        for command in commands {
            match command {
                Command::Set(values) => {
                    for (_, bytes) in values.iter().filter(|(kind, _)| *kind == ADDRESS) {
                        let address = parameters::ADDRESS
                            .read(bytes, api)
                            .and_then(|number| number.try_into().ok());
                        self.logger_address =
                            Some(address.ok_or("a data logger's source address is out of range")?);
                    }
                }
                Command::Send(port @ (PORT_SELF_REPORT | PORT_CONCENTRATION), payload) => {
                    let source = self
                        .logger_address
                        .ok_or("a data logger's report came before its source address")?;
                    let pdu = Pdu { port, source, payload, ..Pdu::default() };
                    records.push(Record::Pdu(
                        pdu,
                        Reception { rebuilt: true, ..Reception::default() },
                    ));
                }
                _ => {}
            }
        }
        Ok(records)
    }
}

/// The PDU in a MANT envelope, which both versions lay out alike.
fn enveloped_pdu(envelope: &[Tlv]) -> Result<Pdu, String> {
    let header = tlv::value(envelope, MANT_HEADER).ok_or("a MANT PDU has no header")?;
    let payload = tlv::value(envelope, MANT_PAYLOAD).unwrap_or_default();
    Header::parse(header)
        .and_then(|header| header.with_payload(payload))
        .map_err(|error| error.to_string())
}

/// A correction count, which is negative for a block that could not be corrected.
fn corrections(byte: u8) -> Option<u8> {
    (byte.cast_signed() >= 0).then_some(byte)
}

/// One record for a frame and the PDUs reported beside it, where the receiver's account wins.
fn merged(mut frame: Frame, reception: Reception, pdus: Vec<(Pdu, Reception)>) -> Record {
    let doubtful = pdus.iter().any(|(_, reception)| reception.doubtful);
    let time = pdus
        .first()
        .filter(|_| reception.time.time().is_none())
        .map_or(reception.time, |(_, pdu)| pdu.time);
    let rssi_dbm = reception.rssi_dbm.or(pdus.first().and_then(|(_, pdu)| pdu.rssi_dbm));
    let mut unmatched: Vec<u128> = frame.pdus.iter().map(Pdu::fingerprint).collect();
    for (pdu, _) in pdus {
        match unmatched.iter().position(|&fingerprint| fingerprint == pdu.fingerprint()) {
            Some(index) => {
                unmatched[index] = 0;
                frame.pdus[index] = pdu;
            }
            None => frame.pdus.push(pdu),
        }
    }
    Record::Frame(frame, Reception { doubtful, time, rssi_dbm, ..reception })
}
