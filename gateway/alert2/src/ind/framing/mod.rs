//! What every binary string is made of, whichever way it goes: a prefix, a length, then TLVs.
//!
//! See ALERT2 IND API 1.1, sections 3 and 6.

mod checksum;
pub(super) mod tlv;

pub(super) use checksum::Checksum;

use super::api::Api;

/// The API version TLV, with which every 1.1 string begins.
pub(super) const VERSION_1: [u8; 3] = [117, 1, 1];

/// A whole string that holds these TLVs. In API 1.1 the version goes before them.
pub(super) fn string(api: Api, tlvs: &[u8], checksum: Option<Checksum>) -> Vec<u8> {
    let (prefix, version, checksum) = match api {
        Api::V1 => ("ALERT2B", &VERSION_1[..], checksum),
        Api::V2 => ("AL22b", &[][..], None),
    };
    let length = version.len() + tlvs.len() + checksum.map_or(0, |_| Checksum::LENGTH);
    let mut string =
        [prefix.as_bytes(), &tlv::write_extensible(length.try_into().unwrap_or(tlv::MAX_LENGTH))]
            .concat();
    let body_start = string.len();
    string.extend([version, tlvs].concat());
    checksum.into_iter().for_each(|checksum| checksum.append(&mut string, body_start));
    string
}
