//! How one input or output is doing. It reports here, and the log is written from here.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tracing::info;

use crate::logging::Throttle;

/// How often a trouble that lasts is logged again.
const REMINDER: Duration = Duration::from_secs(600);

/// A handle that any of the component's threads can hold.
#[derive(Clone, Default)]
pub struct Health(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// What is wrong now, by topic, and when that was last logged.
    troubles: BTreeMap<String, (String, Instant)>,
    counts: BTreeMap<&'static str, u64>,
    warnings: Throttle,
}

impl Health {
    /// Adds to a counter, whose name is a plural in snake case.
    pub fn count(&self, name: &'static str, more: u64) {
        if more > 0 {
            *self.state().counts.entry(name).or_default() += more;
        }
    }

    /// Something went wrong once.
    pub fn warn(&self, line: impl Display) {
        self.state().warnings.warn(line);
    }

    /// Something is wrong until [`Self::mend`] is called for the same topic.
    pub fn trouble(&self, topic: &str, line: impl Display) {
        let (line, mut state) = (line.to_string(), self.state());
        let is_news =
            |(last, logged): &(String, Instant)| *last != line || logged.elapsed() >= REMINDER;
        if state.troubles.get(topic).is_none_or(is_news) {
            state.warnings.warn(&line);
            state.troubles.insert(topic.into(), (line, Instant::now()));
        }
    }

    /// Returns whether there was trouble on this topic.
    pub fn mend(&self, topic: &str) -> bool {
        self.state().troubles.remove(topic).is_some()
    }

    pub fn has_trouble(&self, topic: &str) -> bool {
        self.state().troubles.contains_key(topic)
    }

    pub fn log_totals(&self) {
        let total = |(name, count): (&&str, &u64)| format!("{} {count}", name.replace('_', " "));
        let totals: Vec<String> = self.state().counts.iter().map(total).collect();
        if !totals.is_empty() {
            info!("totals: {}", totals.join(", "));
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        // Counts are worth having even after a thread has panicked among them.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
