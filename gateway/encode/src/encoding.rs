//! What an encoding is, and what it is given.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;

use freshet_model::Message;

/// A way to write messages.
pub struct Encoding {
    /// What `encoding` and `--output` call it.
    pub name: &'static str,
    /// A line for `--help`.
    pub help: &'static str,
    /// The media type of one message.
    pub media_type: &'static str,
    /// What one message comes out as.
    pub form: Form,
    /// The line that stands before the first message.
    pub heading: Option<fn() -> String>,
    /// Whether it goes by the stations' SHEF codes.
    pub needs_codes: bool,
    /// Writes one message, with no line end.
    pub(crate) encode: fn(&Message, &ShefCodes) -> Result<Vec<u8>, LeftOut>,
    /// Starts a document that has an end, where that is more than a line for each message.
    pub(crate) document: Option<fn() -> Box<dyn Document>>,
    /// Why it may leave messages out, in words that follow "left out,".
    pub(crate) why_left_out: &'static str,
}

/// What one message comes out as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// A line of text, for programs to read.
    Line {
        /// The ending of the name of a file of such lines.
        extension: &'static str,
    },
    /// A line of text, for a person to read.
    Display,
    /// Bytes that do not show where they end.
    Binary,
}

/// Where encoded messages go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Each is a message of another protocol.
    Payload,
    /// Messages are appended to a file.
    File,
    /// Messages are sent several at a time.
    Batch,
    /// Messages are a command's standard output.
    Terminal,
}

/// Why an encoding has not written a message.
#[derive(Debug)]
pub enum LeftOut {
    /// It has no way to say such a thing.
    Unsayable,
    /// A setting would let it be written. The words name the sensor.
    Unconfigured(String),
}

/// What SHEF calls stations and sensors.
#[derive(Clone)]
pub struct ShefCodes {
    /// The configured ones, by `network/station` and `network/station/sensor`.
    pub configured: HashMap<String, String>,
    /// The id of a station that has none configured, from its network and its id there.
    pub default_id: fn(&str, &str) -> String,
}

/// Messages as one whole, which is not valid until it is finished.
pub(crate) trait Document {
    /// Returns whether the message has a place in it.
    fn add(&mut self, out: &mut dyn Write, message: &Message) -> io::Result<bool>;

    /// Returns what is worth saying of the whole.
    fn finish(self: Box<Self>, out: &mut dyn Write) -> io::Result<Vec<String>>;
}

/// An encoding with its settings. Cheap to clone.
#[derive(Clone)]
pub struct Encoder {
    /// Its encoding.
    pub encoding: &'static Encoding,
    codes: Arc<ShefCodes>,
}

impl Encoding {
    /// An encoding that writes every message, and has no heading.
    pub(crate) const fn new(
        name: &'static str,
        help: &'static str,
        media_type: &'static str,
        form: Form,
        encode: fn(&Message, &ShefCodes) -> Result<Vec<u8>, LeftOut>,
    ) -> Self {
        Self {
            name,
            help,
            media_type,
            form,
            heading: None,
            needs_codes: false,
            encode,
            document: None,
            why_left_out: "",
        }
    }
}

impl PartialEq for Encoding {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Form {
    /// Whether messages of this form can be put to a use.
    pub fn suits(self, purpose: Use) -> bool {
        match self {
            Self::Line { .. } => true,
            Self::Display => purpose == Use::Terminal,
            Self::Binary => purpose == Use::Payload,
        }
    }
}

impl Default for ShefCodes {
    fn default() -> Self {
        Self { configured: HashMap::new(), default_id: |_, station| station.into() }
    }
}

impl Encoder {
    /// `codes` may be the default, unless the encoding needs them.
    pub fn new(encoding: &'static Encoding, codes: ShefCodes) -> Self {
        Self { encoding, codes: Arc::new(codes) }
    }

    /// One message by itself, with no line end.
    pub fn encode(&self, message: &Message) -> Result<Vec<u8>, LeftOut> {
        (self.encoding.encode)(message, &self.codes)
    }
}
