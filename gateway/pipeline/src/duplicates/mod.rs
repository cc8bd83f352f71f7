//! Telling whether a message or a reading is news, by its network's filter and a hub's own.

mod revisions;
mod sightings;

use freshet_config::DuplicatesConfig;
use freshet_model::{Message, Provenance, flag};
use revisions::{Revisions, Standing};
pub(crate) use sightings::Sighting;
use sightings::Sightings;

use crate::network::{Candidate, DuplicateFilter, Networks};
use crate::seen::{Seen, content_of};

pub(crate) struct Duplicates {
    networks: Networks,
    filters: Filters,
    seen: Seen,
    /// Which sites have given which readings. Only a hub keeps this.
    sightings: Option<Sightings>,
    pub(crate) revisions: Revisions,
    config: DuplicatesConfig,
}

/// The networks' filters, each with its network's name.
struct Filters(Vec<(&'static str, Box<dyn DuplicateFilter>)>);

impl Filters {
    fn new(networks: Networks, config: &DuplicatesConfig) -> Self {
        let filters = networks.iter().filter_map(|network| {
            Some((network.name(), network.duplicate_filter(network.duplicate_window(config))?))
        });
        Self(filters.collect())
    }

    fn of(&mut self, network: &str) -> Option<&mut Box<dyn DuplicateFilter>> {
        self.0.iter_mut().find(|(name, _)| *name == network).map(|(_, filter)| filter)
    }
}

impl Duplicates {
    pub(crate) fn new(networks: Networks, config: DuplicatesConfig, is_hub: bool) -> Self {
        Self {
            networks,
            filters: Filters::new(networks, &config),
            seen: Seen::default(),
            sightings: is_hub.then(Sightings::default),
            revisions: Revisions::default(),
            config,
        }
    }

    /// Takes over what an earlier filter knows.
    pub(crate) fn take_over(&mut self, earlier: Self) {
        if earlier.config == self.config {
            self.filters = earlier.filters;
        }
        self.seen = earlier.seen;
        self.revisions = earlier.revisions;
        self.sightings = self.sightings.take().map(|fresh| earlier.sightings.unwrap_or(fresh));
    }

    /// Whether this very message has reached a hub before, by another way.
    pub(crate) fn has_come(&mut self, message: &Message) -> bool {
        message.is_relayed()
            && self.sightings.as_mut().is_some_and(|known| known.has_come(&message.id))
    }

    pub(crate) fn is_copy(&mut self, message: &Message, now: i64) -> bool {
        let filter = self.filters.of(&message.network);
        filter.is_some_and(|filter| filter.is_duplicate(message, now, &self.seen))
    }

    /// A frame that was not decoded does not count, so that it can come again once it has a decoder.
    pub(crate) fn note_decoded(&mut self, message: &Message) {
        if message.rejected.is_some() || message.has_flag(flag::NOTICE) {
            return;
        }
        if let Some(filter) = self.filters.of(&message.network) {
            filter.note_decoded(message, &mut self.seen);
        }
    }

    pub(crate) fn judge(&mut self, candidate: Candidate, origin: &Provenance) -> Sighting {
        let has_rival = self.has_rival(candidate);
        match self.revisions.standing(&origin.site, candidate) {
            Standing::Original => {}
            Standing::Latest => return Sighting::First,
            Standing::Repeated => return Sighting::Again,
            Standing::Superseded => return Sighting::CopyOf(candidate.time),
        }
        if has_rival && candidate.is_damaged() {
            return Sighting::Again;
        }
        let sighting = self.sighting(candidate, &origin.site);
        if sighting == Sighting::First {
            self.revisions.note(candidate);
            return if has_rival { Sighting::Better } else { sighting };
        }
        if self.lifts_doubt_of_copy(candidate) || has_rival { Sighting::Better } else { sighting }
    }

    /// Whether a reading that is a copy is trusted, where the one that was passed on was not.
    pub(crate) fn lifts_doubt_of_copy(&mut self, candidate: Candidate) -> bool {
        self.has_rival(candidate);
        self.revisions.lifts_doubt(candidate, self.window(candidate.station.0))
    }

    /// Takes note of a message from before a restart.
    pub(crate) fn remember(&mut self, message: &Message) {
        match (message.observation(), &message.provenance) {
            (Some(observation), Some(origin)) if !message.has_flag(flag::REPLAYED) => {
                let station = (message.network.as_str(), message.station.as_str());
                let time = message.time_micros;
                let candidate = Candidate { station, observation, time, flags: &message.flags };
                self.judge(candidate, origin);
                self.lifts_doubt_of_copy(candidate);
            }
            _ => {
                self.has_come(message);
                self.is_copy(message, message.received_micros());
                self.note_decoded(message);
            }
        }
    }

    /// Notes that a sensor's value for a time has come in a sound message or a damaged one, and
    /// returns whether one had come in the other kind. Only the first sound one has a rival to replace.
    fn has_rival(&mut self, candidate: Candidate) -> bool {
        if !self.networks.get(candidate.station.0).delivers_damaged_messages() {
            return false;
        }
        let (sensor, _) = content_of(candidate.observation);
        let slot =
            |is_damaged: bool| (candidate.station, sensor, candidate.time, "damage", is_damaged);
        let is_first = self.seen.insert(slot(candidate.is_damaged()));
        (is_first || candidate.is_damaged()) && self.seen.contains(slot(!candidate.is_damaged()))
    }

    /// How far apart the times of two copies of a reading can be, in microseconds.
    fn window(&self, network: &str) -> i64 {
        let window = self.networks.get(network).duplicate_window(&self.config);
        window.as_micros().try_into().unwrap_or(i64::MAX)
    }

    /// A reading can come in several wrappings, from several sites, and in several messages.
    fn sighting(&mut self, candidate: Candidate, site: &str) -> Sighting {
        let Candidate { station, observation, time, .. } = candidate;
        let window = self.window(station.0);
        let mut filter = self.filters.of(station.0);
        if filter.as_mut().is_some_and(|filter| filter.is_echo(site, candidate)) {
            return Sighting::Again;
        }
        let sighting = match &mut self.sightings {
            Some(sightings) => sightings.judge(site, station, observation, time, window),
            None => Sighting::First,
        };
        let is_repeat = sighting == Sighting::First
            && filter.is_some_and(|filter| filter.is_repeat(candidate, &mut self.seen));
        if is_repeat { Sighting::Again } else { sighting }
    }
}
