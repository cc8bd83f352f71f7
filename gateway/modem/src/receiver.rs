//! One radio's audio in, and what was heard out.

use crate::activity::Activity;
use crate::alert2::{self, framer::SAME_FRAME};
use crate::event::{Event, Transmission};
use crate::filter::{self, STEP};
use crate::legacy::{self, Tones};
use crate::merge::Merger;
use crate::resample::{Filter, Resampler};
use crate::unexplained::Unexplained;

/// Seconds of silence that bring the last real sample to every demodulator's notice.
pub(crate) const FLUSH: f64 = 0.1;

/// What to listen for.
#[derive(Clone, Debug)]
pub struct Listen {
    /// ALERT2, in any mode.
    pub alert2: bool,
    /// Legacy ALERT on each of these pairs.
    pub legacy: Vec<Tones>,
}

impl Default for Listen {
    fn default() -> Self {
        Self { alert2: true, legacy: vec![Tones::US, Tones::AUSTRALIA] }
    }
}

/// Both demodulators on one channel of audio. It holds at most about twelve seconds of it.
pub struct Receiver {
    filter: Resampler,
    filtered: Vec<f32>,
    silent_step: Vec<f32>,
    alert2: Option<alert2::Demodulator>,
    frames: Merger,
    legacy: legacy::Demodulator,
    activity: Activity,
    unexplained: Unexplained,
    steps: usize,
    /// Nothing that is still to be given starts before this many seconds.
    settled: f64,
}

impl Receiver {
    /// A receiver for samples at `rate`, one of [`crate::RATES`], on a scale of ±1.
    pub fn new(rate: u32, listen: &Listen) -> Self {
        Self {
            filter: Resampler::new(rate, filter::RATE as u32, &filter::matched()),
            filtered: Vec::new(),
            silent_step: vec![0.0; rate as usize / 100],
            alert2: listen.alert2.then(alert2::Demodulator::new),
            frames: Merger::new(filter::seconds(SAME_FRAME)),
            legacy: legacy::Demodulator::new(&listen.legacy),
            activity: Activity::new(rate),
            unexplained: Unexplained::default(),
            steps: 0,
            settled: 0.0,
        }
    }

    /// Takes the next samples. The transmissions are the same however the audio is cut up.
    pub fn receive(&mut self, samples: &[f32]) -> Vec<Transmission> {
        let mut heard = Vec::new();
        let mut filtered = std::mem::take(&mut self.filtered);
        for piece in samples.chunks(self.silent_step.len()) {
            self.activity.push(piece);
            self.filter.push(piece.iter().copied(), &mut filtered);
            let (steps, rest) = filtered.as_chunks::<STEP>();
            heard.extend(steps.iter().flat_map(|step| self.step(step)));
            filtered.drain(..filtered.len() - rest.len());
        }
        self.filtered = filtered;
        heard
    }

    /// Ends the audio, and gives what can be made of a transmission that it cut short.
    pub fn end(mut self) -> Vec<Transmission> {
        let silence = self.silent_step.clone();
        let end = filter::seconds(self.steps * STEP) + FLUSH;
        let mut heard = Vec::new();
        while self.settled < end {
            self.activity.abandon();
            heard.extend(self.receive(&silence));
        }
        heard
    }

    /// Like [`Self::receive`], for only the transmissions whose format is known.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Event> {
        self.receive(samples).into_iter().filter_map(Transmission::into_event).collect()
    }

    /// Like [`Self::end`], for only the transmissions whose format is known.
    pub fn finish(self) -> Vec<Event> {
        self.end().into_iter().filter_map(Transmission::into_event).collect()
    }

    fn step(&mut self, filtered: &[f32; STEP]) -> Vec<Transmission> {
        let mut heard = Vec::new();
        self.steps += 1;
        self.legacy.push(filtered, &mut heard);
        for tones_alone in heard.extract_if(.., |heard| heard.found.is_none()) {
            self.unexplained.add(Some(tones_alone));
        }
        self.settled = self.legacy.settled();
        if let Some(alert2) = &mut self.alert2 {
            alert2.push(filtered, &mut self.frames.held);
            self.settled = self.frames.release(alert2.settled(), &mut heard).min(self.settled);
        }
        self.unexplained.add(self.activity.step(filtered));
        self.unexplained.release(self.settled, &mut heard);
        heard
    }
}
