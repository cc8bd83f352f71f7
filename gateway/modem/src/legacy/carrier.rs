//! How likely a bit is, given what the bits before it say of its phase.
//!
//! The US tones are too close to tell apart well in one bit. Carrying the phase along from bit to
//! bit gains about 3 dB, but transmitters differ in what they do with it, so there are four models.

use num_complex::Complex32;

use super::MESSAGE_BITS;

/// What a transmitter does with the phase.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Model {
    /// One oscillator, whose frequency is switched.
    Continuous,
    /// Two oscillators, between which the output is switched.
    Switched,
    /// The phase jumps at each change of tone.
    Runs,
    /// The phase jumps at every bit.
    Bits,
}

pub(super) const MODELS: [Model; 4] =
    [Model::Continuous, Model::Switched, Model::Runs, Model::Bits];

/// Variances of the phase, in radians², that a bit and a change of tone add.
const WANDER: f32 = 0.015;
const WANDER_AT_CHANGE: f32 = 0.04;

/// A message's audio, measured with one timing. Each array is indexed by the bit's value.
pub(super) struct Measured {
    /// Each tone's amplitude and phase in each bit.
    pub(super) tones: [[Complex32; 2]; MESSAGE_BITS],
    /// How each tone's phase turns from the start of each bit to the start of the next.
    pub(super) turns: [[Complex32; 2]; MESSAGE_BITS],
    /// Half of what each tone turns in a bit by being off frequency.
    pub(super) half_drift: [Complex32; 2],
    pub(super) amplitude: [f32; 2],
    /// The noise power in one measurement.
    pub(super) noise: f32,
}

/// What is known of each tone's phase: its direction, with the certainty as its length.
#[derive(Clone, Copy, Default)]
pub(super) struct Phases {
    expected: [Complex32; 2],
    last_bit: usize,
}

impl Phases {
    /// Takes bit `index` to be `bit`. Returns the logarithm of its likelihood, and what is then known.
    pub(super) fn step(
        mut self,
        model: Model,
        measured: &Measured,
        index: usize,
        bit: usize,
    ) -> (f32, Self) {
        if bit != self.last_bit {
            match model {
                Model::Continuous => {
                    let drift =
                        measured.half_drift[bit] * measured.half_drift[self.last_bit].conj();
                    self.expected[bit] =
                        blur(self.expected[self.last_bit] * drift, WANDER_AT_CHANGE);
                }
                Model::Runs => self.expected[bit] = Complex32::ZERO,
                Model::Switched | Model::Bits => {}
            }
        }
        let amplitude = measured.amplitude[bit];
        let prior = self.expected[bit];
        self.expected[bit] += measured.tones[index][bit] * (2.0 * amplitude / measured.noise);
        let likelihood = log_bessel(length(self.expected[bit]))
            - log_bessel(length(prior))
            - amplitude * amplitude / measured.noise;

        for tone in 0..2 {
            let turn =
                measured.turns[index][tone] * measured.half_drift[tone] * measured.half_drift[tone];
            let carried = blur(self.expected[tone] * turn, WANDER);
            self.expected[tone] = if model == Model::Bits { Complex32::ZERO } else { carried };
        }
        (likelihood, Self { last_bit: bit, ..self })
    }
}

impl Measured {
    /// The logarithm of the likelihood of these bits.
    pub(super) fn likelihood(&self, model: Model, bits: u64) -> f32 {
        let step = |(sum, phases): (f32, Phases), index| {
            let (likelihood, phases) = phases.step(model, self, index, bit_at(bits, index));
            (sum + likelihood, phases)
        };
        (0..MESSAGE_BITS).fold(Default::default(), step).0
    }
}

/// A message's bits are kept in a word, the first sent lowest.
pub(super) fn bit_at(bits: u64, index: usize) -> usize {
    (bits >> index & 1) as usize
}

pub(super) fn length(phasor: Complex32) -> f32 {
    phasor.norm_sqr().sqrt()
}

fn blur(phase: Complex32, variance: f32) -> Complex32 {
    phase / (1.0 + variance * length(phase))
}

/// ln I₀(x), to within 0.03.
fn log_bessel(x: f32) -> f32 {
    if x < 2.0 {
        let quarter = x * x / 4.0;
        (1.0 + quarter * (1.0 + quarter * (0.25 + quarter / 36.0))).ln()
    } else {
        x - 0.5 * (std::f32::consts::TAU * x).ln() + 0.125 / x
    }
}
