//! The running gateway. It knows no network and no peer.
//!
//! ```text
//! Input ─► Inlet ─► engine: pipeline, then journal ─► Feed ─► Output
//! ```
//!
//! A connector implements [`input::Input`] or [`output::Output`], and tells its [`health::Health`]
//! how it is doing. A [`gateway::Gateway`] gives each a thread.

mod backoff;
pub mod clock;
mod executor;
pub mod gateway;
pub mod health;
pub mod input;
pub mod link;
pub mod network;
pub mod output;
mod resource;
pub mod signals;
pub mod status;
mod throttle;

pub use backoff::Backoff;
pub use executor::{block_on, runtime};
pub use resource::{Resource, Resources};
pub use throttle::Throttle;
