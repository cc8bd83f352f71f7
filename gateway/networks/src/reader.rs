//! A format of file: how it is told, what its reader is given, and what that must do.

use freshet_argos::DateOrder;
use freshet_model::Finding;
use freshet_pipeline::Network;

use crate::local_time::LocalTime;
use crate::radio::RadioOptions;

/// A network whose traffic can be saved in files.
pub(crate) trait Recorded: Network {
    /// Its formats. Of those that recognise a file, the first reads it.
    fn formats(&self) -> &'static [Format];
}

/// A format of file.
#[derive(Clone, Copy)]
pub struct Format {
    /// What `--format` and the `files` input call it.
    pub(crate) name: &'static str,
    pub(crate) aliases: &'static [&'static str],
    /// A line for `freshet decode --help`.
    pub(crate) help: &'static str,
    /// Whether a file that starts so is in this format. It is given the start as text too.
    pub(crate) recognises: fn(&[u8], &str) -> bool,
    pub(crate) open: fn(&Options) -> Box<dyn Reader>,
}

impl Format {
    /// A format that has to be asked for by name.
    pub(crate) const fn new(
        name: &'static str,
        help: &'static str,
        open: fn(&Options) -> Box<dyn Reader>,
    ) -> Self {
        Self { name, aliases: &[], help, recognises: |_, _| false, open }
    }

    pub(crate) const fn with_aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub(crate) const fn recognised_by(self, recognises: fn(&[u8], &str) -> bool) -> Self {
        Self { recognises, ..self }
    }

    /// What `--format` and the `files` input call it.
    pub fn name(&self) -> &'static str {
        self.name
    }
}

impl PartialEq for Format {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// How to read a recording.
#[derive(Clone)]
pub struct Options {
    /// Its format, or [`Format::AUTO`].
    pub format: Format,
    /// What its messages name as their site.
    pub site: String,
    /// What its messages name as their input.
    pub input: String,
    /// For records that carry no time.
    pub local: LocalTime,
    /// How to read a date that could be either way round.
    pub dates: Option<DateOrder>,
    /// How to read it, if it is audio or I/Q samples.
    pub radio: RadioOptions,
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
