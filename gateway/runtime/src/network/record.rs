//! What is known of how one station is heard.

use freshet_model::time::{SECOND, clock_is_set};
use freshet_model::{Message, Provenance, flag};
use freshet_pipeline::{CLOCK_TOLERANCE, Passage};
use serde::{Deserialize, Serialize};

use super::period::Period;
use super::sequence::Sequence;

const MAX_PATHS: usize = 8;
const MAX_TIMINGS: usize = 7;
/// TDMA frames are counted from midnight and from noon.
const HALF_DAY_MILLIS: i64 = 43_200_000;
/// The mean of a signal goes by about so many of the latest hearings.
const SIGNAL_MEMORY: u32 = 16;

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct Record {
    pub(super) heard: i64,
    pub(super) period: Period,
    pub(super) sequence: Sequence,
    pub(super) paths: Vec<Path>,
}

/// One way by which a station has been heard.
#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Path {
    pub(super) receiver: String,
    pub(super) repeaters: Option<Vec<String>>,
    pub(super) heard: i64,
    pub(super) count: u32,
    pub(super) signal: Option<Strength>,
    /// When the latest hearings were, in milliseconds from noon or midnight.
    pub(super) timings: Vec<i64>,
}

/// How well a path's last transmitter is heard.
#[derive(Clone, Deserialize, Serialize)]
pub struct Strength {
    /// At the last hearing.
    pub latest: f64,
    /// Over about the last sixteen.
    pub mean: f64,
    /// `dB SNR`, `dBm`, or `noise` for a receiver's own scale of noise.
    pub unit: String,
}

impl Record {
    pub(super) fn note(
        &mut self,
        message: &Message,
        origin: &Provenance,
        passage: Passage,
        now: i64,
    ) {
        let latest_sound_time = now.saturating_add(CLOCK_TOLERANCE);
        // A date in the future would hide this station's silence until then.
        let is_ahead = clock_is_set(now) && origin.received_micros > latest_sound_time;
        let received = if is_ahead { now } else { origin.received_micros };
        advance(&mut self.heard, received, latest_sound_time);
        if !message.has_flag(flag::DUPLICATE) {
            let note = |serial| {
                self.sequence.note(serial, received, latest_sound_time, self.period.usual())
            };
            let missed = passage.serial.map_or(0, note);
            self.period.note(received, missed, latest_sound_time);
        }
        let is_timed = passage.is_slotted && has_exact_time(message, origin);
        let path = self.path(receiver_of(origin), passage.repeaters);
        // The PDUs of one frame, and the readings of one PDU, are one hearing.
        if path.count > 0 && path.heard == received {
            return;
        }
        path.count = path.count.saturating_add(1);
        if advance(&mut path.heard, received, latest_sound_time) {
            path.measure(message.signal(), is_timed.then_some(origin.received_micros));
        }
    }

    fn path(&mut self, receiver: String, repeaters: Option<Vec<String>>) -> &mut Path {
        let is_it = |path: &Path| path.receiver == receiver && path.repeaters == repeaters;
        if let Some(position) = self.paths.iter().position(is_it) {
            return &mut self.paths[position];
        }
        self.paths.sort_by_key(|path| std::cmp::Reverse(path.heard));
        self.paths.truncate(MAX_PATHS - 1);
        self.paths.reserve_exact(1);
        self.paths.push_mut(Path { receiver, repeaters, ..Path::default() })
    }
}

impl Path {
    fn measure(&mut self, signal: Option<(f64, &str)>, time: Option<i64>) {
        if let Some((latest, unit)) = signal.filter(|(figure, _)| figure.is_finite()) {
            let earlier = self.signal.as_ref().filter(|earlier| earlier.unit == unit);
            let mean = earlier.map_or(latest, |earlier| earlier.mean);
            let mean = mean + (latest - mean) / f64::from(self.count.min(SIGNAL_MEMORY));
            self.signal = Some(Strength { latest, mean, unit: unit.into() });
        }
        self.timings.extend(time.map(|time| (time / (SECOND / 1000)).rem_euclid(HALF_DAY_MILLIS)));
        self.timings.drain(..self.timings.len().saturating_sub(MAX_TIMINGS));
    }
}

/// Moves a time on, and returns whether it did. One in the future gives way to any.
fn advance(heard: &mut i64, received: i64, latest_sound_time: i64) -> bool {
    let is_newer = received >= *heard || *heard > latest_sound_time;
    if is_newer {
        *heard = received;
    }
    is_newer
}

/// Only a receiver's locked clock or our own modem times a frame. A serial line's delay varies.
fn has_exact_time(message: &Message, origin: &Provenance) -> bool {
    let is_own_modem = origin.signal.as_ref().is_some_and(|signal| signal.snr_db.is_some());
    (origin.receiver_clock || is_own_modem) && !message.has_flag(flag::CLOCK_UNSET)
}

/// The input, with whatever tells its radios apart, and at a hub its site.
fn receiver_of(origin: &Provenance) -> String {
    let signal = origin.signal.as_deref().copied().unwrap_or_default();
    let radio = (signal.frequency_hz.map(|hertz| format!("{} MHz", hertz / 1e6)))
        .or(signal.channel.map(|channel| format!("channel {channel}")))
        .or_else(|| origin.receiver.clone());
    let site = (!origin.via.is_empty()).then_some(origin.site.as_str());
    let parts = [site, Some(&origin.input), radio.as_deref()];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
