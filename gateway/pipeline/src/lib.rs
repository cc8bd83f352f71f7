//! From frames and PDUs to observations. Every command goes through this, and it does no I/O.
//!
//! ```text
//! frame or PDU ─► duplicate? ─► decoders ─► time sound? ─► reading known? ─► names ─► transforms
//!                                                      observations ◄─ register of alarms ◄─┘
//! ```

mod agenda;
mod chain;
mod clocks;
mod concerns;
mod counts;
mod draft;
mod duplicates;
mod jobs;
mod library;
mod network;
mod packet;
mod plans;
mod register;
mod relayed;
mod seen;
mod stages;
mod stations;
mod warnings;

pub use clocks::TOLERANCE as CLOCK_TOLERANCE;
pub use counts::{Counts, PluginCounts};
pub use draft::{OUT_OF_ORDER, TICK};
pub use library::{Awaited, Library};
pub use network::{Candidate, DuplicateFilter, Latency, Network, Networks, Payload};
pub use network::{SensorError, StationSetting};
pub use register::AlarmState;
pub use seen::{Seen, content_of};
pub use stages::{COPY_OF, Options, Pipeline, complaints};
