//! Which changes of alarms a notifier passes on.
//!
//! What holds: whoever was told that an alarm is raised is told when it is cleared, whatever its
//! severity is by then, and is not told of the same raising twice.

use std::collections::HashMap;

use freshet_journal::Filter;
use freshet_model::{Message, Severity, flag};
use freshet_runtime::output::OutputState;

use super::item::{Item, Kind};

/// What starts the key of a raised alarm, in the output's state.
const KEY: &str = "alarm/";
/// As many as the pipeline keeps the state of.
const MAX_ALARMS: usize = 200_000;

pub(super) struct Alarms {
    min_severity: Severity,
    /// A hash of whom the notices go to.
    audience: u64,
    /// The alarms that have been told as raised, or are about to be, by key. Each has the id of its
    /// raising, unless that was told to another audience.
    told: HashMap<String, Option<String>>,
}

impl Alarms {
    pub(super) fn new(min_severity: Severity, audience: u64) -> Self {
        Self { min_severity, audience, told: HashMap::new() }
    }

    /// An alarm that the notifier no longer takes is forgotten, since its clearing will not come.
    pub(super) fn load(
        min_severity: Severity,
        audience: u64,
        filter: &Filter,
        state: &OutputState,
    ) -> Self {
        let mut alarms = Self::new(min_severity, audience);
        for (key, value) in state.saved(KEY) {
            if filter(key) {
                let id = value.strip_prefix(&audience.to_be_bytes());
                alarms.told.insert(key.into(), id.map(|id| String::from_utf8_lossy(id).into()));
            } else {
                alarms.save(key, state);
            }
        }
        alarms
    }

    /// Saves the last word on an alarm.
    pub(super) fn save(&self, key: &str, state: &OutputState) {
        let value = self.told.get(key).map(|id| match id {
            Some(id) => [&self.audience.to_be_bytes(), id.as_bytes()].concat(),
            None => Vec::new(),
        });
        state.save(format!("{KEY}{key}"), value);
    }

    /// The id of the raising that this audience has been told, if that is the last word on an alarm.
    pub(super) fn told(&self, key: &str) -> Option<&str> {
        self.told.get(key)?.as_deref()
    }

    /// Whether a change is to be told. If so, it is taken to be.
    pub(super) fn admit(&mut self, item: &Item, change: &Message) -> bool {
        let matters = item.severity >= self.min_severity;
        let is_restated = change.has_any_flag(&[flag::RESTATED, flag::STATE_LOST]);
        match item.kind {
            Kind::Raised => {
                let is_known = self.told(&item.key).is_some_and(|id| is_restated || id == item.id);
                let is_news = matters && !is_known;
                if is_news && self.told.len() < MAX_ALARMS {
                    self.told.insert(item.key.clone(), Some(item.id.clone()));
                }
                is_news
            }
            Kind::Cleared => self.told.remove(&item.key).is_some() || matters && !is_restated,
            _ => matters,
        }
    }
}
