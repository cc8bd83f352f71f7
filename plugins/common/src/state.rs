//! State as Rust values. It outlasts releases, so a struct that changes needs a new key.

use freshet_sdk::host;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// What is saved under a key, or the default.
pub fn load<T: DeserializeOwned + Default>(key: &str) -> T {
    host::get_state(key).and_then(|bytes| postcard::from_bytes(&bytes).ok()).unwrap_or_default()
}

/// Saves a value.
pub fn save(key: &str, value: &impl Serialize) {
    host::set_state(key, postcard::to_allocvec(value).ok().as_deref());
}
