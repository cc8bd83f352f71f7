//! Where messages go. To add a type of output, write its module and list it in [`TYPES`].

pub mod alert2;
mod encoding;
mod feed;
mod file;
mod ind;
pub mod mqtt;
mod pace;
mod queue;
mod retries;
mod selection;
pub mod zenoh;

use encoding::Encoding;
pub use feed::Feed;
pub use selection::Selection;
use tokio_util::sync::CancellationToken;

use crate::config::Registered;
use crate::health::Health;
use crate::software_ind::SoftwareInd;
use crate::status::Board;

pub const TYPES: &[Registered<Box<dyn Output>>] = &[
    ("alert2", alert2::configure),
    ("file", file::configure),
    ("ind", ind::configure),
    ("mqtt", mqtt::configure),
    ("zenoh", zenoh::configure),
];

/// A configured output, not yet started.
pub trait Output: Send {
    /// The messages that it wants.
    fn selection(&self) -> &Selection;

    /// The parameters that it transmits by, if it transmits.
    fn software_ind(&self) -> Option<&SoftwareInd> {
        None
    }

    /// Runs on a thread of its own until `context.stop` is cancelled. It outlasts every failure of
    /// its peer, and returns an error only if it cannot run at all.
    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()>;
}

/// What a running output is given.
pub struct Context {
    pub site: String,
    pub name: String,
    pub feed: Feed,
    pub health: Health,
    pub board: Board,
    pub stop: CancellationToken,
}
