//! What GOES and Argos deliver twice: a message on two feeds or in two downloads, and the samples
//! that a platform sends again.

use std::hash::Hash;

use freshet_model::time::SECOND;
use freshet_model::{Body, Message, Observation, Position, ValueKind, network};

use super::seen::{Seen, content_of};

/// Feeds date a GOES message by different parts of it.
const FEEDS_APART: i64 = 5 * SECOND;
const MOST_REVISIONS: u32 = 64;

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
                self.is_new_place((station, sensor, time, &at.class), at)
            }
            _ => self.0.insert((station, sensor, time, value)),
        };
        // Once a value has come, word that it is missing corrects nothing.
        self.0.insert((station, sensor, time, None::<String>));
        self.is_outdated(station, observation) || !is_new
    }

    /// Listings give three decimals, each rounded in its own way, and other exports give more.
    fn is_new_place(&mut self, slot: impl Hash + Copy, at: &Position) -> bool {
        let cell = |north: f64, east: f64| {
            let step =
                |degrees: f64, steps: f64| ((degrees * 1000.0).round() + steps + 0.0).to_bits();
            (slot, step(at.lat, north), step(at.lon, east))
        };
        let around = [-1.0, 0.0, 1.0];
        let is_known = around
            .iter()
            .any(|&north| around.iter().any(|&east| self.0.contains(cell(north, east))));
        !is_known && self.0.insert(cell(0.0, 0.0))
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
