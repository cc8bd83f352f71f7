//! Files and pipes of saved traffic, in any format, as messages. No I/O is done here.

mod archive;
mod foreign;
mod format;
mod json;
#[cfg(test)]
mod tests;
mod workbook;

use freshet_config::text::Narrower;
use freshet_model::{Finding, Place};
use freshet_modem::wav;

use crate::alert2::{OF_SAMPLES, PCM, WAV};
use crate::reader::{Format, Options, Reader};
use crate::{LocalTime, Origin};

/// Enough to tell an archive, a WAV file and UTF-16, and to say what another file seems to be.
const OPENING: usize = 512;
/// How far into a recording its first GOES or Argos record is looked for.
const MAX_HEAD_LENGTH: usize = 1 << 20;

/// The reader of a file that is of another kind altogether.
struct Refused(String);

impl Reader for Refused {
    fn push(&mut self, _: &[u8], _: &mut Vec<Finding>) {}

    fn finish(self: Box<Self>, _: &mut Vec<Finding>) -> Result<(), String> {
        Err(self.0)
    }
}

/// How a recording ended.
pub struct Ending {
    /// What was still held back.
    pub findings: Vec<Finding>,
    /// What is worth saying of the whole, though nothing was lost by it.
    pub remarks: Vec<String>,
    /// An error says why it could not be read, and finishes the sentence "The file…".
    pub outcome: Result<(), String>,
}

/// Reads one recording: [`Self::push`] for each piece, then [`Self::end`] and [`Self::finish`].
/// After each of the first two, call [`Self::release`] until it gives no more.
pub struct Recording {
    options: Options,
    origin: Origin,
    /// The first bytes, until there are enough to look at.
    opening: Option<Vec<u8>>,
    narrower: Option<Narrower>,
    reader: Box<dyn Reader>,
    trial: Option<Detection>,
    /// What to say if no format shows.
    guess: Option<foreign::Guess>,
    /// The number of archives around it.
    depth: usize,
}

/// A recording is read as a receiver's log until that gives a message or another format shows.
#[derive(Default)]
struct Detection {
    head: Vec<u8>,
    looked_at: usize,
    found: Vec<Finding>,
}

impl Recording {
    /// A recording of which nothing has been read.
    pub fn new(options: Options) -> Self {
        Self::within(options, 0)
    }

    fn within(options: Options, depth: usize) -> Self {
        Self {
            guess: None,
            depth,
            origin: Origin::new(&options.site, &options.input),
            opening: Some(Vec::new()),
            narrower: (!OF_SAMPLES.contains(&options.format)).then(Narrower::default),
            reader: (options.format.open)(&options),
            trial: (options.format == Format::AUTO).then(Detection::default),
            options,
        }
    }

    /// Takes the next bytes, cut anywhere.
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
        let options = self.options.clone();
        let origin = self.origin.clone();
        let guess = self.guess.clone();
        let depth = self.depth;
        Some(Self {
            options,
            origin,
            opening: None,
            narrower: None,
            reader,
            trial: None,
            guess,
            depth,
        })
    }

    /// A file's name, with that of the member that the last findings are of if it is an archive.
    pub fn name_within(&self, file: &str) -> String {
        self.reader.member().map_or(file.into(), |member| format!("{file}, {member}"))
    }

    /// Says that no more bytes will come.
    pub fn end(&mut self) -> Vec<Finding> {
        let mut found = Vec::new();
        self.open(&mut found);
        self.look(&mut found);
        self.reader.end(&mut found);
        self.sorted_out(found)
    }

    /// Gives what is left, and says whether the recording could be read.
    pub fn finish(self) -> Ending {
        let mut findings = self.trial.map(|trial| trial.found).unwrap_or_default();
        let remarks = self.reader.remarks();
        let mut outcome = self.reader.finish(&mut findings);
        if let (Err(cause), Some(guess)) = (&mut outcome, self.guess) {
            // What a reader of another format made of it would only mislead.
            let is_of_a_line =
                |finding: &Finding| matches!(finding, Finding::Damaged(Place::Line(_), _));
            findings.retain(|finding| guess.is_text && is_of_a_line(finding));
            *cause = guess.refusal;
        }
        stamp(&mut findings, &self.origin);
        Ending { findings, remarks, outcome }
    }

    fn open(&mut self, found: &mut Vec<Finding>) {
        let Some(opening) = self.opening.take() else { return };
        if let Some(reader) = self.reader_by_mark(&opening) {
            self.reader = reader;
            self.narrower = None;
            self.trial = None;
        } else if self.trial.is_some() {
            let narrow = Narrower::default().narrow(&opening[..opening.len().min(OPENING)]);
            self.guess = Some(foreign::best_guess(&narrow));
        }
        self.feed(&opening, found);
    }

    /// The reader of a file whose first bytes say what it is, whatever the format was said to be.
    fn reader_by_mark(&self, opening: &[u8]) -> Option<Box<dyn Reader>> {
        if [Format::AUTO, PCM].contains(&self.options.format) && wav::is_wav(opening) {
            return Some((WAV.open)(&self.options));
        }
        if archive::is_archive(opening) {
            return Some(Box::new(archive::Archive::new(&self.options, self.depth)));
        }
        Some(Box::new(Refused(foreign::refusal(opening)?)))
    }

    fn feed(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        let bytes = self.narrower.as_mut().map_or(bytes.into(), |narrower| narrower.narrow(bytes));
        if let Some(trial) = &mut self.trial {
            trial.head.extend(&*bytes);
            // Looking only when it has doubled keeps the work in proportion.
            if trial.head.len() >= (trial.looked_at * 2).min(MAX_HEAD_LENGTH) && self.look(found) {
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
        self.reader = (format.open)(&self.options);
        self.reader.push(&trial.head, found);
        self.guess = None;
        self.trial = None;
        true
    }

    fn sorted_out(&mut self, mut found: Vec<Finding>) -> Vec<Finding> {
        if let Some(trial) = &mut self.trial {
            let has_message = found.iter().any(|finding| matches!(finding, Finding::Message(..)));
            trial.found.append(&mut found);
            if has_message || trial.head.len() >= MAX_HEAD_LENGTH {
                found = self.trial.take().unwrap_or_default().found;
            }
        }
        stamp(&mut found, &self.origin);
        found
    }
}

/// ALERT's readers know more of a message's origin, and have said it themselves.
fn stamp(found: &mut [Finding], origin: &Origin) {
    for finding in found {
        match finding {
            Finding::Message(_, message) if message.provenance.is_none() => origin.stamp(message),
            _ => {}
        }
    }
}
