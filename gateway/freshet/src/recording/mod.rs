//! Files and pipes of saved traffic, in any format, as messages. No I/O is done here.
//!
//! To add a format, write its [`Reader`], and name it in [`Format`].

mod argos;
mod audio;
mod format;
mod goes;
mod json;
mod receiver_log;
#[cfg(test)]
mod tests;

pub use audio::AudioOptions;
pub use format::Format;
use freshet_argos::DateOrder;
use freshet_model::{Finding, Place};
use freshet_modem::wav;

use crate::inputs::Origin;
use crate::inputs::alert::LocalTime;
use crate::text::Narrower;

/// Enough to tell a WAV file, and UTF-16.
const OPENING: usize = 12;
/// How far into a recording its first GOES or Argos record is looked for.
const LONGEST_HEAD: usize = 1 << 20;

/// How to read a recording.
#[derive(Clone)]
pub struct Options {
    pub format: Format,
    pub site: String,
    /// What its messages name as their input.
    pub input: String,
    /// For records that carry no time.
    pub local: LocalTime,
    pub dates: Option<DateOrder>,
    pub audio: AudioOptions,
}

/// One format's reader.
trait Reader {
    /// Takes the next bytes, cut anywhere.
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>);

    /// Gives a little more of what it has held back. Returns false when there is no more.
    fn release(&mut self, _found: &mut Vec<Finding>) -> bool {
        false
    }

    /// A live pipe has gone quiet.
    fn pause(&mut self, _found: &mut Vec<Finding>) {}

    /// Sets the time for further records that carry none.
    fn date(&mut self, _local: LocalTime) {}

    /// A copy of it, for a format whose files keep growing.
    fn fork(&self) -> Option<Box<dyn Reader>> {
        None
    }

    /// Ends the recording. An error finishes the sentence "The file…".
    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String>;
}

/// Reads one recording.
pub struct Recording {
    options: Options,
    origin: Origin,
    /// The first bytes, until there are enough to look at.
    opening: Option<Vec<u8>>,
    narrower: Option<Narrower>,
    reader: Box<dyn Reader>,
    trial: Option<Trial>,
}

/// A recording is read as a receiver's log until that gives a message or another format shows.
#[derive(Default)]
struct Trial {
    head: Vec<u8>,
    looked_at: usize,
    found: Vec<Finding>,
}

impl Recording {
    pub fn new(options: Options) -> Self {
        Self {
            origin: Origin::new(&options.site, &options.input),
            opening: Some(Vec::new()),
            narrower: (!matches!(options.format, Format::Wav | Format::Pcm))
                .then(Narrower::default),
            reader: options.format.reader(&options),
            trial: (options.format == Format::Auto).then(Trial::default),
            options,
        }
    }

    /// Takes the next bytes, cut anywhere. Call [`Self::release`] afterwards.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Finding> {
        let mut found = Vec::new();
        match &mut self.opening {
            Some(opening) => {
                opening.extend(bytes);
                if opening.len() >= OPENING {
                    self.open(&mut found);
                }
            }
            None => self.feed(bytes, &mut found),
        }
        self.sorted_out(found)
    }

    /// More of what was held back, until there is none.
    pub fn release(&mut self) -> Option<Vec<Finding>> {
        let mut found = Vec::new();
        (self.reader.release(&mut found) || !found.is_empty()).then(|| self.sorted_out(found))
    }

    /// Says that a live pipe has gone quiet.
    pub fn pause(&mut self) -> Vec<Finding> {
        let mut found = Vec::new();
        self.open(&mut found);
        self.look(&mut found);
        self.reader.pause(&mut found);
        self.sorted_out(found)
    }

    /// Sets the time for further records that carry none.
    pub fn date(&mut self, local: LocalTime) {
        self.reader.date(local);
    }

    /// A copy that can take more bytes after this one has been finished, if the format allows.
    pub fn fork(&self) -> Option<Self> {
        let is_narrow = self.narrower.as_ref().is_none_or(Narrower::is_idle);
        let reader = self.reader.fork().filter(|_| is_narrow && self.trial.is_none())?;
        let (options, origin) = (self.options.clone(), self.origin.clone());
        Some(Self { options, origin, opening: None, narrower: None, reader, trial: None })
    }

    /// Ends the recording. An error says why none of it could be read.
    pub fn finish(mut self) -> (Vec<Finding>, Result<(), String>) {
        let mut found = Vec::new();
        self.open(&mut found);
        self.look(&mut found);
        let mut found: Vec<_> =
            self.trial.into_iter().flat_map(|trial| trial.found).chain(found).collect();
        let outcome = self.reader.finish(&mut found);
        stamp(&mut found, &mut self.origin);
        (found, outcome)
    }

    fn open(&mut self, found: &mut Vec<Finding>) {
        let Some(opening) = self.opening.take() else { return };
        if matches!(self.options.format, Format::Auto | Format::Pcm) && wav::is_wav(&opening) {
            (self.reader, self.narrower, self.trial) =
                (Format::Wav.reader(&self.options), None, None);
        }
        self.feed(&opening, found);
    }

    fn feed(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        let bytes = self.narrower.as_mut().map_or(bytes.into(), |narrower| narrower.narrow(bytes));
        if let Some(trial) = &mut self.trial {
            trial.head.extend(&*bytes);
            // Looking only when it has doubled keeps the work in proportion.
            if trial.head.len() >= (trial.looked_at * 2).min(LONGEST_HEAD) && self.look(found) {
                return;
            }
        }
        self.reader.push(&bytes, found);
    }

    /// Returns whether another format has shown, and has been given all that there is so far.
    fn look(&mut self, found: &mut Vec<Finding>) -> bool {
        let Some(trial) = self.trial.as_mut().filter(|trial| trial.head.len() > trial.looked_at)
        else {
            return false;
        };
        trial.looked_at = trial.head.len();
        let Some(format) = Format::of(&trial.head) else { return false };
        found.clear();
        self.reader = format.reader(&self.options);
        self.reader.push(&trial.head, found);
        self.trial = None;
        true
    }

    fn sorted_out(&mut self, mut found: Vec<Finding>) -> Vec<Finding> {
        if let Some(trial) = &mut self.trial {
            let has_message = found.iter().any(|finding| matches!(finding, Finding::Message(..)));
            trial.found.append(&mut found);
            if has_message || trial.head.len() >= LONGEST_HEAD {
                found = self.trial.take().unwrap_or_default().found;
            }
        }
        stamp(&mut found, &mut self.origin);
        found
    }
}

/// ALERT's readers know more of a message's origin, and have said it themselves.
fn stamp(found: &mut [Finding], origin: &mut Origin) {
    for finding in found {
        match finding {
            Finding::Message(_, message) if message.provenance.is_none() => origin.stamp(message),
            _ => {}
        }
    }
}
