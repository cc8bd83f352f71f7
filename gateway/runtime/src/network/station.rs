//! How one station stands.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::record::Strength;

/// A configured station whose period is not known yet is overdue after this. Nearly every gauge
/// reports at least daily.
pub(super) const LONGEST_SILENCE: SignedDuration = SignedDuration::from_hours(25);

/// What a report may be held up by, on its way through slots and repeaters.
pub(super) const GRACE: SignedDuration = SignedDuration::from_mins(1);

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
}

impl StationReport {
    /// Its name and its id, or its id alone.
    pub fn title(&self) -> String {
        self.name.as_ref().map_or(self.station.clone(), |name| format!("{name} ({})", self.station))
    }

    /// How long it can be silent before it is overdue.
    pub fn allowed_silence(&self) -> SignedDuration {
        self.period_seconds.map_or(LONGEST_SILENCE, allowed_silence)
    }

    /// The paths by which it was still coming when it was last heard.
    pub fn current_paths(&self) -> impl Iterator<Item = &PathReport> {
        let reach = self.allowed_silence().saturating_mul(2);
        let newest = self.paths.iter().map(|path| path.last_heard).max().unwrap_or_default();
        self.paths.iter().filter(move |path| newest.duration_since(path.last_heard) <= reach)
    }
}

/// One report may be lost on any day. A station is overdue when the next is missing too.
pub(super) fn allowed_silence(period_seconds: f64) -> SignedDuration {
    let period = SignedDuration::try_from_secs_f64(period_seconds.round()).unwrap_or_default();
    period.saturating_mul(2).saturating_add(GRACE.max(period / 10))
}
