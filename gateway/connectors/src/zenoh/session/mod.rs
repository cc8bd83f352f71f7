//! A Zenoh session's settings, and the keys on which gateways talk to each other.

mod watch;

use std::sync::Arc;
use std::time::Duration;

use freshet_config::{Error, List, Section, Span};
use freshet_runtime::link::tls;
use serde::{Deserialize, Serialize};
use serde_json::json;
pub use watch::{LinkMonitor, layer};
use zenoh::config::EndPoint;

/// The level after the site's name in the keys on which it serves its journal. No wildcard matches it.
pub const JOURNAL: &str = "@journal";
/// The level after the site's name in the key on which it says that its journal has grown.
pub const NEWS: &str = "@news";
/// The parameter by which a hub asks only a site whose outputs have no keys of their own.
pub const UNNAMED: &str = "unnamed";
/// Zenoh's own default.
const DEFAULT_LEASE: Duration = Duration::from_secs(10);
/// Word of news can be lost, so a hub asks each site anyway, once in this many leases.
pub const LEASES_BETWEEN_POLLS: u32 = 3;
/// Room for a page of the journal that ends with the largest message.
const MAX_MESSAGE_SIZE: usize = 10 << 20;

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
            mode: $crate::zenoh::session::Mode,
            #[serde(default)]
            connect: freshet_config::List,
            #[serde(default)]
            listen: freshet_config::List,
            #[serde(default)]
            multicast: bool,
            tls: Option<::freshet_runtime::link::tls::Config>,
            lease: Option<freshet_config::Span>,
            $($fields)*
        }

        impl $name {
            fn session(&self, section: &Section) -> Result<$crate::zenoh::session::SessionSettings, Error> {
                let Self { mode, connect, listen, multicast, tls, lease, .. } = self;
                $crate::zenoh::session::session(*mode, [connect, listen], *multicast, tls.as_ref(), *lease, section)
            }
        }
    };
}

pub(crate) use settings_with_session;

/// A session that is not yet open.
pub struct SessionSettings {
    pub config: zenoh::Config,
    pub lease: Duration,
    mode: Mode,
    pub watch: Arc<LinkMonitor>,
}

impl SessionSettings {
    /// Why nobody may be there, and what to do.
    pub fn advice(&self, otherwise: &str) -> String {
        match self.watch.cause() {
            Some(cause) => cause,
            None if self.mode == Mode::Peer && self.watch.has_router() => {
                "a router passes nothing between two peers, so set `mode: client`".into()
            }
            None => otherwise.into(),
        }
    }

    /// Why the session could not be opened, and what to do.
    pub fn explain(&self, error: &zenoh::Error) -> String {
        self.watch
            .cause()
            .unwrap_or_else(|| format!("{}; check `connect` and `listen`", plain(error)))
    }
}

pub fn session(
    mode: Mode,
    [List(connect), List(listen)]: [&List; 2],
    multicast: bool,
    tls: Option<&tls::Config>,
    lease: Option<Span>,
    section: &Section,
) -> Result<SessionSettings, Error> {
    let lease = lease.map_or(DEFAULT_LEASE, |Span(lease)| lease);
    if !(Duration::from_secs(1)..=watch::MAX_LEASE).contains(&lease) {
        return Err(section.at("lease").error("must be from 1s to 1h"));
    }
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
        "transport": {"link": {
            "rx": {"max_message_size": MAX_MESSAGE_SIZE},
            "tx": {"lease": lease.as_millis()},
        }},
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
    let config = zenoh::Config::from_json5(&session.to_string());
    let config = config.map_err(|error| section.error(plain(&error)))?;
    Ok(SessionSettings { config, lease, mode, watch: LinkMonitor::start(connect, listen) })
}

fn is_endpoint(text: &str, protocol: &str) -> bool {
    let has_port = |address: &str| {
        address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
    };
    text.parse::<EndPoint>().is_ok_and(|endpoint| {
        endpoint.protocol().as_str() == protocol && has_port(endpoint.address().as_str())
    })
}

/// One of Zenoh's errors, for a user.
pub fn plain(error: &zenoh::Error) -> String {
    without_source(&error.to_string()).into()
}

/// Zenoh's errors end with the place in its source, which is no help to a user.
fn without_source(error: &str) -> &str {
    error.split(" at /").next().unwrap_or_default()
}
