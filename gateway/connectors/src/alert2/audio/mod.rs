//! The `audio` input: radios on a sound card or a pipe, heard by our own modem.

pub mod level;
mod session;
mod source;

use std::time::Duration;

use freshet_config::{Error, Expanded, List, Parsed, Section, Span};
use freshet_modem::Listen;
use freshet_modem::legacy::Tones;
use freshet_modem::pcm::{Layout, MAX_CHANNELS};
use freshet_networks::audio::radios::Tuning;
use freshet_networks::audio::settings::{Channel, Rate, Samples};
use freshet_runtime::health::{Counter, Profile};
use freshet_runtime::input::{Context, Input};
use freshet_runtime::{Backoff, block_on};
use serde::Deserialize;
use serde::de::IgnoredAny;
use session::Session;
use source::AudioSource;

use crate::counters::{MAX_SILENCE, RECORDS};

const MAX_WAIT: Duration = Duration::from_secs(2);
/// Each pair of tones costs its share of the processor.
const MAX_PAIRS: usize = 8;

const COUNTERS: &[Counter] = &[
    RECORDS,
    Counter::new("overruns", "Times that audio was lost because this computer fell behind."),
    Counter::new("unreadable_frames", "ALERT2 frames that were too weak or damaged to read."),
    Counter::new(
        "unreadable_legacy_messages",
        "Legacy messages that were too weak or damaged to read.",
    ),
];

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
}

struct AudioInput {
    source: AudioSource,
    tuning: Tuning,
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
    let listen = Listen {
        alert2: config.alert2.unwrap_or(true),
        legacy: tones(config.legacy, &section.at("legacy"))?,
    };
    if !listen.alert2 && listen.legacy.is_empty() {
        return Err(section.error("with `alert2` and `legacy` both off, nothing would be heard"));
    }
    let silence =
        Some(config.silence.unwrap_or(Span::seconds(3600)).0).filter(|span| !span.is_zero());
    Ok(Box::new(AudioInput { source, tuning: Tuning { channel, listen }, silence }))
}

fn tones(given: Option<List>, section: &Section) -> Result<Vec<Tones>, Error> {
    match given.as_ref().map(|list| list.0.as_slice()) {
        None => Ok(Listen::default().legacy),
        Some([only]) if only == "true" => Ok(Listen::default().legacy),
        Some([only]) if only == "false" => Ok(Vec::new()),
        Some(pairs) if pairs.len() > MAX_PAIRS => {
            Err(section.error(format!("at most {MAX_PAIRS} pairs of tones can be given")))
        }
        Some(pairs) => {
            let parse = |(index, text): (usize, &String)| {
                text.parse().map_err(|cause| section.item(index).error(cause))
            };
            pairs.iter().enumerate().map(parse).collect()
        }
    }
}

impl Input for AudioInput {
    fn profile(&self) -> Profile {
        Profile {
            counters: COUNTERS,
            stall_timeout: self.silence.map(|silence| silence.max(MAX_SILENCE)),
            advice: "check the radio's frequency, its antenna, and that the audio is from its discriminator",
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
