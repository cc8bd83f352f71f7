//! What a reader of files or feeds finds, whatever the format.

use std::fmt;

use crate::Message;

/// Something that a file or a feed held.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// A frame, a PDU, or a reading that the transport itself gives.
    Message(Place, Box<Message>),
    /// A record that cannot be read, and why.
    Damaged(Place, String),
    /// A line that is no record. It is never quoted, since transcripts hold passwords.
    Skipped,
    /// A word about the whole.
    Note(String),
}

/// A place in a file or a feed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// Counted from 1.
    Line(u64),
    /// Counted from 0.
    Byte(u64),
    /// Counted from 1, in one reply of a server.
    Record(u64),
    /// From the start of some audio.
    Second(f64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Byte(offset) => write!(f, "byte {offset}"),
            Self::Record(number) => write!(f, "record {number} of a reply"),
            Self::Second(second) => write!(f, "at {second:.2} s"),
        }
    }
}

impl Finding {
    /// A record, or what is wrong with it.
    pub fn of(place: Place, record: Result<Message, String>) -> Self {
        match record {
            Ok(message) => Self::Message(place, message.into()),
            Err(cause) => Self::Damaged(place, cause),
        }
    }
}

/// Further facts about a frame or an observation, by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Details(pub std::collections::BTreeMap<String, crate::Value>);

impl Details {
    /// Adds a number, if there is one.
    pub fn number(&mut self, name: &str, number: Option<impl Into<f64>>) -> &mut Self {
        self.0.extend(
            number
                .and_then(|number| crate::Value::number(number.into()))
                .map(|value| (name.into(), value)),
        );
        self
    }

    /// Adds text, if there is any.
    pub fn text(&mut self, name: &str, text: Option<impl Into<String>>) -> &mut Self {
        let text = text.map(Into::into).filter(|text: &String| !text.is_empty());
        self.0.extend(text.map(|text| (name.into(), crate::ValueKind::Text(text).into())));
        self
    }
}
