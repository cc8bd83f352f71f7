//! Messages as text, and notes on standard error.

mod geojson;
mod rows;
mod shef;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use freshet_model::Message;
pub use rows::Cells;
pub use shef::ShefCodes;

/// Writes a line to standard error, which may be closed.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// `1 frame`, `2 frames`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Text from the air or from a plugin must not drive the terminal.
pub fn harmless(text: &str) -> String {
    text.replace(char::is_control, "\u{FFFD}")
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
    style: Style,
    started: bool,
    codes: ShefCodes,
    tracks: geojson::Tracks,
}

impl<W: Write> Printer<W> {
    pub fn new(style: Style, out: W) -> Self {
        let (codes, tracks) = Default::default();
        Self { out, left_out: 0, style, started: false, codes, tracks }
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
            Style::Shef => self
                .codes
                .line(message)
                .map_or(Ok(false), |line| writeln!(self.out, "{line}").map(|()| true)),
            Style::Geojson => self.tracks.point(&mut self.out, message),
        };
        self.left_out += u64::from(!is_said?);
        Ok(())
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
            note(format_args!(
                "{} left out, for want of a SHEF code or a unit that SHEF has; give sensors a `shef` code, as in docs/encodings.md",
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
