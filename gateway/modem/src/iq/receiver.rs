//! One radio channel's complex samples in, and what was heard out.

use num_complex::Complex32;

use super::narrow::{Differential, Discriminator, Quadrature};
use super::sequence::{self, Lock, Sequence};
use super::spectrum::{Analyser, Sense, WINDOW};
use super::spike::Spike;
use super::strength::History;
use super::tuner::PASSBAND;
use crate::alert2::framer::{Framer, SAME_FRAME};
use crate::filter::{SAMPLES_PER_BIT, STEP, seconds};
use crate::merge::Merger;
use crate::receiver::FLUSH;
use crate::resample::sane;
use crate::tape::Tape;
use crate::unexplained::Unexplained;
use crate::{Listen, Transmission, alert2, legacy};

/// Legacy messages that start within so many seconds of each other cannot both be real.
const SAME_MESSAGE: f64 = 0.11;
/// A step's spectrum needs so many samples on each side of it.
const MARGIN: usize = (WINDOW - STEP) / 2;

/// Every demodulator on one channel. It holds at most about twelve seconds of it.
pub struct Receiver {
    /// Less than a step, as it came.
    waiting: Vec<Complex32>,
    spike: Option<Spike>,
    /// The samples around the next step whose spectrum is to be taken.
    window: Vec<Complex32>,
    analyser: Analyser,
    history: History,
    discriminator: Discriminator,
    frames: Option<Frames>,
    messages: Messages,
    unexplained: Unexplained,
    /// Nothing that is still to be given starts before this many seconds.
    settled: f64,
}

/// Both ways of hearing ALERT2.
struct Frames {
    from_audio: alert2::Demodulator,
    samples: Tape<Complex32>,
    differential: Differential,
    turns: Tape<f32>,
    from_carrier: Framer<Lock, 1, SAMPLES_PER_BIT>,
    merger: Merger,
}

/// Both ways of hearing legacy ALERT.
struct Messages {
    from_audio: legacy::Demodulator,
    quadrature: Quadrature,
    from_carrier: legacy::Demodulator,
    merger: Merger,
}

impl Receiver {
    /// A receiver for a [`super::Tuner`]'s samples. `spike` is how many hertz above the channel the
    /// radio itself was tuned, if it leaves a line there, as a dongle does.
    pub fn new(listen: &Listen, spike: Option<f64>) -> Self {
        Self {
            waiting: Vec::new(),
            spike: spike.filter(|hertz| hertz.abs() <= PASSBAND).map(Spike::new),
            window: vec![Complex32::ZERO; MARGIN],
            analyser: Analyser::new(),
            history: History::default(),
            discriminator: Discriminator::new(),
            frames: listen.alert2.then(Frames::new),
            messages: Messages::new(listen),
            unexplained: Unexplained::default(),
            settled: 0.0,
        }
    }

    /// Takes the next samples. The transmissions are the same however they are cut up.
    pub fn receive(&mut self, samples: &[Complex32]) -> Vec<Transmission> {
        let mut heard = Vec::new();
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting
            .extend(samples.iter().map(|sample| Complex32::new(sane(sample.re), sane(sample.im))));
        let (steps, rest) = waiting.as_chunks_mut::<STEP>();
        for step in steps {
            self.spike.iter_mut().for_each(|spike| spike.remove(step));
            self.window.extend(&*step);
            if self.window.len() >= WINDOW {
                heard.extend(self.step());
                self.window.drain(..STEP);
            }
        }
        self.waiting = rest.to_vec();
        heard
    }

    /// Whether the channel has a steady signal in it that hides weaker bursts.
    pub fn is_jammed(&self) -> bool {
        self.history.is_jammed()
    }

    /// Ends the samples, and gives what can be made of a transmission that they cut short.
    pub fn end(mut self) -> Vec<Transmission> {
        let end = seconds(self.history.senses.end() * STEP) + FLUSH;
        let mut heard = Vec::new();
        self.spike = None;
        while self.settled < end {
            self.history.abandon();
            heard.extend(self.receive(&[Complex32::ZERO; STEP]));
        }
        heard
    }

    fn step(&mut self) -> Vec<Transmission> {
        let sense = self.analyser.analyse(&self.window[..WINDOW]);
        self.spike.iter_mut().for_each(|spike| spike.learn(&sense));
        self.unexplained.add(self.history.push(sense));

        let samples = &self.window[MARGIN..MARGIN + STEP];
        let audio = self.discriminator.push(samples, &sense);
        let step = Step { samples, audio: &audio, sense, history: &self.history };
        let mut heard = Vec::new();
        self.settled = self.messages.push(&step, &mut heard);
        if let Some(frames) = &mut self.frames {
            self.settled = frames.push(&step, &mut heard).min(self.settled);
        }
        self.unexplained.release(self.settled, &mut heard);
        heard.iter_mut().for_each(|transmission| self.history.describe(transmission));
        heard
    }
}

struct Step<'a> {
    samples: &'a [Complex32],
    /// What the discriminator made of them.
    audio: &'a [f32],
    sense: Sense,
    history: &'a History,
}

impl Frames {
    fn new() -> Self {
        Self {
            from_audio: alert2::Demodulator::new(),
            samples: Tape::default(),
            differential: Differential::new(),
            turns: Tape::default(),
            from_carrier: Framer::new(sequence::search()),
            merger: Merger::new(seconds(SAME_FRAME)),
        }
    }

    /// Returns the time before which no later frame starts.
    fn push(&mut self, step: &Step, heard: &mut Vec<Transmission>) -> f64 {
        self.from_audio.push(step.audio, &mut self.merger.held);

        self.samples.extend(step.samples.iter().copied());
        self.turns.extend(self.differential.push(step.samples, &step.sense));
        self.from_carrier.search.extend([&self.turns]);
        self.from_audio.last_whole().into_iter().for_each(|frame| self.from_carrier.skip(frame));
        let sequence = Sequence { samples: &self.samples, senses: &step.history.senses };
        self.from_carrier.run(&sequence, &mut self.merger.held);
        self.samples.forget_before(self.from_carrier.earliest());
        self.turns.forget_before(self.from_carrier.search.uncorrelated());

        let settled = seconds(self.from_carrier.earliest()).min(self.from_audio.settled());
        self.merger.release(settled, heard)
    }
}

impl Messages {
    fn new(listen: &Listen) -> Self {
        Self {
            from_audio: legacy::Demodulator::new(&listen.legacy),
            quadrature: Quadrature::new(),
            from_carrier: legacy::Demodulator::new(&listen.legacy),
            merger: Merger::new(SAME_MESSAGE),
        }
    }

    /// Returns the time before which no later message starts.
    fn push(&mut self, step: &Step, heard: &mut Vec<Transmission>) -> f64 {
        self.from_audio.push(step.audio, &mut self.merger.held);
        let mut from_carrier = Vec::new();
        self.from_carrier.push(&self.quadrature.push(step.samples, &step.sense), &mut from_carrier);
        from_carrier.retain(|message| step.history.is_one_weak_carrier(&message.seconds));
        self.merger.held.extend(from_carrier);
        // The spectrum is the better judge of a burst with no message in it.
        self.merger.held.retain(|heard| heard.found.is_some());
        self.merger.release(self.from_audio.settled().min(self.from_carrier.settled()), heard)
    }
}
