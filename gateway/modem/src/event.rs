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

/// Something that was on the air, whether or not it could be read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transmission {
    /// When it was on the air, in seconds from the first sample.
    pub seconds: Range<f64>,
    /// What it was, or none if neither format showed in it.
    pub found: Option<Found>,
    /// How well it was heard.
    pub quality: Quality,
    /// The likeliest reason, if some or all of it could not be read.
    pub cause: Option<Cause>,
    /// Its carrier, which only complex samples show.
    pub carrier: Option<Carrier>,
}

/// Why a transmission could not be read. It is a hint, and never certain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// It was too close to the noise.
    Weak,
    /// Part of it was clear and part was not, as when it fades or another transmitter keys up.
    Disturbed,
    /// It was strong, and had been through a radio's voice filters.
    Filtered,
    /// It came out of silence with no preamble, as when a squelch opens late.
    LateSquelch,
    /// Its carrier was far from the channel's frequency.
    OffFrequency,
    /// It was strong, and in no format that is listened for.
    Foreign,
}

/// A transmission's carrier.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Carrier {
    /// How far it was above the channel's frequency, in hertz.
    pub offset_hz: f32,
    /// Its power over the noise density, in dB-Hz.
    pub cn0_db: f32,
}

impl Transmission {
    pub(crate) fn new(
        seconds: Range<f64>,
        found: Option<Found>,
        quality: Quality,
        cause: Option<Cause>,
    ) -> Self {
        Self { seconds, found, quality, cause, carrier: None }
    }

    /// The event that it is, if its format is known.
    pub fn into_event(self) -> Option<Event> {
        Some(Event { seconds: self.seconds, found: self.found?, quality: self.quality })
    }
}
