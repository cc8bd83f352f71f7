//! Argos exports, from their text up to frames and positions. What a message's values mean is left
//! to plugins. Nothing here does I/O.
//!
//! Every format is first read as a set of fields, so each rule about a field is written once.

mod cells;
pub mod cls;
mod columns;
mod export;
mod listing;
mod record;
mod table;
#[cfg(test)]
mod tests;
mod xml;

pub use cells::DateOrder;
pub use export::{Reader, is_export};
pub use record::Radix;
pub use table::ASK_FOR_DATES;
