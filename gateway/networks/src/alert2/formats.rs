//! The files that ALERT2 traffic is saved in.

use freshet_alert2::ind::{CaptureFormat, Expect};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT};

use super::receiver_log::ReceiverLog;
use super::samples::IqSamples;
use super::sound::Sound;
use crate::radio::iq::IqEncoding;
use crate::reader::Format;

pub(crate) const WAV: Format =
    Format::new("wav", "A radio's audio in a WAV file", |options| Box::new(Sound::wav(options)));

/// A radio's audio as raw samples.
pub(crate) const PCM: Format =
    Format::new("pcm", "A radio's audio as raw samples, as from rtl_fm; needs --rate", |options| {
        Box::new(Sound::raw(options))
    })
    .with_aliases(&["raw"]);

/// A software-defined radio's samples, written as the options or the file's name say.
pub(crate) const IQ: Format = Format::new(
    "iq",
    "I/Q samples as from rtl_sdr, unless --samples, the name, SigMF or a WAV header says otherwise",
    |options| IqSamples::open(options, None),
)
.with_aliases(&["sigmf"]);

const CU8: Format = Format::new("cu8", "I/Q samples as unsigned bytes", |options| {
    IqSamples::open(options, Some(IqEncoding::Cu8))
});
const CS8: Format = Format::new("cs8", "I/Q samples as signed bytes", |options| {
    IqSamples::open(options, Some(IqEncoding::Cs8))
});
const CS16: Format = Format::new("cs16", "I/Q samples of 16 bits", |options| {
    IqSamples::open(options, Some(IqEncoding::CS16))
});
const CF32: Format = Format::new("cf32", "I/Q samples as floats", |options| {
    IqSamples::open(options, Some(IqEncoding::CF32))
});

/// The formats whose bytes are a radio's samples, and never text.
pub(crate) const OF_SAMPLES: [Format; 7] = [WAV, PCM, IQ, CU8, CS8, CS16, CF32];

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
    IQ,
    CU8,
    CS8,
    CS16,
    CF32,
];
