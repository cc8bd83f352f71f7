//! A Zenoh session's settings, and the keys on which gateways talk to each other.

use serde::{Deserialize, Serialize};
use serde_json::json;
use zenoh::config::EndPoint;

use super::tls;
use crate::config::{Error, List, Section};

/// The last level of the key on which a site serves its journal. No wildcard matches it.
pub const JOURNAL: &str = "@journal";
/// The same, for the word that the journal has grown.
pub const NEWS: &str = "@news";
/// Room for a page of the journal that ends with the largest message.
const LARGEST_MESSAGE: usize = 10 << 20;

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Peer,
    Client,
    Router,
}

/// Declares a section's settings, with those of a session besides, and its method `session`.
macro_rules! settings_with_session {
    (struct $name:ident { $($fields:tt)* }) => {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $name {
            #[serde(rename = "type")]
            _type: serde::de::IgnoredAny,
            #[serde(default)]
            mode: $crate::link::zenoh::Mode,
            #[serde(default)]
            connect: $crate::config::List,
            #[serde(default)]
            listen: $crate::config::List,
            #[serde(default)]
            multicast: bool,
            tls: Option<$crate::link::tls::Config>,
            $($fields)*
        }

        impl $name {
            fn session(&self, section: &Section) -> Result<zenoh::Config, Error> {
                let Self { mode, connect, listen, multicast, tls, .. } = self;
                $crate::link::zenoh::session(*mode, [connect, listen], *multicast, tls.as_ref(), section)
            }
        }
    };
}

pub(crate) use settings_with_session;

pub fn session(
    mode: Mode,
    [List(connect), List(listen)]: [&List; 2],
    multicast: bool,
    tls: Option<&tls::Config>,
    section: &Section,
) -> Result<zenoh::Config, Error> {
    // With certificates, one plain endpoint would let anybody in.
    let (protocol, hint) = if tls.is_some() {
        ("tls", ", since `tls` is given")
    } else {
        ("tcp", ", or with `tls`, tls/host:port")
    };
    for (key, endpoints) in [("connect", connect), ("listen", listen)] {
        if let Some(index) = endpoints.iter().position(|endpoint| !is_endpoint(endpoint, protocol))
        {
            return Err(section
                .at(key)
                .item(index)
                .error(format!("must be of the form {protocol}/host:port{hint}")));
        }
    }
    if connect.is_empty() && listen.is_empty() && !multicast {
        return Err(section.error("give `connect` or `listen`, or set `multicast: true`"));
    }
    if mode == Mode::Client && !listen.is_empty() {
        return Err(section.at("listen").error("a client cannot listen; use `mode: peer`"));
    }
    // Left to its defaults, Zenoh listens on every interface and looks for peers by itself.
    let mut session = json!({
        "mode": mode,
        "connect": {"endpoints": connect},
        "listen": {"endpoints": listen},
        "scouting": {"multicast": {"enabled": multicast}, "gossip": {"enabled": multicast}},
        "transport": {"link": {"rx": {"max_message_size": LARGEST_MESSAGE}}},
    });
    if let Some(tls) = tls {
        let [ca, cert, key] = tls.checked_paths(&section.at("tls"))?;
        if !listen.is_empty() && cert.is_none() {
            return Err(section.at("tls").error("listening needs `cert` and `key`"));
        }
        session["transport"]["link"]["tls"] = json!({
            "root_ca_certificate": ca,
            "enable_mtls": cert.is_some() && (ca.is_some() || listen.is_empty()),
            "listen_certificate": cert,
            "listen_private_key": key,
            "connect_certificate": cert,
            "connect_private_key": key,
        });
    }
    zenoh::Config::from_json5(&session.to_string()).map_err(|error| section.error(plain(&error)))
}

fn is_endpoint(text: &str, protocol: &str) -> bool {
    let has_port = |address: &str| {
        address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
    };
    text.parse::<EndPoint>().is_ok_and(|endpoint| {
        endpoint.protocol().as_str() == protocol && has_port(endpoint.address().as_str())
    })
}

/// Zenoh's errors end with the place in its source, which is no help to a user.
pub fn plain(error: &zenoh::Error) -> String {
    let text = error.to_string();
    text.split(" at /").next().unwrap_or_default().to_owned()
}
