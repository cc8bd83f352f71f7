//! What the demodulators find in audio.

use std::ops::Range;

use freshet_alert2::airlink::{FecMode, Frame};

/// Something in the audio.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// When it was on the air, in seconds from the first sample.
    pub seconds: Range<f64>,
    /// What it was.
    pub found: Found,
    /// How well it was heard.
    pub quality: Quality,
}

/// What a [`Receiver`](crate::Receiver) can find.
#[derive(Clone, Debug, PartialEq)]
pub enum Found {
    /// An ALERT2 frame, of which at least the first block is good.
    Frame {
        /// The frame and its PDUs.
        frame: Frame,
        /// Its error-correction mode.
        mode: FecMode,
        /// Bytes corrected in its good blocks.
        corrections: u32,
    },
    /// A legacy message.
    Legacy(freshet_alert2::legacy::Message),
    /// An ALERT2 preamble, followed by nothing that could be corrected.
    LostFrame,
    /// A legacy message with bits too doubtful to pass on.
    LostLegacy,
}

/// How well something was heard.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quality {
    /// Es/N0 for a bit on the air.
    pub snr_db: f32,
    /// The signal's RMS level without the noise, against full scale.
    pub level_dbfs: f32,
}
