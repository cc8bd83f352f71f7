//! Received traffic in API 1.1's binary strings, and in ELPRO's.
//!
//! See ALERT2 IND API 1.1, section 6, and the examples in section 10.

use jiff::Timestamp;

use super::{ADDRESS, corrections, enveloped_pdu, merged};
use crate::airlink::Block;
use crate::ind::framing::tlv::{self, Tlv};
use crate::ind::record::{ClockQuality, Record};
use crate::ind::{Reception, TimeTag};

pub(in crate::ind) const MANT: u16 = 20;
pub(in crate::ind) const AIRLINK: u16 = 21;
pub(in crate::ind) const TIME: u16 = 1026;
pub(in crate::ind) const TIME_QUALITY: u16 = 1027;
pub(in crate::ind) const AIRLINK_HEADER: u16 = 1040;
pub(in crate::ind) const FIRST_BLOCK: u16 = 1041;
const FIRST_BLOCK_ERRORS: u16 = 1042;
pub(in crate::ind) const NEXT_BLOCK: u16 = 1043;
const NEXT_BLOCK_ERRORS: u16 = 1044;
const ELPRO_RSSI: u16 = 0x1C2F;

pub(super) fn received(tlvs: &[Tlv]) -> Result<Vec<Record>, String> {
    let receiver = tlv::number(tlvs, ADDRESS)?;
    // The time and the signal strength may stand inside an envelope or beside it.
    let reception = |envelope: &[Tlv]| -> Result<Reception, String> {
        let nearest_first = [envelope, tlvs].concat();
        let rssi_dbm = tlv::number(&nearest_first, ELPRO_RSSI).unwrap_or(None).map(u8::cast_signed);
        Ok(Reception {
            receiver,
            rssi_dbm,
            time: time_tag(&nearest_first)?,
            ..Reception::default()
        })
    };

    let mut pdus = Vec::new();
    for envelope in tlv::envelopes(tlvs, MANT)? {
        pdus.push((enveloped_pdu(&envelope)?, reception(&envelope)?));
    }
    let mut frames = Vec::new();
    for envelope in tlv::envelopes(tlvs, AIRLINK)? {
        frames.push(Record::frame(&blocks(&envelope), reception(&envelope)?));
    }
    Ok(match <[_; 1]>::try_from(frames) {
        Ok([(frame, reception)]) => vec![merged(frame, reception, pdus)],
        Err(frames) => {
            let frames =
                frames.into_iter().map(|(frame, reception)| Record::Frame(frame, reception));
            frames
                .chain(pdus.into_iter().map(|(pdu, reception)| Record::Pdu(pdu, reception)))
                .collect()
        }
    })
}

/// Each block is followed by its correction count, and counts as bad until that comes.
fn blocks(envelope: &[Tlv]) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    for tlv in envelope {
        match (tlv.kind, tlv.value, blocks.last_mut()) {
            (FIRST_BLOCK | NEXT_BLOCK, bytes, _) => {
                blocks.push(Block { bytes: bytes.to_vec(), corrections: None })
            }
            (FIRST_BLOCK_ERRORS | NEXT_BLOCK_ERRORS, &[count], Some(block)) => {
                block.corrections = corrections(count)
            }
            _ => {}
        }
    }
    blocks
}

fn time_tag(tlvs: &[Tlv]) -> Result<TimeTag, String> {
    let Some(second) = tlv::number::<u32>(tlvs, TIME)? else { return Ok(TimeTag::Absent) };
    let time = Timestamp::from_second(second.into()).map_err(|error| error.to_string())?;
    // The specification's example sends the flag as a character.
    let flag = tlv::number::<u8>(tlvs, TIME_QUALITY)?;
    let quality = flag
        .map_or(ClockQuality::Unstated, |flag| ClockQuality::from_flag(matches!(flag, 1 | b'1')));
    Ok(quality.tag(time))
}
