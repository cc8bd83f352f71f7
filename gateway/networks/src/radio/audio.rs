//! Audio in which each channel is a radio.

use freshet_modem::level::Meter;
use freshet_modem::pcm::Layout;
use freshet_modem::{Listen, Receiver, Transmission};

use super::event::{Clip, RadioEvent};
use super::recent::Recent;

/// The radios take this share of a second at a time, so that their events keep one order.
const STEPS_IN_SECOND: usize = 50;

/// Which channels to listen to, and for what.
#[derive(Clone, Default)]
pub struct Tuning {
    /// Counted from 1. None means all.
    pub channel: Option<u16>,
    /// The formats to listen for.
    pub listen: Listen,
    /// Whether to give the samples of what could not be read.
    pub keeps_clips: bool,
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
    receiver: Receiver,
    meter: Meter,
    source: Source,
}

/// Where a radio's events come from.
struct Source {
    layout: Layout,
    channel: u16,
    recent: Option<Recent<f32>>,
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
            source: Source {
                layout,
                channel,
                recent: tuning.keeps_clips.then(|| Recent::new(layout.rate)),
            },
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
        let mut events = self.step(&waiting);
        let mut last = Vec::new();
        for Radio { receiver, source, .. } in self.radios {
            source.add(receiver.end(), &mut last);
        }
        events.extend(last);
        events
    }

    /// Each radio's level since this was last called.
    pub fn take_levels(&mut self) -> Vec<(u16, Meter)> {
        self.radios
            .iter_mut()
            .map(|radio| (radio.source.channel, std::mem::take(&mut radio.meter)))
            .collect()
    }

    fn step(&mut self, samples: &[f32]) -> Vec<RadioEvent> {
        let rounds = samples.chunks_exact(self.layout.channels.into());
        let mut events = Vec::new();
        for Radio { receiver, meter, source } in &mut self.radios {
            let own: Vec<f32> =
                rounds.clone().map(|round| round[usize::from(source.channel) - 1]).collect();
            meter.push(&own);
            source.recent.iter_mut().for_each(|recent| recent.push(&own));
            source.add(receiver.receive(&own), &mut events);
        }
        events
    }
}

impl Source {
    fn add(&self, heard: Vec<Transmission>, events: &mut Vec<RadioEvent>) {
        for transmission in heard {
            // Channels that agree to the last digit are one radio, recorded in stereo.
            if events.iter().any(|earlier| earlier.transmission == transmission) {
                continue;
            }
            let recent = self.recent.as_ref().filter(|_| transmission.cause.is_some());
            let clip = recent
                .map(|recent| Clip::Audio(recent.around(&transmission.seconds), self.layout.rate));
            let channel = (self.layout.channels > 1).then_some(self.channel);
            events.push(RadioEvent { channel, frequency: None, transmission, clip });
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
