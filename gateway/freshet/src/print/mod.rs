//! Messages as text, and notes on standard error.

mod geojson;
mod rows;
mod shef;
mod shef_units;

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use freshet_model::Message;
use freshet_model::text::counted;
pub use rows::{CSV_HEADING, Cells};
use shef::LeftOut;
pub use shef::ShefCodes;

/// The most sensors that are named as left out. All their readings are counted.
const MAX_NAMED: usize = 100;

/// Writes a line to standard error, which may be closed.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Style {
    /// One object a line
    Json,
    /// For a spreadsheet
    Csv,
    /// For reading
    Table,
    /// SHEF .A messages
    Shef,
    /// Each position, and each platform's track
    Geojson,
}

impl Style {
    /// A table on a terminal, and JSON anywhere else.
    pub fn for_stdout() -> Self {
        if io::stdout().is_terminal() { Self::Table } else { Self::Json }
    }
}

pub struct Printer<W: Write> {
    pub out: W,
    /// Messages that the style has no way to say.
    pub left_out: u64,
    /// Which sensors have been left out and why, until it is taken to be said.
    pub complaints: Vec<String>,
    named: HashSet<String>,
    style: Style,
    started: bool,
    codes: ShefCodes,
    tracks: geojson::Tracks,
}

impl<W: Write> Printer<W> {
    pub fn new(style: Style, out: W) -> Self {
        Self {
            out,
            left_out: 0,
            complaints: Vec::new(),
            named: HashSet::new(),
            style,
            started: false,
            codes: ShefCodes::default(),
            tracks: geojson::Tracks::default(),
        }
    }

    pub fn with_codes(self, codes: ShefCodes) -> Self {
        Self { codes, ..self }
    }

    /// For a file that has its heading already.
    pub fn continuing(self, started: bool) -> Self {
        Self { started, ..self }
    }

    pub fn print(&mut self, message: &Message) -> io::Result<()> {
        self.start()?;
        let is_said = match self.style {
            Style::Json => message
                .write_json(&mut self.out)
                .and_then(|()| self.out.write_all(b"\n"))
                .map(|()| true),
            Style::Csv => rows::csv(&mut self.out, message).map(|()| true),
            Style::Table => rows::table(&mut self.out, message).map(|()| true),
            Style::Shef => self.shef(message),
            Style::Geojson => self.tracks.point(&mut self.out, message),
        };
        self.left_out += u64::from(!is_said?);
        Ok(())
    }

    /// Returns whether the message could be written.
    fn shef(&mut self, message: &Message) -> io::Result<bool> {
        match self.codes.line(message) {
            Ok(line) => return writeln!(self.out, "{line}").map(|()| true),
            Err(LeftOut::Unconfigured(complaint)) if self.named.len() < MAX_NAMED => {
                self.complaints.extend(self.named.insert(complaint.clone()).then_some(complaint));
            }
            Err(_) => {}
        }
        Ok(false)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Ends the text, and says what it has left out.
    pub fn finish(&mut self) -> io::Result<()> {
        if self.style == Style::Geojson {
            self.start()?;
            std::mem::take(&mut self.tracks).finish(&mut self.out)?;
        }
        if self.style == Style::Shef && self.left_out > 0 {
            self.complaints.drain(..).for_each(note);
            note(format_args!(
                "{} left out, for want of a SHEF code or a unit that SHEF has; see docs/encodings.md",
                counted(self.left_out, "message")
            ));
        }
        self.flush()
    }

    fn start(&mut self) -> io::Result<()> {
        match self.style {
            _ if std::mem::replace(&mut self.started, true) => Ok(()),
            Style::Csv => writeln!(self.out, "{}", rows::CSV_HEADING),
            Style::Table => rows::table_heading(&mut self.out),
            Style::Geojson => self.out.write_all(geojson::OPENING.as_bytes()),
            Style::Json | Style::Shef => Ok(()),
        }
    }
}
