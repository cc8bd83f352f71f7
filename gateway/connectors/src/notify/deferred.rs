//! What is owed to recipients whom a mail server has put off while it took the mail for others.
//!
//! Later items queue behind, so that such a recipient gets them in order, and as one digest.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use freshet_runtime::output::OutputState;

use super::item::Item;

/// What starts the key of a recipient's items, in the output's state.
const KEY: &str = "deferred/";
const MAX_ITEMS: usize = 500;
const FIRST_WAIT: Duration = Duration::from_secs(2);
const MAX_WAIT: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(super) struct Deferred(BTreeMap<String, Owed>);

struct Owed {
    items: Vec<Item>,
    due: Instant,
    wait: Duration,
}

impl Owed {
    fn new(items: Vec<Item>) -> Self {
        Self { items, due: Instant::now() + FIRST_WAIT, wait: FIRST_WAIT }
    }
}

impl Deferred {
    /// What was owed at the last stop to those who are still recipients.
    pub(super) fn load(state: &OutputState, recipients: &[String]) -> Self {
        let mut deferred = Self::default();
        for (recipient, json) in state.saved(KEY) {
            match serde_json::from_slice(json) {
                Ok(items) if recipients.iter().any(|it| it == recipient) => {
                    deferred.0.insert(recipient.into(), Owed::new(items));
                }
                _ => deferred.remove(recipient, state),
            }
        }
        deferred
    }

    pub(super) fn recipients(&self) -> Vec<String> {
        self.0.keys().cloned().collect()
    }

    /// The recipient who is to be tried next, when, and with what.
    pub(super) fn next(&self) -> Option<(&str, Instant, &[Item])> {
        let (recipient, owed) = self.0.iter().min_by_key(|(_, owed)| owed.due)?;
        Some((recipient, owed.due, &owed.items))
    }

    /// Returns how many of the oldest items there was no more room for.
    pub(super) fn add(&mut self, recipient: &str, items: &[Item], state: &OutputState) -> usize {
        let owed = self.0.entry(recipient.into()).or_insert_with(|| Owed::new(Vec::new()));
        owed.items.extend_from_slice(items);
        let dropped = owed.items.drain(..owed.items.len().saturating_sub(MAX_ITEMS)).count();
        state.save(format!("{KEY}{recipient}"), serde_json::to_vec(&owed.items).ok());
        dropped
    }

    pub(super) fn postpone(&mut self, recipient: &str) {
        let Some(owed) = self.0.get_mut(recipient) else { return };
        owed.wait = MAX_WAIT.min(owed.wait * 2);
        owed.due = Instant::now() + owed.wait;
    }

    pub(super) fn remove(&mut self, recipient: &str, state: &OutputState) {
        self.0.remove(recipient);
        state.save(format!("{KEY}{recipient}"), None);
    }
}
