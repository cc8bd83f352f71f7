//! Asks each network's duplicate filter about messages.

use freshet_alert2::duplicates::{Hearing, LegacyFilter, PduFilter};
use freshet_model::time::timestamp;
use freshet_model::{Message, Observation, Provenance, flag, network};

use super::repeats::{Repeats, is_satellite};
use super::revisions::{Revisions, Standing, Version};
use super::seen::content_of;
use super::sightings::{Sighting, Sightings};
use crate::config::DuplicatesConfig;
use crate::networks::alert2;

pub(super) struct Duplicates {
    pdus: PduFilter,
    legacy: LegacyFilter,
    repeats: Repeats,
    /// Only a hub has these.
    sightings: Option<Sightings>,
    pub(super) revisions: Revisions,
    config: DuplicatesConfig,
}

impl Duplicates {
    pub(super) fn new(config: DuplicatesConfig, is_hub: bool) -> Self {
        Self {
            pdus: PduFilter::new(config.window.0),
            legacy: LegacyFilter::new(config.legacy_window.0),
            repeats: Repeats::default(),
            sightings: is_hub.then(Sightings::default),
            revisions: Revisions::default(),
            config,
        }
    }

    /// Takes over what an earlier filter knows.
    pub(super) fn succeed(&mut self, earlier: Self) {
        if earlier.config == self.config {
            (self.pdus, self.legacy) = (earlier.pdus, earlier.legacy);
        }
        self.repeats = earlier.repeats;
        self.revisions = earlier.revisions;
        self.sightings = self.sightings.take().map(|fresh| earlier.sightings.unwrap_or(fresh));
    }

    /// Whether this very message has reached a hub before, by another way.
    pub(super) fn has_come(&mut self, message: &Message) -> bool {
        message.is_relayed()
            && self.sightings.as_mut().is_some_and(|known| known.has_come(&message.id))
    }

    pub(super) fn is_copy(&mut self, message: &Message, now: i64) -> bool {
        let (Some(pdu), Some(origin)) = (alert2::mant_pdu(message), &message.provenance) else {
            return self.repeats.has_frame(message);
        };
        let hearing = Hearing {
            input: &origin.input,
            receiver: origin.receiver.as_deref(),
            received: timestamp(origin.received_micros),
            receiver_clock: origin.receiver_clock,
            arrived: timestamp(now),
        };
        self.pdus.is_duplicate(&pdu, hearing)
    }

    /// A frame that was not decoded does not count, so that it can come again once it has a decoder.
    pub(super) fn note_decoded(&mut self, message: &Message) {
        if message.rejected.is_none() && !message.has_flag(flag::NOTICE) {
            self.repeats.note_frame(message);
        }
    }

    pub(super) fn judge(&mut self, version: Version, origin: &Provenance) -> Sighting {
        let has_rival = self.repeats.has_rival(version);
        match self.revisions.standing(&origin.site, version) {
            Standing::Original => {}
            Standing::Latest => return Sighting::First,
            Standing::Repeated => return Sighting::Again,
            Standing::Superseded => return Sighting::CopyOf(version.time),
        }
        if has_rival && version.is_damaged() {
            return Sighting::Again;
        }
        let sighting = self.sighting(version.station, version.observation, version.time, origin);
        if sighting == Sighting::First {
            self.revisions.note(version);
            return if has_rival { Sighting::Better } else { sighting };
        }
        if self.lifts_doubt_of_copy(version) || has_rival { Sighting::Better } else { sighting }
    }

    /// Whether a reading that is a copy is trusted, where the one that was passed on was not.
    pub(super) fn lifts_doubt_of_copy(&mut self, version: Version) -> bool {
        self.repeats.has_rival(version);
        self.revisions.lifts_doubt(version, self.window(version.station.0))
    }

    /// How far apart the times of two copies of a reading can be.
    fn window(&self, network: &str) -> i64 {
        let window = match network {
            network::ALERT => self.config.legacy_window.0.as_micros(),
            network if is_satellite(network) => 0,
            _ => self.config.window.0.as_micros(),
        };
        window.try_into().unwrap_or(i64::MAX)
    }

    /// Legacy readings come in several wrappings, satellite readings in several messages, and any
    /// reading from several sites.
    fn sighting(
        &mut self,
        station: (&str, &str),
        observation: &Observation,
        time: i64,
        origin: &Provenance,
    ) -> Sighting {
        if station.0 == network::ALERT
            && self.is_legacy_copy((&origin.site, station.1), observation, time)
        {
            return Sighting::Again;
        }
        let window = self.window(station.0);
        let judge = |sightings: &mut Sightings| {
            sightings.judge(&origin.site, station, observation, time, window)
        };
        match self.sightings.as_mut().map_or(Sighting::First, judge) {
            Sighting::First
                if is_satellite(station.0)
                    && self.repeats.is_repeat(station, time, observation) =>
            {
                Sighting::Again
            }
            sighting => sighting,
        }
    }

    pub(super) fn remember(&mut self, message: &Message) {
        match (message.observation(), &message.provenance) {
            (Some(observation), Some(origin)) if !message.has_flag(flag::REPLAYED) => {
                let station = (message.network.as_str(), message.station.as_str());
                let time = message.time_micros;
                let version = Version { station, observation, time, flags: &message.flags };
                self.judge(version, origin);
                self.lifts_doubt_of_copy(version);
            }
            _ => {
                self.has_come(message);
                self.is_copy(message, message.received_micros());
                self.note_decoded(message);
            }
        }
    }

    fn is_legacy_copy(
        &mut self,
        (site, station): (&str, &str),
        observation: &Observation,
        time: i64,
    ) -> bool {
        let (sensor, Some(value)) = content_of(observation) else { return false };
        self.legacy.is_duplicate(
            format!("{site}\0{station}\0{sensor}\0{value}").as_bytes(),
            timestamp(time),
        )
    }
}
