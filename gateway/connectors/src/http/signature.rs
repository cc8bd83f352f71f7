//! The signature of Standard Webhooks, in its symmetric form.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, Mac};
use sha2::Sha256;

const MIN_KEY_SIZE: usize = 16;

/// A key to sign with. It has no `Debug`.
pub(super) struct Signer(Hmac<Sha256>);

impl Signer {
    /// Reads a secret as a receiver gives it.
    pub(super) fn new(secret: &str) -> Option<Self> {
        let key = BASE64_STANDARD.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok();
        Hmac::new_from_slice(&key.filter(|key| key.len() >= MIN_KEY_SIZE)?).ok().map(Self)
    }

    /// The value of the header `webhook-signature`.
    pub(super) fn sign(&self, id: &str, seconds: i64, body: &[u8]) -> String {
        let mac = self.0.clone().chain_update(format!("{id}.{seconds}.")).chain_update(body);
        format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()))
    }
}
