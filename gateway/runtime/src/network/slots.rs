//! Where in the TDMA frame each transmitter is heard, and which ones share a place.

use std::collections::BTreeMap;

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use super::station::{PathReport, StationReport};

/// The shortest transmission is about this long, so two that are heard closer than this overlap.
const OVERLAP_MILLIS: i64 = 200;
/// A longer report is heard later, so a transmitter that keeps its slot still varies by this much.
const SPREAD_MILLIS: i64 = 1000;
/// A transmitter that has not been heard for this long no longer holds its slot.
const HELD_FOR: SignedDuration = SignedDuration::from_hours(48);
/// The most overlaps that are listed on each side of a slot.
const MAX_OVERLAPS: usize = 4;

/// One transmitter's place in the frame, as one receiver hears it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Slot {
    /// The receiver.
    pub receiver: String,
    /// The station or the repeater, as `network/id`.
    pub transmitter: String,
    /// How far into the frame it is heard.
    pub seconds: f64,
    /// Whether the path is known. If not, this may be the slot of a repeater of that station.
    pub is_own: bool,
    /// The other transmitters that are heard at the same place.
    pub overlaps: Vec<String>,
    /// Whether an overlap is sure: the frame is configured, and both slots are their own.
    pub overlap_is_sure: bool,
}

pub(super) fn seconds(millis: i64) -> f64 {
    millis as f64 / 1000.0
}

#[expect(clippy::cast_possible_truncation, reason = "it is within a frame")]
fn millis(seconds: f64) -> i64 {
    (seconds * 1000.0).round() as i64
}

/// How far apart two places are, by the shorter way round the frame.
fn apart(one: i64, other: i64, frame: i64) -> i64 {
    let straight = (one - other).rem_euclid(frame);
    straight.min(frame - straight)
}

/// The middle one of some times in a frame, if most of them are near it.
pub(super) fn usual_place(times: &[i64], frame: i64) -> Option<i64> {
    let distances = |place: i64| times.iter().map(move |&time| apart(time, place, frame));
    let middle = times.iter().copied().min_by_key(|&time| distances(time).sum::<i64>())?;
    let near = distances(middle).filter(|&distance| distance <= SPREAD_MILLIS).count();
    (near * 3 >= times.len() * 2).then_some(middle.rem_euclid(frame))
}

pub(super) fn find(stations: &[StationReport], frame: i64, is_frame_known: bool) -> Vec<Slot> {
    let newest = stations.iter().filter_map(|station| station.last_heard).max().unwrap_or_default();
    let is_held = |path: &&PathReport| newest.duration_since(path.last_heard) <= HELD_FOR;
    let mut places = BTreeMap::<(&str, &str, bool), Vec<i64>>::new();
    for station in stations {
        for path in station.paths.iter().filter(is_held) {
            let transmitter = path.repeaters.iter().flatten().last().unwrap_or(&station.station);
            let key = (path.receiver.as_str(), transmitter.as_str(), path.repeaters.is_some());
            places.entry(key).or_default().extend(path.slot_seconds.map(millis));
        }
    }
    let slot = |((receiver, transmitter, is_own), mut places): ((&str, &str, bool), Vec<i64>)| {
        // A repeater has one for each of its stations, and a sample of those is enough.
        places.truncate(16);
        Some(Slot {
            receiver: receiver.into(),
            transmitter: transmitter.into(),
            seconds: seconds(usual_place(&places, frame)?),
            is_own,
            overlaps: Vec::new(),
            overlap_is_sure: false,
        })
    };
    let mut slots: Vec<Slot> = places.into_iter().filter_map(slot).collect();
    slots.sort_by(|one, other| {
        one.receiver.cmp(&other.receiver).then(one.seconds.total_cmp(&other.seconds))
    });
    for of_receiver in slots.chunk_by_mut(|one, other| one.receiver == other.receiver) {
        mark_overlaps(of_receiver, frame, is_frame_known);
    }
    slots
}

fn mark_overlaps(slots: &mut [Slot], frame: i64, is_frame_known: bool) {
    let count = slots.len();
    for first in 0..count {
        for second in (1..count.min(MAX_OVERLAPS + 1)).map(|step| (first + step) % count) {
            let Ok([one, other]) = slots.get_disjoint_mut([first, second]) else { continue };
            let is_near = apart(millis(one.seconds), millis(other.seconds), frame) < OVERLAP_MILLIS;
            let is_known =
                one.transmitter == other.transmitter || one.overlaps.contains(&other.transmitter);
            if !is_near || is_known {
                continue;
            }
            let is_sure = is_frame_known && one.is_own && other.is_own;
            one.overlaps.push(other.transmitter.clone());
            other.overlaps.push(one.transmitter.clone());
            one.overlap_is_sure |= is_sure;
            other.overlap_is_sure |= is_sure;
        }
    }
}
