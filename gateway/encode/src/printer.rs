//! Messages one after another, in a file or on a terminal.

use std::collections::HashSet;
use std::io::{self, Write};

use freshet_model::Message;
use freshet_model::text::counted;

use crate::encoding::{Document, Encoder, LeftOut};

/// The most sensors that are named as left out. All their readings are counted.
const MAX_NAMED: usize = 100;

/// Writes messages as text.
pub struct Printer<W: Write> {
    /// Where the text goes.
    pub out: W,
    encoder: Encoder,
    document: Option<Box<dyn Document>>,
    has_heading: bool,
    left_out: u64,
    /// Why sensors have been left out, so that each is told once.
    named: HashSet<String>,
    remarks: Vec<String>,
}

impl<W: Write> Printer<W> {
    /// For a file that is whole after each message. `has_heading` is true of one that is not new.
    pub fn lines(encoder: Encoder, out: W, has_heading: bool) -> Self {
        Self {
            out,
            encoder,
            document: None,
            has_heading,
            left_out: 0,
            named: HashSet::new(),
            remarks: Vec::new(),
        }
    }

    /// For text that is whole once [`Self::finish`] has been called.
    pub fn document(encoder: Encoder, out: W) -> Self {
        let document = encoder.encoding.document.map(|start| start());
        Self { document, ..Self::lines(encoder, out, false) }
    }

    /// Writes a message, or counts it as left out.
    pub fn print(&mut self, message: &Message) -> io::Result<()> {
        if let Some(document) = &mut self.document {
            self.left_out += u64::from(!document.add(&mut self.out, message)?);
            return Ok(());
        }
        if let Some(heading) = self.encoder.encoding.heading.filter(|_| !self.has_heading) {
            writeln!(self.out, "{}", heading())?;
            self.has_heading = true;
        }
        match self.encoder.encode(message) {
            Ok(line) => self.out.write_all(&line).and_then(|()| self.out.write_all(b"\n"))?,
            Err(reason) => self.leave_out(reason),
        }
        Ok(())
    }

    /// How many messages have been left out since this was last called.
    pub fn take_left_out(&mut self) -> u64 {
        std::mem::take(&mut self.left_out)
    }

    /// What a person should be told of the text, and has not been yet.
    pub fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }

    /// Flushes [`Self::out`].
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Ends the text. [`Self::take_remarks`] then says what it has left out.
    pub fn finish(&mut self) -> io::Result<()> {
        if let Some(document) = self.document.take() {
            self.remarks.extend(document.finish(&mut self.out)?);
        }
        let why = self.encoder.encoding.why_left_out;
        if self.left_out > 0 && !why.is_empty() {
            self.remarks.push(format!("{} left out, {why}", counted(self.left_out, "message")));
        }
        self.flush()
    }

    fn leave_out(&mut self, reason: LeftOut) {
        self.left_out += 1;
        let LeftOut::Unconfigured(remark) = reason else { return };
        if self.named.len() < MAX_NAMED && self.named.insert(remark.clone()) {
            self.remarks.push(remark);
        }
    }
}
