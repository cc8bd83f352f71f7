//! A folder for each network, from bytes and files to messages.

pub mod alert;
pub mod alert2;
mod argos;
pub mod audio;
mod goes;
mod local_time;
mod origin;
mod reader;
mod recording;

pub use local_time::LocalTime;
pub use origin::Origin;
pub use reader::Options;
pub use recording::{Ending, Format, Recording};
