//! One radio's audio in, and what was heard out.

use crate::alert2;
use crate::event::Event;
use crate::filter::{self, MatchedFilter};
use crate::legacy::{self, Tones};

/// The demodulators take 10 ms at a time, so that the order of their events does not depend on how
/// the audio was cut up.
const STEP: usize = filter::RATE / 100;
/// Steps of silence that bring the last real sample to both demodulators' notice.
const FLUSH_STEPS: usize = 10;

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
    filter: MatchedFilter,
    filtered: Vec<f32>,
    silent_step: Vec<f32>,
    alert2: Option<alert2::Demodulator>,
    legacy: legacy::Demodulator,
}

impl Receiver {
    /// A receiver for samples at `rate`, one of [`crate::RATES`], on a scale of ±1.
    pub fn new(rate: u32, listen: &Listen) -> Self {
        Self {
            filter: MatchedFilter::new(rate),
            filtered: Vec::new(),
            silent_step: vec![0.0; rate as usize / 100],
            alert2: listen.alert2.then(alert2::Demodulator::default),
            legacy: legacy::Demodulator::new(&listen.legacy),
        }
    }

    /// Takes the next samples. The events are the same however the audio is cut up.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Event> {
        let mut events = Vec::new();
        for piece in samples.chunks(self.silent_step.len()) {
            self.filter.push(piece, &mut self.filtered);
            let (steps, rest) = self.filtered.as_chunks::<STEP>();
            for step in steps {
                self.alert2.iter_mut().for_each(|alert2| alert2.push(step, &mut events));
                self.legacy.push(step, &mut events);
            }
            self.filtered.drain(..self.filtered.len() - rest.len());
        }
        events
    }

    /// Ends the audio, and gives what can be made of a transmission that it cut short.
    pub fn finish(mut self) -> Vec<Event> {
        let silence = self.silent_step.clone();
        let mut events = Vec::new();
        for step in 0.. {
            let in_frame = self.alert2.as_ref().is_some_and(alert2::Demodulator::is_busy);
            if step >= FLUSH_STEPS && !in_frame && !self.legacy.is_busy() {
                break;
            }
            events.extend(self.push(&silence));
        }
        events
    }
}
