//! The formats, and telling them from their content.

use freshet_alert2::ind::{CaptureFormat, Expect};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT};
use freshet_goes::{damsnt, headed, hrit};

use super::json;
use crate::networks::alert2::receiver_log::ReceiverLog;
use crate::networks::alert2::sound as audio;
use crate::networks::argos::export as argos;
use crate::networks::goes::files as goes;
use crate::networks::reader::{Options, Reader};
use crate::text::Lenient;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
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
    /// GOES messages, each after a 37-byte header, as from an LRGS or EDDN
    #[value(alias = "goes")]
    Dcp,
    /// A saved DAMS-NT stream
    Damsnt,
    /// An HRIT .lrit or .dcs file
    Hrit,
    /// Argos: PRV/DS, PRV/A, DIAG, CSV or XML
    Argos,
    /// A reply from NOAA's DADDS or the CLS API
    #[value(aliases = ["dadds", "cls"])]
    Json,
}

impl std::str::FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        clap::ValueEnum::from_str(name, true)
            .map_err(|_| format!("unknown format `{name}`; `freshet decode --help` lists them"))
    }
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
            Self::Dcp => Box::<headed::Reader>::default(),
            Self::Damsnt => Box::<damsnt::Reader>::default(),
            Self::Hrit => Box::<goes::Hrit>::default(),
            Self::Argos => Box::new(argos::Export::new(options.dates)),
            Self::Json => Box::<json::Reply>::default(),
        }
    }

    /// The GOES or Argos format of a recording that starts so.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        let text = Lenient::default().push(head);
        match head {
            _ if hrit::is_file(head) => Some(Self::Hrit),
            _ if json::is_reply(&text) => Some(Self::Json),
            _ if damsnt::is_stream(head) => Some(Self::Damsnt),
            _ if headed::is_file(head) => Some(Self::Dcp),
            _ => freshet_argos::is_export(&text).then_some(Self::Argos),
        }
    }
}
