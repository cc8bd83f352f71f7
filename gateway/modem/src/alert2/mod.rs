//! ALERT2's AirLink: 4,800 bits a second, as two levels shaped by a root raised cosine.

mod clock;
pub mod coding;
mod demodulator;
mod sync;
#[cfg(test)]
mod tests;
mod transmit;

pub(crate) use demodulator::Demodulator;
pub use transmit::{Keying, RMS_OVER_PEAK};

pub use crate::filter::BIT_RATE;
