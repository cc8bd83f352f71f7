//! From frames and PDUs to observations. Every command goes through this, and it does no I/O.
//!
//! ```text
//! frame or PDU ─► duplicate? ─► decoders ─► legacy duplicate? ─► names ─► transforms ─► observations
//! ```

mod counts;
mod decode;
mod duplicates;
mod setup;
mod stations;
#[cfg(test)]
mod tests;
mod tick;
mod transform;

use std::collections::HashMap;

pub use counts::Counts;
use duplicates::Duplicates;
use freshet_journal::StateEntry;
use freshet_model::{Body, Message, Provenance, flag};
use freshet_plugin_host::{Host, PluginId, Reading, StateChange};
use stations::Stations;

pub struct Pipeline {
    site: String,
    host: Host,
    stations: Stations,
    duplicates: Duplicates,
    /// When each plugin that asks for ticks is next due.
    ticks_due: HashMap<PluginId, i64>,
    counts: Counts,
}

/// A reading on its way to being an observation.
struct Draft {
    network: String,
    station: String,
    /// Its `station` is empty, since that is resolved above.
    reading: Reading,
    /// The plugin that made it.
    maker: PluginId,
    warnings: Vec<String>,
}

impl Draft {
    /// A plugin's reading, which is of the call's station unless it names another.
    fn new(mut reading: Reading, maker: PluginId, network: &str, station: &str) -> Self {
        let (network, station) =
            reading.station.take().unwrap_or_else(|| (network.into(), station.into()));
        Self { network, station, reading, maker, warnings: Vec::new() }
    }

    fn add_flags(&mut self, flags: &[impl AsRef<str>]) {
        for flag in flags.iter().map(AsRef::as_ref) {
            if !self.reading.flags.iter().any(|present| present == flag) {
                self.reading.flags.push(flag.into());
            }
        }
    }
}

impl Pipeline {
    /// Takes a frame or a PDU, and appends it and its observations to `out`.
    pub fn process(&mut self, mut message: Message, now: i64, out: &mut Vec<Message>) {
        let mut drafts = Vec::new();
        if self.duplicates.is_copy_of_pdu(&message, now) {
            message.add_flag(flag::DUPLICATE);
        } else {
            drafts = self.decode(&mut message, now);
            let decoded = drafts.len();
            drafts.retain(|draft| !self.duplicates.is_copy_of_reading(draft));
            self.counts.duplicate_readings += (decoded - drafts.len()) as u64;
            if decoded > 0 && drafts.is_empty() {
                message.add_flag(flag::DUPLICATE);
            }
        }
        let origin = Provenance {
            parent: Some(message.id.clone()),
            ..message.provenance.clone().unwrap_or_default()
        };
        self.emit(message, out);
        for draft in drafts {
            for draft in self.name_and_transform(draft, now) {
                self.emit_observation(draft, &origin, out);
            }
        }
    }

    /// Takes note of a message from before a restart, so that a late copy of it is known.
    pub fn remember(&mut self, message: &Message) {
        self.duplicates.remember(message);
    }

    /// The plugin state that has changed since this was last called.
    pub fn take_state_changes(&mut self) -> Vec<StateEntry> {
        let entry = |StateChange { owner, key, value }| StateEntry { owner, key, value };
        self.host.take_state_changes().into_iter().map(entry).collect()
    }

    pub fn restore_state(&mut self, StateEntry { owner, key, value }: StateEntry) {
        self.host.restore_state(StateChange { owner, key, value });
    }

    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// The names of the loaded plugins.
    pub fn plugin_names(&self) -> impl Iterator<Item = &str> {
        self.host.plugins().map(|(_, manifest)| manifest.name.as_str())
    }

    fn emit_observation(&mut self, draft: Draft, origin: &Provenance, out: &mut Vec<Message>) {
        let Draft { network, station, reading, maker, warnings } = draft;
        let maker = self.host.manifest(maker);
        let provenance = Provenance {
            plugin: Some(maker.name.clone()),
            plugin_version: Some(maker.version.clone()),
            ..origin.clone()
        };
        let mut message = Message {
            network,
            station,
            time_micros: reading.time_micros,
            flags: reading.flags,
            warnings,
            provenance: Some(provenance),
            body: Some(Body::Observation(reading.observation)),
            ..Message::default()
        };
        message.identify_observation();
        self.emit(message, out);
    }

    fn emit(&mut self, mut message: Message, out: &mut Vec<Message>) {
        message.station_name =
            self.stations.name(&message.network, &message.station).map(String::from);
        self.counts.add(&message);
        out.push(message);
    }
}

/// What a person should be told about a message that has been through the pipeline.
pub fn complaints(message: &Message) -> impl Iterator<Item = String> {
    let not_decoded = message.rejected.iter().map(|reason| format!("not decoded: {reason}"));
    not_decoded
        .chain(message.warnings.iter().cloned())
        .map(|complaint| format!("{}: {complaint}", message.key()))
}
