//! ALERT2 and legacy ALERT as audio, both ways, and from a dongle's samples. Nothing here does I/O
//! or reads a clock.
//!
//! ```text
//!                            ┌─► alert2: sync ─► clock ─► equaliser ─► Viterbi ─► Reed-Solomon ─┐
//! audio ─► matched filter ───┼─► legacy: gate ─► layout ─► likeliest message ───────────────────┼─►
//! any rate    19,200 Hz      └─► activity: what was there and was neither ──────────────────────┘
//! ```
//!
//! [`iq`] has the path for complex samples, which ends in the same demodulators.
#![allow(clippy::cast_possible_truncation, reason = "positions and levels are rounded on purpose")]

mod activity;
pub mod alert2;
mod event;
mod filter;
pub mod iq;
pub mod legacy;
pub mod level;
mod merge;
pub mod noise;
pub mod pcm;
mod receiver;
mod resample;
mod series;
pub mod simulate;
mod tape;
#[cfg(test)]
mod tests;
mod unexplained;
pub mod wav;

pub use event::{Carrier, Cause, Event, Found, Quality, Transmission};
pub use receiver::{Listen, Receiver};

/// The sample rates that the receiver and the transmitters take, in hertz.
pub const RATES: std::ops::RangeInclusive<u32> = 8_000..=384_000;

/// A ratio of powers in decibels.
fn decibels(ratio: f32) -> f32 {
    10.0 * ratio.max(1e-12).log10()
}
