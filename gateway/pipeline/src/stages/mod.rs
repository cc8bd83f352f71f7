//! The pipeline, with a file for each of its stages.

mod alarms;
mod builder;
mod confine;
mod decode;
mod intake;
mod maintaining;
mod restating;
mod rounds;
mod schedule;
mod setup;
mod site_alarms;
mod state;
mod tick;
mod transform;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

pub use builder::Options;
use confine::Confined;
use freshet_model::{Body, Message, StateEntry, flag};
use freshet_plugin_host::{Host, PluginId, Styles};
pub use intake::COPY_OF;
use schedule::Interim;
use site_alarms::Judged;
use tick::{Ticks, Unsettled};

use crate::agenda::Agenda;
use crate::clocks::Clocks;
use crate::concerns::Concerns;
use crate::counts::Counts;
use crate::draft::{Draft, Source};
use crate::duplicates::Duplicates;
use crate::jobs::{Job, Jobs};
use crate::maintenance::Maintenance;
use crate::network::Networks;
use crate::register::{Author, Register};
use crate::stations::{StationLabel, Stations};

/// Takes frames, PDUs and readings, and gives observations.
pub struct Pipeline {
    site: String,
    networks: Networks,
    host: Host,
    stations: Stations,
    /// Whether alarms have yet to be compared with these stations.
    has_new_stations: bool,
    duplicates: Duplicates,
    clocks: Clocks,
    register: Register,
    judged: Judged,
    concerns: Concerns,
    maintenance: Maintenance,
    /// How late a reading can be and still count.
    horizon: i64,
    tdma_frame: Option<Duration>,
    /// Whether the times that it is given are a running gateway's, and not a recording's.
    is_live: bool,
    /// The gateway's time, or the latest that a recording has reached.
    now: i64,
    /// When the gateway's clock leapt ahead, if that was a moment ago.
    leapt_at: Option<i64>,
    /// When each plugin that asks for ticks is next due.
    ticks_due: HashMap<PluginId, i64>,
    /// The transforms that put readings in order of time.
    ordered_plugins: HashSet<PluginId>,
    /// The agenda of each transform that has plans.
    agendas: HashMap<PluginId, Agenda>,
    unsettled: Unsettled,
    /// The ticks that are due, apart by whether their plugin is held up.
    quick_ticks: Ticks,
    slow_ticks: Ticks,
    jobs: Jobs,
    /// Whether one call may be made to a plugin that is held up.
    has_turn: bool,
    /// Whether the last slow work was a tick. Ticks and jobs take turns.
    is_ticks_turn: bool,
    /// What is lacking, while some plugins are still being compiled.
    interim: Option<Interim>,
    confined: Confined,
    /// The last revision that was given out.
    revision: u64,
    /// The pipeline's own state that has changed.
    unsaved: Vec<StateEntry>,
    counts: Counts,
}

impl Pipeline {
    /// Takes what an input gives, and appends it and its observations to `out`.
    pub fn process(&mut self, message: Message, now: i64, out: &mut Vec<Message>) {
        self.set_time(now);
        self.admit(message, now, out);
    }

    fn admit(&mut self, message: Message, now: i64, out: &mut Vec<Message>) {
        if let Some(plugin) = self.awaited_by(&message) {
            return self.put_off(Job::new(message, &plugin, &Source::default(), now));
        }
        self.counts.received += 1;
        if message.observation().is_some() {
            self.take_reading(message, now, out);
        } else if self.duplicates.has_come(&message) {
            self.counts.duplicates_dropped += 1;
        } else {
            self.take_packet(message, now, out);
        }
    }

    /// Makes it a pipeline for old data, which is its own clock and may be in any order.
    pub fn for_recordings(self) -> Self {
        Self { is_live: false, now: i64::MIN / 2, ..self }
    }

    /// The networks that it was made with.
    pub fn networks(&self) -> Networks {
        self.networks
    }

    /// The length of the radio network's TDMA frame, if that is configured.
    pub fn tdma_frame(&self) -> Option<Duration> {
        self.tdma_frame
    }

    /// How the sensors that its transforms derive are plotted and replayed.
    pub fn styles(&self) -> Styles {
        self.host.styles()
    }

    /// The name of the site that it runs at.
    pub fn site(&self) -> &str {
        &self.site
    }

    /// What has gone through it.
    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// What is wrong with clocks, sensors and saved state, a line for each.
    pub fn problems(&self) -> impl Iterator<Item = String> {
        self.concerns.problems(self.now).chain(self.clocks.problems(self.now))
    }

    /// What cannot work as it is configured, though it stops nothing else.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.concerns.warnings()
    }

    /// The configured sensors that have never been heard, as `network/station/id`.
    pub fn unheard(&self) -> &BTreeSet<String> {
        &self.concerns.unheard
    }

    /// The stations that have entries of their own, as `network/id`.
    pub fn configured_stations(&self) -> HashSet<String> {
        self.stations.listed().map(|(network, id, _)| format!("{network}/{id}")).collect()
    }

    /// The same, each with what people know it by.
    pub fn station_labels(&self) -> impl Iterator<Item = (String, &StationLabel)> {
        self.stations
            .listed()
            .map(|(network, id, station)| (format!("{network}/{id}"), &station.label))
    }

    /// The name and version of each plugin that has been compiled.
    pub fn plugins_in_use(&self) -> Vec<(String, String)> {
        let awake = self.host.plugins().filter(|(id, _)| self.host.is_awake(*id));
        awake.map(|(_, manifest)| (manifest.name.clone(), manifest.version.clone())).collect()
    }

    fn set_time(&mut self, now: i64) {
        self.now = if self.is_live { now } else { now.max(self.now) };
    }

    fn emit_observation(&mut self, mut draft: Draft, source: &Source, out: &mut Vec<Message>) {
        if let Some(maker) = draft.maker {
            self.counts.of_plugin(&self.host.manifest(maker).name, |counts| {
                counts.observations += 1;
                counts.is_failing = false;
            });
        }
        let is_sites_alarm = draft.maker.is_none() && draft.has_flag(flag::ALARM);
        let observation = &mut draft.reading.observation;
        // With no treatment, a hub would take a value that a decoder has scaled for an older site's.
        if observation.raw.is_some() && draft.maker.is_some() {
            observation.treatment.get_or_insert_default();
        }
        let mut message = self.observation(draft, source);
        if !is_sites_alarm {
            return self.emit_made(message, out);
        }
        self.name_station(&mut message);
        self.rule_on(&mut message, Author::Site);
        self.emit(message, out);
    }

    /// Emits an observation that is this gateway's own word, if it is a correction or an alarm.
    fn emit_made(&mut self, mut message: Message, out: &mut Vec<Message>) {
        if message.has_any_flag(&[flag::CORRECTED, flag::ALARM]) {
            let revision = self.next_revision();
            if let Some(Body::Observation(body)) = &mut message.body {
                // A site's correction keeps its number, and so its id.
                body.revision = if body.revision == 0 { revision } else { body.revision };
            }
            message.identify_observation();
        }
        if message.is_alarm_change() {
            self.name_station(&mut message);
            self.rule_on(&mut message, Author::Own);
        }
        self.emit(message, out);
    }

    fn name_station(&self, message: &mut Message) {
        if let Some(name) = self.stations.name(&message.network, &message.station) {
            message.station_name = Some(name.into());
        }
    }

    fn observation(
        &self,
        Draft { network, station, reading, maker, warnings }: Draft,
        source: &Source,
    ) -> Message {
        let mut provenance = source.provenance.clone();
        if let Some(maker) = maker.map(|maker| self.host.manifest(maker)) {
            provenance.plugin = Some(maker.name.clone());
            provenance.plugin_version = Some(maker.version.clone());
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
        self.name_station(&mut message);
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
