//! When a radio's audio has a transmission in it, in any format or none.
//!
//! This works as a radio's own squelch does. A carrier quiets the hiss above the voice band, and
//! modulation adds to what is within it. Either is judged against the same audio when it was idle.

use std::collections::VecDeque;

use crate::filter::{STEP, seconds};
use crate::resample::sane;
use crate::series::{centred, differences, rms};
use crate::unexplained::MAX_SECONDS;
use crate::{Cause, Quality, Transmission, decibels};

/// Levels are taken over so many steps.
const SMOOTHING: usize = 6;
/// A transmission starts when the audio is this many dB from idle, and must average as much.
const OPEN_DB: f32 = 2.0;
const CLOSE_DB: f32 = 1.0;
/// A carrier takes no more than this many dB from the voice band. More is a change of volume.
const MAX_QUIETING_DB: f32 = 6.0;
/// A transmission that was this many dB from idle was not lost to noise.
const CLEAR_DB: f32 = 12.0;
/// Audio that is this many dB louder than idle has come through a squelch.
const SQUELCH_DB: f32 = 25.0;
/// The share of the way that the idle levels move in a step, and the same when they prove to have
/// been a transmission's.
const IDLE_GAIN: f32 = 0.01;
const IDLE_FALL_GAIN: f32 = 0.2;
/// Digital silence counts as the hiss of a quiet sound card.
const QUIETEST: Bands = Bands { voice: 1e-11, hiss: 1e-9 };

/// A figure for each band.
#[derive(Clone, Copy)]
struct Bands {
    voice: f32,
    hiss: f32,
}

pub(crate) struct Activity {
    hiss: Hiss,
    /// The mean squares of the last steps.
    recent: VecDeque<Bands>,
    /// In dB.
    idle: Option<Bands>,
    steps: usize,
    open: Option<Run>,
}

/// The steps of one transmission so far.
struct Run {
    first: usize,
    /// Sums over them, of the distance from idle, the voice band's rise, and the audio's power.
    distance_db: f32,
    louder_db: f32,
    power: f32,
}

/// Measures what is above the voice band, in the audio as it came.
struct Hiss {
    rate: usize,
    /// A second difference over so many samples is greatest at about 12 kHz.
    lag: usize,
    /// From two lags before the next step.
    samples: Vec<f32>,
}

impl Activity {
    pub(crate) fn new(rate: u32) -> Self {
        let rate = rate as usize;
        let lag = (rate / 24_000).max(1);
        let hiss = Hiss { rate, lag, samples: vec![0.0; 2 * lag] };
        Self { hiss, recent: VecDeque::new(), idle: None, steps: 0, open: None }
    }

    /// Takes audio as it came, before [`Self::step`] is given the same audio filtered.
    pub(crate) fn push(&mut self, samples: &[f32]) {
        self.hiss.samples.extend(samples.iter().copied().map(sane));
    }

    /// Forgets a transmission that has not ended, since it may only be the background.
    pub(crate) fn abandon(&mut self) {
        self.open = None;
        self.idle = None;
    }

    /// Gives the transmission that this step ends.
    pub(crate) fn step(&mut self, filtered: &[f32; STEP]) -> Option<Transmission> {
        self.steps += 1;
        let levels = self.levels(filtered)?;
        let idle = self.idle.get_or_insert(levels);
        let louder_db = levels.voice - idle.voice;
        let quieting_db = idle.hiss - levels.hiss;
        let is_same_volume = louder_db.abs() < MAX_QUIETING_DB;
        let distance_db = quieting_db + if is_same_volume { louder_db.max(0.0) } else { louder_db };
        if distance_db < if self.open.is_some() { CLOSE_DB } else { OPEN_DB } {
            let is_stale = distance_db < -OPEN_DB || !is_same_volume;
            let gain = if is_stale { IDLE_FALL_GAIN } else { IDLE_GAIN };
            idle.voice += gain * louder_db;
            idle.hiss -= gain * quieting_db;
            return self.open.take().and_then(|run| self.transmission(&run));
        }
        let run = self.open.get_or_insert(Run {
            first: self.steps,
            distance_db: 0.0,
            louder_db: 0.0,
            power: 0.0,
        });
        run.distance_db += distance_db;
        run.louder_db += louder_db;
        run.power += rms(&centred(filtered)).powi(2);
        if seconds((self.steps - run.first) * STEP) > MAX_SECONDS {
            self.abandon();
        }
        None
    }

    /// In dB, once there are enough steps.
    fn levels(&mut self, filtered: &[f32; STEP]) -> Option<Bands> {
        // Differences leave out hum and squelch tones.
        let voice = rms(&differences(filtered)).powi(2);
        let hiss = self.hiss.power(self.steps);
        self.recent.push_back(Bands { voice: voice + QUIETEST.voice, hiss: hiss + QUIETEST.hiss });
        if self.recent.len() < SMOOTHING {
            return None;
        }
        let level = |band: fn(&Bands) -> f32| decibels(self.recent.iter().map(band).sum());
        let levels = Bands { voice: level(|power| power.voice), hiss: level(|power| power.hiss) };
        self.recent.pop_front();
        Some(levels)
    }

    fn transmission(&self, run: &Run) -> Option<Transmission> {
        let steps = (self.steps - run.first) as f32;
        let quality =
            Quality { snr_db: run.distance_db / steps, level_dbfs: decibels(run.power / steps) };
        let cause = match quality.snr_db {
            ..OPEN_DB => return None,
            _ if run.louder_db / steps > SQUELCH_DB => Cause::LateSquelch,
            ..CLEAR_DB => Cause::Weak,
            _ => Cause::Foreign,
        };
        // Smoothing makes a sound last longer than it did.
        let span = seconds((run.first - 1) * STEP)..seconds((self.steps - SMOOTHING) * STEP);
        Some(Transmission::new(span, None, quality, Some(cause)))
    }
}

impl Hiss {
    /// The mean square in a step, which is counted from 1.
    fn power(&mut self, step: usize) -> f32 {
        let end = |step: usize| step as u64 * self.rate as u64 / 100;
        let length = ((end(step) - end(step - 1)) as usize).min(self.samples.len() - 2 * self.lag);
        let [early, middle, late] =
            [0, 1, 2].map(|lags| &self.samples[lags * self.lag..][..length]);
        let curvature = |((early, middle), late): ((&f32, &f32), &f32)| early - 2.0 * middle + late;
        let hiss: Vec<f32> = early.iter().zip(middle).zip(late).map(curvature).collect();
        self.samples.drain(..length);
        rms(&hiss).powi(2)
    }
}
