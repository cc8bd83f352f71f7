//! What the gateway does for a plugin: state, files and the log.
//!
//! Outside WebAssembly these work on the calling thread's memory and on real files, for tests.

pub use crate::bindings::decoder::freshet::plugin::host::Level;
#[cfg(target_arch = "wasm32")]
pub use crate::bindings::decoder::freshet::plugin::host::{
    get_state, is_claimed, log, read_file, set_state,
};
#[cfg(not(target_arch = "wasm32"))]
pub use native::{get_state, is_claimed, log, read_file, set_state};

#[cfg(not(target_arch = "wasm32"))]
mod native {
    use std::cell::RefCell;
    use std::collections::HashMap;

    use super::Level;
    use crate::Channel;

    thread_local! {
        static STATE: RefCell<HashMap<String, Vec<u8>>> = RefCell::default();
    }

    /// Reads state.
    pub fn get_state(key: &str) -> Option<Vec<u8>> {
        STATE.with_borrow(|state| state.get(key).cloned())
    }

    /// Writes state, or removes the key when given none.
    pub fn set_state(key: &str, value: Option<&[u8]>) {
        STATE.with_borrow_mut(|state| match value {
            Some(value) => state.insert(key.into(), value.into()),
            None => state.remove(key),
        });
    }

    /// The content of the file that a setting names.
    pub fn read_file(name: &str) -> Option<Vec<u8>> {
        std::fs::read(name).ok()
    }

    /// Whether some decoder claims a channel. In a test there is no other decoder.
    pub fn is_claimed(_channel: &Channel) -> bool {
        false
    }

    /// Writes a line to the log.
    pub fn log(level: Level, message: &str) {
        eprintln!("{level:?}: {message}");
    }
}
