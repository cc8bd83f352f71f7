//! The `audio` input: radios on a sound card or a pipe, heard by our own modem.

pub mod level;
mod session;
mod source;

use std::time::Duration;

use freshet_config::{Error, Expanded, List, Parsed, Section, Size, Span};
use freshet_modem::pcm::{Layout, MAX_CHANNELS};
use freshet_networks::radio::audio::Tuning;
use freshet_networks::radio::settings::{Channel, Rate, Samples};
use freshet_runtime::health::Profile;
use freshet_runtime::input::{Context, Input};
use freshet_runtime::{Backoff, block_on};
use serde::Deserialize;
use serde::de::IgnoredAny;
use session::Session;
use source::AudioSource;

use super::listener::{self, COUNTERS, KeepSettings};
use crate::counters::MAX_SILENCE;

const MAX_WAIT: Duration = Duration::from_secs(2);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    device: Option<Expanded>,
    pipe: Option<Expanded>,
    rate: Option<Parsed<Rate>>,
    channels: Option<u16>,
    samples: Option<Samples>,
    channel: Option<Parsed<Channel>>,
    alert2: Option<bool>,
    legacy: Option<List>,
    silence: Option<Span>,
    keep_unread: Option<Expanded>,
    max_kept: Option<Size>,
}

struct AudioInput {
    source: AudioSource,
    tuning: Tuning,
    keep: Option<KeepSettings>,
    /// How long the audio may be silent before that is trouble.
    silence: Option<Duration>,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    let rate = config.rate.map(|rate| rate.0.0);
    let channel = config.channel.map(|channel| channel.0.0);
    if config
        .channels
        .is_some_and(|channels| !(channel.unwrap_or(1)..=MAX_CHANNELS).contains(&channels))
    {
        return Err(section
            .at("channels")
            .error(format!("must be from {} to {MAX_CHANNELS}", channel.unwrap_or(1))));
    }
    let source = match (config.device, config.pipe) {
        (Some(_), Some(_)) => return Err(section.error("give `device` or `pipe`, and not both")),
        (_, None) if config.samples.is_some() => {
            return Err(section
                .at("samples")
                .error("is only for a pipe; a sound card says what it gives"));
        }
        (device, None) => AudioSource::Card {
            name: device.as_deref().unwrap_or("default").into(),
            rate,
            channels: config.channels.unwrap_or(channel.unwrap_or(0).max(2)),
        },
        (None, Some(path)) => AudioSource::Pipe {
            path: if &*path == "-" { "-".into() } else { section.resolve(&path) },
            layout: Layout {
                rate: rate
                    .ok_or_else(|| section.error("a pipe needs its `rate`, as in `rate: 48000`"))?,
                channels: config.channels.or(channel).unwrap_or(1),
                encoding: config.samples.unwrap_or_default().into(),
            },
        },
    };
    let listen = listener::formats(config.alert2, config.legacy, section)?;
    let keep = KeepSettings::new(config.keep_unread, config.max_kept, section)?;
    let tuning = Tuning { channel, listen, keeps_clips: keep.is_some() };
    let silence =
        Some(config.silence.unwrap_or(Span::seconds(3600)).0).filter(|span| !span.is_zero());
    Ok(Box::new(AudioInput { source, tuning, keep, silence }))
}

impl Input for AudioInput {
    fn profile(&self) -> Profile {
        Profile {
            counters: COUNTERS,
            stall_timeout: self.silence.map(|silence| silence.max(MAX_SILENCE)),
            advice: "check the radio's frequency, its antenna, and that its squelch is open",
        }
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let mut backoff = Backoff::new(MAX_WAIT, &context.health);
        let mut session = Session::new(&self, &context);
        block_on(async {
            loop {
                let failure = match self.source.open() {
                    Ok(flow) => match session.listen(flow, &mut backoff).await {
                        Ok(()) => return,
                        Err(cause) => format!("{}: {cause}", self.source),
                    },
                    Err(cause) => format!("cannot open {}: {cause}", self.source),
                };
                if !backoff.retry_after(failure, &context.stop).await {
                    return;
                }
            }
        })
    }
}
