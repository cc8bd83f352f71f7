//! From filtered audio to frames, whether it is flat or has been through voice filters.

use std::ops::Range;

use super::flat::{self, Flat};
use super::framer::Framer;
use super::soft::Scale;
use super::voice::{self, BAND_PER_BIT, Band, Voice};
use crate::Transmission;
use crate::filter::{SAMPLES_PER_BIT, seconds};
use crate::tape::Tape;

pub(crate) struct Demodulator {
    audio: Tape<f32>,
    band: Band,
    flat: Framer<Scale, 1, SAMPLES_PER_BIT>,
    voice: Framer<Scale, 2, BAND_PER_BIT>,
}

impl Demodulator {
    pub(crate) fn new() -> Self {
        Self {
            audio: Tape::default(),
            band: Band::new(),
            flat: Framer::new(flat::search()),
            voice: Framer::new(voice::search()),
        }
    }

    /// Takes more audio. A frame may be given twice, once for each way of reading it.
    pub(crate) fn push(&mut self, filtered: &[f32], heard: &mut Vec<Transmission>) {
        self.audio.extend(filtered.iter().copied());
        self.flat.search.extend([&self.audio]);
        self.flat.run(&Flat(&self.audio), heard);

        self.band.push(filtered);
        self.voice.search.extend(self.band.parts.each_ref());
        self.voice.skip(self.flat.last_whole());
        self.voice.run(&Voice(&self.audio), heard);
        self.flat.skip(self.voice.last_whole());

        self.audio.forget_before(self.earliest().min(self.flat.search.uncorrelated()));
        self.band
            .parts
            .iter_mut()
            .for_each(|part| part.forget_before(self.voice.search.uncorrelated()));
    }

    /// No frame that is still to be given starts before this many seconds.
    pub(crate) fn settled(&self) -> f64 {
        seconds(self.earliest())
    }

    /// The samples of the last frames that were read whole.
    pub(crate) fn last_whole(&self) -> [&Range<usize>; 2] {
        [self.flat.last_whole(), self.voice.last_whole()]
    }

    fn earliest(&self) -> usize {
        self.flat.earliest().min(self.voice.earliest())
    }
}
