//! Work that waits for a plugin. It is kept in the journal's state, so a stop or a kill loses none.

use std::collections::{BTreeMap, HashMap, VecDeque};

use freshet_model::{Message, StateEntry, Value};
use freshet_plugin_host::{Channel, Packet};
use prost::Message as _;

/// The owner, in the journal's state, of the jobs.
pub(crate) const OWNER: &str = "jobs";
const MAX_JOBS: usize = 10_000;
const MAX_BYTES: usize = 16 << 20;

/// A message, and where in the pipeline it goes on. With no step and no part, that is the start.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Job {
    #[prost(message, required, tag = "1")]
    pub(crate) message: Message,
    /// The time at which it first came to the pipeline.
    #[prost(int64, tag = "2")]
    pub(crate) now: i64,
    /// The plugin that it waits for, or nothing if that is not known.
    #[prost(string, tag = "3")]
    pub(crate) plugin: String,
    #[prost(bool, tag = "4")]
    pub(crate) has_waited: bool,
    #[prost(bool, tag = "5")]
    pub(crate) is_out_of_order: bool,
    #[prost(message, optional, tag = "6")]
    pub(crate) step: Option<AtStep>,
    #[prost(message, optional, tag = "7")]
    pub(crate) part: Option<PendingPart>,
}

/// A reading's place in its sensor's chain of transforms.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct AtStep {
    /// The scope of the step that is next, as its owner. Unlike a position, that outlasts a reload.
    /// It is empty before the start of the chain.
    #[prost(string, tag = "1")]
    pub(crate) scope: String,
    /// For the next step and each after it, whether a hub leaves it out.
    #[prost(bool, repeated, tag = "2")]
    pub(crate) is_skipped: Vec<bool>,
    /// The name that a site had given the reading.
    #[prost(string, optional, tag = "3")]
    pub(crate) given_name: Option<String>,
    /// Whether the plugin in its provenance is this gateway's, and not a site's.
    #[prost(bool, tag = "4")]
    pub(crate) is_made_here: bool,
}

/// A packet that is still to be decoded.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct PendingPart {
    #[prost(oneof = "PartChannel", tags = "1, 2, 3")]
    channel: Option<PartChannel>,
    #[prost(bytes = "vec", tag = "4")]
    payload: Vec<u8>,
    #[prost(int64, tag = "5")]
    time_micros: i64,
    #[prost(string, repeated, tag = "6")]
    flags: Vec<String>,
    #[prost(btree_map = "string, message", tag = "7")]
    details: BTreeMap<String, Value>,
    /// The decoders that it has come out of, the outermost first.
    #[prost(string, repeated, tag = "8")]
    authors: Vec<String>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
enum PartChannel {
    #[prost(string, tag = "1")]
    Network(String),
    #[prost(uint32, tag = "2")]
    MantPort(u32),
    #[prost(uint32, tag = "3")]
    ReportType(u32),
}

impl PendingPart {
    pub(crate) fn new(packet: Packet, authors: Vec<String>) -> Self {
        let Packet { channel, payload, time_micros, flags, details } = packet;
        let channel = Some(match channel {
            Channel::Network(network) => PartChannel::Network(network),
            Channel::MantPort(port) => PartChannel::MantPort(port.into()),
            Channel::ReportType(kind) => PartChannel::ReportType(kind.into()),
        });
        Self { channel, payload, time_micros, flags, details, authors }
    }

    /// The packet, and the decoders that it has come out of.
    pub(crate) fn unpack(self) -> Option<(Packet, Vec<String>)> {
        let Self { channel, payload, time_micros, flags, details, authors } = self;
        let channel = match channel? {
            PartChannel::Network(network) => Channel::Network(network),
            PartChannel::MantPort(port) => Channel::MantPort(port.try_into().ok()?),
            PartChannel::ReportType(kind) => Channel::ReportType(kind.try_into().ok()?),
        };
        Some((Packet { channel, payload, time_micros, flags, details }, authors))
    }
}

/// Each station's jobs in order, with the stations taking turns.
#[derive(Default)]
pub(crate) struct Jobs {
    /// The jobs of each `network/station`, each with the number that it is saved under.
    stations: HashMap<String, VecDeque<(u64, Job)>>,
    turns: VecDeque<String>,
    /// How many wait for each plugin.
    by_plugin: HashMap<String, u64>,
    count: usize,
    bytes: usize,
    next_number: u64,
}

impl Jobs {
    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(crate) fn is_full(&self) -> bool {
        self.count >= MAX_JOBS || self.bytes >= MAX_BYTES
    }

    pub(crate) fn waiting_for(&self, plugin: &str) -> u64 {
        if self.is_empty() { 0 } else { self.by_plugin.get(plugin).copied().unwrap_or(0) }
    }

    /// Adds a job, and returns what to store.
    pub(crate) fn push(&mut self, job: Job) -> StateEntry {
        let entry = entry(self.next_number, Some(job.encode_to_vec()));
        self.insert(self.next_number, job);
        entry
    }

    /// Takes back a stored job, after those with lower keys. Returns whether it could be read.
    pub(crate) fn restore(&mut self, key: &str, value: &[u8]) -> bool {
        let stored = u64::from_str_radix(key, 16).ok().zip(Job::decode(value).ok());
        stored.map(|(number, job)| self.insert(number, job)).is_some()
    }

    /// The next job, and what to store with whatever comes of it.
    pub(crate) fn pop(&mut self) -> Option<(Job, StateEntry)> {
        let station = self.turns.pop_front()?;
        let queue = self.stations.get_mut(&station)?;
        let (number, job) = queue.pop_front()?;
        if queue.is_empty() {
            self.stations.remove(&station);
        } else {
            self.turns.push_back(station);
        }
        self.count -= 1;
        self.bytes -= job.encoded_len();
        self.by_plugin.entry(job.plugin.clone()).and_modify(|count| *count -= 1);
        Some((job, entry(number, None)))
    }

    fn insert(&mut self, number: u64, job: Job) {
        self.next_number = self.next_number.max(number.saturating_add(1));
        self.count += 1;
        self.bytes += job.encoded_len();
        *self.by_plugin.entry(job.plugin.clone()).or_default() += 1;
        let station = format!("{}/{}", job.message.network, job.message.station);
        let queue = self.stations.entry(station.clone()).or_default();
        if queue.is_empty() {
            self.turns.push_back(station);
        }
        queue.push_back((number, job));
    }
}

fn entry(number: u64, value: Option<Vec<u8>>) -> StateEntry {
    StateEntry { owner: OWNER.into(), key: format!("{number:016x}"), value }
}
