//! Stations that have fallen silent together, behind one repeater or one receiver.

use std::collections::{BTreeMap, HashMap};

use freshet_model::text::counted;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::station::{GRACE, PathReport, StationReport, StationState};

/// One silent gauge says nothing against its repeater.
const MIN_STATIONS: usize = 2;

/// A repeater or a receiver that has passed nothing on since its stations fell silent.
#[derive(Clone, Serialize, Deserialize)]
pub struct Fault {
    /// The repeater's `network/id`, or the receiver.
    pub behind: String,
    /// The repeater's configured name.
    pub name: Option<String>,
    /// Whether it is a repeater.
    pub is_repeater: bool,
    /// When it last passed something on.
    pub since: Timestamp,
    /// The overdue stations that are heard only through it.
    pub stations: Vec<String>,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = if self.is_repeater { "repeater" } else { "receiver" };
        let stations = counted(self.stations.len() as u64, "station");
        write!(f, "{stations} fell silent behind the {kind} ")?;
        match &self.name {
            Some(name) => write!(f, "{name} ({})", self.behind),
            None => f.write_str(&self.behind),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Hop<'a> {
    Repeater(&'a str),
    Receiver(&'a str),
}

/// From the station onward.
fn hops(path: &PathReport) -> impl Iterator<Item = Hop<'_>> {
    let repeaters = path.repeaters.iter().flatten().map(|repeater| Hop::Repeater(repeater));
    repeaters.chain([Hop::Receiver(&path.receiver)])
}

/// The stations that may be silent because of one hop.
#[derive(Default)]
struct Suspicion<'a> {
    stations: Vec<&'a StationReport>,
    /// The fewest hops between it and one of them.
    distance: Option<usize>,
}

pub(super) fn find(stations: &[StationReport]) -> Vec<Fault> {
    let mut last_passed = HashMap::<Hop, Timestamp>::new();
    for path in stations.iter().flat_map(|station| &station.paths) {
        for hop in hops(path) {
            let last = last_passed.entry(hop).or_insert(path.last_heard);
            *last = path.last_heard.max(*last);
        }
    }
    let mut suspicions = suspicions(stations, &last_passed);
    let mut faults = Vec::new();
    while let Some(hop) = likeliest(&suspicions, &last_passed) {
        let silent = suspicions.remove(&hop).unwrap_or_default().stations;
        let mut silent: Vec<String> = silent.iter().map(|it| it.station.clone()).collect();
        silent.sort_unstable();
        for other in suspicions.values_mut() {
            other.stations.retain(|station| silent.binary_search(&station.station).is_err());
        }
        let (Hop::Repeater(behind) | Hop::Receiver(behind)) = hop;
        faults.push(Fault {
            behind: behind.into(),
            name: stations.iter().find(|it| it.station == behind).and_then(|it| it.name.clone()),
            is_repeater: matches!(hop, Hop::Repeater(_)),
            since: last_passed[&hop],
            stations: silent,
        });
    }
    faults
}

/// For each hop, the overdue stations that have no way round it, and were not overdue before it
/// fell silent.
fn suspicions<'a>(
    stations: &'a [StationReport],
    last_passed: &HashMap<Hop, Timestamp>,
) -> BTreeMap<Hop<'a>, Suspicion<'a>> {
    let mut suspicions = BTreeMap::<Hop, Suspicion>::new();
    for station in stations.iter().filter(|station| station.state == StationState::Overdue) {
        let Some(first) = station.current_paths().next() else { continue };
        for (distance, hop) in hops(first).enumerate() {
            let is_needed = station.current_paths().all(|path| hops(path).any(|it| it == hop));
            if is_needed && station.overdue_at > Some(last_passed[&hop]) {
                let suspicion = suspicions.entry(hop).or_default();
                suspicion.stations.push(station);
                suspicion.distance =
                    Some(suspicion.distance.map_or(distance, |it| it.min(distance)));
            }
        }
    }
    suspicions
}

/// The hop that explains the most stations and, of several, the one that is nearest to them.
fn likeliest<'a>(
    suspicions: &BTreeMap<Hop<'a>, Suspicion>,
    last_passed: &HashMap<Hop, Timestamp>,
) -> Option<Hop<'a>> {
    // A hop that has passed something on since a station's report was due did not lose that report.
    let is_borne_out = |(hop, suspicion): &(&Hop, &Suspicion)| {
        let has_missed_since =
            |station: &&&StationReport| next_report(station) >= Some(last_passed[hop]);
        suspicion.stations.iter().filter(has_missed_since).count() >= MIN_STATIONS
    };
    let rank = |(_, it): &(&Hop, &Suspicion)| (it.stations.len(), std::cmp::Reverse(it.distance));
    suspicions.iter().filter(is_borne_out).max_by_key(rank).map(|(hop, _)| *hop)
}

fn next_report(station: &StationReport) -> Option<Timestamp> {
    let period = SignedDuration::try_from_secs_f64(station.period_seconds?).ok()?;
    station.last_heard?.checked_add(period.saturating_add(GRACE)).ok()
}
