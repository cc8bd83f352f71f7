//! Where a broker is and how to reach it, as rumqttc's options for either version.

use std::fmt;
use std::time::Duration;

use rumqttc::{NetworkOptions, Proxy, Transport, v5};
use serde::Deserialize;

/// The most messages sent and not yet acknowledged. AWS allows 100.
pub(super) const MAX_IN_FLIGHT: u16 = 64;
/// Nothing but a Sparkplug host's commands and state is subscribed to, and those are small.
const MAX_INCOMING_SIZE: u16 = u16::MAX;

#[derive(Clone, Copy, Deserialize, PartialEq)]
pub(super) enum Version {
    #[serde(rename = "3.1.1")]
    Three,
    #[serde(rename = "5", alias = "5.0")]
    Five,
}

/// A broker's settings. They hold passwords, so there is no `Debug`.
pub(super) struct Broker {
    pub(super) host: String,
    pub(super) port: u16,
    /// What rumqttc calls the address: the host, or for a WebSocket the whole URL.
    pub(super) address: String,
    pub(super) transport: Transport,
    pub(super) proxy: Option<Proxy>,
    pub(super) login: Option<(String, String)>,
    pub(super) keep_alive: Duration,
    /// The longest wait for a connection or an acknowledgement.
    pub(super) timeout: Duration,
}

/// Who we are to the broker.
pub(super) struct Identity<'a> {
    pub(super) client_id: &'a str,
    pub(super) will: Option<Will<'a>>,
}

/// What the broker publishes if we vanish.
#[derive(Clone, Copy)]
pub(super) struct Will<'a> {
    pub(super) topic: &'a str,
    pub(super) payload: &'a [u8],
    pub(super) retain: bool,
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

impl Broker {
    pub(super) fn options_3(&self, identity: &Identity) -> rumqttc::MqttOptions {
        let mut options = rumqttc::MqttOptions::new(identity.client_id, &self.address, self.port);
        options
            .set_transport(self.transport.clone())
            .set_keep_alive(self.keep_alive)
            .set_inflight(MAX_IN_FLIGHT)
            // The size of what goes out is checked before it is queued.
            .set_max_packet_size(MAX_INCOMING_SIZE.into(), usize::MAX);
        if let Some((user, password)) = &self.login {
            options.set_credentials(user, password);
        }
        if let Some(proxy) = &self.proxy {
            options.set_proxy(proxy.clone());
        }
        if let Some(Will { topic, payload, retain }) = identity.will {
            let qos = rumqttc::QoS::AtLeastOnce;
            options.set_last_will(rumqttc::LastWill::new(topic, payload, qos, retain));
        }
        options
    }

    pub(super) fn options_5(&self, identity: &Identity) -> v5::MqttOptions {
        let mut options = v5::MqttOptions::new(identity.client_id, &self.address, self.port);
        options
            .set_transport(self.transport.clone())
            .set_keep_alive(self.keep_alive)
            .set_outgoing_inflight_upper_limit(MAX_IN_FLIGHT)
            .set_max_packet_size(Some(MAX_INCOMING_SIZE.into()))
            .set_connection_timeout(self.timeout.as_secs())
            .set_network_options(self.network_options());
        if let Some((user, password)) = &self.login {
            options.set_credentials(user, password);
        }
        if let Some(proxy) = &self.proxy {
            options.set_proxy(proxy.clone());
        }
        if let Some(Will { topic, payload, retain }) = identity.will {
            let qos = v5::mqttbytes::QoS::AtLeastOnce;
            options
                .set_last_will(v5::mqttbytes::v5::LastWill::new(topic, payload, qos, retain, None));
        }
        options
    }

    pub(super) fn network_options(&self) -> NetworkOptions {
        let mut options = NetworkOptions::new();
        options.set_tcp_nodelay(true);
        options.set_connection_timeout(self.timeout.as_secs());
        options
    }
}
