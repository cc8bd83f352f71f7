//! ALERT2: frames and MANT PDUs, from receivers, their logs and audio.

mod receiver;
pub(crate) mod receiver_log;
pub(crate) mod sound;

pub use receiver::{PAUSE, Receiver, mant_pdu, reception_of};
