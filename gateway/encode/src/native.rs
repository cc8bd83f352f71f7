//! Freshet's own two encodings, which say all of a message.

use crate::encoding::{Encoding, Form};

/// One object a line.
pub const JSON: Encoding = Encoding::new(
    "json",
    "One object a line",
    "application/json",
    Form::Line { extension: "jsonl" },
    |message, _| Ok(message.to_json()),
);

pub(crate) const PROTOBUF: Encoding = Encoding::new(
    "protobuf",
    "The message of proto/freshet/v1",
    "application/protobuf;freshet.v1.Message",
    Form::Binary,
    |message, _| Ok(message.to_protobuf()),
);
