//! API 1.1's optional checksum.
//!
//! The specification says only "CCITT CRC-16, appended as a TLV". Three algorithms go by that name
//! and it does not say which bytes they cover, so each reading of it is accepted.
//!
//! See ALERT2 IND API 1.1, section 3.

use crc::{CRC_16_IBM_3740, CRC_16_KERMIT, CRC_16_XMODEM, Crc};

use super::tlv::Tlv;

const KIND: u16 = 8189;
const TYPE_AND_LENGTH: [u8; 3] = [0x9F, 0xFD, 2];
const ALGORITHMS: [Crc<u16>; 3] = [
    Crc::<u16>::new(&CRC_16_IBM_3740),
    Crc::<u16>::new(&CRC_16_XMODEM),
    Crc::<u16>::new(&CRC_16_KERMIT),
];

#[derive(Clone, Copy, Debug, Default)]
enum Coverage {
    /// From the prefix up to the checksum's TLV.
    #[default]
    UpToTlv,
    /// From the prefix up to the checksum's value.
    UpToValue,
    /// The TLVs before the checksum's.
    Body,
}

/// One reading of the specification.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::ind) struct Checksum {
    algorithm: usize,
    coverage: Coverage,
}

impl Checksum {
    /// The bytes that it adds to a string.
    pub(in crate::ind) const LENGTH: usize = 5;

    /// The reading under which a string's checksum is right, or none if it carries no checksum.
    pub(in crate::ind) fn verify(
        string: &[u8],
        body_start: usize,
        tlvs: &[Tlv],
    ) -> Result<Option<Self>, String> {
        if tlvs.iter().all(|tlv| tlv.kind != KIND) {
            return Ok(None);
        }
        let (before, stated) = string
            .split_last_chunk()
            .filter(|(before, _)| before[body_start..].ends_with(&TYPE_AND_LENGTH))
            .ok_or("the checksum is not at the end of the string")?;
        let mut readings =
            [Coverage::UpToTlv, Coverage::UpToValue, Coverage::Body].into_iter().flat_map(
                |coverage| (0..ALGORITHMS.len()).map(move |algorithm| Self { algorithm, coverage }),
            );
        let right = readings.find(|reading| reading.of(before, body_start) == *stated);
        right.map(Some).ok_or_else(|| "the checksum is wrong".into())
    }

    /// Ends a string with its checksum, for which its length field has left room.
    pub(in crate::ind) fn append(self, string: &mut Vec<u8>, body_start: usize) {
        string.extend(TYPE_AND_LENGTH);
        string.extend(self.of(string, body_start));
    }

    fn of(self, up_to_value: &[u8], body_start: usize) -> [u8; 2] {
        let tlv_start = up_to_value.len() - TYPE_AND_LENGTH.len();
        let covered = match self.coverage {
            Coverage::UpToTlv => &up_to_value[..tlv_start],
            Coverage::UpToValue => up_to_value,
            Coverage::Body => &up_to_value[body_start..tlv_start],
        };
        ALGORITHMS[self.algorithm].checksum(covered).to_be_bytes()
    }
}
