//! ALERT2 and legacy ALERT equipment: radios on a sound card or a dongle, and INDs on serial ports or TCP.

mod audio;
mod ind_clock;
mod ind_input;
mod ind_output;
mod listener;
mod sdr;
mod software_ind;
pub mod sound;
mod transmitter;

pub use audio::level::level_of;
pub use transmitter::{ptt, range};

use crate::connector::Connector;

pub(crate) const CONNECTOR: Connector = Connector {
    inputs: &[("audio", audio::configure), ("ind", ind_input::configure), ("sdr", sdr::configure)],
    outputs: &[("alert2", transmitter::configure), ("ind", ind_output::configure)],
    ..Connector::EMPTY
};
