//! Legacy ALERT's four-byte messages: enough to find them in a stream and say whose they are.
//!
//! See ALERT2 Application Layer 1.2, sections 5.1 to 5.3, and "The Frame Check Sequence" in the
//! Enhanced IFLOWS Format.

mod detect;
mod resync;

use crc::{Algorithm, Crc};
pub(crate) use detect::Detector;
pub(crate) use resync::{Found, Resync};

/// The highest id.
pub const MAX_ID: u16 = 8191;
/// The highest value.
pub const MAX_VALUE: u16 = 2047;

/// Enhanced IFLOWS's check sequence: x^6 + x^4 + x^3 + 1, over bits in the order that they are sent.
const CHECK_SEQUENCE: Crc<u8> = Crc::<u8>::new(&Algorithm {
    width: 6,
    poly: 0b01_1001,
    init: 0,
    refin: true,
    refout: true,
    xorout: 0,
    check: 0x0E,
    residue: 0,
});

/// The ways that four bytes can be a message, told apart by the top two bits of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Four decimal digits.
    Ascii,
    /// Marked 01 01 11 11, as heard on the air.
    Binary,
    /// Marked 01 01 01 01, as the IFLOWS paper draws it.
    IflowsBinary,
    /// Enhanced IFLOWS: marked 11, with a check sequence that is right.
    Enhanced,
    /// Marked 01 01 10 10: a check message that some Australian gauges add.
    Check,
}

/// Four bytes that fit a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message {
    /// The bytes as received.
    pub bytes: [u8; 4],
    /// The format that they fit.
    pub format: Format,
}

/// An id and a value, as receivers print them and concentrators pack them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// Up to [`MAX_ID`].
    pub id: u16,
    /// Up to [`MAX_VALUE`].
    pub value: u16,
}

impl Message {
    /// The message at the start of `bytes`, if there is one.
    pub fn at_start_of(bytes: &[u8]) -> Option<Self> {
        let bytes: [u8; 4] = *bytes.first_chunk()?;
        let format = match bytes.map(|byte| byte >> 6) {
            [0b11, ..] if CHECK_SEQUENCE.checksum(&bytes) == 0 => Format::Enhanced,
            [0b01, 0b01, 0b11, 0b11] => Format::Binary,
            [0b01, 0b01, 0b01, 0b01] => Format::IflowsBinary,
            [0b01, 0b01, 0b10, 0b10] => Format::Check,
            _ if bytes.iter().all(|byte| (byte & 0x7F).is_ascii_digit()) => Format::Ascii,
            _ => return None,
        };
        Some(Self { bytes, format })
    }

    /// A reading in the binary format.
    pub fn binary(Reading { id, value }: Reading) -> Self {
        let six_bits = |marker: u8, field: u16| marker | field.to_le_bytes()[0] & 0x3F;
        let bytes = [
            six_bits(0x40, id),
            six_bits(0x40, id >> 6),
            six_bits(0xC0, value << 1 | id >> 12 & 1),
            six_bits(0xC0, value >> 5),
        ];
        Self { bytes, format: Format::Binary }
    }

    /// Its id and value, for a concentrator. A check message has no value.
    pub fn reading(&self) -> Option<Reading> {
        let [_, b, c, d] = self.bytes.map(u16::from);
        let value = match self.format {
            Format::Ascii => (c & 0x0F) + (d & 0x0F) * 10,
            Format::Enhanced => b >> 7 | c << 1 | (d & 3) << 9,
            Format::Binary | Format::IflowsBinary => (c & 0x3F) >> 1 | (d & 0x3F) << 5,
            Format::Check => return None,
        };
        Some(Reading { id: self.id(), value })
    }

    /// The sensor that it is from.
    pub fn id(&self) -> u16 {
        let [a, b, c, _] = self.bytes.map(u16::from);
        match self.format {
            Format::Ascii => (a & 0x0F) + (b & 0x0F) * 10,
            Format::Enhanced => a & 0x3F | (b & 0x7F) << 6,
            Format::Binary | Format::IflowsBinary | Format::Check => {
                a & 0x3F | (b & 0x3F) << 6 | (c & 1) << 12
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::bytes;

    #[test]
    fn the_specifications_examples_are_recognised() {
        let identify =
            |hex| Message::at_start_of(&bytes(hex)).map(|message| (message.format, message.id()));
        assert_eq!(identify("7B 6F FC DF"), Some((Format::Binary, 3067)));
        assert_eq!(identify("7B 6F 7C 5F"), Some((Format::IflowsBinary, 3067)));
        assert_eq!(identify("FB 2F FF A9"), Some((Format::Enhanced, 3067)));
        assert_eq!(identify("35 B3 35 36"), Some((Format::Ascii, 35)));
        assert_eq!(identify("FB 2F FF A8"), None);
        let value = |hex| Some(Message::at_start_of(&bytes(hex))?.reading()?.value);
        let values =
            ["7B6FFCDF", "7B6F7C5F", "FB2FFFA9", "EFBF8753", "35B33536", "7B6F849C"].map(value);
        assert_eq!(values, [Some(1022), Some(1022), Some(1022), Some(1807), Some(65), None]);
        assert_eq!(
            Message::binary(Reading { id: 3067, value: 1022 }).bytes[..],
            bytes("7B 6F FC DF")
        );
        assert_eq!(Message::binary(Reading { id: MAX_ID, value: 0 }).id(), MAX_ID);
    }
}
