//! Reading a payload field by field.

use crate::Rejection;

/// Takes big-endian fields off the front of some bytes. When they run out, the rejection says
/// which field was cut and where.
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
}

impl<'a> Reader<'a> {
    /// Starts at the first byte.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, offset: 0 }
    }

    /// The bytes not yet read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Whether every byte has been read.
    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next `count` bytes. `field` names them in the rejection.
    pub fn bytes(&mut self, count: usize, field: &str) -> Result<&'a [u8], Rejection> {
        let Some((taken, rest)) = self.rest.split_at_checked(count) else {
            return Err(Rejection::Broken(format!(
                "{field} at byte {} is cut short: {} of {count} bytes",
                self.offset,
                self.rest.len()
            )));
        };
        self.rest = rest;
        self.offset += count;
        Ok(taken)
    }

    /// A reader of the next `count` bytes, which goes on counting places from the payload's start.
    pub fn section(&mut self, count: usize, field: &str) -> Result<Self, Rejection> {
        let offset = self.offset;
        Ok(Self { rest: self.bytes(count, field)?, offset })
    }

    /// The next `N` bytes, as `from_be_bytes` and `from_le_bytes` take them.
    pub fn array<const N: usize>(&mut self, field: &str) -> Result<[u8; N], Rejection> {
        let bytes = self.bytes(N, field)?;
        Ok(std::array::from_fn(|index| bytes[index]))
    }

    /// The next byte.
    pub fn byte(&mut self, field: &str) -> Result<u8, Rejection> {
        Ok(self.bytes(1, field)?[0])
    }

    /// An unsigned number of up to 8 bytes.
    pub fn unsigned(&mut self, count: usize, field: &str) -> Result<u64, Rejection> {
        Ok(self.bytes(count, field)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// A two's complement number of up to 8 bytes.
    pub fn signed(&mut self, count: usize, field: &str) -> Result<i64, Rejection> {
        let bytes = self.bytes(count, field)?;
        let sign = if bytes.first().is_some_and(|first| first & 0x80 != 0) { -1 } else { 0 };
        Ok(bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_field_is_named_with_its_place_in_the_whole_payload() {
        let mut reader = Reader::new(&[0xFF, 0x65, 1, 2, 3]);
        assert_eq!(reader.signed(2, "the temperature"), Ok(-155));
        let mut section = reader.section(2, "the report").unwrap();
        assert_eq!(
            section.unsigned(4, "the stage").unwrap_err().into_reason(),
            "the stage at byte 2 is cut short: 2 of 4 bytes"
        );
        assert_eq!(reader.rest(), [3]);
    }
}
