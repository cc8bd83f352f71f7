//! How the gateway is doing, gathered in one place for the console, the metrics and `freshet status`.

mod alarm_keys;
mod memory;
mod metrics;
mod newest;
mod report;
mod stations;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use alarm_keys::AlarmKeys;
use freshet_journal::{Account, History};
use freshet_pipeline::{Counts, Pipeline};
use freshet_plugin_host::Styles;
pub use memory::Memory;
pub use newest::Newest;
pub use report::{RaisedAlarm, Status};
pub use stations::{HeardStations, SensorStatus, StationStatus, signal_of};

use crate::health::{Counter, Flow, Health, Profile, Role};

/// A handle that any thread can hold.
#[derive(Clone)]
pub struct StatusRegistry {
    /// The gateway's name.
    pub site: String,
    /// Where the journal is.
    pub folder: PathBuf,
    /// The health of the gateway itself: its journal, its clock, its configuration and its plugin
    /// files.
    pub health: Health,
    started: Instant,
    entries: Arc<Mutex<StatusEntries>>,
}

/// What the parts of a gateway have said of themselves.
#[derive(Default)]
pub struct StatusEntries {
    /// The inputs and the outputs.
    pub components: Vec<Component>,
    /// The name and version of each plugin that has been compiled.
    pub plugins: Vec<(String, String)>,
    /// What has gone through the pipeline.
    pub counts: Counts,
    /// The latest word from each station.
    pub stations: HeardStations,
    /// The radio network's records, and the history of alarms.
    pub memory: Memory,
    /// The console's URL, while it listens.
    pub console: Option<String>,
    /// How derived sensors are plotted.
    pub styles: Styles,
    /// The alarms that are raised, by key.
    pub alarms: BTreeMap<String, RaisedAlarm>,
    pub(crate) alarm_keys: AlarmKeys,
    /// When the work ends at each station that is being worked on.
    pub maintenance: BTreeMap<String, jiff::Timestamp>,
    /// What the pipeline finds wrong with clocks, sensors and saved state.
    pub problems: Vec<String>,
    /// What cannot work as it is configured.
    pub warnings: Vec<String>,
    /// Likewise, in the outputs.
    pub(crate) output_warnings: Vec<String>,
    /// The configured sensors that have never been heard, as `network/station/id`.
    pub unheard: Vec<String>,
    /// Whether a hub has shown that it was given more than the journal now holds.
    pub is_behind_a_hub: bool,
}

/// An input or an output.
#[derive(Clone)]
pub struct Component {
    /// Whether it is an input or an output.
    pub role: Role,
    /// Its name in the configuration.
    pub name: String,
    /// The name of its type.
    pub r#type: &'static str,
    /// How it is doing.
    pub health: Health,
    /// What an output owes and has delivered.
    pub account: Option<Account>,
}

impl StatusEntries {
    /// Takes note of a pipeline that has come into force.
    pub(crate) fn configure(&mut self, pipeline: &Pipeline) {
        self.stations.configure(pipeline);
        self.memory.network.configure(pipeline);
        self.styles = pipeline.styles();
    }

    /// Takes note of the journal's message with this number, which is the newest so far.
    pub(crate) fn note(&mut self, seq: u64, message: &freshet_model::Message, now: i64) {
        self.stations.note(seq, message, now);
        self.memory.note(seq, message, now);
    }

    /// Shows a part that has been started, in place of any earlier run of it.
    pub fn register(&mut self, part: Component) {
        let is_same = |other: &&mut Component| other.role == part.role && other.name == part.name;
        let Some(earlier) = self.components.iter_mut().find(is_same) else {
            return self.components.push(part);
        };
        part.health.continue_from(&earlier.health);
        *earlier = part;
    }
}

impl Component {
    /// See [`Health::judge`].
    pub fn judge(&self, uptime: Duration) {
        let flow = match self.account.as_ref().map(Account::tally) {
            Some(tally) => Flow::Output { delivered: tally.delivered, waiting: tally.waiting() },
            None => Flow::Input { received: self.health.counted("received") },
        };
        self.health.judge(flow, uptime);
    }
}

impl StatusRegistry {
    /// The health of a gateway itself, which outlasts a change of its journal.
    pub fn new_health() -> Health {
        let counters = [
            Counter::new("reloads", "Reloads of the configuration that took effect."),
            Counter::new("reloads_refused", "Reloads that left the earlier configuration running."),
            Counter::new("replayed", "Messages given by `freshet replay`."),
            Counter::new(
                "lost_to_damage",
                "Messages that could not be salvaged from a damaged journal.",
            ),
        ];
        Health::new(Profile::default(), &counters)
    }

    /// For a gateway that starts now, with its journal in `folder`.
    pub fn new(site: &str, folder: PathBuf, health: Health) -> Self {
        Self { site: site.into(), folder, health, started: Instant::now(), entries: Arc::default() }
    }

    /// The pipeline waits while this is held.
    pub fn lock(&self) -> MutexGuard<'_, StatusEntries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Opens the journal for reading.
    pub fn history(&self) -> Result<History, freshet_journal::Error> {
        History::open(&self.folder)
    }
}
