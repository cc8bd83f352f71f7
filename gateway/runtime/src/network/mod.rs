//! The health of the radio network: who is overdue, what was missed, and by which paths and in
//! which slots stations are heard. It does no I/O, and is given the time.
//!
//! Writing a record at every report would wear the disk. So the records are saved now and then,
//! with the number of the next message, and a start goes on from there through the journal.

mod faults;
mod period;
mod record;
mod report;
mod sequence;
mod slots;
mod station;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

pub use faults::Fault;
use freshet_model::time::{SECOND, clock_is_set};
use freshet_model::{Message, StateEntry, flag};
use freshet_pipeline::{Networks, Pipeline, StationLabel, TICK};
use record::Record;
pub use record::Strength;
pub use report::NetworkReport;
pub use slots::Slot;
pub use station::{PathReport, StationReport, StationState};

/// The owner of the records in the journal's state.
pub(crate) const OWNER: &str = "status/network";
/// The most stations that are watched without being configured.
const MAX_UNCONFIGURED: usize = 2000;
/// Noise makes up legacy ids, so a station that is not configured is forgotten after this silence.
const FORGOTTEN_AFTER: i64 = 30 * 86_400 * SECOND;

/// The records of all stations. A copy is cheap, and can be studied while the pipeline goes on.
#[derive(Clone, Default)]
pub struct NetworkWatch {
    /// By `network/id`.
    records: HashMap<Arc<str>, Arc<Record>>,
    configured: Arc<HashMap<String, StationLabel>>,
    networks: Networks,
    frame: Option<Duration>,
    /// When the last message to come was received. It stands in for a clock that is not set.
    last_received: i64,
    /// The id and the station of the last frame or PDU, whose readings say nothing more.
    last_packet: (String, String),
    unsaved: HashSet<Arc<str>>,
}

impl NetworkWatch {
    pub(crate) fn configure(&mut self, pipeline: &Pipeline) {
        let labels = pipeline.station_labels().map(|(key, label)| (key, label.clone()));
        self.configured = Arc::new(labels.collect());
        self.networks = pipeline.networks();
        self.frame = pipeline.tdma_frame();
    }

    /// Takes note of a message that has been through the pipeline.
    pub(crate) fn note(&mut self, message: &Message, now: i64) {
        let Some(origin) = message.provenance.as_ref().filter(|origin| origin.input != TICK) else {
            return;
        };
        if message.observation().is_none() {
            self.last_packet.0.clone_from(&message.id);
            self.last_packet.1.clone_from(&message.station);
        } else if origin.parent.as_ref() == Some(&self.last_packet.0)
            && message.station == self.last_packet.1
        {
            return;
        }
        if message.has_any_flag(&[flag::REPLAYED, flag::NOTICE, flag::ALARM, flag::PAST]) {
            return;
        }
        let key: Arc<str> = [&message.network, "/", &message.station].concat().into();
        let has_room = self.records.len() < MAX_UNCONFIGURED + self.configured.len();
        if !has_room && !self.records.contains_key(&key) && !self.configured.contains_key(&*key) {
            return;
        }
        let Some(passage) = self.networks.get(&message.network).passage(message) else { return };
        self.last_received = origin.received_micros;
        let record = self.records.entry(Arc::clone(&key)).or_default();
        Arc::make_mut(record).note(message, origin, passage, now);
        self.unsaved.insert(key);
    }

    /// Takes back a saved record. One that cannot be read is learnt anew.
    pub(crate) fn restore(&mut self, StateEntry { key, value, .. }: StateEntry) {
        let record = value.and_then(|value| serde_json::from_slice(&value).ok());
        self.records.extend(record.map(|record| (key.into(), Arc::new(record))));
    }

    /// The records that have changed since this was last called.
    pub(crate) fn take_unsaved(&mut self, now: i64) -> Vec<StateEntry> {
        // Both clocks must agree, so that one which leaps ahead does not empty the list.
        let oldest = now.min(self.last_received).saturating_sub(FORGOTTEN_AFTER);
        let is_forgotten = |key: &Arc<str>, record: &mut Arc<Record>| {
            clock_is_set(now) && record.heard < oldest && !self.configured.contains_key(&**key)
        };
        self.unsaved.extend(self.records.extract_if(is_forgotten).map(|(key, _)| key));
        let entry = |key: Arc<str>| StateEntry {
            owner: OWNER.into(),
            value: self.records.get(&key).and_then(|record| serde_json::to_vec(&**record).ok()),
            key: key.to_string(),
        };
        std::mem::take(&mut self.unsaved).into_iter().map(entry).collect()
    }
}
