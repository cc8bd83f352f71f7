//! API 2.0's `AL22a` rows. Later versions may add fields at the end of any row.

use jiff::civil::DateTime;

use super::fields::{TextFields, corrections, decimal, hex_byte, utc};
use crate::airlink::{Block, FecMode, MAX_PAYLOAD};
use crate::ind::record::{ClockQuality, Record};
use crate::ind::{Reception, TimeTag};
use crate::mant::{self, Pdu};

pub(super) fn parse(fields: &mut TextFields) -> Result<Record, String> {
    if fields.peek(5).contains("Message Type") {
        return Ok(Record::Filler);
    }
    fields.text("the prefix")?;
    let mut time_field = fields.clone();
    fields.text("the time")?;
    let quality = fields
        .optional("the clock status", u8::MAX)?
        .map_or(ClockQuality::Unstated, ClockQuality::from_status);
    fields.text("the agency")?;
    let receiver = fields.optional("the receiver's address", u16::MAX)?;
    let reception =
        Reception { time: time_tag(&mut time_field, quality)?, receiver, ..Reception::default() };

    let kind = fields.text("the message type")?;
    let record = match kind {
        "AirLink" => frame(fields, reception),
        "MANT" => pdu(fields, reception),
        "ALERT CCN" => time_tag(fields, quality).and_then(|time| {
            Ok(Record::Alert(fields.legacy_reading()?, Reception { time, ..reception }))
        }),
        "Sensor" => fields
            .text("the reading's time")
            .and_then(|_| fields.number("the site address", u16::MAX))
            .map(Record::Sensor),
        _ => return Err("the message type is not AirLink, MANT, ALERT CCN or Sensor".into()),
    };
    record.map_err(|cause| format!("{kind} row: {cause}"))
}

fn frame(fields: &mut TextFields, mut reception: Reception) -> Result<Record, String> {
    fields.optional("the AirLink version", 3_u8)?;
    fields.optional("the reserved bits", 15_u8)?;
    fields.optional("the frame's length", MAX_PAYLOAD + 2)?;
    let total = fields.take("the total of corrections", "a number", corrections)?;
    fields.optional("the error id", u8::MAX)?;
    fields.text("the error's description")?;
    let bytes = fields
        .take("the raw data", "hex bytes parted by colons", |cell| list(cell, ':', hex_byte))?;
    let counts = fields.take("the block errors", "numbers parted by slashes", |cell| {
        list(cell, '/', corrections)
    })?;
    reception.fec_mode = fields.optional("the FEC mode", 2)?;
    reception.noise_level = fields.optional("the noise level", u8::MAX)?;
    if bytes.is_empty() {
        return Ok(Record::Filler);
    }
    let blocks = match counts[..] {
        [] => vec![Block { bytes, corrections: total }],
        _ => Block::split(
            &bytes,
            reception.fec_mode.and_then(FecMode::from_number).unwrap_or_default(),
            &counts,
        ),
    };
    let (frame, reception) = Record::frame(&blocks, reception);
    Ok(Record::Frame(frame, reception))
}

fn pdu(fields: &mut TextFields, reception: Reception) -> Result<Record, String> {
    let mut pdu = Pdu {
        version: fields.number("the MANT version", 3)?,
        protocol: fields.number("the protocol id", 7)?,
        stamp_request: fields.flag("the time stamp request")?,
        ..Pdu::default()
    };
    let has_path = fields.flag("the add-path flag")?;
    pdu.port = fields.number("the port", 15)?;
    pdu.encrypted = fields.flag("the encrypted flag")?;
    pdu.reserved = fields.number("the reserved bits", 3)?;
    pdu.ack = fields.flag("the ACK bit")?;
    pdu.hop_limit = fields.number("the hop limit", 7)?;
    pdu.source = fields.number("the source address", u16::MAX)?;
    pdu.destination = fields.optional("the destination address", u16::MAX)?;
    pdu.pdu_id =
        fields.optional("the PDU id", u8::MAX)?.filter(|_| pdu.protocol == mant::PROTOCOL_RELIABLE);
    fields.optional("the path's length", u8::MAX)?;
    let path = fields.take("the path", "addresses parted by >", |cell| list(cell, '>', decimal))?;
    pdu.path = has_path.then_some(path);
    let promised = fields.number("the payload length", mant::MAX_PAYLOAD)?;
    pdu.payload = fields
        .take("the payload", "hex bytes parted by colons", |cell| list(cell, ':', hex_byte))?;
    if pdu.payload.len() != promised {
        return Err(mant::Error::Length { promised, found: pdu.payload.len() }.to_string());
    }
    let doubtful = fields.optional("the error id", u8::MAX)?.is_some_and(|error| error != 0);
    Ok(Record::Pdu(pdu, Reception { doubtful, ..reception }))
}

fn time_tag(fields: &mut TextFields, quality: ClockQuality) -> Result<TimeTag, String> {
    fields.take("the time", "YYYY-MM-DD HH:MM:SS", |cell| {
        if cell.is_empty() {
            return Some(TimeTag::Absent);
        }
        if cell.starts_with("0000") {
            return Some(TimeTag::Unset { age: 0 });
        }
        // A date alone would parse as midnight.
        if cell.matches(':').count() != 2 {
            return None;
        }
        cell.parse::<DateTime>().ok().and_then(utc).map(|time| quality.tag(time))
    })
}

fn list<T>(cell: &str, separator: char, read: impl Fn(&str) -> Option<T>) -> Option<Vec<T>> {
    cell.split_terminator(separator).map(|item| read(item.trim())).collect()
}
