//! From frames and PDUs to observations. Every command goes through this, and it does no I/O.
//!
//! ```text
//! frame or PDU ─► duplicate? ─► decoders ─► reading known? ─► names ─► transforms ─► observations
//! ```

mod counts;
mod decode;
mod duplicates;
mod intake;
mod packet;
mod repeats;
mod seen;
mod setup;
mod sightings;
mod stations;
#[cfg(test)]
mod tests;
mod tick;
mod transform;
mod wiring;

use std::collections::HashMap;

pub use counts::{Counts, PluginCounts};
use duplicates::Duplicates;
use freshet_journal::StateEntry;
use freshet_model::{Body, Message, Provenance};
use freshet_plugin_host::{Host, Kind, PluginId, Reading, StateChange};
pub use intake::COPY_OF;
pub use repeats::is_satellite;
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
#[derive(Clone)]
struct Draft {
    network: String,
    station: String,
    /// Its `station` is empty, since that is resolved above.
    reading: Reading,
    /// The plugin that made it, unless the transport did.
    maker: Option<PluginId>,
    warnings: Vec<String>,
}

/// What observations take over from the message that they came in.
#[derive(Default)]
struct Source {
    provenance: Provenance,
    /// A relayed observation's name for its station.
    station_name: Option<String>,
}

impl Draft {
    /// A plugin's reading, which is of the call's station unless it names another.
    fn new(mut reading: Reading, maker: PluginId, network: &str, station: &str) -> Self {
        let (network, station) =
            reading.station.take().unwrap_or_else(|| (network.into(), station.into()));
        Self { network, station, reading, maker: Some(maker), warnings: Vec::new() }
    }

    fn add_flags(&mut self, flags: impl IntoIterator<Item = impl AsRef<str>>) {
        for flag in flags {
            if !self.reading.flags.iter().any(|present| present == flag.as_ref()) {
                self.reading.flags.push(flag.as_ref().into());
            }
        }
    }
}

impl Pipeline {
    /// Takes what an input gives, and appends it and its observations to `out`.
    pub fn process(&mut self, message: Message, now: i64, out: &mut Vec<Message>) {
        self.counts.received += 1;
        if message.observation().is_some() {
            self.take_reading(message, now, out);
        } else if self.duplicates.has_come(&message) {
            self.counts.duplicates_dropped += 1;
        } else {
            self.take_packet(message, now, out);
        }
    }

    /// Takes over from the pipeline that this one replaces, so that nothing is forgotten.
    pub fn succeed(&mut self, earlier: Self) {
        self.duplicates.succeed(earlier.duplicates);
        self.host.succeed(earlier.host);
        self.counts = earlier.counts;
        self.counts.plugins.values_mut().for_each(|plugin| plugin.is_failing = false);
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

    /// Whether an alarm that was raised here can still be cleared.
    pub fn watches(&self, alarm: &Message) -> bool {
        let maker =
            alarm.provenance.as_ref().and_then(|origin| self.host.find(origin.plugin.as_ref()?));
        let is_in_use = |maker| {
            self.host.manifest(maker).kind == Kind::Decoder
                || self
                    .stations
                    .transforms(&alarm.network, &alarm.station)
                    .any(|step| step.plugin == maker)
        };
        alarm.is_relayed() || maker.is_some_and(is_in_use)
    }

    /// The name and version of each plugin that has been compiled.
    pub fn plugins_in_use(&self) -> Vec<(String, String)> {
        let awake = self.host.plugins().filter(|(id, _)| self.host.is_awake(*id));
        awake.map(|(_, manifest)| (manifest.name.clone(), manifest.version.clone())).collect()
    }

    fn emit_observation(&mut self, draft: Draft, source: &Source, out: &mut Vec<Message>) {
        if let Some(maker) = draft.maker {
            self.counts.of_plugin(&self.host.manifest(maker).name, |counts| {
                (counts.observations, counts.is_failing) = (counts.observations + 1, false);
            });
        }
        self.emit(self.observation(draft, source), out);
    }

    fn observation(
        &self,
        Draft { network, station, reading, maker, warnings }: Draft,
        source: &Source,
    ) -> Message {
        let mut provenance = source.provenance.clone();
        if let Some(maker) = maker.map(|maker| self.host.manifest(maker)) {
            (provenance.plugin, provenance.plugin_version) =
                (Some(maker.name.clone()), Some(maker.version.clone()));
        }
        let mut message = Message {
            network,
            station,
            time_micros: reading.time_micros,
            flags: reading.flags,
            warnings,
            station_name: source.station_name.clone(),
            provenance: Some(provenance),
            body: Some(Body::Observation(reading.observation)),
            ..Message::default()
        };
        message.identify_observation();
        message
    }

    fn emit(&mut self, mut message: Message, out: &mut Vec<Message>) {
        if let Some(name) = self.stations.name(&message.network, &message.station) {
            message.station_name = Some(name.into());
        }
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
