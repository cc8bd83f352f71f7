//! What each format fixes of a message's bits, and how likely it is before anything is heard.
//!
//! See ALERT2 Application Layer 1.2, sections 5.1 to 5.3.

use std::f32::consts::LN_2;

use freshet_alert2::legacy::Format;

/// A format, as the bits that it fixes in each byte.
pub(super) struct Template {
    pub(super) format: Format,
    /// Its share of traffic. These are round guesses, and matter only for the weakest messages.
    pub(super) share: f32,
    pub(super) mask: [u8; 4],
    pub(super) value: [u8; 4],
}

const MARKERS: [u8; 4] = [0xC0; 4];

pub(super) const TEMPLATES: [Template; 5] = [
    Template {
        format: Format::Binary,
        share: 0.55,
        mask: MARKERS,
        value: [0x40, 0x40, 0xC0, 0xC0],
    },
    Template {
        format: Format::Enhanced,
        share: 0.3,
        mask: [0xC0, 0, 0, 0],
        value: [0xC0, 0, 0, 0],
    },
    Template { format: Format::IflowsBinary, share: 0.05, mask: MARKERS, value: [0x40; 4] },
    Template { format: Format::Ascii, share: 0.05, mask: [0x70; 4], value: [0x30; 4] },
    Template { format: Format::Check, share: 0.02, mask: MARKERS, value: [0x40, 0x40, 0x80, 0x80] },
];

/// The share of four bytes in no known format, which must not be bent to fit one.
pub(super) const UNKNOWN_SHARE: f32 = 0.02;
/// The share of forty bits that are not even bytes.
pub(super) const UNFRAMED_SHARE: f32 = 0.01;

impl Template {
    /// The logarithm of the chance of any one message that fits the template.
    pub(super) fn log_chance(&self) -> f32 {
        self.share.ln() - u32::from_ne_bytes(self.mask).count_zeros() as f32 * LN_2
    }

    /// How many times likelier a message is for passing the format's other checks too.
    pub(super) fn check_gain(&self) -> f32 {
        match self.format {
            Format::Enhanced => 64.0,
            Format::Ascii => 1.6f32.powi(4),
            Format::Binary | Format::IflowsBinary | Format::Check => 1.0,
        }
    }
}
