//! From a frame's bytes to the bytes on the air, and back from soft bits.
//!
//! ```text
//! sync │ first block, coded alone │ the other blocks, coded as one stream
//! each block: scramble ─► append Reed-Solomon parity ─► convolutional code
//! ```

use std::ops::Range;
use std::sync::LazyLock;

use freshet_alert2::airlink::{Block, FecMode, HEADER_LENGTH, PADDING};
use freshet_fec::{bits, convolutional, pack, reed_solomon};

/// The part of the preamble that every mode shares.
pub(super) const BIT_SYNC: [u8; 6] = [0xEB, 0x90, 0xB4, 0x33, 0xAA, 0xAA];
/// The bit sync and the frame sync.
pub(crate) const SYNC_BITS: usize = 80;

/// One mode's codes.
pub struct Coding {
    mode: FecMode,
    /// The word that tells the mode.
    pub frame_sync: [u8; 4],
    /// The code of each block.
    pub outer: reed_solomon::Code,
    /// The code on the air.
    pub inner: convolutional::Code,
}

static CODINGS: LazyLock<[Coding; 3]> = LazyLock::new(|| {
    let coding = |mode, sync: u32, parity, constraint, polynomials, sent| Coding {
        mode,
        frame_sync: sync.to_be_bytes(),
        outer: reed_solomon::Code::new(0x187, 112, 11, parity),
        inner: convolutional::Code { constraint, polynomials, sent },
    };
    [
        coding(FecMode::Zero, 0x352E_F853, 16, 7, [0x6D, 0x4F], &[true][..]),
        coding(FecMode::One, 0x5898_233E, 20, 9, [0x1AF, 0x11D], &[true, true, false, true]),
        coding(
            FecMode::Two,
            0xEE43_4E88,
            20,
            9,
            [0x1AF, 0x11D],
            &[true, true, false, true, true, false],
        ),
    ]
});

impl Coding {
    /// The codes of a mode.
    pub fn of(mode: FecMode) -> &'static Self {
        &CODINGS[mode as usize]
    }

    /// The bytes on the air, from the bit sync on, for a frame's header and PDUs.
    pub fn encode(&self, frame: &[u8]) -> Vec<u8> {
        let (first, rest) = frame.split_at(frame.len().min(self.mode.block_length(0)));
        let mut first = first.to_vec();
        first.resize(self.mode.block_length(0), PADDING);
        let mut air = [&BIT_SYNC[..], &self.frame_sync].concat();
        air.extend(pack(&self.encode_stream([first.as_slice()])));
        if !rest.is_empty() {
            air.extend(pack(&self.encode_stream(rest.chunks(self.mode.block_length(1)))));
        }
        air
    }

    /// How many bits [`Self::encode`] gives for so many bytes of PDUs.
    pub fn bits_on_air(&self, payload_length: usize) -> usize {
        let rest = self.later_blocks(payload_length);
        SYNC_BITS + self.stream_bits(&[self.mode.block_length(0)]) + self.stream_bits(&rest)
    }

    /// The data length of each block after the first.
    pub(crate) fn later_blocks(&self, payload_length: usize) -> Vec<usize> {
        let rest = (HEADER_LENGTH + payload_length).saturating_sub(self.mode.block_length(0));
        let full = self.mode.block_length(1);
        (0..rest).step_by(full).map(|start| full.min(rest - start)).collect()
    }

    /// The bits of some blocks that are coded as one stream, without the padding to a byte.
    pub(super) fn encode_stream<'a>(
        &self,
        blocks: impl IntoIterator<Item = &'a [u8]>,
    ) -> Vec<bool> {
        let protect = |block| {
            let scrambled = scramble(block, Direction::Send);
            let parity = self.outer.parity(&scrambled);
            scrambled.into_iter().chain(parity)
        };
        self.inner.encode(&blocks.into_iter().flat_map(protect).collect::<Vec<u8>>())
    }

    /// The bit sync and the frame sync.
    pub(crate) fn sync_bits(&self) -> impl Iterator<Item = bool> + Clone {
        bits(&BIT_SYNC).chain(bits(&self.frame_sync))
    }

    /// Corrects what the inner code gave for one stream of blocks with these data lengths.
    ///
    /// Silence decodes to zeros, and zeros are a valid block. A last block of a byte or two can
    /// really be that one, so `is_held_low` is asked about its bits on the air.
    pub(crate) fn correct(
        &self,
        mut bytes: Vec<u8>,
        lengths: &[usize],
        is_held_low: impl Fn(Range<usize>) -> bool,
    ) -> Vec<Block> {
        let mut start = 0;
        let decode = |&length: &usize| {
            let end = start + length + self.outer.parity_length();
            let block = &mut bytes[start..end];
            let corrections = self.outer.correct(block).map(|count| count as u8).filter(|_| {
                block.iter().any(|&byte| byte != 0)
                    || length <= 2
                        && is_held_low(self.inner.coded_length(start)..self.inner.coded_length(end))
            });
            start = end;
            Block { bytes: scramble(&block[..length], Direction::Receive), corrections }
        };
        lengths.iter().map(decode).collect()
    }

    /// The bytes in blocks of these data lengths.
    pub(crate) fn with_parity(&self, lengths: &[usize]) -> usize {
        lengths.iter().map(|length| length + self.outer.parity_length()).sum()
    }

    fn stream_bits(&self, lengths: &[usize]) -> usize {
        if lengths.is_empty() {
            return 0;
        }
        self.inner.coded_length(self.with_parity(lengths)).next_multiple_of(8)
    }
}

/// The level that a bit is sent as.
pub(crate) fn sign(bit: bool) -> f32 {
    if bit { 1.0 } else { -1.0 }
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Send,
    Receive,
}

/// The self-synchronising scrambler x^17 + x^3 + 1, whose register holds the bits as sent.
fn scramble(bytes: &[u8], direction: Direction) -> Vec<u8> {
    let mut register = 1u32;
    let step = |input: bool| {
        let output = input ^ ((register >> 2 ^ register >> 16) & 1 == 1);
        register =
            register << 1 | u32::from(if direction == Direction::Send { output } else { input });
        output
    };
    pack(&bits(bytes).map(step).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scrambler_gives_its_check_value_and_undoes_it() {
        let scrambled = scramble(&[0; 8], Direction::Send);
        assert_eq!(hex::encode_upper(&scrambled), "2492CB2CFACF8CF8");
        assert_eq!(scramble(&scrambled, Direction::Receive), [0; 8]);
    }

    #[test]
    fn the_length_on_the_air_is_known_beforehand() {
        for (mode, first_block) in FecMode::ALL.into_iter().zip([82, 98, 100]) {
            let coding = Coding::of(mode);
            assert_eq!(coding.bits_on_air(0), SYNC_BITS + first_block * 8);
            for length in (0..200).chain([1023]) {
                assert_eq!(
                    coding.bits_on_air(length),
                    coding.encode(&vec![1; length + 2]).len() * 8
                );
            }
        }
    }
}
