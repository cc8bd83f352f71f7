//! The latest word from each station, and the alarms that are raised.

use std::collections::{BTreeMap, HashMap};

use freshet_journal::StateEntry;
use freshet_model::{Message, Signal, flag};

const MOST_STATIONS: usize = 20_000;
const MOST_SENSORS: usize = 100_000;
const MOST_SENSORS_OF_ONE: usize = 256;
const MOST_LISTENERS: usize = 32;
const MOST_ALARMS: usize = 1000;
/// The owner, in the journal's state, of the alarms that are raised.
const ALARMS: &str = "alarms";

#[derive(Default)]
pub struct Stations {
    /// By `network/id`.
    stations: HashMap<String, Station>,
    sensors: usize,
    alarms: BTreeMap<String, Message>,
}

#[derive(Clone, Default)]
pub struct Station {
    pub name: Option<String>,
    pub heard: i64,
    /// The signal-to-noise ratio or the strength, and its unit.
    pub signal: Option<(f64, &'static str)>,
    pub battery: Option<f64>,
    /// The sites that have heard it, on a hub.
    pub listeners: Vec<String>,
    pub sensors: Vec<Sensor>,
}

/// Where a sensor's newest observation is in the journal.
#[derive(Clone)]
pub struct Sensor {
    pub name: Box<str>,
    pub time: i64,
    pub seq: u64,
}

impl Stations {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&String, &Station)> {
        self.stations.iter()
    }

    pub fn get(&self, key: &str) -> Option<&Station> {
        self.stations.get(key)
    }

    pub fn alarms(&self) -> impl Iterator<Item = &Message> {
        self.alarms.values()
    }

    /// An alarm may have been raised long before the messages that a start looks at.
    pub fn restore(&mut self, state: &[StateEntry]) {
        let alarm = |entry: &StateEntry| {
            Some((entry.key.clone(), Message::from_protobuf(entry.value.as_ref()?).ok()?))
        };
        self.alarms =
            state.iter().filter(|entry| entry.owner == ALARMS).filter_map(alarm).collect();
    }

    /// Forgets the alarms that nothing would ever clear. Returns what to store.
    pub fn keep_alarms(&mut self, is_watched: impl Fn(&Message) -> bool) -> Vec<StateEntry> {
        let unwatched = self.alarms.extract_if(.., |_, alarm| !is_watched(alarm));
        unwatched.map(|(key, _)| StateEntry { owner: ALARMS.into(), key, value: None }).collect()
    }

    /// Takes note of the journal's message with this number. Returns what to store if it changes an alarm.
    pub fn note(&mut self, seq: u64, message: &Message) -> Option<StateEntry> {
        if message.has_flag(flag::REPLAYED) || message.has_flag(flag::NOTICE) {
            return None;
        }
        let key = [&message.network, "/", &message.station].concat();
        if self.stations.len() < MOST_STATIONS || self.stations.contains_key(&key) {
            let station = self.stations.entry(key).or_default();
            station.hear(message);
            self.sensors += usize::from(station.read(seq, message, self.sensors < MOST_SENSORS));
        }
        if !message.has_flag(flag::ALARM) || message.has_flag(flag::DUPLICATE) {
            return None;
        }
        let (key, is_raised) = (message.key(), message.has_flag(flag::RAISED));
        // A hub can be given an alarm's end before its start.
        let station = self.stations.get(&[&message.network, "/", &message.station].concat());
        let is_newest =
            station.is_none_or(|station| station.sensors.iter().any(|sensor| sensor.seq == seq));
        match is_raised {
            _ if !is_newest => return None,
            true if self.alarms.len() < MOST_ALARMS => {
                self.alarms.insert(key.clone(), message.clone())
            }
            _ => self.alarms.remove(&key),
        };
        Some(StateEntry {
            owner: ALARMS.into(),
            key,
            value: is_raised.then(|| message.to_protobuf()),
        })
    }
}

impl Station {
    fn hear(&mut self, message: &Message) {
        // An alarm of silence is no word from the station.
        let Some(origin) = message.provenance.as_ref().filter(|_| !message.has_flag(flag::ALARM))
        else {
            return;
        };
        if message.station_name.is_some() && self.name != message.station_name {
            self.name.clone_from(&message.station_name);
        }
        if !origin.via.is_empty()
            && !self.listeners.contains(&origin.site)
            && self.listeners.len() < MOST_LISTENERS
        {
            self.listeners.push(origin.site.clone());
        }
        if origin.received_micros >= self.heard {
            self.heard = origin.received_micros;
            self.signal = signal_of(message).or(self.signal);
        }
    }

    /// Returns whether a sensor was added.
    fn read(&mut self, seq: u64, message: &Message, has_room: bool) -> bool {
        let Some(body) = message.observation().filter(|_| !message.has_flag(flag::DUPLICATE))
        else {
            return false;
        };
        let (time, count) = (message.time_micros, self.sensors.len());
        match self.sensors.iter_mut().find(|sensor| *sensor.name == body.sensor) {
            Some(sensor) if time < sensor.time => return false,
            Some(sensor) => (sensor.time, sensor.seq) = (time, seq),
            None if has_room && count < MOST_SENSORS_OF_ONE => {
                self.sensors.push(Sensor { name: body.sensor.as_str().into(), time, seq });
            }
            None => {}
        }
        let is_battery = ["battery", "VB", "BL", "YB"].contains(&body.sensor.as_str())
            || message.network == freshet_model::network::ALERT2 && body.sensor == "8";
        if is_battery {
            self.battery = message.number().or(self.battery);
        }
        self.sensors.len() > count
    }
}

pub fn signal_of(message: &Message) -> Option<(f64, &'static str)> {
    match (message.provenance.as_ref()?.signal.as_deref(), &message.body) {
        (Some(Signal { snr_db: Some(ratio), .. }), _) => Some((*ratio, "dB SNR")),
        (Some(Signal { rssi_dbm: Some(strength), .. }), _) => Some((*strength, "dBm")),
        (Some(Signal { noise_level: Some(noise), .. }), _) => Some(((*noise).into(), "noise")),
        (_, Some(freshet_model::Body::Frame(frame))) => {
            Some((frame.details.get("signal_dbm")?.as_number()?, "dBm"))
        }
        _ => None,
    }
}
