//! The DCS files of the HRIT broadcast, with or without their LRIT headers. All is little-endian
//! but those headers.
//!
//! It follows revision 1 of the HRIT DCS file format.

use crc::{CRC_16_IBM_3740, CRC_32_ISO_HDLC, Crc};
use freshet_model::{Details, Finding, Message, Place};
use jiff::Timestamp;

use crate::dcp::{self, Dcp, decimal, letters};
use crate::headed;

/// Real files have about 8 KB.
pub const MAX_FILE_SIZE: usize = 16 << 20;
/// The first release's name of [`MAX_FILE_SIZE`].
#[deprecated(note = "use `MAX_FILE_SIZE`")]
pub const LARGEST_FILE: usize = MAX_FILE_SIZE;

const FILE_CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
const BLOCK_CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
const LRIT_DCS: [u8; 4] = [0, 0, 16, 130];
const FILE_HEADER: usize = 64;
const MESSAGE_BLOCK: u8 = 1;
const MISSED_BLOCK: u8 = 2;
const MESSAGE_HEADER: usize = 39;

/// Whether a file starts as one of these.
pub fn is_file(start: &[u8]) -> bool {
    start.starts_with(&LRIT_DCS) || matches!(start.get(44..48), Some(b"DCSH" | b"DCSD"))
}

/// Reads a whole file. An error finishes the sentence "The file…".
pub fn read(file: &[u8], found: &mut Vec<Finding>) -> Result<(), String> {
    let start = match file.split_first_chunk() {
        Some((&LRIT_DCS, &[a, b, c, d, ..])) => u32::from_be_bytes([a, b, c, d]) as usize,
        _ => 0,
    };
    let inner = file
        .get(start..)
        .filter(|inner| inner.len() >= FILE_HEADER && is_file(inner))
        .ok_or("is not an HRIT DCS file")?;
    let is_checked = |bytes: &[u8]| {
        bytes
            .split_last_chunk()
            .is_some_and(|(body, &crc)| FILE_CRC.checksum(body) == u32::from_le_bytes(crc))
    };
    let size = decimal(&inner[32..40])
        .map(|size| size as usize)
        .filter(|_| is_checked(&inner[..FILE_HEADER]));
    let whole =
        size.and_then(|size| inner.get(..size)).filter(|whole| whole.len() >= FILE_HEADER + 4);
    let complaint = match (size, whole) {
        (None, _) => Some("the CRC of the file's header is wrong"),
        (_, None) => Some("the file is cut short"),
        (_, Some(whole)) => (!is_checked(whole)).then_some("the CRC of the whole file is wrong"),
    };
    let body = &whole.map_or(inner, |whole| &whole[..whole.len() - 4])[FILE_HEADER..];
    if &inner[44..48] == b"DCSD" {
        // The old records have no CRCs of their own.
        complaint.map_or(Ok(()), |complaint| Err(format!("is damaged: {complaint}")))?;
        old_records(body, start + FILE_HEADER, found);
    } else {
        found.extend(complaint.map(|complaint| {
            Finding::Note(format!("{complaint}; only blocks whose own CRCs are right are used"))
        }));
        blocks(body, start + FILE_HEADER, found);
    }
    Ok(())
}

fn old_records(body: &[u8], offset: usize, found: &mut Vec<Finding>) {
    let mut at = 0;
    while let Some(skipped) = headed::find(&body[at..]) {
        let place = Place::Byte((offset + at + skipped) as u64);
        let Some((dcp, length)) = headed::whole(&body[at + skipped..]) else {
            return found.push(Finding::Damaged(place, "a message is cut short".into()));
        };
        found.push(Finding::Message(place, dcp.into_frame().into()));
        at += skipped + length;
    }
}

/// The block that some bytes start with, if its CRC is right.
fn sound_block(bytes: &[u8]) -> Option<&[u8]> {
    let &[_, low, high] = bytes.first_chunk()?;
    let block =
        bytes.get(..u16::from_le_bytes([low, high]).into()).filter(|block| block.len() >= 5)?;
    let (body, &crc) = block.split_last_chunk()?;
    (BLOCK_CRC.checksum(body) == u16::from_le_bytes(crc)).then_some(body)
}

fn blocks(body: &[u8], offset: usize, found: &mut Vec<Finding>) {
    let mut at = 0;
    while at < body.len() {
        let place = Place::Byte((offset + at) as u64);
        let Some(block) = sound_block(&body[at..]) else {
            found.push(Finding::Damaged(place, "a block's CRC is wrong".into()));
            // Its length may be what is damaged, so the next block is looked for.
            let starts_block = |&next: &usize| {
                record(&body[next..body.len().min(next + MESSAGE_HEADER)]).is_some()
                    && sound_block(&body[next..]).is_some()
            };
            at = (at + 1..body.len()).find(starts_block).unwrap_or(body.len());
            continue;
        };
        if [MESSAGE_BLOCK, MISSED_BLOCK].contains(&block[0]) {
            found.push(Finding::of(
                place,
                record(block).ok_or("a block is too short, or its time is wrong".into()),
            ));
        }
        at += block.len() + 2;
    }
}

fn record(block: &[u8]) -> Option<Message> {
    let word = |at: usize| Some(u16::from_le_bytes(*block.get(at..)?.first_chunk()?));
    let address = |at: usize| Some(u32::from_le_bytes(*block.get(at..)?.first_chunk()?));
    let time = |at: usize| -> Option<Timestamp> {
        let digits: Vec<u8> = block.get(at..at + 7)?.iter().rev().copied().collect();
        dcp::time(hex::encode(digits).as_bytes())
    };
    let kind = *block.first().filter(|kind| [MESSAGE_BLOCK, MISSED_BLOCK].contains(kind))?;
    let flags = *block.get(6)?;
    let start = time(if kind == MISSED_BLOCK { 11 } else { 12 })?;
    let channel = word(if kind == MISSED_BLOCK { 25 } else { 33 })?;
    let mut details = Details::default();
    details
        .number("channel", Some(channel & 0x3FF))
        .text("spacecraft", ["", "E", "W", "C", "T"].get(usize::from(channel >> 12)).copied());
    details.number(
        "baud",
        [None, Some(100), Some(300), Some(1200)].get(usize::from(flags & 7)).copied().flatten(),
    );
    details.number("sequence", address(3).map(|sequence| sequence & 0xFF_FFFF));
    if kind == MISSED_BLOCK {
        details.text("window_end", time(18).map(|end| end.to_string()));
        return Some(Dcp::new(address(7)?, start, 'M', &[], details).into_frame());
    }

    let payload = block.get(MESSAGE_HEADER..)?;
    let good_phase = f64::from(block[32]) / 2.0;
    details
        .text("carrier_start", Some(start.to_string()))
        .text("carrier_end", time(19).map(|end| end.to_string()));
    details.number("signal_dbm", Some(f64::from(word(26)? & 0x3FF) / 10.0));
    details
        .number("frequency_offset_hz", Some(f64::from((word(28)? << 2).cast_signed() >> 2) / 10.0));
    details
        .number("phase_noise", Some(f64::from(word(30)? & 0xFFF) / 100.0))
        .number("good_phase", Some(good_phase));
    details
        .text("modulation", Some(["", "N", "H", "L"][usize::from(word(30)? >> 14)]))
        .text("source", letters(&block[35..37]));
    details.text(
        "quality",
        Some(
            [(85.0, "N"), (70.0, "F")]
                .into_iter()
                .find(|(least, _)| good_phase >= *least)
                .map_or("P", |(_, grade)| grade),
        ),
    );
    let mut dcp =
        Dcp::new(address(8)?, start, if flags & 0x10 == 0 { 'G' } else { '?' }, payload, details);
    dcp.cut = (flags & 0x20 != 0).then(|| "the signal was lost before its end".into());
    Some(dcp.into_frame())
}
