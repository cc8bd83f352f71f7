//! How the network stands at one moment.

use std::collections::{BTreeSet, HashMap};

use freshet_model::time::{clock_is_set, timestamp};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::record::{Path, Record, Strength};
use super::station::{LONGEST_SILENCE, PathReport, StationReport, StationState, allowed_silence};
use super::{Fault, NetworkWatch, Slot, faults, slots};

/// The default frame of an ALERT2 IND, which is assumed unless one is configured.
const DEFAULT_FRAME_MILLIS: i64 = 15_000;

/// The health of the radio network.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct NetworkReport {
    /// How many stations are overdue.
    pub overdue: usize,
    /// The repeaters and receivers behind which several stations have fallen silent.
    pub faults: Vec<Fault>,
    /// The length of the TDMA frame.
    pub frame_seconds: f64,
    /// Whether that is assumed, since none is configured.
    pub frame_is_assumed: bool,
    /// Where in the frame each transmitter is heard, in order.
    pub slots: Vec<Slot>,
    /// Each station that is configured or has been heard, those in most need first.
    pub stations: Vec<StationReport>,
}

impl NetworkReport {
    /// The overdue stations that no fault explains.
    pub fn overdue_alone(&self) -> impl Iterator<Item = &StationReport> {
        let explained: BTreeSet<&String> =
            self.faults.iter().flat_map(|it| it.stations.iter().chain([&it.behind])).collect();
        let overdue = self.stations.iter().filter(|it| it.state == StationState::Overdue);
        overdue.filter(move |station| !explained.contains(&station.station))
    }
}

impl NetworkWatch {
    /// `heard` gives the other stations that are known, each with when it was last heard.
    pub(crate) fn report(
        &self,
        heard: &HashMap<&str, i64>,
        is_maintained: impl Fn(&str) -> bool,
        now: i64,
    ) -> NetworkReport {
        let configured_frame = self.frame.and_then(|frame| frame.as_millis().try_into().ok());
        let frame_millis = configured_frame.unwrap_or(DEFAULT_FRAME_MILLIS);
        let now = timestamp(if clock_is_set(now) { now } else { now.max(self.last_received) });
        let keys: BTreeSet<&str> = (self.configured.keys().map(String::as_str))
            .chain(self.records.keys().map(|key| &**key))
            .chain(heard.keys().copied())
            .collect();
        let station = |key| {
            let mut station = self.station(key, heard.get(key).copied(), frame_millis, now);
            if is_maintained(key) {
                station.state = StationState::Maintenance;
            }
            station
        };
        let mut stations: Vec<_> = keys.into_iter().map(station).collect();
        stations.sort_by_key(|station| {
            (station.state, !self.configured.contains_key(&station.station))
        });
        NetworkReport {
            overdue: stations.iter().filter(|it| it.state == StationState::Overdue).count(),
            faults: faults::find(&stations),
            frame_seconds: slots::seconds(frame_millis),
            frame_is_assumed: configured_frame.is_none(),
            slots: slots::find(&stations, frame_millis, configured_frame.is_some()),
            stations,
        }
    }

    fn station(
        &self,
        key: &str,
        heard: Option<i64>,
        frame_millis: i64,
        now: Timestamp,
    ) -> StationReport {
        let label = self.configured.get(key);
        let no_record = Record::default();
        let record = self.records.get(key).map(|record| &**record);
        let last_heard = record.map(|record| record.heard).or(heard).map(timestamp);
        let Record { period, sequence, paths, .. } = record.unwrap_or(&no_record);
        let period = period.usual();
        let allowed = period.map(allowed_silence).or(label.map(|_| LONGEST_SILENCE));
        let overdue_at = last_heard.zip(allowed).and_then(|(heard, it)| heard.checked_add(it).ok());
        let mut paths: Vec<_> = paths.iter().map(|path| path_report(path, frame_millis)).collect();
        paths.sort_by_key(|path| path.repeaters.as_ref().map_or(usize::MAX, Vec::len));
        let label = label.cloned().unwrap_or_default();
        let is_numbered = sequence.heard > 0;
        StationReport {
            station: key.into(),
            name: label.name,
            place: label.place,
            lat: label.position.map(|[lat, _]| lat),
            lon: label.position.map(|[_, lon]| lon),
            state: match last_heard {
                None => StationState::NeverHeard,
                Some(_) if overdue_at.is_some_and(|due| due < now) => StationState::Overdue,
                Some(_) => StationState::Ok,
            },
            last_heard,
            period_seconds: period.map(f64::round),
            overdue_at,
            reports: is_numbered.then_some(sequence.heard),
            missed_reports: is_numbered.then(|| sequence.missed(period)),
            paths,
        }
    }
}

fn path_report(path: &Path, frame_millis: i64) -> PathReport {
    let rounded =
        |signal: Strength| Strength { mean: (signal.mean * 10.0).round() / 10.0, ..signal };
    PathReport {
        receiver: path.receiver.clone(),
        repeaters: path.repeaters.clone(),
        last_heard: timestamp(path.heard),
        count: path.count,
        signal: path.signal.clone().map(rounded),
        slot_seconds: slots::usual_place(&path.timings, frame_millis).map(slots::seconds),
    }
}
