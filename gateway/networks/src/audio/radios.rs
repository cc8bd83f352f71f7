//! Audio in which each channel is a radio, and the messages that come of it.

use freshet_alert2::ind::{Content, Reception};
use freshet_modem::level::Meter;
use freshet_modem::pcm::Layout;
use freshet_modem::{Event, Found, Listen, Quality, Receiver};

/// The radios take this share of a second at a time, so that their events keep one order.
const STEPS_IN_SECOND: usize = 50;

/// Which channels to listen to, and for what.
#[derive(Clone, Default)]
pub struct Tuning {
    /// Counted from 1. None means all.
    pub channel: Option<u16>,
    /// The formats to listen for.
    pub listen: Listen,
}

/// A modem for each channel of some audio.
pub struct Radios {
    layout: Layout,
    radios: Vec<Radio>,
    /// Less than a step, with the channels taking turns.
    waiting: Vec<f32>,
    rounds: u64,
}

struct Radio {
    channel: u16,
    receiver: Receiver,
    meter: Meter,
}

/// Something that one radio heard.
pub struct RadioEvent {
    /// The radio's channel, unless the audio has only one.
    pub channel: Option<u16>,
    /// What the modem found, and when.
    pub event: Event,
}

impl Radios {
    /// An error says that the audio lacks the channel.
    pub fn new(layout: Layout, tuning: &Tuning) -> Result<Self, String> {
        if let Some(channel) = tuning.channel.filter(|&channel| channel > layout.channels) {
            return Err(format!(
                "there is no channel {channel}; the audio has {}",
                layout.channels
            ));
        }
        let radio = |channel| Radio {
            channel,
            receiver: Receiver::new(layout.rate, &tuning.listen),
            meter: Meter::default(),
        };
        let radios =
            tuning.channel.map_or(1..=layout.channels, |only| only..=only).map(radio).collect();
        Ok(Self { layout, radios, waiting: Vec::new(), rounds: 0 })
    }

    /// How much audio has been given, in seconds.
    pub fn seconds(&self) -> f64 {
        self.rounds as f64 / f64::from(self.layout.rate)
    }

    /// Takes samples in which the channels take turns.
    pub fn push(&mut self, samples: &[f32]) -> Vec<RadioEvent> {
        let channels = usize::from(self.layout.channels);
        self.rounds += (samples.len() / channels) as u64;
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.extend(samples);
        let steps = waiting.chunks_exact(self.layout.rate as usize / STEPS_IN_SECOND * channels);
        self.waiting = steps.remainder().into();
        steps.flat_map(|step| self.step(step)).collect()
    }

    /// Ends the audio.
    pub fn finish(mut self) -> Vec<RadioEvent> {
        let waiting = std::mem::take(&mut self.waiting);
        let mut hearings = self.step(&waiting);
        let last = self.radios.into_iter().map(|radio| (radio.channel, radio.receiver.finish()));
        hearings.extend(distinct(last, self.layout));
        hearings
    }

    /// Each radio's level since this was last called.
    pub fn take_levels(&mut self) -> Vec<(u16, Meter)> {
        self.radios
            .iter_mut()
            .map(|radio| (radio.channel, std::mem::take(&mut radio.meter)))
            .collect()
    }

    fn step(&mut self, samples: &[f32]) -> Vec<RadioEvent> {
        let rounds = samples.chunks_exact(self.layout.channels.into());
        let events = self.radios.iter_mut().map(|radio| {
            let own: Vec<f32> =
                rounds.clone().map(|round| round[usize::from(radio.channel) - 1]).collect();
            radio.meter.push(&own);
            (radio.channel, radio.receiver.push(&own))
        });
        distinct(events, self.layout)
    }
}

/// Channels that agree to the last digit are one radio, recorded in stereo.
fn distinct(events: impl Iterator<Item = (u16, Vec<Event>)>, layout: Layout) -> Vec<RadioEvent> {
    let mut hearings: Vec<RadioEvent> = Vec::new();
    for (channel, events) in events {
        for event in events {
            if hearings.iter().all(|earlier| earlier.event != event) {
                hearings
                    .push(RadioEvent { channel: (layout.channels > 1).then_some(channel), event });
            }
        }
    }
    hearings
}

/// A transmission that was there and could not be read.
pub struct Lost {
    /// The name of the counter that it goes under.
    pub counter: &'static str,
    /// What was lost, and why.
    pub words: String,
}

impl RadioEvent {
    /// As a hardware receiver would report it.
    pub fn into_content(self) -> Result<(Content, Reception), Lost> {
        let Quality { snr_db, level_dbfs } = self.event.quality;
        let reception = Reception {
            snr_db: Some(snr_db),
            level_dbfs: Some(level_dbfs),
            channel: self.channel,
            ..Reception::default()
        };
        let lost = |counter, what| {
            let channel =
                self.channel.map(|channel| format!(" on channel {channel}")).unwrap_or_default();
            Lost {
                counter,
                words: format!(
                    "{what}{channel} was too weak or damaged to read (Es/N0 {snr_db:.0} dB)"
                ),
            }
        };
        match self.event.found {
            Found::Frame { frame, mode, corrections } => Ok((
                Content::Frame(frame),
                Reception {
                    fec_mode: Some(mode as u8),
                    corrections: Some(corrections),
                    ..reception
                },
            )),
            Found::Legacy(message) => Ok((Content::Legacy(message), reception)),
            Found::LostFrame => Err(lost("unreadable_frames", "an ALERT2 frame")),
            Found::LostLegacy => Err(lost("unreadable_legacy_messages", "a legacy message")),
        }
    }
}

/// What to tell a technician whose audio clips.
pub fn clipping(channel: u16) -> String {
    format!(
        "channel {channel} is clipping; turn down the capture level (alsamixer, F4) or the radio's output"
    )
}

/// What to tell a technician whose audio is silent.
pub const SILENT: &str = "check the cable, that the radio is on with its squelch open, and that capture is not muted (alsamixer, F4)";

/// Seconds, in the unit of message times.
pub fn micros(seconds: f64) -> i64 {
    let span = std::time::Duration::try_from_secs_f64(seconds).unwrap_or_default();
    // Finer than a millisecond, the figure would say more than is known.
    i64::try_from(span.as_millis()).unwrap_or_default() * 1000
}
