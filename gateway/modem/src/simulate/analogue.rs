//! The analogue filters of radios. They are causal, so they distort phase as real ones do.

use std::f64::consts::PI;

/// The corner of a land-mobile radio's de-emphasis, in hertz: 750 microseconds.
const EMPHASIS: f64 = 212.0;

/// The filters between a modem and a modulator, or between a discriminator and a sound card.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AudioPath {
    /// The corner of a coupling capacitor, in hertz.
    pub coupling: Option<f64>,
    /// The filter that takes out squelch tones.
    pub high_pass: Option<Butterworth>,
    /// The filter that limits the bandwidth.
    pub low_pass: Option<Butterworth>,
    /// Whether it falls by 6 dB an octave.
    pub de_emphasis: bool,
}

/// A Butterworth filter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Butterworth {
    /// Where it is 3 dB down, in hertz.
    pub corner: f64,
    /// 1, or an even number.
    pub poles: u8,
}

#[derive(Clone, Copy)]
pub(super) enum Pass {
    Low,
    High,
}

impl AudioPath {
    /// No filter at all.
    pub const FLAT: Self =
        Self { coupling: None, high_pass: None, low_pass: None, de_emphasis: false };
    /// A transmitter that passes 7 Hz to 3 kHz.
    pub const TRANSMITTER: Self = Self {
        coupling: Some(7.0),
        low_pass: Some(Butterworth { corner: 3000.0, poles: 2 }),
        ..Self::FLAT
    };
    /// A receiver's discriminator output.
    pub const DISCRIMINATOR: Self = Self {
        coupling: Some(5.0),
        low_pass: Some(Butterworth { corner: 10_000.0, poles: 2 }),
        ..Self::FLAT
    };
    /// A receiver's line output, from 300 Hz to 3 kHz.
    pub const LINE: Self = Self {
        high_pass: Some(Butterworth { corner: 300.0, poles: 4 }),
        low_pass: Some(Butterworth { corner: 3000.0, poles: 4 }),
        ..Self::DISCRIMINATOR
    };
    /// A receiver's speaker output.
    pub const SPEAKER: Self = Self { de_emphasis: true, ..Self::LINE };

    pub(super) fn apply(&self, audio: &mut [f32], rate: f64) {
        let one_pole = |corner| Butterworth { corner, poles: 1 };
        for filter in self.coupling.map(one_pole).into_iter().chain(self.high_pass) {
            filter.apply(Pass::High, audio, rate);
        }
        if let Some(filter) = self.low_pass {
            filter.apply(Pass::Low, audio, rate);
        }
        if self.de_emphasis {
            one_pole(EMPHASIS).apply(Pass::Low, audio, rate);
            let loss_at_1_khz = (1000.0 / EMPHASIS).hypot(1.0) as f32;
            audio.iter_mut().for_each(|sample| *sample *= loss_at_1_khz);
        }
    }
}

impl Butterworth {
    /// Filters by the bilinear transform, a pair of poles at a time.
    pub(super) fn apply(&self, pass: Pass, audio: &mut [f32], rate: f64) {
        let k = (PI * self.corner / rate).tan();
        if self.poles == 1 {
            let zeros = match pass {
                Pass::Low => [k, k, 0.0],
                Pass::High => [1.0, -1.0, 0.0],
            };
            return section(zeros, [k + 1.0, k - 1.0, 0.0], audio);
        }
        let zeros = match pass {
            Pass::Low => [k * k, 2.0 * k * k, k * k],
            Pass::High => [1.0, -2.0, 1.0],
        };
        for pair in 0..self.poles / 2 {
            let damping = 2.0 * (PI * (f64::from(pair) + 0.5) / f64::from(self.poles)).sin() * k;
            section(
                zeros,
                [k * k + damping + 1.0, 2.0 * (k * k - 1.0), k * k - damping + 1.0],
                audio,
            );
        }
    }
}

/// A second-order section, given its numerator and its denominator.
fn section(b: [f64; 3], a: [f64; 3], audio: &mut [f32]) {
    let mut state = [0.0; 2];
    for sample in audio {
        let input = f64::from(*sample);
        let output = (b[0] * input + state[0]) / a[0];
        state = [b[1] * input - a[1] * output + state[1], b[2] * input - a[2] * output];
        *sample = output as f32;
    }
}
