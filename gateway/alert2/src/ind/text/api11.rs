//! API 1.1's P, N, C, A and S strings, and Campbell's form of them.
//!
//! See ALERT2 IND API 1.1, sections 5.1 (P), 5.2 (N), 5.3 (C and A) and 5.4 (S).

use super::fields::{TextFields, corrections, decimal};
use crate::airlink::{Block, Fault, MAX_PAYLOAD};
use crate::ind::record::{ClockQuality, Record};
use crate::ind::{Dialect, Reception};
use crate::mant::{self, PROTOCOL_RELIABLE, Pdu};

/// Whether text that starts with a type letter goes on like a record with no prefix.
pub(super) fn is_bare_record(text: &str) -> bool {
    let text = text.strip_prefix("M,").unwrap_or(text);
    let Some((letter, rest)) = text.split_once(',').filter(|(letter, _)| letter.len() == 1) else {
        return false;
    };
    let numbers =
        || rest.split(',').map(str::trim).take_while(|cell| decimal::<u32>(cell).is_some());
    let has_year = numbers().take(if letter == "C" { 12 } else { 5 }).any(is_year);
    // A run of hex 00 is not a time, whose zeros the C and A strings print singly.
    let is_zero = |cell: &&str| {
        *cell == "0" || (matches!(letter, "N" | "P") && cell.bytes().all(|digit| digit == b'0'))
    };
    has_year || numbers().take(12).filter(is_zero).count() >= 5
}

pub(super) fn parse(fields: &mut TextFields, dialect: Dialect) -> Result<Record, String> {
    let mut line = TextRecord { fields, dialect, reception: Reception::default() };
    if dialect == Dialect::Api11Text {
        line.fields.text("the prefix")?;
        line.fields.text("the API version")?;
        line.reception.receiver = line.fields.optional("the receiver's address", u16::MAX)?;
        line.fields.text("the agency")?;
    }
    let letter = line.fields.take("the record type", "P, N, C, A, S or M", |cell| {
        ["P", "N", "C", "A", "S", "M"].contains(&cell).then_some(cell)
    })?;
    let record = match letter {
        "P" => line.frame(),
        "N" => line.pdu(),
        "C" => line.concentration(),
        "A" => line.alert(),
        "M" => line.figures(),
        _ => Ok(Record::Status(line.fields.rest().join(","))),
    };
    record.map_err(|cause| format!("{letter} record: {cause}"))
}

struct TextRecord<'a, 'b> {
    fields: &'b mut TextFields<'a>,
    dialect: Dialect,
    reception: Reception,
}

impl TextRecord<'_, '_> {
    fn frame(&mut self) -> Result<Record, String> {
        self.fields.number("the AirLink version", 3_u8)?;
        self.time()?;
        let length = self.fields.number("the frame's length", MAX_PAYLOAD)?;
        let mut blocks = vec![self.block()?];
        let mut cut = None;
        // Nothing follows a bad first block, which holds the length.
        while blocks[0].corrections.is_some()
            && blocks.iter().map(|block| block.bytes.len()).sum::<usize>() < length + 2
        {
            match self.block() {
                Ok(block) => blocks.push(block),
                Err(cause) => {
                    cut = Some(Fault::Report(format!("block {}: {cause}", blocks.len() + 1)));
                    break;
                }
            }
        }
        let (mut frame, reception) = Record::frame(&blocks, self.reception);
        frame.faults.extend(cut);
        Ok(Record::Frame(frame, reception))
    }

    fn block(&mut self) -> Result<Block, String> {
        let length = self.fields.number("a block's length", u8::MAX)?;
        let bytes = self.fields.hex_bytes("a block's byte", length.into())?;
        // With a byte lost, the next block's length stands here, and no code corrects that many.
        let plausible =
            |cell| corrections(cell).filter(|count| count.is_none_or(|count| count <= 20));
        Ok(Block {
            bytes,
            corrections: self.fields.take("a block's corrections", "-1 to 20", plausible)?,
        })
    }

    fn pdu(&mut self) -> Result<Record, String> {
        self.time()?;
        let fields = &mut *self.fields;
        let mut pdu = Pdu {
            version: fields.number("the MANT version", 3)?,
            protocol: fields.number("the protocol id", 7)?,
            stamp_request: fields.flag("the time stamp request")?,
            ..Pdu::default()
        };
        let has_path = fields.flag("the add-path flag")?;
        let has_destination = fields.flag("the destination flag")?;
        pdu.port = fields.number("the port", 15)?;
        let reserved = fields.number("the reserved bits", 7_u8)?;
        pdu.encrypted = reserved & 4 != 0;
        pdu.reserved = reserved & 3;
        pdu.ack = fields.flag("the ACK bit")?;
        pdu.added_header = fields.flag("the added-header flag")?;
        pdu.hop_limit = fields.number("the hop limit", 7)?;
        let promised = fields.number("the payload length", mant::MAX_PAYLOAD)?;
        pdu.source = fields.number("the source address", u16::MAX)?;
        if has_destination {
            pdu.destination = Some(fields.number("the destination address", u16::MAX)?);
        }
        if pdu.protocol == PROTOCOL_RELIABLE {
            pdu.pdu_id = Some(fields.number("the PDU id", u8::MAX)?);
        }
        if has_path {
            pdu.path = Some(addresses(fields)?);
        }
        let found = fields.rest().len();
        if found != promised {
            return Err(mant::Error::Length { promised, found }.to_string());
        }
        pdu.payload = fields.hex_bytes("a payload byte", promised)?;
        Ok(Record::Pdu(pdu, self.reception))
    }

    fn concentration(&mut self) -> Result<Record, String> {
        let addresses = addresses(self.fields)?;
        let mut quality = ClockQuality::Unstated;
        let mut readings = Vec::new();
        while readings.is_empty() || !self.fields.rest().is_empty() {
            // The specification's prose gives each reading a quality flag, its examples only some.
            if self.quality_precedes_reading() {
                quality = ClockQuality::from_flag(self.fields.flag("the time quality")?);
            }
            let time = self.fields.time_tag(quality)?;
            readings.push((self.fields.legacy_reading()?, time));
        }
        Ok(Record::Concentration { addresses, readings, reception: self.reception })
    }

    fn alert(&mut self) -> Result<Record, String> {
        let quality = match self.fields.rest().len() {
            8 => ClockQuality::Unstated,
            9 => ClockQuality::from_flag(self.fields.flag("the time quality")?),
            count => return Err(format!("it has {count} fields after the type, not 8 or 9")),
        };
        let time = self.fields.time_tag(quality)?;
        Ok(Record::Alert(self.fields.legacy_reading()?, Reception { time, ..self.reception }))
    }

    /// Campbell's `M,P,<time>,FEC=0,NLVL=38`.
    fn figures(&mut self) -> Result<Record, String> {
        if self.fields.text("the type that it describes")? != "P" {
            return Ok(Record::Filler);
        }
        self.time()?;
        let figure =
            |name| self.fields.rest().iter().find_map(|cell| decimal(cell.strip_prefix(name)?));
        Ok(Record::Figures(Reception {
            fec_mode: figure("FEC="),
            noise_level: figure("NLVL="),
            ..self.reception
        }))
    }

    /// The time of a P, N or M record, after a quality flag if this receiver prints one.
    fn time(&mut self) -> Result<(), String> {
        let has_seconds_at = |ahead| self.fields.peek(ahead).contains('.');
        let starts_at = |ahead| is_year(self.fields.peek(ahead)) || has_seconds_at(ahead + 5);
        let has_quality = !starts_at(0) && (starts_at(1) || self.dialect == Dialect::Api11Text);
        let quality = if has_quality {
            ClockQuality::from_flag(self.fields.flag("the time quality")?)
        } else {
            ClockQuality::Unstated
        };
        self.reception.time = self.fields.time_tag(quality)?;
        Ok(())
    }

    fn quality_precedes_reading(&self) -> bool {
        let peek = |ahead| self.fields.peek(ahead);
        // With no clock, the flag shows as one more zero before the age.
        let zero_time_follows =
            (1..6).all(|ahead| peek(ahead) == "0") && (peek(6) == "0" || peek(6).starts_with('-'));
        !is_year(peek(0)) && (is_year(peek(1)) || zero_time_follows)
    }
}

/// A count, then that many addresses.
fn addresses(fields: &mut TextFields) -> Result<Vec<u16>, String> {
    let count = fields.number("the number of addresses", u8::MAX)?;
    (0..count).map(|_| fields.number("an address in the path", u16::MAX)).collect()
}

fn is_year(cell: &str) -> bool {
    cell.len() == 4 && decimal::<u16>(cell).is_some()
}
