//! Audio from radios: its settings, and a modem on each channel.

mod options;
pub mod radios;
pub mod settings;

pub use options::AudioOptions;
