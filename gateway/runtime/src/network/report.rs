//! How the network stands at one moment.

use std::collections::{BTreeSet, HashMap};

use freshet_model::time::{clock_is_set, timestamp};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::record::{Path, Record, Strength};
use super::{Fault, NetworkWatch, Slot, faults, slots};

/// The default frame of an ALERT2 IND, which is assumed unless one is configured.
const DEFAULT_FRAME_MILLIS: i64 = 15_000;
/// A configured station whose period is not known yet is overdue after this. Nearly every gauge
/// reports at least daily.
const LONGEST_SILENCE: SignedDuration = SignedDuration::from_hours(25);
/// What a report may be held up by, on its way through slots and repeaters.
pub(super) const GRACE: SignedDuration = SignedDuration::from_mins(1);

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

/// How one station is heard.
#[derive(Clone, Serialize, Deserialize)]
pub struct StationReport {
    /// Its `network/id`.
    pub station: String,
    /// Its configured name.
    pub name: Option<String>,
    /// The site that it shares with other ids.
    pub place: Option<String>,
    /// Its latitude, in degrees north.
    pub lat: Option<f64>,
    /// Its longitude, in degrees east.
    pub lon: Option<f64>,
    /// Whether it is reporting.
    pub state: StationState,
    /// When it was last heard.
    pub last_heard: Option<Timestamp>,
    /// Its usual time between reports, once that is known.
    pub period_seconds: Option<f64>,
    /// When it is overdue, unless it is heard before.
    pub overdue_at: Option<Timestamp>,
    /// How many numbered reports have been heard, if it numbers them.
    pub reports: Option<u64>,
    /// At least so many more were sent, and not heard.
    pub missed_reports: Option<u64>,
    /// The ways by which it has been heard, the shortest first.
    pub paths: Vec<PathReport>,
}

/// Whether a station is reporting, from the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StationState {
    /// It has been silent for longer than it should be.
    Overdue,
    /// It is configured, and has never been heard.
    NeverHeard,
    /// It is being worked on.
    Maintenance,
    /// Nothing is known against it.
    Ok,
}

/// One way by which a station is heard.
#[derive(Clone, Serialize, Deserialize)]
pub struct PathReport {
    /// The input that hears it, and at a hub its site.
    pub receiver: String,
    /// The repeaters on the way. With none it is direct, and if this is absent that is not known.
    pub repeaters: Option<Vec<String>>,
    /// When it was last heard so.
    pub last_heard: Timestamp,
    /// How often it has been.
    pub count: u32,
    /// The signal of the last transmitter, which is the station only if the path is direct.
    pub signal: Option<Strength>,
    /// Where in the TDMA frame that transmitter is heard, if it keeps to one place.
    pub slot_seconds: Option<f64>,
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

impl StationState {
    /// For people.
    pub fn words(self) -> &'static str {
        match self {
            Self::Overdue => "overdue",
            Self::NeverHeard => "never heard",
            Self::Maintenance => "maintenance",
            Self::Ok => "ok",
        }
    }
}

impl PathReport {
    /// `direct`, `via alert2/9000` or `path unknown`.
    pub fn way(&self) -> String {
        match self.repeaters.as_deref() {
            None => "path unknown".into(),
            Some([]) => "direct".into(),
            Some(repeaters) => format!("via {}", repeaters.join(", ")),
        }
    }

    fn of(path: &Path, frame_millis: i64) -> Self {
        let rounded =
            |signal: Strength| Strength { mean: (signal.mean * 10.0).round() / 10.0, ..signal };
        Self {
            receiver: path.receiver.clone(),
            repeaters: path.repeaters.clone(),
            last_heard: timestamp(path.heard),
            count: path.count,
            signal: path.signal.clone().map(rounded),
            slot_seconds: slots::usual_place(&path.timings, frame_millis).map(slots::seconds),
        }
    }
}

impl StationReport {
    /// Its name and its id, or its id alone.
    pub fn title(&self) -> String {
        self.name.as_ref().map_or(self.station.clone(), |name| format!("{name} ({})", self.station))
    }

    /// The paths by which it was still coming when it was last heard.
    pub fn current_paths(&self) -> impl Iterator<Item = &PathReport> {
        let allowed =
            self.overdue_at.zip(self.last_heard).map(|(due, heard)| due.duration_since(heard));
        let reach = allowed.unwrap_or(LONGEST_SILENCE) * 2;
        let newest = self.paths.iter().map(|path| path.last_heard).max().unwrap_or_default();
        self.paths.iter().filter(move |path| newest.duration_since(path.last_heard) <= reach)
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
        let mut paths: Vec<_> =
            paths.iter().map(|path| PathReport::of(path, frame_millis)).collect();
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

/// One report may be lost on any day. A station is overdue when the next is missing too.
fn allowed_silence(period_seconds: f64) -> SignedDuration {
    let period = SignedDuration::try_from_secs_f64(period_seconds.round()).unwrap_or_default();
    period.saturating_mul(2).saturating_add(GRACE.max(period / 10))
}
