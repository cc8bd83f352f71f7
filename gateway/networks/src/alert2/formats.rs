//! The files that ALERT2 traffic is saved in.

use freshet_alert2::ind::{CaptureFormat, Expect};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT};

use super::receiver_log::ReceiverLog;
use super::sound::Sound;
use crate::reader::Format;

pub(crate) const WAV: Format =
    Format::new("wav", "A radio's audio in a WAV file", |options| Box::new(Sound::wav(options)));

/// A radio's audio as raw samples.
pub const PCM: Format =
    Format::new("pcm", "A radio's audio as raw samples, as from rtl_fm; needs --rate", |options| {
        Box::new(Sound::raw(options))
    })
    .with_aliases(&["raw"]);

pub(super) const FORMATS: &[Format] = &[
    Format::new(
        "ind",
        "An ALERT2 receiver's text or binary output, or a hex dump of it",
        |options| ReceiverLog::open(CaptureFormat::Stream(Expect::Ind), options),
    ),
    Format::new("airlink", "An AirLink frame in hex on each line", |options| {
        ReceiverLog::open(CaptureFormat::AirLink, options)
    }),
    Format::new("mant", "One frame's MANT PDUs in hex on each line", |options| {
        ReceiverLog::open(CaptureFormat::Mant, options)
    }),
    Format::new("self-report", "A self-report's payload in hex on each line", |options| {
        ReceiverLog::open(CaptureFormat::Payload(PORT_SELF_REPORT), options)
    }),
    Format::new("concentration", "A concentration PDU's payload in hex on each line", |options| {
        ReceiverLog::open(CaptureFormat::Payload(PORT_CONCENTRATION), options)
    }),
    WAV,
    PCM,
];
