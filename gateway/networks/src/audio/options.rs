//! How `decode` is told to read audio.

use freshet_modem::Listen;
use freshet_modem::legacy::Tones;
use freshet_modem::pcm::{Layout, MAX_CHANNELS};

use super::radios::Tuning;
use super::settings::{Channel, Rate, Samples};

/// The options of `decode` that are about audio.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Audio")]
pub struct AudioOptions {
    /// Listen to one channel only: left, right or a number
    #[arg(long)]
    channel: Option<Channel>,
    /// Legacy tones to listen for: us, australia or MARK/SPACE in hertz [default: us and australia]
    #[arg(long, value_name = "TONES")]
    tones: Vec<Tones>,
    /// The rate of raw samples, in hertz
    #[arg(long, value_name = "HZ", required_if_eq_any = [("format", "pcm"), ("format", "raw")])]
    rate: Option<Rate>,
    /// The channels in raw samples [default: 1]
    #[arg(long, requires = "rate", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_CHANNELS)))]
    channels: Option<u16>,
    /// How raw samples are written [default: s16]
    #[arg(long, value_enum, requires = "rate")]
    samples: Option<Samples>,
}

impl AudioOptions {
    /// How raw samples are written, if that has been given.
    pub fn raw_layout(&self) -> Option<Layout> {
        let encoding = self.samples.unwrap_or_default().into();
        Some(Layout { rate: self.rate?.0, channels: self.channels.unwrap_or(1), encoding })
    }

    pub(crate) fn tuning(&self) -> Tuning {
        let legacy =
            if self.tones.is_empty() { Listen::default().legacy } else { self.tones.clone() };
        Tuning {
            channel: self.channel.map(|channel| channel.0),
            listen: Listen { alert2: true, legacy },
        }
    }
}
