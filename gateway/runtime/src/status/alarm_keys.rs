//! Which sensors are alarms. A plugin may give an alarm any name, and a cursor goes by keys alone.

use std::collections::HashSet;
use std::sync::{Arc, PoisonError, RwLock};

use freshet_model::key::without_past;

/// As many as the pipeline keeps the state of.
const MAX_ALARMS: usize = 200_000;

/// The key of each alarm that has changed. It can be read while the status is locked.
#[derive(Clone, Default)]
pub(crate) struct AlarmKeys(Arc<RwLock<HashSet<String>>>);

impl AlarmKeys {
    pub(crate) fn add(&self, key: &str) {
        let mut keys = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if keys.len() < MAX_ALARMS {
            keys.insert(key.into());
        }
    }

    /// Whether a key may be an alarm's, or that of a record of its past. Any may be, once there is
    /// no room for more.
    pub(crate) fn contains(&self, key: &str) -> bool {
        let keys = self.0.read().unwrap_or_else(PoisonError::into_inner);
        keys.len() >= MAX_ALARMS || keys.contains(key) || keys.contains(without_past(key))
    }
}
