//! A narrowband FM channel, with the noise added to the carrier and not to the audio.
//!
//! Its audio has what white noise lacks: clicks near the threshold, noise that rises with pitch
//! above it, and noise between bursts that is louder than they are. No specification gives a
//! deviation, and the filters are typical ones that were not measured on any radio.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;
use std::time::Duration;

use freshet_alert2::airlink::{FecMode, Frame};
use freshet_alert2::legacy::{MAX_ID, MAX_VALUE, Message, Reading};
use freshet_alert2::mant::Pdu;
use num_complex::{Complex32, Complex64};

use super::analogue::Pass;
pub use super::analogue::{AudioPath, Butterworth};
use super::{MANT_HEADER, Score};
use crate::legacy::{self, Tones};
use crate::noise::Noise;
use crate::{Found, Listen, Receiver, Transmission, alert2, iq};

/// The rate of the audio, and of the complex samples.
pub const RATE: u32 = 48_000;
/// The receiver's IF filter, which is 9 kHz wide.
const IF_FILTER: Butterworth = Butterworth { corner: 4500.0, poles: 6 };
/// The deviation that fills the sound card, in hertz.
const FULL_SCALE: f32 = 40_000.0;
/// Two bursts that collide start within this many seconds, and this many hertz of the channel.
const COLLISION_SECONDS: f64 = 0.13;
const COLLISION_HERTZ: f64 = 500.0;
/// A fading path is the sum of so many rays.
const RAYS: usize = 32;

/// What is sent.
#[derive(Clone, Copy, Debug)]
pub enum Traffic {
    /// Frames of one random PDU, after 30 ms of tone.
    Alert2 {
        /// Their error-correction mode.
        mode: FecMode,
        /// Bytes in the PDU.
        length: usize,
    },
    /// Bursts of one random binary message.
    Legacy(Tones),
    /// Pairs of legacy bursts that overlap, of which the second is so many decibels weaker.
    Collisions(Tones, f32),
}

/// What the modem is given.
#[derive(Clone, Copy, Debug)]
pub enum Output {
    /// An FM receiver's audio, after these filters.
    Audio(AudioPath),
    /// Complex samples, as from a dongle.
    Iq,
}

/// A transmitter, a path and a receiver.
#[derive(Clone, Copy, Debug)]
pub struct FmChannel {
    /// What is sent.
    pub traffic: Traffic,
    /// What the modem is given.
    pub output: Output,
    /// The carrier over the noise density, in dB-Hz.
    pub cn0_db: f32,
    /// The deviation at the audio's highest peak, in hertz. A negative one inverts the audio.
    pub deviation: f64,
    /// Each burst is off frequency by a random amount up to this, in hertz.
    pub max_offset: f64,
    /// The transmitter's filters.
    pub transmitter: AudioPath,
    /// 0.01 is a transmitter 1% fast.
    pub clock_error: f64,
    /// The Doppler shift of Rayleigh fading, in hertz.
    pub fading: Option<f64>,
}

/// What reaches the receiver, at [`RATE`]. The noise has a power of 1.
pub struct Air {
    /// The carriers and the noise.
    pub samples: Vec<Complex32>,
    /// The bytes of each PDU or legacy message. No two are the same.
    pub sent: Vec<Vec<u8>>,
}

impl Traffic {
    /// Frames that hold 20 bytes, which is a short report.
    pub fn reports(mode: FecMode) -> Self {
        Self::Alert2 { mode, length: 20 }
    }
}

impl FmChannel {
    /// A steady path, on frequency, with a peak deviation of 2.5 kHz.
    pub fn new(traffic: Traffic, output: Output, cn0_db: f32) -> Self {
        Self {
            traffic,
            output,
            cn0_db,
            deviation: 2500.0,
            max_offset: 0.0,
            transmitter: AudioPath::FLAT,
            clock_error: 0.0,
            fading: None,
        }
    }

    /// Sends so many bursts, with gaps between them.
    pub fn air(&self, bursts: u16, seed: u64) -> Air {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut air = Air { samples: Vec::new(), sent: Vec::new() };
        for serial in 0..bursts {
            let start = air.samples.len() + random.usize(5000..10_000);
            let Traffic::Collisions(_, weaker_db) = self.traffic else {
                self.send(serial, start, &mut random, &mut air);
                continue;
            };
            for cn0_db in [self.cn0_db, self.cn0_db - weaker_db] {
                let late = (random.f64() * COLLISION_SECONDS * f64::from(RATE)) as usize;
                let one = Self { cn0_db, max_offset: COLLISION_HERTZ, ..*self };
                one.send(serial, start + late, &mut random, &mut air);
            }
        }
        let noise = noise(air.samples.len() + RATE as usize / 10, seed);
        air.samples.resize(noise.len(), Complex32::ZERO);
        air.samples.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += noise);
        air
    }

    /// What the default receiver makes of some samples.
    pub fn receive(&self, samples: &[Complex32]) -> Vec<Transmission> {
        let Output::Audio(path) = self.output else {
            let mut receiver = iq::Receiver::new(&Listen::default(), None);
            let channel = iq::Tuner::new(RATE, 0.0).push(samples);
            return [receiver.receive(&channel), receiver.end()].concat();
        };
        let mut receiver = Receiver::new(RATE, &Listen::default());
        [receiver.receive(&audio(samples, path)), receiver.end()].concat()
    }

    /// Scores the default receiver on so many bursts. Also gives how many it counted as lost.
    pub fn score(&self, bursts: u16, seed: u64) -> (Score, usize) {
        let air = self.air(bursts, seed);
        air.score(&self.receive(&air.samples))
    }

    fn send(&self, serial: u16, start: usize, random: &mut fastrand::Rng, air: &mut Air) {
        let (bytes, mut audio) = self.burst(serial, random);
        air.sent.push(bytes);
        self.transmitter.apply(&mut audio, RATE.into());
        let peak = audio.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
        let offset = self.max_offset * (2.0 * random.f64() - 1.0);
        let amplitude = (10f64.powf(f64::from(self.cn0_db) / 10.0) / f64::from(RATE)).sqrt();
        let mut cycles = random.f64();
        let mut path = self.path(random);
        air.samples.resize(air.samples.len().max(start + audio.len()), Complex32::ZERO);
        for (sum, level) in air.samples[start..].iter_mut().zip(audio) {
            cycles += (offset + self.deviation * f64::from(level / peak)) / f64::from(RATE);
            let carrier = Complex64::from_polar(amplitude, TAU * cycles) * path();
            *sum += Complex32::new(carrier.re as f32, carrier.im as f32);
        }
    }

    /// A message's bytes, and its audio.
    fn burst(&self, serial: u16, random: &mut fastrand::Rng) -> (Vec<u8>, Vec<f32>) {
        let rate = f64::from(RATE) / (1.0 + self.clock_error);
        match self.traffic {
            Traffic::Alert2 { mode, length } => {
                let payload = (MANT_HEADER..length).map(|_| random.u8(..)).collect();
                let bytes = Pdu { source: serial, port: 5, payload, ..Pdu::default() }.to_bytes();
                let frame = Frame::from_payload(&bytes).unwrap_or_default();
                let tone = Duration::from_millis(30);
                let keying = alert2::Keying { mode, tone, ..Default::default() };
                (bytes, keying.modulate(&frame.bytes, rate))
            }
            Traffic::Legacy(tones) | Traffic::Collisions(tones, _) => {
                let reading =
                    Reading { id: random.u16(..=MAX_ID), value: random.u16(..=MAX_VALUE) };
                let bytes = Message::binary(reading).bytes;
                let plain_carrier = vec![0.0; RATE as usize / 100];
                let audio = legacy::Keying::new(tones).modulate(&bytes, rate);
                (bytes.into(), [plain_carrier, audio].concat())
            }
        }
    }

    /// Gives the path's gain at each sample in turn. Its mean power is 1.
    fn path(&self, random: &mut fastrand::Rng) -> impl FnMut() -> Complex64 + use<> {
        let count = if self.fading.is_some() { RAYS } else { 1 };
        let ray = |_| {
            let shift = self.fading.unwrap_or(0.0) * (TAU * random.f64()).cos();
            let gain = Complex64::from_polar(1.0 / (count as f64).sqrt(), TAU * random.f64());
            (gain, Complex64::cis(TAU * shift / f64::from(RATE)))
        };
        let mut rays: Vec<_> = (0..count).map(ray).collect();
        move || {
            rays.iter_mut().for_each(|(gain, turn)| *gain *= *turn);
            rays.iter().map(|(gain, _)| gain).sum()
        }
    }
}

impl Air {
    /// Scores what a receiver heard. Also gives how many transmissions it counted as lost.
    pub fn score(&self, transmissions: &[Transmission]) -> (Score, usize) {
        let mut heard = Vec::new();
        let mut lost = 0;
        for transmission in transmissions {
            match &transmission.found {
                Some(Found::Frame { frame, .. }) if !frame.pdus.is_empty() => {
                    heard.extend(frame.pdus.iter().map(Pdu::to_bytes));
                }
                Some(Found::Legacy(message)) => heard.push(message.bytes.into()),
                _ => lost += 1,
            }
        }
        let right = self.sent.iter().filter(|sent| heard.contains(sent)).count();
        (Score { sent: self.sent.len(), right, wrong: heard.len() - right }, lost)
    }
}

/// So many samples with no carrier in them.
pub fn noise(count: usize, seed: u64) -> Vec<Complex32> {
    let mut parts = vec![0.0; 2 * count];
    Noise::new(seed).add(&mut parts, FRAC_1_SQRT_2);
    parts.as_chunks().0.iter().map(|&[re, im]| Complex32::new(re, im)).collect()
}

/// What a sound card records of an FM receiver with its squelch open.
pub fn audio(samples: &[Complex32], path: AudioPath) -> Vec<f32> {
    let filtered = |part: fn(&Complex32) -> f32| {
        let mut parts: Vec<f32> = samples.iter().map(part).collect();
        IF_FILTER.apply(Pass::Low, &mut parts, RATE.into());
        parts
    };
    let channel = filtered(|sample| sample.re).into_iter().zip(filtered(|sample| sample.im));
    let mut last = Complex32::ZERO;
    let frequency = |(re, im)| {
        let sample = Complex32::new(re, im);
        let turn = (sample * std::mem::replace(&mut last, sample).conj()).arg();
        turn * RATE as f32 / TAU as f32 / FULL_SCALE
    };
    let mut audio: Vec<f32> = channel.map(frequency).collect();
    path.apply(&mut audio, RATE.into());
    audio
}
