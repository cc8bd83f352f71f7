//! The error-correcting codes of ALERT2 and GOES DCS. Which code a format uses is not known here.

pub mod convolutional;
pub mod reed_solomon;

/// Each bit of some bytes, the most significant first.
pub fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> + Clone {
    bytes.iter().flat_map(|&byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1))
}

/// The inverse of [`bits`]. The last byte is filled up with zeros.
pub fn pack(bits: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| {
        bits.iter().zip((0..8).rev()).fold(0, |byte, (&bit, at)| byte | u8::from(bit) << at)
    };
    bits.chunks(8).map(byte).collect()
}
