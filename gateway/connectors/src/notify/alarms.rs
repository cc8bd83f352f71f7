//! Which changes of alarms a notifier passes on.
//!
//! What holds: whoever was told that an alarm is raised is told when it is cleared, whatever its
//! severity is by then, and is not told of the same raising twice.

use std::collections::HashMap;

use freshet_model::{Message, Severity, flag};

use super::item::{Item, Kind};

/// As many as the pipeline keeps the state of.
const MAX_ALARMS: usize = 200_000;

pub(super) struct Alarms {
    min_severity: Severity,
    /// The id of the raising of each alarm that has been told as raised, or is about to be, by key.
    told: HashMap<String, String>,
}

impl Alarms {
    pub(super) fn new(min_severity: Severity, told: HashMap<String, String>) -> Self {
        Self { min_severity, told }
    }

    /// The id of the raising that an alarm has been told with, if that is the last word on it.
    pub(super) fn told(&self, key: &str) -> Option<&str> {
        self.told.get(key).map(String::as_str)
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
                    self.told.insert(item.key.clone(), item.id.clone());
                }
                is_news
            }
            Kind::Cleared => self.told.remove(&item.key).is_some() || matters && !is_restated,
            _ => matters,
        }
    }
}
