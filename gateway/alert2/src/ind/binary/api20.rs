//! Received traffic in API 2.0's binary strings. Types 20 and 21 mean the opposite of 1.1's.

use jiff::Timestamp;

use super::{ADDRESS, corrections, enveloped_pdu, merged};
use crate::airlink::{Block, Fault, FecMode, Frame};
use crate::ind::framing::tlv::{self, Tlv};
use crate::ind::record::{ClockQuality, Record};
use crate::ind::{Reception, TimeTag};
use crate::mant::Pdu;

pub(in crate::ind) const DATA: u16 = 0x10;
const AIRLINK: u16 = 0x14;
pub(in crate::ind) const MANT: u16 = 0x15;
pub(in crate::ind) const TIME: u16 = 0x7D;
pub(in crate::ind) const CLOCK_STATUS: u16 = 0x7F;
const MANT_ERROR: u16 = 0x405;
const AIRLINK_HEADER: u16 = 0x44C;
const AIRLINK_PAYLOAD: u16 = 0x44D;
const FEC_MODE: u16 = 0x44E;
const TOTAL_CORRECTIONS: u16 = 0x44F;
const BLOCK_CORRECTIONS: u16 = 0x450;
const NOISE_LEVEL: u16 = 0x452;
const AIRLINK_ERROR: u16 = 0x454;

pub(super) fn received(tlvs: &[Tlv]) -> Result<Vec<Record>, String> {
    let mut records = Vec::new();
    for data in tlv::envelopes(tlvs, DATA)? {
        let common = Reception {
            receiver: tlv::number(&data, ADDRESS)?,
            time: time_tag(&data)?,
            ..Reception::default()
        };
        let mut pdus = Vec::new();
        for envelope in tlv::envelopes(&data, MANT)? {
            let doubtful =
                tlv::number::<u8>(&envelope, MANT_ERROR)?.is_some_and(|error| error != 0);
            pdus.push((enveloped_pdu(&envelope)?, Reception { doubtful, ..common }));
        }
        match tlv::envelopes(&data, AIRLINK)?.first() {
            Some(envelope) => {
                let (frame, reception) = frame(envelope, &pdus, common)?;
                records.push(merged(frame, reception, pdus));
            }
            None => {
                records.extend(pdus.into_iter().map(|(pdu, reception)| Record::Pdu(pdu, reception)))
            }
        }
    }
    Ok(records)
}

fn frame(
    envelope: &[Tlv],
    pdus: &[(Pdu, Reception)],
    common: Reception,
) -> Result<(Frame, Reception), String> {
    let fec_mode = tlv::number(envelope, FEC_MODE)?;
    let reception =
        Reception { fec_mode, noise_level: tlv::number(envelope, NOISE_LEVEL)?, ..common };
    let total = tlv::number::<u8>(envelope, TOTAL_CORRECTIONS)?;

    if let (Some(header), Some(payload)) =
        (tlv::value(envelope, AIRLINK_HEADER), tlv::value(envelope, AIRLINK_PAYLOAD))
    {
        let bytes = [header, payload].concat();
        let blocks = match tlv::value(envelope, BLOCK_CORRECTIONS) {
            Some(counts) => {
                let mode = FecMode::from_number(fec_mode.unwrap_or(0))
                    .ok_or("the FEC mode is not 0, 1 or 2")?;
                Block::split(
                    &bytes,
                    mode,
                    &counts.iter().copied().map(corrections).collect::<Vec<_>>(),
                )
            }
            None => vec![Block { bytes, corrections: total.filter(|&total| total != u8::MAX) }],
        };
        return Ok(Record::frame(&blocks, reception));
    }

    // A sound frame is reported without its bytes, which are those of its PDUs.
    let payload: Vec<u8> = pdus.iter().flat_map(|(pdu, _)| pdu.to_bytes()).collect();
    let mut frame =
        Frame::from_payload(&payload).ok_or("the PDUs are more than a frame can hold")?;
    if let Some(error @ 1..) = tlv::number::<u8>(envelope, AIRLINK_ERROR)? {
        frame.faults.push(Fault::Report(format!("the receiver reports AirLink error {error}")));
    }
    let corrections = total.filter(|&total| total != u8::MAX).map(u32::from);
    Ok((frame, Reception { corrections, rebuilt: true, ..reception }))
}

fn time_tag(data: &[Tlv]) -> Result<TimeTag, String> {
    let Some(millisecond) = tlv::number(data, TIME)? else { return Ok(TimeTag::Absent) };
    let time = Timestamp::from_millisecond(millisecond).map_err(|_| "the time is out of range")?;
    Ok(tlv::number(data, CLOCK_STATUS)?
        .map_or(ClockQuality::Unstated, ClockQuality::from_status)
        .tag(time))
}
