//! A folder for each network, from bytes and files to messages.

pub mod alert;
pub mod alert2;
pub mod argos;
mod goes;
mod local_time;
mod origin;
pub mod radio;
mod reader;
mod recording;
mod satellite;
mod station;
mod table;

pub use local_time::LocalTime;
pub use origin::Origin;
pub use reader::{Format, Options};
pub use recording::{Ending, Recording};
pub use table::all;
