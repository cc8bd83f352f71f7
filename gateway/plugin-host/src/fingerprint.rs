//! What a plugin's file is known by.

use sha2::{Digest, Sha256};

/// The SHA-256 of a file's content, in hex.
pub fn fingerprint(content: &[u8]) -> String {
    hex::encode(Sha256::digest(content))
}
