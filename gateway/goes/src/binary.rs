//! The framing of Sutron's 2009 proposal for binary messages. Its figures are lost and it names no
//! parameters, so everything here but the field widths is our own choice.
//!
//! ```text
//! F8 F7 F6 F5 F4 F3 F2 │ length(14) │ BCH(10) │ 0     then data and a CRC, in Reed-Solomon packets
//! ```
//!
//! See its sections 2.1 (the message), 2.2 (Reed-Solomon) and 2.3 (the demodulator).

use crc::{CRC_16_IBM_3740, Crc};
use freshet_fec::reed_solomon::{Code, FULL_BLOCK};

/// In the flag byte, which comes first in a payload.
pub(crate) const TYPE_BITS: u8 = 0x60;
pub(crate) const BINARY: u8 = 0x40;

/// The BCH(31,21) code of platform addresses.
const GENERATOR: u32 = 0x769;
const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
/// Check bytes in each packet, by F4 and F3.
const CHECK_BYTES: [usize; 4] = [0, 4, 16, 32];
const END_OF_TRANSMISSION: u8 = 4;

/// A message's data, corrected and checked.
#[derive(Debug, PartialEq)]
pub struct Data {
    /// Its packets.
    pub bytes: Vec<u8>,
    /// Bytes that Reed-Solomon decoding corrected.
    pub corrections: usize,
}

/// The data in a payload, or none if it is not framed in this way.
pub fn decode(payload: &[u8]) -> Option<Result<Data, String>> {
    let (&word, rest) = payload.split_first_chunk()?;
    let word = corrected(u32::from_be_bytes(word) >> 1)? << 1;
    let [flags, ..] = word.to_be_bytes();
    let length = (word >> 11 & 0x3FFF) as usize;
    let check_bytes = CHECK_BYTES[usize::from(flags >> 2 & 3)];
    // Half of all words are within two bits of a codeword, so it is the length that tells.
    let (sent, extra) =
        rest.split_at_checked(length + length.div_ceil(FULL_BLOCK - check_bytes) * check_bytes)?;
    let is_framed =
        flags & TYPE_BITS == BINARY && length >= 2 && matches!(extra, [] | [END_OF_TRANSMISSION]);
    is_framed.then(|| checked(sent, check_bytes))
}

/// The first release's name of [`decode`].
#[deprecated(note = "use `decode`")]
pub fn unwrap(payload: &[u8]) -> Option<Result<Data, String>> {
    decode(payload)
}

fn checked(sent: &[u8], check_bytes: usize) -> Result<Data, String> {
    let code = reed_solomon(check_bytes);
    let mut data = Data { bytes: Vec::new(), corrections: 0 };
    for (packet, number) in sent.chunks(FULL_BLOCK).zip(1..) {
        // The last packet is filled up with zeros after its data, which are not sent.
        let (bytes, parity) = packet.split_at(packet.len() - check_bytes);
        let filling = bytes.len()..FULL_BLOCK - check_bytes;
        let mut block = [bytes, &vec![0; filling.len()], parity].concat();
        let corrections =
            code.correct(&mut block).filter(|_| block[filling].iter().all(|&byte| byte == 0));
        data.corrections += corrections
            .ok_or(format!("Reed-Solomon packet {number} has more errors than can be corrected"))?;
        data.bytes.extend(&block[..bytes.len()]);
    }
    let crc = data.bytes.split_off(data.bytes.len() - 2);
    if crc == CRC.checksum(&data.bytes).to_be_bytes() {
        Ok(data)
    } else {
        Err("the binary message's CRC is wrong".into())
    }
}

/// Frames up to 16,381 bytes of data, with a strength of 0 to 3.
pub fn wrap(data: &[u8], strength: u8) -> Vec<u8> {
    let data = [data, &CRC.checksum(data).to_be_bytes()].concat();
    let flags = BINARY | (strength & 3) << 2;
    let flags = flags | u8::from(flags.count_ones().is_multiple_of(2)) << 7;
    let word = u32::from(flags) << 23 | (u32::try_from(data.len()).unwrap_or(0) & 0x3FFF) << 10;
    let check_bytes = CHECK_BYTES[usize::from(strength & 3)];
    let code = reed_solomon(check_bytes);
    let room = FULL_BLOCK - check_bytes;
    let packet = |bytes: &[u8]| {
        [bytes, &code.parity(&[bytes, &vec![0; room - bytes.len()]].concat())].concat()
    };
    ((word | remainder(word)) << 1)
        .to_be_bytes()
        .into_iter()
        .chain(data.chunks(room).flat_map(packet))
        .collect()
}

/// The proposal's Reed-Solomon code, with the field and the roots that ALERT2 uses.
fn reed_solomon(check_bytes: usize) -> Code {
    Code::new(0x187, 112, 11, check_bytes)
}

fn remainder(word: u32) -> u32 {
    (10..31).rev().fold(word, |word, bit| {
        if word >> bit & 1 == 1 { word ^ GENERATOR << (bit - 10) } else { word }
    })
}

/// The codeword within two bits of a word.
fn corrected(word: u32) -> Option<u32> {
    // With the 32nd standing for no error.
    let singles: [(u32, u32); 32] =
        std::array::from_fn(|bit| (1 << bit & u32::MAX >> 1, remainder(1 << bit & u32::MAX >> 1)));
    let syndrome = remainder(word);
    let mut pairs = singles
        .iter()
        .flat_map(|one| singles.iter().map(move |other| (one.0 ^ other.0, one.1 ^ other.1)));
    pairs.find(|(_, remainder)| *remainder == syndrome).map(|(errors, _)| word ^ errors)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_addresses_are_codewords_of_the_same_code() {
        for address in [0xCE34_4292_u32, 0xC514_9430, 0x2217_F7B0] {
            assert_eq!(corrected(address >> 1 ^ 0x400_0008), Some(address >> 1));
        }
    }

    #[test]
    fn the_proposals_example_takes_three_packets() {
        let sent = wrap(&[7; 585], 2);
        assert_eq!((sent.len(), sent[0] & 0x7E), (4 + 587 + 3 * 16, 0x48));
        assert_eq!(hex::encode(&wrap(b"123456789", 0)[4..]), "31323334353637383929b1");
    }

    #[test]
    fn each_strength_corrects_what_it_promises_and_never_passes_more() {
        let data: Vec<u8> = (0..=255).cycle().take(600).collect();
        for (strength, max) in [(0, 0), (1, 2), (2, 8), (3, 16)] {
            let spoilt = |errors: usize| {
                let mut sent = wrap(&data, strength);
                sent[0] ^= 0x20;
                sent[2] ^= 1;
                sent.iter_mut().rev().step_by(3).take(errors).for_each(|byte| *byte ^= 0x5A);
                decode(&sent).unwrap()
            };
            assert_eq!(spoilt(max), Ok(Data { bytes: data.clone(), corrections: max }));
            assert!(spoilt(max + 1).is_err());
        }
        assert_eq!(decode(&wrap(&data, 1)[..100]), None);
    }
}
