//! How one input or output is doing. It reports here, and the log is written from here.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use freshet_modem::level::Meter;
use serde::{Deserialize, Serialize};
use tracing::info;

use crate::logging::Throttle;
use crate::status::{Part, Role};

/// How often a trouble that lasts is logged again.
const REMINDER: Duration = Duration::from_secs(600);

const MOST_TROUBLES: usize = 100;
/// Quieter audio is shown as this.
const QUIETEST_DBFS: f32 = -99.0;

/// The last second of one channel of audio.
#[derive(Clone, Serialize, Deserialize)]
pub struct Level {
    pub channel: u16,
    pub rms_dbfs: f32,
    pub peak_dbfs: f32,
}

impl Level {
    pub fn of((channel, meter): &(u16, Meter)) -> Self {
        let [rms_dbfs, peak_dbfs] =
            [meter.rms_dbfs(), meter.peak_dbfs()].map(|level| level.max(QUIETEST_DBFS).round());
        Self { channel: *channel, rms_dbfs, peak_dbfs }
    }
}

/// A handle that any of the component's threads can hold.
#[derive(Clone, Default)]
pub struct Health(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// What is wrong now, by topic, and when that was last logged.
    troubles: BTreeMap<String, (String, Instant)>,
    counts: BTreeMap<&'static str, u64>,
    warnings: Throttle,
    last_error: Option<String>,
    levels: Vec<Level>,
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
        let mut state = self.state();
        state.warnings.warn(&line);
        state.last_error = Some(line.to_string());
    }

    /// Something is wrong until [`Self::mend`] is called for the same topic.
    pub fn trouble(&self, topic: &str, line: impl Display) {
        let (line, mut state) = (line.to_string(), self.state());
        let is_news =
            |(last, logged): &(String, Instant)| *last != line || logged.elapsed() >= REMINDER;
        if state.troubles.get(topic).map_or(state.troubles.len() < MOST_TROUBLES, is_news) {
            state.warnings.warn(&line);
            state.last_error = Some(line.clone());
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

    pub fn is_well(&self) -> bool {
        self.state().troubles.is_empty()
    }

    pub fn show_levels(&self, levels: Vec<Level>) {
        self.state().levels = levels;
    }

    pub fn part(&self, role: Role, name: &str, r#type: &str) -> Part {
        let state = self.state();
        Part {
            role,
            name: name.into(),
            r#type: r#type.into(),
            problems: state.troubles.values().map(|(line, _)| line.clone()).collect(),
            last_error: state.last_error.clone(),
            counts: state.counts.iter().map(|(name, count)| ((*name).into(), *count)).collect(),
            waiting: None,
            levels: if state.troubles.contains_key(crate::backoff::TOPIC) {
                Vec::new()
            } else {
                state.levels.clone()
            },
        }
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
