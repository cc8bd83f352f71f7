//! Where messages go. To add a type of output, write its module and list it in [`TYPES`].

pub mod alert2;
mod feed;
mod ind;
mod mqtt;
mod selection;
mod zenoh;

pub use feed::Feed;
use freshet_model::Message;
pub use selection::Selection;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;

use crate::config::Registered;
use crate::health::Health;
use crate::software_ind::SoftwareInd;

pub const TYPES: &[Registered<Box<dyn Output>>] = &[
    ("alert2", alert2::configure),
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
    pub stop: CancellationToken,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Encoding {
    #[default]
    Json,
    Protobuf,
}

impl Encoding {
    fn encode(self, message: &Message) -> Vec<u8> {
        match self {
            Self::Json => json(message).into_bytes(),
            Self::Protobuf => message.to_protobuf(),
        }
    }
}

fn json(message: &Message) -> String {
    // Only a map whose keys are not text can fail, and a message has none.
    serde_json::to_string(message).unwrap_or_default()
}
