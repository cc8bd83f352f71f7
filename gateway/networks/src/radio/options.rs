//! How `decode` is told to read audio and I/Q samples.

use freshet_modem::iq::{self, Tuner};
use freshet_modem::legacy::Tones;
use freshet_modem::pcm::{Layout, MAX_CHANNELS};
use freshet_modem::{Listen, RATES};

use super::audio::Tuning;
use super::description::Description;
use super::iq::{Band, IqEncoding};
use super::settings::{Channel, Frequency, IqRate, Offset, Samples};

/// The options of `decode` that are about audio and I/Q samples.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Audio and I/Q")]
pub struct RadioOptions {
    /// Listen to one channel of audio only: left, right or a number
    #[arg(long)]
    channel: Option<Channel>,
    /// Legacy tones to listen for: us, australia or MARK/SPACE in hertz [default: us and australia]
    #[arg(long, value_name = "TONES")]
    tones: Vec<Tones>,
    /// The rate of raw samples, as in 48000 or 2.4M
    #[arg(long, value_name = "HZ", required_if_eq_any = [("format", "pcm"), ("format", "raw")])]
    rate: Option<IqRate>,
    /// The channels in raw audio [default: 1]
    #[arg(long, requires = "rate", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_CHANNELS)))]
    channels: Option<u16>,
    /// How raw samples are written [default: s16 for audio, and u8 for I/Q]
    #[arg(long, value_enum)]
    samples: Option<Samples>,
    /// A channel to listen to in I/Q samples, as in 169.5MHz; may be repeated [default: the centre]
    #[arg(long, conflicts_with = "offset")]
    frequency: Vec<Frequency>,
    /// The same, by its distance above the centre, as in -50kHz
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    offset: Vec<Offset>,
    /// The frequency that the radio was tuned to, if the file does not say
    #[arg(long, alias = "center", value_name = "FREQUENCY")]
    centre: Option<Frequency>,
    /// What the file's name or its SigMF description says.
    #[arg(skip)]
    pub(crate) described: Description,
}

impl RadioOptions {
    /// Whether a sample rate has been given.
    pub fn has_rate(&self) -> bool {
        self.rate.is_some()
    }

    /// Whether an option has been given that only I/Q samples have a use for.
    pub fn is_for_iq(&self) -> bool {
        !self.frequency.is_empty() || !self.offset.is_empty() || self.centre.is_some()
    }

    /// Why these options cannot be those of raw audio, if they cannot.
    pub fn fault_as_audio(&self) -> Option<String> {
        match self.rate {
            Some(rate) if !RATES.contains(&rate.0) => Some(format!(
                "`--rate` must be from {} to {} for audio; I/Q samples need `--format iq`",
                RATES.start(),
                RATES.end()
            )),
            None if self.samples.is_some() => Some("`--samples` needs `--rate`".into()),
            _ => None,
        }
    }

    /// Takes what a SigMF description says. The command line still has the last word.
    pub fn describe(&mut self, description: Description) {
        self.described = description.or(self.described);
    }

    /// How raw audio is written, if that has been given.
    pub(crate) fn raw_layout(&self) -> Option<Layout> {
        let encoding = self.samples.unwrap_or_default().into();
        let rate = self.rate.filter(|rate| RATES.contains(&rate.0))?.0;
        Some(Layout { rate, channels: self.channels.unwrap_or(1), encoding })
    }

    pub(crate) fn listen(&self) -> Listen {
        let legacy =
            if self.tones.is_empty() { Listen::default().legacy } else { self.tones.clone() };
        Listen { alert2: true, legacy }
    }

    pub(crate) fn tuning(&self) -> Tuning {
        Tuning {
            channel: self.channel.map(|channel| channel.0),
            listen: self.listen(),
            keeps_clips: false,
        }
    }

    pub(crate) fn iq_encoding(&self) -> IqEncoding {
        let given = self.samples.map(|samples| IqEncoding::Pairs(samples.into()));
        given.or(self.described.encoding).unwrap_or(IqEncoding::Cu8)
    }

    /// The band of I/Q samples, whose header may have given their rate. An error finishes the
    /// sentence "The file…".
    pub(crate) fn band(&self, in_header: Option<u32>) -> Result<Band, String> {
        let rate = self.rate.map(|rate| rate.0).or(in_header).or(self.described.rate).ok_or(
            "holds I/Q samples, and does not say at what rate; give `decode --rate`, or put it in the name, as in x_240k.cu8",
        )?;
        if !iq::RATES.contains(&rate) {
            let (lowest, highest) = iq::RATES.into_inner();
            return Err(format!(
                "has {rate} I/Q samples a second, and must have from {lowest} to {highest}"
            ));
        }
        let centre = self.centre.or(self.described.centre);
        let from_centre = |frequency: &Frequency| centre.map(|centre| frequency.0 - centre.0);
        let by_frequency: Option<Vec<f64>> = self.frequency.iter().map(from_centre).collect();
        let mut offsets = by_frequency.ok_or("does not say what frequency the radio was tuned to; give `--centre`, or use `--offset`")?;
        offsets.extend(self.offset.iter().map(|offset| offset.0));
        if offsets.is_empty() {
            offsets.push(0.0);
        }
        if offsets.len() > super::iq::MAX_CHANNELS {
            return Err(format!(
                "can be heard on at most {} channels at once",
                super::iq::MAX_CHANNELS
            ));
        }
        let reach = Tuner::max_offset(rate);
        if let Some(outside) = offsets.iter().find(|offset| offset.abs() > reach) {
            return Err(format!(
                "covers {} kHz on each side of its centre, and a channel {} kHz from it was asked for",
                reach / 1000.0,
                outside.abs() / 1000.0
            ));
        }
        Ok(Band { rate, centre, offsets })
    }
}
