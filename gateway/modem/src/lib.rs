//! ALERT2 and legacy ALERT as audio, both ways. Nothing here does I/O or reads a clock.
//!
//! ```text
//!                              ┌─► alert2: sync ─► clock ─► Viterbi ─► Reed-Solomon ─┐
//! samples ─► matched filter ───┤                                                     ├─► events
//!   any rate      19,200 Hz    └─► legacy: gate ─► layout ─► likeliest message ──────┘
//! ```
#![allow(clippy::cast_possible_truncation, reason = "positions and levels are rounded on purpose")]

pub mod alert2;
mod event;
mod filter;
pub mod legacy;
pub mod level;
pub mod noise;
pub mod pcm;
mod receiver;
pub mod simulate;
mod tape;
pub mod wav;

pub use event::{Event, Found, Quality};
pub use receiver::{Listen, Receiver};

/// The sample rates that the receiver and the transmitters take, in hertz.
pub const RATES: std::ops::RangeInclusive<u32> = 8_000..=384_000;

/// A ratio of powers in decibels.
fn decibels(ratio: f32) -> f32 {
    10.0 * ratio.max(1e-12).log10()
}
