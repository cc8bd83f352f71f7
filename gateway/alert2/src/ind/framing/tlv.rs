//! Type, length, value. Types and lengths take one byte, or two when the top bit is set.
//!
//! See ALERT2 IND API 1.1, section 3.

pub(in crate::ind) const MAX_LENGTH: u16 = 0x7FFF;

#[derive(Clone, Copy, Debug)]
pub(in crate::ind) struct Tlv<'a> {
    pub(in crate::ind) kind: u16,
    pub(in crate::ind) value: &'a [u8],
}

impl<'a> Tlv<'a> {
    /// The TLVs that exactly fill `bytes`.
    pub(in crate::ind) fn split(mut bytes: &'a [u8]) -> Result<Vec<Self>, String> {
        let mut tlvs = Vec::new();
        while !bytes.is_empty() {
            let (kind, length) = extensible(&mut bytes)
                .zip(extensible(&mut bytes))
                .ok_or("a TLV ends inside its type or length")?;
            let (value, rest) = bytes.split_at_checked(length.into()).ok_or_else(|| {
                format!("TLV {kind} promises {length} bytes, and there are {}", bytes.len())
            })?;
            tlvs.push(Self { kind, value });
            bytes = rest;
        }
        Ok(tlvs)
    }
}

/// Takes a type or a length off the front.
pub(in crate::ind) fn extensible(bytes: &mut &[u8]) -> Option<u16> {
    let first = *bytes.split_off_first()?;
    if first < 0x80 {
        return Some(first.into());
    }
    Some(u16::from_be_bytes([first & 0x7F, *bytes.split_off_first()?]))
}

/// The value of the first TLV of a type.
pub(in crate::ind) fn value<'a>(tlvs: &[Tlv<'a>], kind: u16) -> Option<&'a [u8]> {
    tlvs.iter().find(|tlv| tlv.kind == kind).map(|tlv| tlv.value)
}

/// The value of the first TLV of a type, as a big-endian number.
pub(in crate::ind) fn number<T: TryFrom<u64>>(
    tlvs: &[Tlv],
    kind: u16,
) -> Result<Option<T>, String> {
    let Some(bytes) = value(tlvs, kind).filter(|bytes| !bytes.is_empty()) else { return Ok(None) };
    big_endian(bytes)
        .and_then(|number| T::try_from(number).ok())
        .map(Some)
        .ok_or_else(|| format!("TLV {kind} is out of range"))
}

/// The TLVs inside each TLV of a type.
pub(in crate::ind) fn envelopes<'a>(
    tlvs: &[Tlv<'a>],
    kind: u16,
) -> Result<Vec<Vec<Tlv<'a>>>, String> {
    tlvs.iter().filter(|tlv| tlv.kind == kind).map(|tlv| Tlv::split(tlv.value)).collect()
}

pub(in crate::ind) fn big_endian(bytes: &[u8]) -> Option<u64> {
    bytes.iter().try_fold(0_u64, |number, &byte| Some(number.checked_mul(256)? | u64::from(byte)))
}

/// One TLV. A value longer than a length can say is cut.
pub(in crate::ind) fn write(kind: u16, value: &[u8]) -> Vec<u8> {
    let length = u16::try_from(value.len()).unwrap_or(MAX_LENGTH).min(MAX_LENGTH);
    [&write_extensible(kind), &write_extensible(length), &value[..length.into()]].concat()
}

pub(in crate::ind) fn write_extensible(number: u16) -> Vec<u8> {
    match number.to_be_bytes() {
        [0, low @ ..0x80] => vec![low],
        [high, low] => vec![high | 0x80, low],
    }
}
