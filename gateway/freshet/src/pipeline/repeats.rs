//! What GOES and Argos deliver twice: a message on two feeds or in two downloads, and the samples
//! that a platform sends again.

use std::hash::Hash;

use freshet_model::time::SECOND;
use freshet_model::{Body, Message, Observation, Position, ValueKind, network};

use super::revisions::Version;
use super::seen::{Seen, content_of};

/// Feeds date a GOES message by different parts of it.
const FEEDS_APART: i64 = 5 * SECOND;
const MOST_REVISIONS: u32 = 64;
/// DS and DIAG round a location's time each in its own way.
const LISTINGS_APART: i64 = 1;
/// A satellite is in view for less than this, and does not come back for several times as long.
const PASS: i64 = 900 * SECOND;

#[derive(Default)]
pub(super) struct Repeats(Seen);

pub fn is_satellite(network: &str) -> bool {
    [network::GOES, network::ARGOS].contains(&network)
}

impl Repeats {
    pub(super) fn has_frame(&self, message: &Message) -> bool {
        let slack = i64::from(message.network == network::GOES);
        (-slack..=slack)
            .filter_map(|step| frame_facts(message, step))
            .any(|facts| self.0.contains(facts))
    }

    pub(super) fn note_frame(&mut self, message: &Message) {
        if let Some(facts) = frame_facts(message, 0) {
            self.0.insert(facts);
        }
    }

    /// Notes that a sensor's value for a time has come in a sound message or a damaged one, and
    /// returns whether one had come in the other kind. Only the first sound one has a rival to replace.
    pub(super) fn has_rival(&mut self, version: Version) -> bool {
        if version.station.0 != network::GOES {
            return false;
        }
        let (sensor, _) = content_of(version.observation);
        let slot = |is_damaged: bool| (version.station, sensor, version.time, "damage", is_damaged);
        let is_first = self.0.insert(slot(version.is_damaged()));
        (is_first || version.is_damaged()) && self.0.contains(slot(!version.is_damaged()))
    }

    /// Whether a reading is known, which from now on it is. Another value for the same time is news.
    pub(super) fn is_repeat(
        &mut self,
        station: (&str, &str),
        time: i64,
        observation: &Observation,
    ) -> bool {
        let (sensor, value) = content_of(observation);
        let is_new = match observation.value.as_ref().and_then(|value| value.kind.as_ref()) {
            Some(ValueKind::Position(at)) => {
                let is_new_pass = self.is_new_pass(station, time, observation, at);
                self.is_new_place((station, sensor), time, at) && is_new_pass
            }
            _ => self.0.insert((station, sensor, time, value)),
        };
        // Once a value has come, word that it is missing corrects nothing.
        self.0.insert((station, sensor, time, None::<String>));
        self.is_outdated(station, observation) || !is_new
    }

    fn is_new_place(&mut self, sensor: impl Hash + Copy, time: i64, at: &Position) -> bool {
        // A GPS receiver can fix the same place every second.
        let slack =
            if matches!(at.class.as_deref(), None | Some("G")) { 0 } else { LISTINGS_APART };
        let slot = |seconds: i64| (sensor, time.div_euclid(SECOND) + seconds);
        let is_known = (-slack..=slack).any(|seconds| self.has_place(slot(seconds), at));
        !is_known && self.0.insert((slot(0), cell(at, 0.0, 0.0)))
    }

    /// A listing and a table can date one pass's location minutes apart. The listing names the
    /// satellite by the second of the table's two letters.
    fn is_new_pass(
        &mut self,
        station: (&str, &str),
        time: i64,
        observation: &Observation,
        at: &Position,
    ) -> bool {
        let Some(satellite) = observation.details.get("satellite").map(ToString::to_string) else {
            return true;
        };
        let is_listed = satellite.len() == 1;
        let letter = satellite.chars().last();
        let slot = |is_listed: bool, passes: i64| {
            (station, letter, is_listed, time.div_euclid(PASS) + passes)
        };
        self.0.insert((slot(is_listed, 0), cell(at, 0.0, 0.0)));
        !(-1..=1).any(|passes| self.has_place(slot(!is_listed, passes), at))
    }

    /// Listings give three decimals, each rounded in its own way, and other exports give more.
    fn has_place(&self, slot: impl Hash + Copy, at: &Position) -> bool {
        let around = [-1.0, 0.0, 1.0];
        around
            .iter()
            .any(|&north| around.iter().any(|&east| self.0.contains((slot, cell(at, north, east)))))
    }

    /// CLS revises a location, and a file can hold the revisions in any order.
    fn is_outdated(
        &mut self,
        station: (&str, &str),
        Observation { details, .. }: &Observation,
    ) -> bool {
        let id = details.get("location_id").map(ToString::to_string);
        let revision =
            details.get("revision").and_then(|number| number.to_string().parse::<u32>().ok());
        let Some((id, revision)) = id.zip(revision) else { return false };
        for earlier in 0..revision.min(MOST_REVISIONS) {
            self.0.insert((station, &id, earlier));
        }
        self.0.contains((station, &id, revision))
    }
}

/// A position's class, and the square of 0.001° that is so many from its own.
fn cell(at: &Position, north: f64, east: f64) -> impl Hash {
    let step = |degrees: f64, steps: f64| ((degrees * 1000.0).round() + steps + 0.0).to_bits();
    (&at.class, step(at.lat, north), step(at.lon, east))
}

fn frame_facts(message: &Message, step: i64) -> Option<impl Hash> {
    let Some(Body::Frame(frame)) = &message.body else { return None };
    let grain = if message.network == network::GOES { FEEDS_APART } else { 1 };
    let time = message.time_micros.div_euclid(grain) + step;
    is_satellite(&message.network).then_some((
        &message.station,
        time,
        &frame.payload,
        &frame.values,
    ))
}
