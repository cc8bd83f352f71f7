//! Seeded trials of the receiver on a simulated channel, which the tests and the benchmark share.

mod analogue;
pub mod fm;

use std::f64::consts::TAU;
use std::iter::repeat_n;

use freshet_alert2::airlink::{FecMode, Frame};
use freshet_alert2::legacy::{MAX_ID, MAX_VALUE, Message, Reading};
use freshet_alert2::mant::Pdu;

use crate::legacy::{self, Tones};
use crate::noise::Noise;
use crate::{Event, Found, Listen, Receiver, alert2};

/// The RMS level of a transmission, which leaves room for the noise in a 16-bit file.
const LEVEL: f32 = 0.01;
const MANT_HEADER: usize = 6;

/// Audio, and what was sent in it.
pub struct Trial<T> {
    /// On a scale of ±1.
    pub audio: Vec<f32>,
    /// Its sample rate.
    pub rate: u32,
    /// No two are the same.
    pub sent: Vec<T>,
}

/// How a receiver did in a trial.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Score {
    /// How many were sent.
    pub sent: usize,
    /// How many of them it gave.
    pub right: usize,
    /// How many it gave that were not sent, or gave twice.
    pub wrong: usize,
}

impl Score {
    /// The percentage that was right.
    pub fn percent(&self) -> f32 {
        100.0 * self.right as f32 / self.sent as f32
    }
}

impl<T: PartialEq> Trial<T> {
    /// What the default receiver makes of the audio.
    pub fn events(&self) -> Vec<Event> {
        let mut receiver = Receiver::new(self.rate, &Listen::default());
        [receiver.push(&self.audio), receiver.finish()].concat()
    }

    /// Scores what any receiver heard.
    pub fn score(&self, heard: &[T]) -> Score {
        let right = self.sent.iter().filter(|sent| heard.contains(sent)).count();
        Score { sent: self.sent.len(), right, wrong: heard.len() - right }
    }

    /// Scores the default receiver. A message of the other kind is wrong.
    fn score_events(&self, heard: impl Fn(Found) -> Option<Vec<T>>) -> Score {
        let found: Vec<_> = self.events().into_iter().map(|event| heard(event.found)).collect();
        let foreign = found.iter().filter(|heard| heard.is_none()).count();
        let score = self.score(&found.into_iter().flatten().flatten().collect::<Vec<_>>());
        Score { wrong: score.wrong + foreign, ..score }
    }
}

/// ALERT2 frames of one random PDU each, with gaps between them, in white noise.
#[derive(Clone, Copy, Debug)]
pub struct Alert2Channel {
    /// How they are sent.
    pub keying: alert2::Keying,
    /// Bytes of PDU in each.
    pub length: usize,
    /// Es/N0 for a bit on the air.
    pub snr_db: f32,
    /// The receiver's sample rate.
    pub rate: u32,
    /// 0.01 is a transmitter 1% fast.
    pub clock_error: f64,
    /// A steady offset during each burst, as a share of its peak.
    pub offset: f32,
    /// The corner of a first-order high-pass filter, in hertz.
    pub high_pass: f32,
    /// Whether there are no gaps, and every other burst is 20 dB louder.
    pub crowded: bool,
}

impl Alert2Channel {
    /// Frames that fill one block, at 48 kHz, with nothing amiss but the noise.
    pub fn new(mode: FecMode, snr_db: f32) -> Self {
        let keying = alert2::Keying { mode, ..Default::default() };
        let length = mode.block_length(0) - 2;
        Self {
            keying,
            length,
            snr_db,
            rate: 48_000,
            clock_error: 0.0,
            offset: 0.0,
            high_pass: 0.0,
            crowded: false,
        }
    }

    /// Sends so many frames.
    pub fn trial(&self, count: u16, seed: u64) -> Trial<Pdu> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut audio = Vec::new();
        let mut sent = Vec::new();
        for source in 0..count {
            let payload = (MANT_HEADER..self.length).map(|_| random.u8(..)).collect();
            let pdu = Pdu { source, port: 5, payload, ..Pdu::default() };
            let frame = Frame::from_payload(&pdu.to_bytes()).unwrap_or_default();
            let burst =
                self.keying.modulate(&frame.bytes, f64::from(self.rate) / (1.0 + self.clock_error));
            let peak = LEVEL / alert2::RMS_OVER_PEAK
                * if self.crowded && source % 2 == 0 { 10.0 } else { 1.0 };
            audio.extend(repeat_n(0.0, if self.crowded { 0 } else { random.usize(1000..3000) }));
            audio.extend(burst.iter().map(|sample| peak * (sample + self.offset)));
            sent.push(pdu);
        }
        Noise::new(seed)
            .add(&mut audio, Noise::rms_for(self.snr_db, LEVEL, alert2::BIT_RATE, self.rate));
        let step = std::f32::consts::TAU * self.high_pass / self.rate as f32;
        let mut low = 0.0;
        for sample in &mut audio {
            low += step * (*sample - low);
            *sample -= low;
        }
        Trial { audio, rate: self.rate, sent }
    }

    /// Scores the default receiver on so many frames.
    pub fn score(&self, count: u16, seed: u64) -> Score {
        self.trial(count, seed).score_events(|found| match found {
            Found::Frame { frame, .. } => Some(frame.pdus),
            Found::LostFrame | Found::LostLegacy => Some(Vec::new()),
            Found::Legacy(_) => None,
        })
    }
}

/// What a legacy transmitter does with the phase of its tones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// It never jumps.
    Continuous,
    /// Each tone has an oscillator of its own.
    TwoOscillators,
    /// It starts from zero at each bit.
    Restarted,
    /// It is random at each bit.
    Random,
}

/// Bursts of random binary messages after 200 ms of mark, with gaps between them, in white noise.
#[derive(Clone, Copy, Debug)]
pub struct LegacyChannel {
    /// The tones as sent.
    pub tones: Tones,
    /// The bit rate as sent.
    pub baud: f64,
    /// How the tones are joined.
    pub phase: Phase,
    /// Messages in each burst.
    pub messages: usize,
    /// Es/N0 for a bit.
    pub snr_db: f32,
}

impl LegacyChannel {
    const RATE: u32 = 48_000;

    /// One message in each burst, with nothing amiss but the noise.
    pub fn new(tones: Tones, snr_db: f32) -> Self {
        Self { tones, baud: legacy::BAUD.into(), phase: Phase::Continuous, messages: 1, snr_db }
    }

    /// Sends so many bursts.
    pub fn trial(&self, bursts: usize, seed: u64) -> Trial<[u8; 4]> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut audio = Vec::new();
        let mut sent = Vec::new();
        for _ in 0..bursts {
            let reading =
                |_| Reading { id: random.u16(..=MAX_ID), value: random.u16(..=MAX_VALUE) };
            let messages: Vec<_> = (0..self.messages)
                .map(reading)
                .map(|reading| Message::binary(reading).bytes)
                .collect();
            audio.extend(repeat_n(0.0, random.usize(8000..12_000)));
            let bits = repeat_n(true, 60)
                .chain(legacy::line_bits(messages.as_flattened()))
                .chain([true; 4]);
            self.send(bits, &mut random, &mut audio);
            sent.extend(messages);
        }
        audio.extend(repeat_n(0.0, 8000));
        Noise::new(seed)
            .add(&mut audio, Noise::rms_for(self.snr_db, LEVEL, legacy::BAUD, Self::RATE));
        Trial { audio, rate: Self::RATE, sent }
    }

    /// Scores the default receiver on so many bursts.
    pub fn score(&self, bursts: usize, seed: u64) -> Score {
        self.trial(bursts, seed).score_events(|found| match found {
            Found::Legacy(message) => Some(vec![message.bytes]),
            Found::LostFrame | Found::LostLegacy => Some(Vec::new()),
            Found::Frame { .. } => None,
        })
    }

    fn send(
        &self,
        bits: impl Iterator<Item = bool>,
        random: &mut fastrand::Rng,
        audio: &mut Vec<f32>,
    ) {
        let start = audio.len();
        let rate = f64::from(Self::RATE);
        let mut cycles = random.f64();
        for (bit, count) in bits.zip(1..) {
            let step = if bit { self.tones.mark } else { self.tones.space } / rate;
            cycles = match self.phase {
                Phase::Continuous => cycles,
                Phase::TwoOscillators => step * audio.len() as f64,
                Phase::Restarted => 0.0,
                Phase::Random => random.f64(),
            };
            while ((audio.len() - start) as f64) < f64::from(count) * rate / self.baud {
                audio.push(LEVEL * std::f32::consts::SQRT_2 * (TAU * cycles).sin() as f32);
                cycles += step;
            }
        }
    }
}
