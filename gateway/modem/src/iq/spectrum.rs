//! What a channel's spectrum says at each step: whether there is a carrier, where, and how strong.

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::tuner::PASSBAND;
use crate::filter::RATE;

/// The samples that one step's spectrum is taken from, with the step in their middle.
pub(super) const WINDOW: usize = 1024;
/// Twice the window, so that a line's frequency is known well enough to follow it through a step.
const BINS: usize = 2 * WINDOW;
const BIN_HERTZ: f32 = RATE as f32 / BINS as f32;
/// The spectrum is summed into bands of so many bins, which is 150 Hz.
const BAND_BINS: usize = 16;
const BANDS: usize = BINS / BAND_BINS;
const BAND_HERTZ: f32 = BIN_HERTZ * BAND_BINS as f32;
/// The bands in which the tuner leaves the noise flat.
const FLAT: Range<usize> = {
    let each_side = (PASSBAND as f32 / BAND_HERTZ) as usize;
    BANDS / 2 - each_side..BANDS / 2 + each_side
};
/// Nearly all of a signal's power is in so many bands.
const SIGNAL_BANDS: usize = 42;
/// With a wide deviation it reaches so many further, in bands that have so many times the noise.
const SKIRT_BANDS: usize = 28;
const STANDS_OUT: f32 = 4.0;
/// A signal that adds this share to the noise in its bands is there. It is at 33 dB-Hz.
const PRESENT: f32 = 0.3;

/// The noise is judged by the quietest few of the groups of so many bands.
const GROUP_BANDS: usize = 7;
const QUIET_GROUPS: usize = 6;
/// Being the quietest, in plain noise they have this share of the mean.
const QUIET_BIAS: f32 = 0.83;
/// The share of the way that the noise floor moves in a step.
const FLOOR_GAIN: f32 = 0.03;

/// The carrier's line is looked for this many hertz from the signal's centre. A tone's are further.
const LINE_DOUBT: f32 = 450.0;
/// A second carrier is looked for this many hertz from the first, which is short of any tone.
const RIVAL_REACH: f32 = 1000.0;
/// The window spreads a line over so many bins on each side.
const LINE_BINS: usize = 8;

/// One step.
#[derive(Clone, Copy, Default)]
pub(super) struct Sense {
    /// Whether anything stands out of the noise.
    pub(super) is_present: bool,
    /// Whether there is more to it than one steady line.
    pub(super) is_modulated: bool,
    /// The signal's power, without the noise.
    pub(super) power: f32,
    /// The noise's power in one hertz.
    pub(super) noise_density: f32,
    /// The middle of the signal's spectrum, in hertz.
    pub(super) centre: f32,
    /// The frequency of the strongest line near the centre, in hertz.
    pub(super) line_hertz: f32,
    /// That line's phase in the middle of the step.
    pub(super) line_phase: f32,
    /// The next strongest line near that one, as a share of its power. It may be a second carrier.
    pub(super) rival: f32,
}

impl Sense {
    /// The power in a signal's bandwidth, with the noise.
    pub(super) fn total_power(&self) -> f32 {
        self.power + self.noise_density * BAND_HERTZ * SIGNAL_BANDS as f32
    }
}

pub(super) struct Analyser {
    fft: Arc<dyn Fft<f32>>,
    /// Hann's, scaled so that the bins' powers add up to the samples'.
    window: Vec<f32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// The noise's power in one band.
    floor: f32,
    last: Sense,
}

impl Analyser {
    pub(super) fn new() -> Self {
        let fft = FftPlanner::new().plan_fft_forward(BINS);
        let scale = (8.0 / 3.0 / (WINDOW * BINS) as f32).sqrt();
        let window = (0..WINDOW).map(|at| scale * (PI * at as f32 / WINDOW as f32).sin().powi(2));
        Self {
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
            window: window.collect(),
            bins: vec![Complex32::ZERO; BINS],
            floor: 0.0,
            last: Sense::default(),
        }
    }

    /// Takes the [`WINDOW`] samples around the next step.
    pub(super) fn analyse(&mut self, samples: &[Complex32]) -> Sense {
        let powers = self.transform(samples);
        let bands: Vec<f32> = powers.chunks(BAND_BINS).map(|bins| bins.iter().sum()).collect();
        let quietest = quietest(&bands[FLAT]);
        // A crash of static raises every band, and is no carrier.
        let noise = quietest.max(self.floor);
        let signal = strongest(&bands);
        let total: f32 = bands[signal.clone()].iter().sum();
        let in_band_noise = noise * SIGNAL_BANDS as f32;
        let excess = total - in_band_noise;
        let is_present = excess > PRESENT * in_band_noise;
        self.follow_floor(quietest, is_present);

        let mut centre = self.last.centre;
        if is_present {
            // A strong signal shows its centre at once, and a weak one needs some steps.
            let gain = if self.last.is_present {
                (excess / in_band_noise / 4.0).clamp(0.2, 1.0)
            } else {
                1.0
            };
            centre += gain * (centroid(&bands, &signal, noise) - centre);
        }
        let line = line_near(&powers, centre);
        let line_power: f32 = powers[line - LINE_BINS..=line + LINE_BINS].iter().sum();
        self.last = Sense {
            is_present,
            is_modulated: excess - line_power > PRESENT * in_band_noise,
            power: (total - self.floor * SIGNAL_BANDS as f32).max(0.0),
            noise_density: self.floor / BAND_HERTZ,
            centre,
            line_hertz: bin_hertz(line),
            line_phase: self.bins[line].arg(),
            rival: rival(&powers, line),
        };
        self.last
    }

    /// Gives each bin's power, from the lowest frequency to the highest.
    fn transform(&mut self, samples: &[Complex32]) -> Vec<f32> {
        self.bins.fill(Complex32::ZERO);
        for ((bin, sample), weight) in self.bins.iter_mut().zip(samples).zip(&self.window) {
            *bin = sample * weight;
        }
        // Phases are then those in the middle of the window.
        self.bins.rotate_left(WINDOW / 2);
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        self.bins.rotate_left(BINS / 2);
        self.bins.iter().map(Complex32::norm_sqr).collect()
    }

    /// A strong signal's skirts reach every band, so the floor rises only when there is none.
    fn follow_floor(&mut self, quietest: f32, is_present: bool) {
        let is_far_off = !(quietest / 2.0..quietest * 2.0).contains(&self.floor);
        if quietest > self.floor && is_present && self.floor > 0.0 {
            return;
        }
        self.floor += (quietest - self.floor) * if is_far_off { 1.0 } else { FLOOR_GAIN };
    }
}

/// The noise in one band, going by the bands that a signal has left alone.
fn quietest(bands: &[f32]) -> f32 {
    let mut groups: Vec<f32> =
        bands.chunks_exact(GROUP_BANDS).map(|group| group.iter().sum()).collect();
    groups.sort_unstable_by(f32::total_cmp);
    groups[..QUIET_GROUPS].iter().sum::<f32>() / (QUIET_GROUPS * GROUP_BANDS) as f32 / QUIET_BIAS
}

/// The bands that hold the strongest signal. A rounded window keeps it in their middle.
fn strongest(bands: &[f32]) -> Range<usize> {
    let weight = |at: usize| ((at + 4) * (SIGNAL_BANDS + 3 - at)) as f32;
    let power =
        |first: usize| (0..SIGNAL_BANDS).map(|at| bands[first + at] * weight(at)).sum::<f32>();
    let powers = (FLAT.start..=FLAT.end - SIGNAL_BANDS).map(|first| (power(first), first));
    let first =
        powers.max_by(|one, other| one.0.total_cmp(&other.0)).map_or(FLAT.start, |best| best.1);
    first..first + SIGNAL_BANDS
}

/// The middle of a signal's power, in hertz. A wide deviation puts some beyond the usual bands.
fn centroid(bands: &[f32], signal: &Range<usize>, noise: f32) -> f32 {
    let near = signal.start.saturating_sub(SKIRT_BANDS)..BANDS.min(signal.end + SKIRT_BANDS);
    let own = near.filter(|&band| signal.contains(&band) || bands[band] > STANDS_OUT * noise);
    let power: f32 = own.clone().map(|band| bands[band] - noise).sum();
    own.map(|band| (bands[band] - noise) * band_hertz(band)).sum::<f32>() / power
}

/// The bin of the strongest line, allowing for its distance from a frequency.
fn line_near(powers: &[f32], hertz: f32) -> usize {
    let reach = (2.5 * LINE_DOUBT / BIN_HERTZ) as usize;
    let middle = ((hertz / BIN_HERTZ) + (BINS / 2) as f32) as usize;
    let middle = middle.clamp(reach + LINE_BINS, BINS - 1 - reach - LINE_BINS);
    let merit = |bin: usize| powers[bin] / (1.0 + ((bin_hertz(bin) - hertz) / LINE_DOUBT).powi(6));
    let merits = (middle - reach..=middle + reach).map(|bin| (merit(bin), bin));
    merits.max_by(|one, other| one.0.total_cmp(&other.0)).map_or(middle, |best| best.1)
}

fn rival(powers: &[f32], line: usize) -> f32 {
    let reach = (RIVAL_REACH / BIN_HERTZ) as usize;
    let near = line.saturating_sub(reach)..BINS.min(line + reach);
    let others = near.filter(|bin| bin.abs_diff(line) > LINE_BINS / 2).map(|bin| powers[bin]);
    (others.fold(0.0, f32::max) / powers[line].max(f32::MIN_POSITIVE)).min(1.0)
}

fn bin_hertz(bin: usize) -> f32 {
    (bin as f32 - (BINS / 2) as f32) * BIN_HERTZ
}

fn band_hertz(band: usize) -> f32 {
    bin_hertz(band * BAND_BINS) + (BAND_HERTZ - BIN_HERTZ) / 2.0
}
