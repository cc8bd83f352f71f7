//! ALERT2's blocks straight from the carrier, with no discriminator and so no threshold.
//!
//! Viterbi's algorithm runs on the inner code's own trellis. Each survivor carries the phase that
//! its bits imply for the carrier, as a sum that fades within a few bits, and scores a bit by how
//! much it lengthens that sum. So nothing has to stay locked, and a fade costs only its own bits.

use freshet_alert2::airlink::Block;
use freshet_fec::convolutional::Channel;
use num_complex::Complex32;

use super::Mixer;
use super::narrow::{Differential, cycles};
use super::spectrum::Sense;
use super::training::{Fit, Model, Training, Waveforms, interval, net_turn};
use crate::alert2::BIT_RATE;
use crate::alert2::coding::{Coding, SYNC_BITS};
use crate::alert2::framer::{Attempt, Detector, FirstBlock, is_first_block};
use crate::alert2::sync::{Preamble, Search};
use crate::filter::{SAMPLES_PER_BIT, STEP};
use crate::tape::Tape;
use crate::{Cause, Quality, decibels};

/// Samples from one word of the preamble to the next. Only a crystal's clock is followed here.
const SPACINGS: &[usize] = &[64];
/// The correlation of [`Differential`]'s output from which a preamble is tested on the carrier.
const WORTH_A_LOOK: f32 = 0.36;
/// The share of the power that a model must explain. At 37 dB-Hz the right one explains half.
const WORTH_DECODING: f32 = 0.22;
/// Neither noise nor other data has been seen to fit this well, so a frame was there.
const SURE: f32 = 0.36;
/// The same two, as shares of what the signal's strength makes possible.
const MIN_OF_POSSIBLE: f32 = 0.55;
const SURE_OF_POSSIBLE: f32 = 0.75;
/// A frame whose preamble fits this well was not lost to steady noise.
const CLEAR: f32 = 0.85;
/// How many of the likeliest couplings are tried.
const MODELS_TRIED: usize = 3;
/// The share of a survivor's sum that is kept from one bit to the next.
const MEMORY: f32 = 0.82;
/// How far a survivor's frequency follows its error of phase.
const DRIFT_GAIN: f32 = 0.012;
/// A survivor's frequency returns to the carrier's by at least this share in each bit.
const MIN_DROOP: f32 = 0.002;
/// The share of a survivor's error of timing that is renewed in each bit.
const LATENESS_GAIN: f32 = 0.03;
/// How far the clock's phase and its period follow the error of timing.
const PHASE_GAIN: f64 = 0.008;
const PERIOD_GAIN: f64 = 1.5e-5;

pub(super) fn search() -> Search<1, SAMPLES_PER_BIT> {
    Search::new(SPACINGS, WORTH_A_LOOK)
}

pub(super) struct Sequence<'a> {
    pub(super) samples: &'a Tape<Complex32>,
    pub(super) senses: &'a Tape<Sense>,
}

/// Where the first block left off.
pub(super) struct Lock {
    tuning: Tuning,
    clock: Clock,
    path: Path,
}

/// How a frame's samples are to be taken.
#[derive(Clone, Copy)]
struct Tuning {
    /// The carrier's frequency, in cycles for each sample.
    frequency: f64,
    fit: Fit,
}

/// In samples.
#[derive(Clone, Copy)]
struct Clock {
    /// The middle of the last bit.
    instant: f64,
    period: f64,
}

/// One survivor.
#[derive(Clone, Copy, Default)]
pub(super) struct Path {
    score: f32,
    /// The carrier at the start of the next interval, as a fading sum over the earlier ones.
    carrier: Complex32,
    /// The length of `carrier`.
    length: f32,
    /// How far the frequency is from the carrier's, in radians for each bit.
    drift: f32,
    /// How much better the recent intervals would have fitted a sample later.
    lateness: f32,
    last_bit: bool,
}

impl Detector for Sequence<'_> {
    type Lock = Lock;
    /// The discriminator is cheaper, and is given the time to read a frame first.
    const LOOK_AHEAD: usize = STEP;

    fn end(&self) -> usize {
        self.samples.end()
    }

    fn first_block(&self, preamble: &Preamble, until: usize) -> Attempt<Lock> {
        let (bit, sample) = preamble.centre();
        let step = (preamble.origin() + sample as usize) / STEP;
        let sense = self.senses.at(step..step + 1)[0];
        let centre = cycles(sense.centre);
        // In a strong signal, a steady tone or other data can explain more than a weak preamble does.
        let possible = sense.power / (sense.power + sense.noise_density * BIT_RATE as f32);
        let worth_decoding = WORTH_DECODING.max(MIN_OF_POSSIBLE * possible);
        let sync_end = preamble.end_of(SYNC_BITS, 0.0);
        let samples = Mixer::default().mix(self.samples.at(preamble.origin()..sync_end), centre);
        let training =
            Training { samples: &samples, bits: Coding::of(preamble.mode).sync_bits().collect() };
        let start = sample - bit * SAMPLES_PER_BIT as f64 - Differential::DELAY;
        let Some(coarse) = training
            .search(start, preamble.correlation.signum())
            .filter(|fit| fit.share >= worth_decoding)
        else {
            return Attempt::Nothing;
        };

        let fits = training.refine(&coarse.model);
        let read = |fit: Fit| {
            let left_over =
                f64::from(fit.model.frequency) / std::f64::consts::TAU / SAMPLES_PER_BIT as f64;
            self.read_first(preamble, Tuning { frequency: centre + left_over, fit }, until)
        };
        if let Some(first) = fits.into_iter().take(MODELS_TRIED).find_map(read) {
            return Attempt::Read(first);
        }
        match fits[0].share {
            share if share < SURE_OF_POSSIBLE * possible => Attempt::Nothing,
            CLEAR.. => Attempt::Lost(quality(&fits[0]), Cause::Disturbed),
            SURE.. => Attempt::Lost(quality(&fits[0]), Cause::Weak),
            _ => Attempt::Nothing,
        }
    }

    fn later_blocks(
        &self,
        preamble: &Preamble,
        first: &FirstBlock<Lock>,
        until: usize,
    ) -> (Vec<Block>, f64) {
        let coding = Coding::of(preamble.mode);
        let Lock { tuning, clock, mut path } = first.lock;
        let mut carrier = self.carrier(preamble, tuning, clock, until);
        let coded = coding.inner.coded_length(coding.with_parity(&[preamble.mode.block_length(0)]));
        for _padding in SYNC_BITS + coded..coding.bits_on_air(0) {
            path = carrier.follow(&path, false);
        }
        let lengths = coding.later_blocks(first.payload_length());
        let (bytes, _) = coding.inner.decode_on(&mut carrier, path, coding.with_parity(&lengths));
        let bits = (coding.bits_on_air(first.payload_length()) * SAMPLES_PER_BIT) as f64;
        let clock_error = bits / (carrier.clock.instant - tuning.fit.model.start) - 1.0;
        (coding.correct(bytes, &lengths, |_| false), clock_error)
    }
}

impl Sequence<'_> {
    fn read_first(
        &self,
        preamble: &Preamble,
        tuning: Tuning,
        until: usize,
    ) -> Option<FirstBlock<Lock>> {
        let coding = Coding::of(preamble.mode);
        let clock = Clock { instant: tuning.fit.model.start, period: SAMPLES_PER_BIT as f64 };
        let mut carrier = self.carrier(preamble, tuning, clock, until);
        let mut sync = coding.sync_bits();
        let start = Path { last_bit: sync.next()?, ..Path::default() };
        let start = sync.fold(start, |path, bit| carrier.follow(&path, bit));
        let lengths = [preamble.mode.block_length(0)];
        let (bytes, path) =
            coding.inner.decode_on(&mut carrier, start, coding.with_parity(&lengths));
        let block = coding.correct(bytes, &lengths, |_| false).pop().filter(is_first_block)?;
        let clock_error = SAMPLES_PER_BIT as f64 / carrier.clock.period - 1.0;
        let lock = Lock { tuning, clock: carrier.clock, path };
        Some(FirstBlock { block, clock_error, quality: quality(&tuning.fit), lock })
    }

    fn carrier(
        &self,
        preamble: &Preamble,
        tuning: Tuning,
        clock: Clock,
        until: usize,
    ) -> Modulated {
        let mut samples =
            Mixer::default().mix(self.samples.at(preamble.origin()..until), tuning.frequency);
        samples.iter_mut().for_each(|sample| *sample /= tuning.fit.amplitude);
        let model = tuning.fit.model;
        let rotation =
            |first, second| Complex32::from_polar(MEMORY, model.turn * net_turn(first, second));
        Modulated {
            samples,
            waveforms: Waveforms::new(model.turn),
            rotations: each_pair(rotation),
            model,
            clock,
        }
    }
}

/// A frame's carrier, at zero hertz and with an amplitude of 1 in an interval.
struct Modulated {
    samples: Vec<Complex32>,
    waveforms: Waveforms,
    /// What each two bits do to a survivor's sum.
    rotations: [[Complex32; 2]; 2],
    model: Model,
    clock: Clock,
}

/// One interval, supposing that it had some two bits.
struct Measurement {
    carrier: Complex32,
    /// How `carrier` would change with an interval one sample later.
    slope: Complex32,
}

impl Modulated {
    /// A path with one more bit, which is known.
    fn follow(&mut self, path: &Path, bit: bool) -> Path {
        let observation = self.observe(path);
        self.extend(path, &observation, bit)
    }
}

impl Channel for Modulated {
    type Path = Path;
    type Observation = [[Measurement; 2]; 2];

    fn observe(&mut self, best: &Path) -> Self::Observation {
        // The fit falls with the square of the error, and the faster for a wider deviation.
        let curvature = (self.model.turn / SAMPLES_PER_BIT as f32).powi(2);
        let error = f64::from((best.lateness / curvature).clamp(-2.0, 2.0));
        self.clock.period += PERIOD_GAIN * error;
        self.clock.instant += self.clock.period + PHASE_GAIN * error;
        let [early, now, late] =
            [-0.5, 0.0, 0.5].map(|shift| interval(&self.samples, self.clock.instant + shift));
        each_pair(|first, second| {
            let measure = |interval| self.waveforms.measure(interval, first, second);
            Measurement { carrier: measure(&now), slope: measure(&late) - measure(&early) }
        })
    }

    fn extend(&self, path: &Path, observation: &Self::Observation, bit: bool) -> Path {
        let first = usize::from(path.last_bit);
        let Measurement { carrier, slope } = &observation[first][usize::from(bit)];
        let sum = path.carrier + carrier;
        let length = sum.norm_sqr().sqrt();
        // A steady carrier's sum is this long, so the products below are errors in radians.
        let against = path.carrier.conj() * ((1.0 - MEMORY) / MEMORY);
        let drift = path.drift + DRIFT_GAIN * (carrier * against).im.clamp(-1.0, 1.0);
        let turn = self.model.turn * net_turn(path.last_bit, bit);
        let small_rotation = Complex32::new(1.0 - drift * drift / 2.0, drift);
        Path {
            score: path.score + length - path.length,
            carrier: sum * self.rotations[first][usize::from(bit)] * small_rotation,
            length: length * MEMORY,
            drift: (drift - self.model.droop * turn - self.model.droop.max(MIN_DROOP) * drift)
                .clamp(-0.7, 0.7),
            lateness: path.lateness + LATENESS_GAIN * ((slope * against).re - path.lateness),
            last_bit: bit,
        }
    }

    fn score(path: &Path) -> f32 {
        path.score
    }
}

/// A table that is indexed by an interval's first bit and then its second.
fn each_pair<T>(entry: impl Fn(bool, bool) -> T) -> [[T; 2]; 2] {
    [false, true].map(|first| [false, true].map(|second| entry(first, second)))
}

fn quality(fit: &Fit) -> Quality {
    let share = fit.share.min(0.999);
    let amplitude = fit.amplitude / SAMPLES_PER_BIT as f32;
    Quality { snr_db: decibels(share / (1.0 - share)), level_dbfs: decibels(amplitude * amplitude) }
}
