//! AirLink frames after error correction: a two-byte header, then MANT PDUs, in blocks.
//!
//! The AirLink specification was not at hand. The header is as in the examples of ALERT2 IND API
//! 1.1, sections 9.1 and 10.2.

use std::ops::Range;

use crate::mant::{self, Header, Pdu};

/// The header: version(2) reserved(4) length(10). The length leaves the header out.
pub const HEADER_LENGTH: usize = 2;
/// The most bytes of PDUs that a frame can hold.
pub const MAX_PAYLOAD: usize = 1023;

/// What fills up a first block.
pub const PADDING: u8 = 0x55;

/// How strongly a frame is protected against errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FecMode {
    /// Rate 1/2, the strongest.
    #[default]
    Zero = 0,
    /// Rate 2/3.
    One = 1,
    /// Rate 3/4, the fastest.
    Two = 2,
}

impl FecMode {
    /// The modes, in the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Zero, Self::One, Self::Two];

    /// The mode with this number.
    pub fn from_number(number: u8) -> Option<Self> {
        Self::ALL.get(usize::from(number)).copied()
    }

    /// The data bytes in a full block, counting blocks from 0.
    pub fn block_length(self, index: usize) -> usize {
        match (self, index) {
            (Self::Zero, 0) => 24,
            (Self::Zero, _) => 32,
            (Self::One, _) => 44,
            (Self::Two, _) => 54,
        }
    }
}

/// One Reed-Solomon block's data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The data, without parity.
    pub bytes: Vec<u8>,
    /// How many bytes were corrected, or none if there were too many errors.
    pub corrections: Option<u8>,
}

impl Block {
    /// Cuts a frame's bytes into the blocks of a mode. A block with no count is taken for bad.
    pub fn split(mut bytes: &[u8], mode: FecMode, corrections: &[Option<u8>]) -> Vec<Self> {
        let mut blocks = Vec::new();
        while !bytes.is_empty() {
            let (block, rest) = bytes.split_at(mode.block_length(blocks.len()).min(bytes.len()));
            let corrections = corrections.get(blocks.len()).copied().flatten();
            blocks.push(Self { bytes: block.to_vec(), corrections });
            bytes = rest;
        }
        blocks
    }
}

/// What went wrong in a frame.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// A block, counted from 1, could not be corrected.
    #[error("block {0} has more errors than can be corrected")]
    BadBlock(usize),
    /// There are fewer bytes than the header says.
    #[error("the AirLink header promises {promised} bytes, and there are {found}")]
    Short {
        /// What the header says.
        promised: usize,
        /// What follows it.
        found: usize,
    },
    /// A PDU whose header was readable is lost.
    #[error("a PDU from {0} is lost")]
    LostPdu(u16),
    /// Good blocks hold something that is not a PDU.
    #[error("at byte {0}, {1}")]
    NotMant(usize, mant::Error),
    /// The receiver's account of the frame stops early or makes no sense.
    #[error("{0}")]
    Report(String),
}

/// A frame, and the PDUs that came through whole.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// The header and PDUs, without padding. Bad blocks are included as received.
    pub bytes: Vec<u8>,
    /// The source of the first PDU, if its header was readable.
    pub source: Option<u16>,
    /// Each PDU that lies wholly in good blocks.
    pub pdus: Vec<Pdu>,
    /// Empty when the frame is sound.
    pub faults: Vec<Fault>,
}

impl Frame {
    /// Puts blocks together and takes out every PDU that no bad block touches.
    pub fn from_blocks(blocks: &[Block]) -> Self {
        let mut frame = Self::default();
        let mut bad = Vec::new();
        for (index, block) in blocks.iter().enumerate() {
            let start = frame.bytes.len();
            frame.bytes.extend(&block.bytes);
            if block.corrections.is_none() {
                bad.push(start..frame.bytes.len());
                frame.faults.push(Fault::BadBlock(index + 1));
            }
        }
        if touches(&bad, &(0..HEADER_LENGTH)) {
            return frame;
        }
        let Some(promised) = payload_length(&frame.bytes) else {
            frame.faults.push(Fault::Report("the AirLink header is missing".into()));
            return frame;
        };
        let found = frame.bytes.len() - HEADER_LENGTH;
        if found < promised {
            frame.faults.push(Fault::Short { promised, found });
            bad.push(frame.bytes.len()..usize::MAX);
        }
        frame.bytes.truncate(HEADER_LENGTH + promised);
        frame.take_pdus(HEADER_LENGTH + promised, &bad);
        frame
    }

    /// Reads a frame whose bytes are all good.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self::from_blocks(&[Block { bytes: bytes.to_vec(), corrections: Some(0) }])
    }

    /// Puts a header before the bytes of some PDUs, unless they are too many for a frame.
    pub fn from_payload(payload: &[u8]) -> Option<Self> {
        let length = u16::try_from(payload.len()).ok().filter(|_| payload.len() <= MAX_PAYLOAD)?;
        Some(Self::from_bytes(&[&length.to_be_bytes(), payload].concat()))
    }

    fn take_pdus(&mut self, frame_end: usize, bad: &[Range<usize>]) {
        let mut start = HEADER_LENGTH;
        while start < self.bytes.len() {
            // Only good bytes may say where the next PDU starts.
            let next_bad =
                bad.iter().find(|range| range.end > start).map(|range| range.start.max(start));
            let good_end = next_bad.map_or(self.bytes.len(), |at| at.min(self.bytes.len()));
            let header = match Header::parse(&self.bytes[start..good_end]) {
                Ok(header) => header,
                Err(_) if good_end < frame_end => return,
                Err(error) => return self.faults.push(Fault::NotMant(start, error)),
            };
            let payload = start + header.length..start + header.length + header.payload_length;
            if payload.end > frame_end {
                let error = mant::Error::Length {
                    promised: payload.len(),
                    found: frame_end - payload.start,
                };
                return self.faults.push(Fault::NotMant(start, error));
            }
            self.source.get_or_insert(header.pdu.source);
            start = payload.end;
            match self.bytes.get(payload.clone()).filter(|_| !touches(bad, &payload)) {
                Some(payload) => self.pdus.push(Pdu { payload: payload.to_vec(), ..header.pdu }),
                None => self.faults.push(Fault::LostPdu(header.pdu.source)),
            }
        }
    }
}

/// The length that the header at the start of `bytes` gives.
pub fn payload_length(bytes: &[u8]) -> Option<usize> {
    bytes.first_chunk().map(|&header| usize::from(u16::from_be_bytes(header)) & MAX_PAYLOAD)
}

fn touches(bad: &[Range<usize>], range: &Range<usize>) -> bool {
    bad.iter().any(|bad| bad.start < range.end && range.start < bad.end)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn pdu(source: u16, length: usize) -> Pdu {
        Pdu { source, payload: vec![0x70; length], ..Pdu::default() }
    }

    fn blocks(pdus: &[Pdu], corrections: &[Option<u8>]) -> Vec<Block> {
        let payload: Vec<u8> = pdus.iter().flat_map(Pdu::to_bytes).collect();
        Block::split(&Frame::from_payload(&payload).unwrap().bytes, FecMode::Zero, corrections)
    }

    #[test]
    fn pdus_on_both_sides_of_a_bad_block_survive() {
        let pdus = [pdu(1, 4), pdu(2, 40), pdu(3, 4)];
        let frame = Frame::from_blocks(&blocks(&pdus, &[Some(0), None, Some(2)]));
        assert_eq!(frame.pdus, [pdus[0].clone(), pdus[2].clone()]);
        assert_eq!(frame.faults, [Fault::BadBlock(2), Fault::LostPdu(2)]);
    }

    #[test]
    fn a_bad_first_block_gives_no_station() {
        let frame = Frame::from_blocks(&blocks(&[pdu(1, 4)], &[None]));
        assert_eq!(
            (frame.source, frame.pdus, frame.faults),
            (None, vec![], vec![Fault::BadBlock(1)])
        );
    }

    #[test]
    fn padding_is_dropped_and_missing_blocks_are_reported() {
        let mut padded = blocks(&[pdu(1, 4)], &[Some(0)]);
        padded[0].bytes.resize(24, 0x55);
        assert_eq!(
            Frame::from_blocks(&padded),
            Frame::from_payload(&pdu(1, 4).to_bytes()).unwrap()
        );

        let frame = Frame::from_blocks(&blocks(&[pdu(1, 4), pdu(2, 40)], &[Some(0)])[..1]);
        assert_eq!(frame.pdus, [pdu(1, 4)]);
        assert_eq!(frame.faults, [Fault::Short { promised: 56, found: 22 }, Fault::LostPdu(2)]);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn bad_blocks_never_give_a_pdu_that_was_not_sent(
            lengths in prop::collection::vec(0..60usize, 1..8),
            corrections in prop::collection::vec(prop::option::weighted(0.7, 0..8u8), 20),
            garbage: u8,
        ) {
            let sent: Vec<Pdu> = lengths.iter().zip(1..).map(|(&length, source)| pdu(source, length)).collect();
            let mut blocks = blocks(&sent, &corrections);
            for block in blocks.iter_mut().filter(|block| block.corrections.is_none()) {
                block.bytes.fill(garbage);
            }
            let frame = Frame::from_blocks(&blocks);
            prop_assert!(frame.pdus.iter().all(|pdu| sent.contains(pdu)));
            prop_assert!(frame.pdus == sent || !frame.faults.is_empty());
        }

        #[test]
        fn any_bytes_give_pdus_or_a_fault(bytes: Vec<u8>) {
            let frame = Frame::from_bytes(&bytes);
            let length: usize = frame.pdus.iter().map(|pdu| pdu.to_bytes().len()).sum();
            prop_assert!(!frame.faults.is_empty() || length + HEADER_LENGTH == frame.bytes.len());
        }
    }
}
