//! A folder for each network, from bytes and files to messages.

pub mod alert;
pub mod alert2;
pub mod argos;
pub mod audio;
mod goes;
mod local_time;
mod origin;
mod reader;
mod recording;
mod satellite;
mod station;

pub use local_time::LocalTime;
pub use origin::Origin;
pub use reader::Options;
pub use recording::{Ending, Format, Recording};

use crate::pipeline::Networks;

/// Every network.
pub const NETWORKS: Networks =
    Networks(&[&alert2::Alert2, &alert::Alert, &goes::Goes, &argos::Argos]);
