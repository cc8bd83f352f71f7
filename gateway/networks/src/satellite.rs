//! What satellite networks deliver twice: a message on two feeds or in two downloads, and the
//! samples that a platform sends again.

use std::hash::Hash;

use freshet_model::time::SECOND;
use freshet_model::{Body, Message, Observation, Position, ValueKind};
use freshet_pipeline::{Candidate, DuplicateFilter, Seen, content_of};

const MAX_REVISIONS: u32 = 64;
/// DS and DIAG round a location's time each in its own way.
const LISTINGS_APART: i64 = 1;
/// A satellite is in view for less than this, and does not come back for several times as long.
const PASS: i64 = 900 * SECOND;

/// The duplicate filter of a satellite network.
pub(crate) struct Repeats {
    /// How far apart two feeds can date one message, in microseconds.
    pub(crate) feeds_apart: i64,
}

impl DuplicateFilter for Repeats {
    fn is_duplicate(&mut self, message: &Message, _: i64, seen: &Seen) -> bool {
        let slack = i64::from(self.feeds_apart > 0);
        let mut nearby = (-slack..=slack).filter_map(|step| self.frame_facts(message, step));
        nearby.any(|facts| seen.contains(facts))
    }

    fn note_decoded(&mut self, message: &Message, seen: &mut Seen) {
        if let Some(facts) = self.frame_facts(message, 0) {
            seen.insert(facts);
        }
    }

    /// Another value for the same time is news.
    fn is_repeat(&mut self, sample: Candidate, seen: &mut Seen) -> bool {
        let Candidate { station, observation, time, .. } = sample;
        let (sensor, value) = content_of(observation);
        let is_new = match observation.value.as_ref().and_then(|value| value.kind.as_ref()) {
            Some(ValueKind::Position(at)) => {
                let is_new_pass = is_new_pass(seen, station, time, observation, at);
                is_new_place(seen, (station, sensor), time, at) && is_new_pass
            }
            _ => seen.insert((station, sensor, time, value)),
        };
        // Once a value has come, word that it is missing corrects nothing.
        seen.insert((station, sensor, time, None::<String>));
        is_outdated(seen, station, observation) || !is_new
    }
}

impl Repeats {
    /// What two copies of a frame share, with its time so many steps of `feeds_apart` away.
    fn frame_facts(&self, message: &Message, step: i64) -> Option<impl Hash> {
        let Some(Body::Frame(frame)) = &message.body else { return None };
        let time = message.time_micros.div_euclid(self.feeds_apart.max(1)) + step;
        Some((&message.station, time, &frame.payload, &frame.values))
    }
}

fn is_new_place(seen: &mut Seen, sensor: impl Hash + Copy, time: i64, at: &Position) -> bool {
    // A GPS receiver can fix the same place every second.
    let slack = if matches!(at.class.as_deref(), None | Some("G")) { 0 } else { LISTINGS_APART };
    let slot = |seconds: i64| (sensor, time.div_euclid(SECOND) + seconds);
    let is_known = (-slack..=slack).any(|seconds| has_place(seen, slot(seconds), at));
    !is_known && seen.insert((slot(0), cell(at, 0.0, 0.0)))
}

/// A listing and a table can date one pass's location minutes apart. The listing names the
/// satellite by the second of the table's two letters.
fn is_new_pass(
    seen: &mut Seen,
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
    let slot =
        |is_listed: bool, passes: i64| (station, letter, is_listed, time.div_euclid(PASS) + passes);
    seen.insert((slot(is_listed, 0), cell(at, 0.0, 0.0)));
    !(-1..=1).any(|passes| has_place(seen, slot(!is_listed, passes), at))
}

/// Listings give three decimals, each rounded in its own way, and other exports give more.
fn has_place(seen: &Seen, slot: impl Hash + Copy, at: &Position) -> bool {
    let around = [-1.0, 0.0, 1.0];
    around
        .iter()
        .any(|&north| around.iter().any(|&east| seen.contains((slot, cell(at, north, east)))))
}

/// CLS revises a location, and a file can hold the revisions in any order.
fn is_outdated(
    seen: &mut Seen,
    station: (&str, &str),
    Observation { details, .. }: &Observation,
) -> bool {
    let id = details.get("location_id").map(ToString::to_string);
    let revision =
        details.get("revision").and_then(|number| number.to_string().parse::<u32>().ok());
    let Some((id, revision)) = id.zip(revision) else { return false };
    for earlier in 0..revision.min(MAX_REVISIONS) {
        seen.insert((station, &id, earlier));
    }
    seen.contains((station, &id, revision))
}

/// A position's class, and the square of 0.001° that is so many from its own.
fn cell(at: &Position, north: f64, east: f64) -> impl Hash {
    let step = |degrees: f64, steps: f64| ((degrees * 1000.0).round() + steps + 0.0).to_bits();
    (&at.class, step(at.lat, north), step(at.lon, east))
}
