//! I/Q samples in which each of some frequencies is a radio.

use freshet_modem::iq::{CHANNEL_RATE, Complex32, NEXT_CHANNEL, Receiver, Tuner};
use freshet_modem::level::Meter;
use freshet_modem::pcm::{self, Encoding, Layout};
use freshet_modem::{Listen, Transmission};

use super::event::{Clip, RadioEvent};
use super::recent::Recent;
use super::settings::Frequency;

/// The most channels of one band.
pub const MAX_CHANNELS: usize = 16;
/// The channels take this share of a second at a time, so that their events keep one order.
const STEPS_IN_SECOND: usize = 50;
/// The level is taken from one part in so many. It is odd, so that I and Q take turns.
const METER_STRIDE: usize = 7;
/// A strong burst can leak into a channel that is so many hertz from its own.
const NEIGHBOURS: std::ops::Range<f64> = 6000.0..16_000.0;

/// How I/Q samples are written. I comes first, and all are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IqEncoding {
    /// Unsigned bytes, as from an RTL-SDR.
    Cu8,
    /// Signed bytes, as from a HackRF.
    Cs8,
    /// Each part as a sample of audio is.
    Pairs(Encoding),
}

impl IqEncoding {
    /// Signed, 16 bits.
    pub const CS16: Self = Self::Pairs(Encoding::S16);
    /// Floating point, 32 bits.
    pub const CF32: Self = Self::Pairs(Encoding::F32);
}

/// Turns bytes, cut anywhere, into whole pairs of I and Q.
pub struct IqDecoder {
    is_signed_bytes: bool,
    decoder: pcm::Decoder,
}

impl IqDecoder {
    /// A decoder at the start of a stream.
    pub fn new(written: IqEncoding) -> Self {
        let encoding = match written {
            IqEncoding::Cu8 | IqEncoding::Cs8 => Encoding::U8,
            IqEncoding::Pairs(encoding) => encoding,
        };
        let decoder = pcm::Decoder::new(Layout { rate: CHANNEL_RATE, channels: 2, encoding });
        Self { is_signed_bytes: written == IqEncoding::Cs8, decoder }
    }

    /// The parts that these bytes complete, on a scale of ±1.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<f32> {
        if !self.is_signed_bytes {
            return self.decoder.push(bytes);
        }
        self.decoder.push(&bytes.iter().map(|byte| byte ^ 0x80).collect::<Vec<_>>())
    }
}

/// What some I/Q samples cover, and what to listen to in them.
#[derive(Clone)]
pub struct Band {
    /// Samples a second.
    pub rate: u32,
    /// The frequency that the radio was tuned to, if it is known.
    pub centre: Option<Frequency>,
    /// How many hertz each channel is above the centre.
    pub offsets: Vec<f64>,
}

/// A modem for each channel of a band.
pub struct Channels {
    rate: u32,
    channels: Vec<Channel>,
    /// Less than a step.
    waiting: Vec<Complex32>,
    samples: u64,
    meter: Meter,
}

struct Channel {
    tuner: Tuner,
    receiver: Receiver,
    source: Source,
}

/// Where a channel's events come from.
struct Source {
    /// Its place among several whose frequencies are not known, counted from 1.
    number: Option<u16>,
    frequency: Option<Frequency>,
    recent: Option<Recent<Complex32>>,
    /// How many hertz above it each of the next channels is, where those are listened to as well.
    neighbours: Vec<f64>,
}

impl Channels {
    /// With `keeps_clips`, what could not be read comes with its samples.
    pub fn new(band: &Band, listen: &Listen, keeps_clips: bool) -> Self {
        let is_numbered = band.centre.is_none() && band.offsets.len() > 1;
        let channel = |(&offset, number): (&f64, u16)| Channel {
            tuner: Tuner::new(band.rate, offset),
            receiver: Receiver::new(listen, Some(-offset)),
            source: Source {
                number: is_numbered.then_some(number),
                frequency: band.centre.map(|centre| Frequency((centre.0 + offset).round())),
                recent: keeps_clips.then(|| Recent::new(CHANNEL_RATE)),
                neighbours: (band.offsets.iter().map(|other| other - offset))
                    .filter(|distance| NEIGHBOURS.contains(&distance.abs()))
                    .collect(),
            },
        };
        let channels = band.offsets.iter().zip(1..).map(channel).collect();
        Self { rate: band.rate, channels, waiting: Vec::new(), samples: 0, meter: Meter::default() }
    }

    /// How many seconds of samples have been given.
    pub fn seconds(&self) -> f64 {
        self.samples as f64 / f64::from(self.rate)
    }

    /// Takes whole pairs of I and Q.
    pub fn push(&mut self, parts: &[f32]) -> Vec<RadioEvent> {
        self.samples += parts.len() as u64 / 2;
        self.meter.push(&parts.iter().copied().step_by(METER_STRIDE).collect::<Vec<_>>());
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.extend(parts.as_chunks().0.iter().map(|&[i, q]| Complex32::new(i, q)));
        let steps = waiting.chunks_exact(self.rate as usize / STEPS_IN_SECOND);
        self.waiting = steps.remainder().into();
        steps.flat_map(|step| self.step(step)).collect()
    }

    /// Ends the samples.
    pub fn finish(mut self) -> Vec<RadioEvent> {
        let waiting = std::mem::take(&mut self.waiting);
        let mut events = self.step(&waiting);
        for Channel { receiver, source, .. } in self.channels {
            events.extend(receiver.end().into_iter().filter_map(|heard| source.event(heard)));
        }
        events
    }

    /// The index of a channel that has a steady signal in it, if any has.
    pub fn jammed(&self) -> Option<usize> {
        self.channels.iter().position(|channel| channel.receiver.is_jammed())
    }

    /// The level of the whole band since this was last called.
    pub fn take_level(&mut self) -> Meter {
        std::mem::take(&mut self.meter)
    }

    fn step(&mut self, samples: &[Complex32]) -> Vec<RadioEvent> {
        let mut events = Vec::new();
        for Channel { tuner, receiver, source } in &mut self.channels {
            let own = tuner.push(samples);
            source.recent.iter_mut().for_each(|recent| recent.push(&own));
            events
                .extend(receiver.receive(&own).into_iter().filter_map(|heard| source.event(heard)));
        }
        events
    }
}

impl Source {
    /// None if it has leaked in from a neighbour, which hears it better.
    fn event(&self, transmission: Transmission) -> Option<RadioEvent> {
        let offset = transmission.carrier.map_or(0.0, |carrier| carrier.offset_hz);
        let is_toward = |distance: &f64| distance * f64::from(offset) > 0.0;
        if offset.abs() > NEXT_CHANNEL && self.neighbours.iter().any(is_toward) {
            return None;
        }
        let recent = self.recent.as_ref().filter(|_| transmission.cause.is_some());
        let clip = recent.map(|recent| Clip::Iq(recent.around(&transmission.seconds)));
        Some(RadioEvent { channel: self.number, frequency: self.frequency, transmission, clip })
    }
}
