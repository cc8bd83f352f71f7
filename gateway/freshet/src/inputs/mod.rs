//! Where messages come from. To add a type of input, write its module and list it in [`TYPES`].

pub mod alert;
pub mod audio;
mod damsnt;
mod dds;
mod files;
mod ind;
mod inlet;
pub mod origin;
pub mod zenoh;

pub use inlet::{Inlet, Submission};
pub use origin::Origin;
use tokio_util::sync::CancellationToken;

use crate::config::Registered;
use crate::health::Health;
use crate::software_ind::SoftwareInd;

pub const TYPES: &[Registered<Box<dyn Input>>] = &[
    ("audio", audio::configure),
    ("damsnt", damsnt::configure),
    ("dds", dds::configure),
    ("files", files::configure),
    ("ind", ind::configure),
    ("zenoh", zenoh::configure),
];

/// A configured input, not yet started.
pub trait Input: Send {
    /// Runs on a thread of its own until `context.stop` is cancelled. It outlasts every failure of
    /// its port, and returns an error only if it cannot run at all.
    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()>;
}

/// What a running input is given.
#[derive(Clone)]
pub struct Context {
    pub site: String,
    pub name: String,
    pub inlet: Inlet,
    pub health: Health,
    /// Those of the first `alert2` output.
    pub ind: SoftwareInd,
    pub stop: CancellationToken,
}
