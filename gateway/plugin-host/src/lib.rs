//! Runs decoders and transforms, which are WebAssembly components, in a sandbox.
//!
//! A plugin can compute and nothing else. Each call has a budget, and a call that fails leaves no
//! trace: its state is not kept and its instance is replaced. The host does no I/O, but for
//! its cache of machine code.

mod bindings;
mod breaker;
mod budget;
mod cache;
mod compiler;
mod convert;
mod fingerprint;
mod host;
mod planning;
mod plugin;

mod sandbox;
mod settings;
mod standard;
mod state;
mod styles;
#[cfg(test)]
mod tests;
mod wasi;

use std::time::Duration;

pub use compiler::{Compiled, Compiler, LoadError};
pub use fingerprint::fingerprint;
use freshet_model::Observation;
pub use host::{Host, PluginId};
pub use planning::{Need, Plot, SensorLimit, StepPlan, Style, Watch};
pub use settings::{SettingError, SettingHelp, Settings};
pub use state::{Scope, StateChange};
pub use styles::Styles;

/// What a plugin may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// The size of its file, in bytes.
    pub file: usize,
    /// Its work in one call, in about one unit an instruction. Unlike time, this is the same on
    /// every machine.
    pub fuel: u64,
    /// How long one call may go on making work for the host, which costs it no fuel.
    pub time: Duration,
    /// Its memories and tables together, in bytes.
    pub memory: usize,
    /// Its stack, in bytes. The thread that calls it needs more.
    pub stack: usize,
    /// What one call returns, in bytes.
    pub output: usize,
    /// The observations, or parts, or warnings of one call.
    pub results: usize,
    /// Its state in one [`Scope`], in bytes.
    pub state: usize,
    /// The state of all standard plugins together, and that of all others, in bytes.
    pub total_state: usize,
    /// Its log lines in one call. Further lines are left out.
    pub log_lines: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            file: 64 << 20,
            fuel: 200_000_000,
            time: Duration::from_secs(1),
            memory: 64 << 20,
            stack: 512 << 10,
            output: 8 << 20,
            results: 10_000,
            state: 1 << 20,
            total_state: 256 << 20,
            log_lines: 10,
        }
    }
}

/// The two kinds of plugin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Turns bytes into observations.
    Decoder,
    /// Turns observations into observations.
    Transform,
}

impl Kind {
    /// `decoder` or `transform`.
    pub fn name(self) -> &'static str {
        if self == Self::Decoder { "decoder" } else { "transform" }
    }
}

/// What a plugin says of itself.
#[derive(Clone, Debug)]
pub struct Manifest {
    /// What a configuration calls it.
    pub name: String,
    /// Its author's version.
    pub version: String,
    /// What it does, in a line.
    pub description: String,
    /// Its kind.
    pub kind: Kind,
    /// What it is offered without being configured.
    pub claims: Vec<Channel>,
    /// How often it wants a tick.
    pub tick_seconds: Option<u32>,
    settings: Vec<bindings::SettingSpec>,
    /// Each with the end of the names of the sensors that it is for.
    styles: Vec<(String, Style)>,
}

/// Where packets come from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Channel {
    /// The frames of a network.
    Network(String),
    /// The payloads of PDUs on a MANT port.
    MantPort(u8),
    /// One type of report inside an ALERT2 self-report.
    ReportType(u8),
}

impl std::fmt::Display for Channel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Network(network) => write!(f, "network {network:?}"),
            Self::MantPort(port) => write!(f, "MANT port {port}"),
            Self::ReportType(kind) => write!(f, "report type {kind}"),
        }
    }
}

/// Bytes for a decoder.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    /// Where they came from.
    pub channel: Channel,
    /// The bytes.
    pub payload: Vec<u8>,
    /// When they were received.
    pub time_micros: i64,
    /// Flags that every reading from them inherits.
    pub flags: Vec<String>,
    /// What the transport knows beyond the payload.
    pub details: std::collections::BTreeMap<String, freshet_model::Value>,
}

/// An observation as plugins see it, without provenance.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// Its network and station, when they are not those of the call.
    pub station: Option<(String, String)>,
    /// When it was measured.
    pub time_micros: i64,
    /// Its flags.
    pub flags: Vec<String>,
    /// Its sensor and value.
    pub observation: Observation,
}

/// What a decoder made of a packet.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Decoded {
    /// The readings.
    pub readings: Vec<Reading>,
    /// Packets for other decoders.
    pub parts: Vec<Packet>,
    /// What could not be read.
    pub warnings: Vec<String>,
}

/// Whom a call is about.
#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    /// The station, and whose state the plugin sees.
    pub scope: &'a Scope,
    /// For a transform, the name of the sensor that it is configured on.
    pub sensor: Option<&'a str>,
    /// The settings for that station or sensor.
    pub settings: &'a Settings,
    /// The time.
    pub now_micros: i64,
}

/// Why a call gave nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The plugin does not know this format.
    #[error("{0}")]
    NotMine(String),
    /// The plugin knows the format, and the content is wrong.
    #[error("{0}")]
    Broken(String),
    /// The plugin itself went wrong, or past a limit.
    #[error("the plugin was stopped: {0}")]
    Stopped(String),
    /// The plugin has been stopped too often, and was not called.
    #[error("the plugin is resting after repeated failures, for {0} s more")]
    Resting(i64),
}
