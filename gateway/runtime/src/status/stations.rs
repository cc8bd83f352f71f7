//! The latest word from each station.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use freshet_model::{Message, Observation, flag};
use freshet_pipeline::{CLOCK_TOLERANCE, Network, Networks, Pipeline, TICK};

use super::Newest;

/// What a battery is called, on any network.
const BATTERY_NAMES: [&str; 4] = ["battery", "VB", "BL", "YB"];
const MAX_STATIONS: usize = 20_000;
const MAX_SENSORS: usize = 100_000;
const MAX_SENSORS_PER_STATION: usize = 256;
const MAX_LISTENERS: usize = 32;

/// The stations that have been heard.
#[derive(Default)]
pub struct HeardStations {
    /// Each station, by `network/id`.
    stations: HashMap<Arc<str>, Arc<StationStatus>>,
    sensors: usize,
    /// The configured stations, for which there is always room.
    reserved: HashSet<String>,
    networks: Networks,
}

/// The latest word from one station.
#[derive(Clone, Default)]
pub struct StationStatus {
    /// The name that its messages have.
    pub name: Option<String>,
    /// When it was last heard, or 0.
    pub heard: i64,
    /// The last signal figure that was not known to be a repeater's, and its unit.
    pub signal: Option<(f64, &'static str)>,
    /// In volts.
    pub battery: Option<f64>,
    /// The sites that have heard it, on a hub.
    pub listeners: Vec<String>,
    /// In the order in which they were first heard.
    pub sensors: Vec<SensorStatus>,
}

/// Where a sensor's newest observation is in the journal.
#[derive(Clone)]
pub struct SensorStatus {
    /// Its name, or else its id.
    pub name: Box<str>,
    /// Where that observation is, and its time.
    pub newest: Newest,
    /// Its value, if that is a number.
    pub value: Option<f64>,
    /// Its unit.
    pub unit: Option<Box<str>>,
    /// The flag that puts it in doubt, if it has one.
    pub doubt: Option<&'static str>,
    /// See [`Network::usual_name`].
    pub usual_name: Option<&'static str>,
    /// A hash of its id, which a new name leaves the same. A derived sensor has none.
    id: Option<u64>,
}

impl SensorStatus {
    fn of(newest: Newest, message: &Message, body: &Observation, network: &dyn Network) -> Self {
        let mut sensor = Self {
            name: body.sensor.as_str().into(),
            newest,
            value: None,
            unit: None,
            doubt: None,
            id: None,
            usual_name: None,
        };
        sensor.update(message, body, network);
        sensor
    }

    /// Shows the observation that has become the sensor's newest.
    fn update(&mut self, message: &Message, body: &Observation, network: &dyn Network) {
        let is_derived = body.treatment.as_ref().is_some_and(|it| it.source_id.is_some());
        let id = body.sensor_id.as_ref().unwrap_or(&body.sensor);
        self.value = message.number();
        if self.unit.as_deref() != body.unit.as_deref() {
            self.unit = body.unit.as_deref().map(Box::from);
        }
        self.doubt = flag::doubts::UNLABELLED.iter().copied().find(|name| message.has_flag(name));
        self.id = (!is_derived).then(|| xxhash_rust::xxh3::xxh3_64(id.as_bytes()));
        self.usual_name = network.usual_name(id).filter(|_| !is_derived);
    }
}

impl HeardStations {
    /// Takes note of a pipeline's networks and configured stations.
    pub fn configure(&mut self, pipeline: &Pipeline) {
        self.reserved = pipeline.configured_stations();
        self.networks = pipeline.networks();
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.stations.len()
    }

    /// Every station as it is now. This is quick, and can be searched while the pipeline goes on.
    pub fn snapshot(&self) -> Vec<(Arc<str>, Arc<StationStatus>)> {
        self.stations.iter().map(|(key, station)| (Arc::clone(key), Arc::clone(station))).collect()
    }

    /// A station, by `network/id`.
    pub fn get(&self, key: &str) -> Option<&StationStatus> {
        self.stations.get(key).map(Arc::as_ref)
    }

    /// The newest observation of the sensor that a message is of, if that sensor is known.
    pub fn newest_of(&self, message: &Message) -> Option<Newest> {
        let name = &message.observation()?.sensor;
        let station = self.get(&[&message.network, "/", &message.station].concat())?;
        station.sensors.iter().find(|sensor| *sensor.name == *name).map(|sensor| sensor.newest)
    }

    /// Takes note of the journal's message with this number.
    pub fn note(&mut self, seq: u64, message: &Message, now: i64) {
        if message.has_flag(flag::REPLAYED) || message.has_flag(flag::NOTICE) {
            return;
        }
        let key = [&message.network, "/", &message.station].concat();
        let has_room = self.stations.len() < MAX_STATIONS || self.reserved.contains(&key);
        if has_room && !self.stations.contains_key(key.as_str()) {
            self.stations.insert(key.as_str().into(), Arc::default());
        }
        let Some(station) = self.stations.get_mut(key.as_str()).map(Arc::make_mut) else { return };
        station.hear(message, now);
        let has_room = self.sensors < MAX_SENSORS || self.reserved.contains(&key);
        let network = self.networks.get(&message.network);
        self.sensors += usize::from(station.read(seq, message, network, has_room, now));
    }
}

impl StationStatus {
    /// Whether one of its sensors has since been heard under another name.
    pub fn has_renamed(&self, sensor: &SensorStatus) -> bool {
        let is_successor =
            |other: &SensorStatus| other.id == sensor.id && other.newest.seq > sensor.newest.seq;
        sensor.id.is_some() && self.sensors.iter().any(is_successor)
    }

    fn hear(&mut self, message: &Message, now: i64) {
        // What a tick makes, such as an alarm of silence, is no word from the station.
        let is_word = |origin: &&freshet_model::Provenance| {
            !message.has_flag(flag::ALARM) && (origin.input != TICK || origin.parent.is_some())
        };
        let Some(origin) = message.provenance.as_ref().filter(is_word) else { return };
        if message.station_name.is_some() && self.name != message.station_name {
            self.name.clone_from(&message.station_name);
        }
        if !origin.via.is_empty()
            && !self.listeners.contains(&origin.site)
            && self.listeners.len() < MAX_LISTENERS
        {
            self.listeners.push(origin.site.clone());
        }
        if origin.received_micros >= self.heard || self.heard > now + CLOCK_TOLERANCE {
            self.heard = origin.received_micros;
            let is_repeated = message.path().is_some_and(|path| !path.is_empty());
            self.signal = message.signal().filter(|_| !is_repeated).or(self.signal);
        }
    }

    /// Returns whether a sensor was added.
    fn read(
        &mut self,
        seq: u64,
        message: &Message,
        network: &dyn Network,
        has_room: bool,
        now: i64,
    ) -> bool {
        let Some(body) = message.observation().filter(|_| !message.has_flag(flag::DUPLICATE))
        else {
            return false;
        };
        let count = self.sensors.len();
        if let Some(sensor) = self.sensors.iter_mut().find(|sensor| *sensor.name == body.sensor) {
            if !sensor.newest.advance(seq, message, now) {
                return false;
            }
            sensor.update(message, body, network);
        } else if has_room && count < MAX_SENSORS_PER_STATION {
            let newest = Newest::of(seq, message);
            self.sensors.push(SensorStatus::of(newest, message, body, network));
        }
        if BATTERY_NAMES.iter().any(|name| name.eq_ignore_ascii_case(&body.sensor))
            || network.is_battery(body.sensor_id.as_ref().unwrap_or(&body.sensor))
        {
            self.battery = message.number().or(self.battery);
        }
        self.sensors.len() > count
    }
}

/// How well a message was heard, and the unit of that figure.
pub fn signal_of(message: &Message) -> Option<(f64, &'static str)> {
    message.signal()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_configured_station_is_shown_however_many_others_there_are() {
        let mut stations =
            HeardStations { reserved: ["net/mine".into()].into(), ..HeardStations::default() };
        for station in (0..MAX_STATIONS + 9).map(|id| id.to_string()).chain(["mine".into()]) {
            stations.note(0, &Message { network: "net".into(), station, ..Message::default() }, 0);
        }
        assert!(stations.get("net/mine").is_some());
        assert_eq!(stations.count(), MAX_STATIONS + 1);
    }
}
