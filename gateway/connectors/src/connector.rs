//! What each connector tells the table of itself.

use freshet_config::Registered;
use freshet_runtime::input::Input;
use freshet_runtime::output::Output;

/// A kind of peer, and the types of input and output that reach it.
pub struct Connector {
    pub(crate) inputs: &'static [Registered<Box<dyn Input>>],
    pub(crate) outputs: &'static [Registered<Box<dyn Output>>],
    /// Whether its inputs bring other gateways' messages, which makes a gateway a hub.
    pub relays: bool,
    /// The network whose frames its inputs bring, where that is always the same.
    pub network: Option<&'static str>,
}

impl Connector {
    /// A connector with no types, for others to start from.
    pub(crate) const EMPTY: Self = Self { inputs: &[], outputs: &[], relays: false, network: None };
}
