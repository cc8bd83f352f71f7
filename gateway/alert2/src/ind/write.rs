//! Traffic as an IND would report it: to base-station software, or to a repeater's encoder.
//!
//! See ALERT2 IND API 1.1, sections 5 and 6.

use std::fmt::Write as _;

use jiff::SignedDuration;

use super::binary::{self, api11, api20};
use super::control::{Api, Command};
use super::framing::{self, tlv};
use super::{Dialect, Reception, TimeTag};
use crate::airlink::{Block, FecMode, HEADER_LENGTH, PADDING};
use crate::application::nearest_time;
use crate::legacy::Reading;
use crate::mant::Pdu;

/// Writes one IND's strings.
#[derive(Clone, Debug)]
pub struct Writer {
    /// [`Dialect::Api11Text`], [`Dialect::Api11Binary`] or [`Dialect::Campbell`].
    pub dialect: Dialect,
    /// The address that it gives as its own.
    pub address: u16,
    /// Its agency, with no comma in it.
    pub agency: String,
    /// What ends a line of text.
    pub line_end: &'static str,
}

impl Writer {
    /// A P string, for a frame with no bad block.
    pub fn frame(&self, bytes: &[u8], reception: &Reception) -> Vec<u8> {
        let blocks = blocks(bytes, reception);
        if self.dialect == Dialect::Api11Binary {
            let mut envelope =
                tlv::write(api11::AIRLINK_HEADER, bytes.get(..HEADER_LENGTH).unwrap_or_default());
            for (index, Block { bytes, corrections }) in blocks.iter().enumerate() {
                let kind = if index == 0 { api11::FIRST_BLOCK } else { api11::NEXT_BLOCK };
                envelope.extend(
                    [tlv::write(kind, bytes), tlv::write(kind + 1, &[corrections.unwrap_or(0)])]
                        .concat(),
                );
            }
            return self.binary(&tlv::write(
                api11::AIRLINK,
                &[envelope, binary_time(reception.time)].concat(),
            ));
        }
        let time = self.time(reception.time);
        let mut fields = format!("P,0,{time},{}", bytes.len().saturating_sub(HEADER_LENGTH));
        for Block { bytes, corrections } in blocks {
            let _ = write!(
                fields,
                ",{}{},{}",
                bytes.len(),
                hex_fields(&bytes),
                corrections.unwrap_or(0)
            );
        }
        let figures =
            reception.fec_mode.filter(|_| self.dialect == Dialect::Campbell).map(|mode| {
                let noise = reception.noise_level.map(|level| format!(",NLVL={level}"));
                self.line(&format!("M,P,{time},FEC={mode}{}", noise.unwrap_or_default()))
            });
        [figures.unwrap_or_default(), self.line(&fields)].concat()
    }

    /// An N string.
    pub fn pdu(&self, pdu: &Pdu, time: TimeTag) -> Vec<u8> {
        if self.dialect == Dialect::Api11Binary {
            let (kind, envelope) = mant_envelope(pdu, time);
            return self.binary(&tlv::write(kind, &envelope));
        }
        let flag = usize::from;
        let mut numbers = vec![pdu.version.into(), pdu.protocol.into()];
        numbers
            .extend([pdu.stamp_request, pdu.path.is_some(), pdu.destination.is_some()].map(flag));
        numbers.extend([pdu.port.into(), flag(pdu.encrypted) << 2 | usize::from(pdu.reserved)]);
        numbers.extend([
            flag(pdu.ack),
            flag(pdu.added_header),
            pdu.hop_limit.into(),
            pdu.payload.len(),
            pdu.source.into(),
        ]);
        numbers.extend(
            pdu.destination.map(usize::from).into_iter().chain(pdu.pdu_id.map(usize::from)),
        );
        numbers.extend(
            pdu.path.iter().flat_map(|path| {
                [path.len()].into_iter().chain(path.iter().map(|&hop| hop.into()))
            }),
        );
        let numbers: String = numbers.iter().map(|number| format!(",{number}")).collect();
        let time = self.time(time);
        let figures = (self.dialect == Dialect::Campbell)
            .then(|| self.line(&format!("M,N,{time},ENC={}", flag(pdu.encrypted))));
        [
            figures.unwrap_or_default(),
            self.line(&format!("N,{time}{numbers}{}", hex_fields(&pdu.payload))),
        ]
        .concat()
    }

    /// A C string, or nothing if the PDU holds no legacy readings. The binary dialect has none.
    pub fn concentration(&self, pdu: &Pdu, time: TimeTag) -> Vec<u8> {
        let readings = dated_readings(pdu, time);
        let Some((_, first)) = readings.first().filter(|_| self.dialect != Dialect::Api11Binary)
        else {
            return Vec::new();
        };
        let addresses: Vec<String> =
            [pdu.source].iter().chain(pdu.path.iter().flatten()).map(u16::to_string).collect();
        let readings: String =
            readings.iter().map(|&(reading, time)| legacy_fields(reading, time)).collect();
        self.line(&format!(
            "C,{},{},{}{readings}",
            addresses.len(),
            addresses.join(","),
            quality(*first)
        ))
    }

    /// The A strings of a PDU.
    pub fn alerts(&self, pdu: &Pdu, time: TimeTag) -> Vec<u8> {
        if self.dialect == Dialect::Api11Binary {
            return Vec::new();
        }
        let line = |(reading, time)| {
            self.line(&format!("A,{}{}", quality(time), legacy_fields(reading, time)))
        };
        dated_readings(pdu, time).into_iter().flat_map(line).collect()
    }

    fn time(&self, tag: TimeTag) -> String {
        let time = tag.time().map(|time| time.strftime("%Y,%m,%d,%H,%M,%S%.6f").to_string());
        let time = time.unwrap_or("0000,00,00,00,00,00.000000".into());
        if self.dialect == Dialect::Campbell { time } else { format!("{},{time}", quality(tag)) }
    }

    fn line(&self, fields: &str) -> Vec<u8> {
        let prefix = (self.dialect != Dialect::Campbell)
            .then(|| format!("ALERT2A,1,{},{},", self.address, self.agency));
        format!("{}{fields}{}", prefix.unwrap_or_default(), self.line_end).into()
    }

    fn binary(&self, envelope: &[u8]) -> Vec<u8> {
        let identity = [
            tlv::write(binary::ADDRESS, &self.address.to_be_bytes()),
            tlv::write(binary::AGENCY, self.agency.as_bytes()),
        ];
        framing::string(Api::V1, &[&identity.concat(), envelope].concat(), None)
    }
}

/// Hands a PDU, as it was received, to an IND that is to repeat it.
pub fn forward(api: Api, pdu: &Pdu, time: TimeTag, receiver: u16) -> Command {
    if api == Api::V1 {
        return Command::Other(mant_envelope(pdu, time));
    }
    let millisecond = time.time().map_or(0, |time| time.as_millisecond().max(0));
    let status = match time {
        TimeTag::Good(_) => 4,
        TimeTag::Unlocked(_) => 2,
        TimeTag::Absent | TimeTag::Unset { .. } => 3,
    };
    let data = [
        tlv::write(binary::AGENCY, b"NONE"),
        tlv::write(api20::TIME, &millisecond.to_be_bytes()[2..]),
        tlv::write(api20::CLOCK_STATUS, &[status]),
        tlv::write(binary::ADDRESS, &receiver.to_be_bytes()),
        tlv::write(api20::MANT, &mant_envelope(pdu, TimeTag::Absent).1),
    ];
    Command::Other((api20::DATA, data.concat()))
}

fn mant_envelope(pdu: &Pdu, time: TimeTag) -> (u16, Vec<u8>) {
    let bytes = pdu.to_bytes();
    let (header, payload) = bytes.split_at(bytes.len().saturating_sub(pdu.payload.len()));
    let parts = [
        tlv::write(binary::MANT_HEADER, header),
        tlv::write(binary::MANT_PAYLOAD, payload),
        binary_time(time),
    ];
    (api11::MANT, parts.concat())
}

fn binary_time(tag: TimeTag) -> Vec<u8> {
    let second = tag.time().and_then(|time| u32::try_from(time.as_second()).ok());
    let write = |second: u32| {
        [
            tlv::write(api11::TIME, &second.to_be_bytes()),
            tlv::write(api11::TIME_QUALITY, &[b'0' + quality(tag)]),
        ]
    };
    second.map(write).unwrap_or_default().concat()
}

fn quality(tag: TimeTag) -> u8 {
    matches!(tag, TimeTag::Good(_)).into()
}

/// Only the frame's total of corrections is known, so the first blocks are given as many as they can have.
fn blocks(bytes: &[u8], reception: &Reception) -> Vec<Block> {
    let mode = reception.fec_mode.and_then(FecMode::from_number).unwrap_or_default();
    let mut padded = bytes.to_vec();
    padded.resize(bytes.len().max(mode.block_length(0)), PADDING);
    let max = if mode == FecMode::Zero { 8 } else { 10 };
    let mut left = reception.corrections.unwrap_or(0);
    let mut blocks = Block::split(&padded, mode, &[]);
    for block in &mut blocks {
        block.corrections = left.min(max).try_into().ok();
        left = left.saturating_sub(max);
    }
    blocks
}

fn hex_fields(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!(",{byte:02X}")).collect()
}

fn dated_readings(pdu: &Pdu, received: TimeTag) -> Vec<(Reading, TimeTag)> {
    let date = |(reading, age): (Reading, u8)| {
        let earlier = |time| {
            let sent = pdu.stamp().and_then(|stamp| nearest_time(stamp, time)).unwrap_or(time);
            sent.saturating_sub(SignedDuration::from_secs(age.into())).unwrap_or(sent)
        };
        let time = match received {
            TimeTag::Good(time) => TimeTag::Good(earlier(time)),
            TimeTag::Unlocked(time) => TimeTag::Unlocked(earlier(time)),
            TimeTag::Absent | TimeTag::Unset { .. } => TimeTag::Unset { age },
        };
        (reading, time)
    };
    pdu.concentrated_with_ages().into_iter().map(date).collect()
}

fn legacy_fields(Reading { id, value }: Reading, tag: TimeTag) -> String {
    let time = match tag {
        TimeTag::Good(time) | TimeTag::Unlocked(time) => {
            time.strftime("%Y,%m,%d,%H,%M,%S").to_string()
        }
        TimeTag::Unset { age } => format!("0,0,0,0,0,{}", -i16::from(age)),
        TimeTag::Absent => "0,0,0,0,0,0".into(),
    };
    format!(",{time},{id},{value}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::application::concentrate;
    use crate::testing::bytes;

    fn writer(dialect: Dialect) -> Writer {
        Writer { dialect, address: 8000, agency: "SACCO".into(), line_end: "\r\n" }
    }

    fn at(time: &str) -> TimeTag {
        TimeTag::Good(time.parse().unwrap())
    }

    fn text(bytes: Vec<u8>) -> String {
        String::from_utf8(bytes).unwrap().replace("ALERT2A,1,8000,SACCO,", "")
    }

    #[test]
    fn the_p_and_n_strings_are_the_specifications() {
        let text_writer = writer(Dialect::Api11Text);
        let reception = Reception {
            time: at("2009-12-02T23:28:59.979351Z"),
            corrections: Some(4),
            ..Reception::default()
        };
        assert_eq!(
            text(text_writer.frame(&bytes("000E 00DA04D0 A40C04D0 A50A04D0 A609"), &reception)),
            "P,0,1,2009,12,02,23,28,59.979351,14,24,00,0E,00,DA,04,D0,A4,0C,04,D0,A5,0A,04,D0,A6,09,55,55,55,55,55,55,55,55,4\r\n"
        );
        let payload = bytes("70083F03 A3083B03 A5280A04 99");
        let mut pdu = Pdu {
            hop_limit: 7,
            source: 4403,
            path: Some(vec![3303, 3304]),
            payload,
            ..Pdu::default()
        };
        assert_eq!(
            text(text_writer.pdu(&pdu, at("2009-11-25T13:45:04.076567Z"))),
            "N,1,2009,11,25,13,45,04.076567,0,0,0,1,0,0,0,0,0,7,13,4403,2,3303,3304,70,08,3F,03,A3,08,3B,03,A5,28,0A,04,99\r\n"
        );
        pdu.path = None;
        pdu.payload[0] = 0xA4;
        assert_eq!(
            writer(Dialect::Api11Binary).pdu(&pdu, at("2010-12-30T09:00:00Z")),
            bytes(
                "414C45525432 42 34 750101 18021F40 7705534143434F 1424 840006 0000700D1133 84010D A4083F03A3083B03A5280A0499 840204 4D1C4A10 84030131"
            )
        );
    }

    #[test]
    fn the_c_and_a_strings_are_the_specifications() {
        let readings = [(2192, 80, 4), (2191, 42, 2), (2187, 51, 3)]
            .map(|(id, value, age)| (Reading { id, value }, age));
        let payload = concentrate(Some(9 * 3600 + 53 * 60 + 40), &readings);
        let pdu = Pdu { port: 1, source: 8002, path: Some(vec![9003]), payload, ..Pdu::default() };
        let writer = writer(Dialect::Api11Text);
        assert_eq!(
            text(writer.concentration(&pdu, at("2008-10-17T09:54:10Z"))),
            "C,2,8002,9003,1,2008,10,17,09,53,36,2192,80,2008,10,17,09,53,38,2191,42,2008,10,17,09,53,37,2187,51\r\n"
        );
        assert_eq!(
            text(writer.alerts(&pdu, TimeTag::Unset { age: 0 })),
            "A,0,0,0,0,0,0,-4,2192,80\r\nA,0,0,0,0,0,0,-2,2191,42\r\nA,0,0,0,0,0,0,-3,2187,51\r\n"
        );
    }
}
