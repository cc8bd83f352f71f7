//! From frames and PDUs to observations. Every command goes through this, and once it is made it does no I/O.
//!
//! ```text
//! frame or PDU ─► duplicate? ─► decoders ─► time sound? ─► reading known? ─► names ─► transforms
//!                                                      observations ◄─ register of alarms ◄─┘
//! ```
//!
//! It knows no network until it is given some, and is told the time at each call:
//!
//! ```
//! use freshet_config::Config;
//! use freshet_model::{Body, Frame, Message};
//! use freshet_pipeline::{Library, Network, Networks, Options, Pipeline};
//!
//! struct Mesh;
//!
//! impl Network for Mesh {
//!     fn name(&self) -> &'static str {
//!         "mesh"
//!     }
//! }
//!
//! let stations = "
//! stations:
//!   mesh/7:
//!     decoder: {layout: {type: bits, fields: [{sensor: stage, width: 8, scale: 0.5}]}}
//! ";
//! let config = Config::parse("example", stations)?;
//! let options = Options { networks: Networks(&[&Mesh]), is_hub: false };
//! let mut pipeline = Pipeline::new(&config, &Library::open(&config)?, options)?;
//!
//! let body = Some(Body::Frame(Frame { payload: vec![24], ..Frame::default() }));
//! let frame = Message { network: "mesh".into(), station: "7".into(), body, ..Message::default() };
//! let mut out = Vec::new();
//! pipeline.process(frame, 0, &mut out);
//! assert_eq!(out[1].key(), "observation/mesh/7/stage");
//! assert_eq!(out[1].number(), Some(12.0));
//! # anyhow::Ok(())
//! ```

mod agenda;
mod chain;
mod clocks;
mod concerns;
mod counts;
mod draft;
mod duplicates;
mod figures;
mod jobs;
mod library;
mod maintenance;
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
pub use figures::AlarmFigures;
pub use library::{Awaited, Library};
pub use maintenance::OWNER as MAINTENANCE_OWNER;
pub use network::{Candidate, DuplicateFilter, Latency, Network, Networks, Payload};
pub use network::{Passage, SensorError, Serial, StationSetting};
pub use register::AlarmState;
pub use seen::{Seen, content_of};
pub use stages::{COPY_OF, Options, Pipeline, complaints};
pub use stations::StationLabel;
