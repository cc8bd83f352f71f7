//! What the reader of a format of file is given, and what it must do.

use freshet_argos::DateOrder;
use freshet_model::Finding;

use super::audio::AudioOptions;
use super::local_time::LocalTime;
use super::recording::Format;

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
pub(crate) trait Reader {
    /// Takes the next bytes, cut anywhere.
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>);

    /// Gives a little more of what it has held back. Returns false when there is no more.
    fn release(&mut self, _found: &mut Vec<Finding>) -> bool {
        false
    }

    /// No more bytes will come, so all that it holds can be released.
    fn end(&mut self, _found: &mut Vec<Finding>) {}

    /// The part of an archive that the last findings are of.
    fn member(&self) -> Option<String> {
        None
    }

    /// What is worth saying of the whole, though nothing was lost by it.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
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
