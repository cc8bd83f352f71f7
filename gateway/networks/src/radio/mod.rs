//! Radios that our own modem listens to, through their audio or through I/Q samples.

pub mod audio;
mod description;
mod event;
pub mod iq;
mod options;
mod recent;
pub mod settings;
mod sigmf;

pub use description::Description;
pub(crate) use event::tenths;
pub use event::{
    Clip, Lost, PARTLY_READ, RadioEvent, UNREADABLE_FRAMES, UNREADABLE_LEGACY, UNRECOGNISED, micros,
};
pub use options::RadioOptions;
pub use sigmf::SigMf;
