//! The state that the host holds for plugins.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::Limits;
use crate::standard::is_standard;

/// What a key costs beyond its bytes, so that empty values cannot pile up for free.
const ENTRY_OVERHEAD: usize = 64;

type Entries = BTreeMap<String, Vec<u8>>;
/// Each key's new value, or none if it is removed.
type Written = BTreeMap<String, Option<Vec<u8>>>;

/// Whose state a call sees. It names the plugin, so that a new version keeps the old one's state.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Scope {
    /// The plugin's name.
    pub plugin: String,
    /// The station's network.
    pub network: String,
    /// The station.
    pub station: String,
    /// For a transform: the sensor's id, and how many times the plugin came earlier in its chain.
    pub sensor: Option<(String, usize)>,
}

impl Scope {
    /// The scope as the `owner` of a [`StateChange`].
    pub fn owner(&self) -> String {
        serde_json::json!([self.plugin, self.network, self.station, self.sensor]).to_string()
    }

    /// The scope that an `owner` stands for, if it is one.
    pub fn from_owner(owner: &str) -> Option<Self> {
        let (plugin, network, station, sensor) = serde_json::from_str(owner).ok()?;
        Some(Self { plugin, network, station, sensor })
    }
}

/// A key's new value, or its removal, in the form in which it is stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateChange {
    /// The scope, as text.
    pub owner: String,
    /// The plugin's own key.
    pub key: String,
    /// None when the key was removed.
    pub value: Option<Vec<u8>>,
}

#[derive(Debug, Default)]
pub(crate) struct States {
    scopes: HashMap<Scope, Held>,
    /// The bytes that all others hold, and that the standard plugins do, so that an agency's plugin
    /// cannot starve a rain total.
    total_sizes: [usize; 2],
    /// The keys whose values have not been stored.
    changed: HashMap<Scope, BTreeSet<String>>,
}

/// One scope's state.
#[derive(Debug, Default)]
struct Held {
    entries: Entries,
    size: usize,
}

impl States {
    /// Lends a scope's state to a call. [`Self::close`] must take it back.
    pub(crate) fn open(&mut self, scope: &Scope, limits: &Limits) -> StateTransaction {
        let saved = self.scopes.get_mut(scope).map(std::mem::take).unwrap_or_default();
        let size = saved.size;
        let of_others = *self.total_size(scope) - size;
        // State that is over a limit which has since been lowered may still change.
        let room = limits.state.min(limits.total_state.saturating_sub(of_others)).max(size);
        StateTransaction { saved, written: BTreeMap::new(), size, room }
    }

    pub(crate) fn close(
        &mut self,
        scope: &Scope,
        StateTransaction { mut saved, written, size, .. }: StateTransaction,
        keep_changes: bool,
    ) {
        if saved.entries.is_empty() && written.is_empty() {
            return;
        }
        if keep_changes {
            let total = self.total_size(scope);
            *total = *total - saved.size + size;
            saved.size = size;
            self.apply(scope, &mut saved.entries, written);
        }
        match self.scopes.get_mut(scope) {
            _ if saved.entries.is_empty() => drop(self.scopes.remove(scope)),
            Some(held) => *held = saved,
            None => drop(self.scopes.insert(scope.clone(), saved)),
        }
    }

    fn apply(&mut self, scope: &Scope, entries: &mut Entries, mut written: Written) {
        written.retain(|key, value| entries.get(key) != value.as_ref());
        if written.is_empty() {
            return;
        }
        match self.changed.get_mut(scope) {
            Some(changed) => changed.extend(written.keys().cloned()),
            None => drop(self.changed.insert(scope.clone(), written.keys().cloned().collect())),
        }
        for (key, value) in written {
            match value {
                Some(value) => entries.insert(key, value),
                None => entries.remove(&key),
            };
        }
    }

    fn total_size(&mut self, scope: &Scope) -> &mut usize {
        &mut self.total_sizes[usize::from(is_standard(&scope.plugin))]
    }

    pub(crate) fn has(&self, scope: &Scope) -> bool {
        self.scopes.contains_key(scope)
    }

    pub(crate) fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.scopes.keys()
    }

    /// Replaces all of a scope's state, and returns what it held.
    pub(crate) fn replace(&mut self, scope: &Scope, entries: Entries) -> Entries {
        let earlier = self.scopes.remove(scope).unwrap_or_default();
        let size = entries.iter().map(|(key, value)| size_of_entry(key, value)).sum();
        let total = self.total_size(scope);
        *total = *total - earlier.size + size;
        let keys = earlier.entries.keys().chain(entries.keys());
        self.changed.entry(scope.clone()).or_default().extend(keys.cloned());
        if !entries.is_empty() {
            self.scopes.insert(scope.clone(), Held { entries, size });
        }
        earlier.entries
    }

    pub(crate) fn take_changes(&mut self) -> Vec<StateChange> {
        let mut changes = Vec::new();
        for (scope, keys) in BTreeMap::from_iter(std::mem::take(&mut self.changed)) {
            let owner = scope.owner();
            let held = self.scopes.get(&scope);
            changes.extend(keys.into_iter().map(|key| {
                let value = held.and_then(|held| held.entries.get(&key)).cloned();
                StateChange { owner: owner.clone(), key, value }
            }));
        }
        changes
    }

    pub(crate) fn restore(&mut self, StateChange { owner, key, value }: StateChange) {
        let (Some(scope), Some(value)) = (Scope::from_owner(&owner), value) else { return };
        let size = size_of_entry(&key, &value);
        *self.total_size(&scope) += size;
        let held = self.scopes.entry(scope).or_default();
        held.size += size;
        held.entries.insert(key, value);
    }
}

/// One scope's state during a call, with the call's writes kept apart.
#[derive(Debug, Default)]
pub(crate) struct StateTransaction {
    saved: Held,
    written: Written,
    size: usize,
    room: usize,
}

impl StateTransaction {
    pub(crate) fn get(&self, key: &str) -> Option<&[u8]> {
        self.written.get(key).map_or(self.saved.entries.get(key), Option::as_ref).map(Vec::as_slice)
    }

    pub(crate) fn set(&mut self, key: String, value: Option<Vec<u8>>) -> Result<(), String> {
        let size_of = |value: Option<&[u8]>| value.map_or(0, |value| size_of_entry(&key, value));
        self.size = self.size - size_of(self.get(&key)) + size_of(value.as_deref());
        if self.size > self.room {
            return Err(format!(
                "its state would be {} bytes, and there is room for {}",
                self.size, self.room
            ));
        }
        if value.is_some() || self.saved.entries.contains_key(&key) {
            self.written.insert(key, value);
        } else {
            self.written.remove(&key);
        }
        Ok(())
    }
}

fn size_of_entry(key: &str, value: &[u8]) -> usize {
    ENTRY_OVERHEAD + key.len() + value.len()
}
