//! What the pipeline asks of a network, which is all that it knows of any.

use std::collections::BTreeMap;
use std::time::Duration;

use freshet_config::{DuplicatesConfig, suggestion};
use freshet_model::{Body, Frame, Message, Observation, Value, ValueKind};
use freshet_plugin_host::Channel;

use crate::seen::Seen;

/// A way by which stations' reports travel. Only [`Self::name`] has to be written.
pub trait Network: Sync {
    /// What stands in keys, and before a station's id in the configuration.
    fn name(&self) -> &'static str;

    /// A station's id as messages give it. An error is the form that an id must have.
    fn parse_station(&self, id: &str) -> Result<String, String> {
        Ok(id.into())
    }

    /// Says why a configured sensor's id is not one that the standard decoders give.
    fn check_sensor(&self, _id: &str, _has_own_decoder: bool) -> Result<(), SensorError> {
        Ok(())
    }

    /// The keys that a station's entry may have besides the common ones.
    fn station_settings(&self) -> &'static [StationSetting] {
        &[]
    }

    /// Completes a message before it is decoded. `setting` gives one of its station's settings.
    fn prepare(&self, _message: &mut Message, _setting: &dyn Fn(&str) -> Option<String>) {}

    /// What decoders are given of a message: nothing if it holds no readings of its own, and an
    /// error if it is opaque.
    fn payload(&self, message: &Message) -> Result<Option<Payload>, String> {
        Ok(Payload::of_frame(message))
    }

    /// The channels whose decoders are compiled at every start, so that no live report waits.
    fn live_channels(&self) -> Vec<Channel> {
        Vec::new()
    }

    /// What to do about a message that no decoder was set for. Where there is advice, it takes the
    /// place of the refusals of the decoders that were tried unasked.
    fn decoder_advice(&self, _message: &Message) -> Option<String> {
        None
    }

    /// How soon reports arrive.
    fn latency(&self) -> Latency {
        Latency::Live
    }

    /// Whether a message is passed on though it is damaged. All its readings are then in doubt, and
    /// give way to those of a sound copy.
    fn delivers_damaged_messages(&self) -> bool {
        false
    }

    /// How far apart the times of two copies of a reading can be.
    fn duplicate_window(&self, config: &DuplicatesConfig) -> Duration {
        config.window.0
    }

    /// A new filter for the copies that this network delivers.
    fn duplicate_filter(&self, _window: Duration) -> Option<Box<dyn DuplicateFilter>> {
        None
    }

    /// Whether the sensor with this id is a station's battery, by the network's own convention.
    fn is_battery(&self, _sensor_id: &str) -> bool {
        false
    }

    /// What the sensor with this id is by the network's own convention, such as `stage`.
    fn usual_name(&self, _sensor_id: &str) -> Option<&'static str> {
        None
    }

    /// What a message tells of its station's way through the air. It has nothing to tell if it only
    /// wraps others.
    fn passage(&self, _message: &Message) -> Option<Passage> {
        Some(Passage { repeaters: Some(Vec::new()), ..Passage::default() })
    }

    /// A station's location id in SHEF, unless the configuration gives one.
    fn shef_id(&self, station: &str) -> String {
        station.into()
    }
}

/// How a report came.
#[derive(Default)]
pub struct Passage {
    /// The stations that passed it on, in order and as `network/id`, if that is known.
    pub repeaters: Option<Vec<String>>,
    /// Whether transmitters take turns by the clock, so that its receive time shows a slot.
    pub is_slotted: bool,
    /// Its number, if its station numbers its reports.
    pub serial: Option<Serial>,
}

/// A report's place in a count that goes round.
#[derive(Clone, Copy, serde::Deserialize, serde::Serialize)]
pub struct Serial {
    /// The count.
    pub number: u8,
    /// The count at which it is back at 0.
    pub cycle: u8,
    /// Which of its station's counts it may be of, since a station may keep one for each port.
    pub series: u8,
    /// When it was sent, if it says so, in microseconds.
    pub sent: Option<i64>,
}

/// How soon a network's reports arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Latency {
    /// As they are made. An old one comes from a backlog or a recording, or has a wrong time.
    Live,
    /// In batches of past samples, dated by a ground station, and by way of files or feeds.
    StoreAndForward,
}

/// What is wrong with a configured sensor's id.
pub enum SensorError {
    /// The configuration is refused, with these words.
    Refused(String),
    /// The configuration is accepted, with this warning.
    NeverUsed(String),
}

/// A key that a network adds to a station's entry.
pub struct StationSetting {
    /// The key.
    pub name: &'static str,
    /// Says what is wrong with a value.
    pub check: fn(&str) -> Result<(), String>,
}

/// The bytes of a message that are for a decoder.
pub struct Payload {
    /// What a decoder claims, to be offered them.
    pub channel: Channel,
    /// The bytes.
    pub bytes: Vec<u8>,
    /// What the transport knows beyond them.
    pub details: BTreeMap<String, Value>,
}

impl Payload {
    /// The whole of a frame, on its network's channel. A message of another kind has none.
    pub fn of_frame(message: &Message) -> Option<Self> {
        let Some(Body::Frame(Frame { payload, values, details })) = &message.body else {
            return None;
        };
        let mut details = details.clone();
        if !values.is_empty() {
            details.insert("values".into(), ValueKind::Text(values.join(" ")).into());
        }
        let channel = Channel::Network(message.network.clone());
        Some(Self { channel, bytes: payload.clone(), details })
    }
}

/// Tells what a network has delivered before. `seen` is a memory that outlasts a reload.
pub trait DuplicateFilter: Send {
    /// Whether a frame or a PDU is a copy of one that has given its readings.
    fn is_duplicate(&mut self, _message: &Message, _now: i64, _seen: &Seen) -> bool {
        false
    }

    /// Notes a frame or a PDU that has been decoded.
    fn note_decoded(&mut self, _message: &Message, _seen: &mut Seen) {}

    /// Whether one site has heard a reading twice. It is asked before a hub compares its sites.
    fn is_echo(&mut self, _site: &str, _sample: Candidate) -> bool {
        false
    }

    /// Whether a station has sent a reading again. It is asked after a hub compares its sites.
    fn is_repeat(&mut self, _sample: Candidate, _seen: &mut Seen) -> bool {
        false
    }
}

/// A reading, as a [`DuplicateFilter`] sees it.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// Its network and its station's id.
    pub station: (&'a str, &'a str),
    /// Its sensor and value.
    pub observation: &'a Observation,
    /// When it was measured, in microseconds.
    pub time: i64,
    /// Its flags.
    pub flags: &'a [String],
}

/// The networks that a pipeline knows.
#[derive(Clone, Copy, Default)]
pub struct Networks(pub &'static [&'static dyn Network]);

/// A network that a plugin has made up, or that only a site's later release knows.
struct Unknown;

impl Network for Unknown {
    fn name(&self) -> &'static str {
        ""
    }
}

impl Networks {
    /// The network with this name, if it is known.
    pub fn find(self, name: &str) -> Option<&'static dyn Network> {
        self.iter().find(|network| network.name() == name)
    }

    /// The network with this name, or else one that has every default.
    pub fn get(self, name: &str) -> &'static dyn Network {
        self.find(name).unwrap_or(&Unknown)
    }

    /// Every network.
    pub fn iter(self) -> impl Iterator<Item = &'static dyn Network> {
        self.0.iter().copied()
    }

    /// Words that lead from a wrong name to the nearest network's.
    pub fn suggestion(self, given: &str) -> String {
        suggestion(given, self.iter().map(Network::name))
    }
}
