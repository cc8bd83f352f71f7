//! Messages as text or bytes, in each encoding that Freshet offers.
//!
//! An encoding says how to write one message. Every output and command takes each encoding whose
//! [`Form`] suits it.

mod cells;
mod csv;
mod encoding;
mod geojson;
mod influx;
mod native;
mod printer;
mod shef;
mod table;
mod thingsboard;

pub use crate::csv::CSV;
pub use cells::Cells;
pub use encoding::{Encoder, Encoding, Form, LeftOut, ShefCodes, Use};
pub use influx::INFLUX;
pub use native::JSON;
pub use printer::Printer;
pub use shef::SHEF;
pub use table::{RADIO_TABLE, TABLE};
pub use thingsboard::THINGSBOARD;

/// To add an encoding, write its module and name it here.
const ENCODINGS: &[&Encoding] =
    &[&JSON, &csv::CSV, &TABLE, &SHEF, &geojson::GEOJSON, &native::PROTOBUF, &THINGSBOARD, &INFLUX];

/// The encoding with this name.
pub fn find(name: &str) -> Option<&'static Encoding> {
    ENCODINGS.iter().copied().find(|encoding| encoding.name == name)
}

/// Every encoding that can be put to a use.
pub fn suited_to(purpose: Use) -> impl Iterator<Item = &'static Encoding> {
    ENCODINGS.iter().copied().filter(move |encoding| encoding.form.suits(purpose))
}
