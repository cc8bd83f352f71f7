//! ALERT2's AirLink: 4,800 bits a second, as two levels shaped by a root raised cosine.

pub(crate) mod clock;
pub mod coding;
mod correlator;
mod demodulator;
mod equaliser;
mod flat;
pub(crate) mod framer;
mod soft;
pub(crate) mod sync;
#[cfg(test)]
mod tests;
mod transmit;
mod voice;

pub(crate) use demodulator::Demodulator;
pub use transmit::{Keying, RMS_OVER_PEAK};

pub use crate::filter::BIT_RATE;
