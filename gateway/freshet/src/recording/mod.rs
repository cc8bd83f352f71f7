//! Files and pipes of saved traffic, in any format, as messages. No I/O is done here.
//!
//! To add a format, write its [`Reader`], and name it in [`Format`].

mod audio;
mod format;
mod receiver_log;

use std::fmt;

pub use audio::AudioOptions;
pub use format::Format;
use freshet_model::Message;

use crate::inputs::alert::LocalTime;

/// How to read a recording.
#[derive(Clone)]
pub struct Options {
    pub format: Format,
    pub site: String,
    /// What its messages name as their input.
    pub input: String,
    /// For records that carry no time.
    pub local: LocalTime,
    pub audio: AudioOptions,
}

/// Something that a recording held.
pub enum Finding {
    /// A frame, a PDU, or a reading that the transport itself gives.
    Message(Place, Box<Message>),
    /// A record that cannot be read, and why.
    Damaged(Place, String),
    /// A line that is no record. It is never quoted, since transcripts hold passwords.
    Skipped,
    /// A word about the recording as a whole.
    Note(String),
}

#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// Counted from 1.
    Line(u64),
    /// Counted from 0.
    Byte(u64),
    /// From the start of the audio.
    Second(f64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Byte(offset) => write!(f, "byte {offset}"),
            Self::Second(second) => write!(f, "at {second:.2} s"),
        }
    }
}

/// One format's reader.
trait Reader {
    /// Takes the next bytes, cut anywhere.
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>);

    /// A live pipe has gone quiet.
    fn pause(&mut self, _found: &mut Vec<Finding>) {}

    /// Ends the recording. An error finishes the sentence "The file…".
    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String>;
}

/// Reads one recording, holding its first bytes until they show its format.
pub struct Recording {
    options: Options,
    head: Vec<u8>,
    reader: Option<Box<dyn Reader>>,
}

impl Recording {
    pub fn new(options: Options) -> Self {
        Self { options, head: Vec::new(), reader: None }
    }

    /// Takes the next bytes, cut anywhere.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Finding> {
        let mut found = Vec::new();
        if let Some(reader) = &mut self.reader {
            reader.push(bytes, &mut found);
        } else {
            self.head.extend(bytes);
            self.reader = format::detect(&self.head, self.options.format)
                .map(|format| self.start(format, &mut found));
        }
        found
    }

    /// Says that a live pipe has gone quiet.
    pub fn pause(&mut self) -> Vec<Finding> {
        let mut found = Vec::new();
        let mut reader =
            self.reader.take().unwrap_or_else(|| self.start(self.options.format, &mut found));
        reader.pause(&mut found);
        self.reader = Some(reader);
        found
    }

    /// Ends the recording. An error says why none of it could be read.
    pub fn finish(mut self) -> (Vec<Finding>, Result<(), String>) {
        let mut found = Vec::new();
        let reader =
            self.reader.take().unwrap_or_else(|| self.start(self.options.format, &mut found));
        let outcome = reader.finish(&mut found);
        (found, outcome)
    }

    fn start(&mut self, format: Format, found: &mut Vec<Finding>) -> Box<dyn Reader> {
        let mut reader = format.reader(&self.options);
        reader.push(&std::mem::take(&mut self.head), found);
        reader
    }
}
