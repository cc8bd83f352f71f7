//! The formats, and telling them from their content.

use freshet_alert2::ind::{CaptureFormat, Expect};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT};
use freshet_modem::wav;

use super::receiver_log::ReceiverLog;
use super::{Options, Reader, audio};

const WAV_SIGNATURE: usize = 12;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Found from the content
    #[default]
    Auto,
    /// An ALERT2 receiver's text or binary output, or a hex dump of it
    Ind,
    /// Four-byte legacy ALERT messages, or a hex dump of them
    #[value(alias = "alert")]
    Legacy,
    /// An AirLink frame in hex on each line
    Airlink,
    /// One frame's MANT PDUs in hex on each line
    Mant,
    /// A self-report's payload in hex on each line
    SelfReport,
    /// A concentration PDU's payload in hex on each line
    Concentration,
    /// A radio's audio in a WAV file
    Wav,
    /// A radio's audio as raw samples, as from rtl_fm; needs --rate
    #[value(alias = "raw")]
    Pcm,
}

impl Format {
    pub(super) fn reader(self, options: &Options) -> Box<dyn Reader> {
        let log = |format| Box::new(ReceiverLog::new(format, options));
        match self {
            Self::Auto => log(CaptureFormat::Stream(Expect::Anything)),
            Self::Ind => log(CaptureFormat::Stream(Expect::Ind)),
            Self::Legacy => log(CaptureFormat::Stream(Expect::Legacy)),
            Self::Airlink => log(CaptureFormat::AirLink),
            Self::Mant => log(CaptureFormat::Mant),
            Self::SelfReport => log(CaptureFormat::Payload(PORT_SELF_REPORT)),
            Self::Concentration => log(CaptureFormat::Payload(PORT_CONCENTRATION)),
            Self::Wav => Box::new(audio::Sound::wav(options)),
            Self::Pcm => Box::new(audio::Sound::raw(options)),
        }
    }
}

/// The format of a recording that starts so, or none until more of it has come.
pub(super) fn detect(head: &[u8], given: Format) -> Option<Format> {
    match given {
        _ if head.len() < WAV_SIGNATURE => None,
        Format::Auto | Format::Pcm if wav::is_wav(head) => Some(Format::Wav),
        given => Some(given),
    }
}
