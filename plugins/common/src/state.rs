//! State as Rust values. It outlasts releases, so a struct that changes needs a new key.

use crc::{CRC_32_ISCSI, Crc};
use freshet_sdk::{Rejection, host};
use serde::Serialize;
use serde::de::DeserializeOwned;

const CHECKSUM: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

/// The flag on the reading at which a transform found its state unreadable and began again.
pub const STATE_LOST: &str = "state_lost";

/// Something is saved, and it is not what was written. It must never pass for empty state.
#[derive(Debug, PartialEq)]
pub struct Unreadable;

impl From<Unreadable> for Rejection {
    fn from(_: Unreadable) -> Self {
        Self::Broken("its saved state cannot be read".into())
    }
}

/// What [`save`] wrote under a key, if anything.
pub fn read<T: DeserializeOwned>(key: &str) -> Result<Option<T>, Unreadable> {
    host::get_state(key).map(|bytes| parse(&bytes)).transpose()
}

/// Saves a value.
pub fn save(key: &str, value: &impl Serialize) {
    host::set_state(key, postcard::to_allocvec(value).ok().as_deref());
}

/// What [`save_checked`] wrote under a key, if anything.
pub fn read_checked<T: DeserializeOwned>(key: &str) -> Result<Option<T>, Unreadable> {
    let Some(bytes) = host::get_state(key) else { return Ok(None) };
    let (content, checksum) = bytes.split_last_chunk().ok_or(Unreadable)?;
    if CHECKSUM.checksum(content) != u32::from_le_bytes(*checksum) {
        return Err(Unreadable);
    }
    parse(content).map(Some)
}

/// Saves a value with a checksum, since a changed bit in it may be a total's. Returns its size.
pub fn save_checked(key: &str, value: &impl Serialize) -> usize {
    let mut bytes = postcard::to_allocvec(value).unwrap_or_default();
    bytes.extend(CHECKSUM.checksum(&bytes).to_le_bytes());
    host::set_state(key, Some(&bytes));
    bytes.len()
}

/// A short hash, by which a plugin knows whether something has changed without keeping it.
pub fn fingerprint(value: &impl Serialize) -> u32 {
    CHECKSUM.checksum(&postcard::to_allocvec(value).unwrap_or_default())
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(Unreadable),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_changed_bit_or_cut_is_noticed() {
        save_checked("key", &(7_u8, 2.5_f64));
        let bytes = host::get_state("key").unwrap();
        assert_eq!(read_checked("key"), Ok(Some((7_u8, 2.5_f64))));
        for bit in 0..bytes.len() * 8 {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            for damaged in [&changed[..], &bytes[..bit / 8]] {
                host::set_state("key", Some(damaged));
                assert_eq!(read_checked::<(u8, f64)>("key"), Err(Unreadable));
            }
        }
    }

    #[test]
    fn a_struct_of_another_shape_is_not_taken_for_this_one() {
        save("key", &(1_u8, 2_u8));
        assert_eq!(read::<u8>("key"), Err(Unreadable));
        assert_eq!(read::<u8>("absent"), Ok(None));
    }
}
