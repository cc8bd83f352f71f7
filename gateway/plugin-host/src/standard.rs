//! The plugins that are built into the gateway.

use crate::{Channel, Kind, Manifest};

/// A standard plugin, with as much of its manifest as must be known before it is compiled. A site
/// pays time and memory only for those that it uses.
pub(crate) struct Standard {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    claim: fn() -> Option<Channel>,
    pub(crate) component: &'static [u8],
}

macro_rules! standard {
    ($name:literal, $kind:ident, $claim:expr) => {
        Standard {
            name: $name,
            kind: Kind::$kind,
            claim: || $claim,
            component: include_bytes!(concat!("../../../plugins/built/", $name, ".wasm")),
        }
    };
}

/// Of those that claim the same channel, the last is tried first.
pub(crate) static STANDARD: [Standard; 14] = [
    standard!("alert-legacy", Decoder, network("alert")),
    standard!("alert2-concentration", Decoder, Some(Channel::MantPort(1))),
    standard!("alert2-self-report", Decoder, Some(Channel::MantPort(0))),
    standard!("layout", Decoder, network("goes")),
    standard!("sutron", Decoder, network("goes")),
    standard!("goes-ascii", Decoder, network("goes")),
    standard!("goes-binary", Decoder, network("goes-binary")),
    standard!("decodes", Decoder, None),
    standard!("northstar", Decoder, None),
    standard!("scale", Transform, None),
    standard!("rain", Transform, None),
    standard!("rating", Transform, None),
    standard!("validate", Transform, None),
    standard!("alarm", Transform, None),
];

pub(crate) fn is_standard(name: &str) -> bool {
    STANDARD.iter().any(|standard| standard.name == name)
}

fn network(name: &str) -> Option<Channel> {
    Some(Channel::Network(name.into()))
}

impl Standard {
    pub(crate) fn outline(&self) -> Manifest {
        Manifest {
            name: self.name.into(),
            version: String::new(),
            description: String::new(),
            kind: self.kind,
            claims: Vec::from_iter((self.claim)()),
            tick_seconds: None,
            settings: Vec::new(),
            styles: Vec::new(),
        }
    }
}
