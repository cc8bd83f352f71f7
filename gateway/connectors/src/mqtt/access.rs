//! The settings by which any output reaches a broker.

use freshet_config::{Error, Section, Size, Span};
use freshet_runtime::link::tls;
use rumqttc::{Proxy, ProxyAuth, ProxyType, TlsConfiguration, Transport};
use url::{Position, Url};

use super::broker::Broker;
use crate::settings::{self, Login, decoded, has_path, proxy_url, seconds_within};

/// The most that MQTT's length field can say.
const MAX_PACKET_SIZE: u64 = 268_435_455;
const DEFAULT_MESSAGE_SIZE: u64 = 128 << 10;

/// The settings as they are written.
pub(super) struct Access<'a> {
    pub(super) url: &'a str,
    pub(super) proxy: Option<&'a str>,
    pub(super) user: Option<&'a str>,
    pub(super) password: Option<&'a str>,
    pub(super) tls: Option<&'a tls::Config>,
    pub(super) keep_alive: Option<Span>,
    pub(super) timeout: Option<Span>,
}

impl Access<'_> {
    pub(super) fn broker(&self, section: &Section) -> Result<Broker, Error> {
        let keep_alive =
            seconds_within(self.keep_alive, 60, 5..=64_800, &section.at("keep_alive"))?;
        let timeout = settings::timeout(self.timeout, section)?;
        // The URL may hold a password, so no error quotes it.
        let malformed = || {
            let forms = "mqtt://host:1883, mqtts://host:8883, ws://host/path or wss://host/path";
            section.at("url").error(format!("must be of the form {forms}"))
        };
        let url = Url::parse(self.url).map_err(|_| malformed())?;
        let host = url.host_str().filter(|host| !host.is_empty()).ok_or_else(malformed)?;
        let tls = || tls::client(self.tls, &section.at("tls")).map(TlsConfiguration::Rustls);
        let (transport, default_port) = match url.scheme() {
            "mqtt" | "tcp" => (Transport::Tcp, 1883),
            "mqtts" | "ssl" => (Transport::Tls(tls()?), 8883),
            "ws" => (Transport::Ws, 80),
            "wss" => (Transport::Wss(tls()?), 443),
            _ => return Err(malformed()),
        };
        if self.tls.is_some() && matches!(transport, Transport::Tcp | Transport::Ws) {
            return Err(section
                .at("tls")
                .error("TLS needs a url that starts with mqtts:// or wss://"));
        }
        let port = url.port().unwrap_or(default_port);
        let address = match transport {
            Transport::Ws | Transport::Wss(_) => {
                let path = &url[Position::BeforePath..Position::AfterQuery];
                format!("{}://{host}:{port}{path}", url.scheme())
            }
            _ if has_path(&url) => return Err(malformed()),
            _ => host.trim_matches(['[', ']']).into(),
        };
        let login = Login::new(self.user, self.password, &url, section)?;
        Ok(Broker {
            host: host.into(),
            port,
            address,
            transport,
            proxy: proxy_url(self.proxy, section)?.as_ref().map(proxy),
            login: login.map(|Login { user, password }| (user, password)),
            keep_alive,
            timeout,
        })
    }
}

/// Reads a section's `client_id`.
pub(super) fn client_id(given: Option<&str>, section: &Section) -> Result<Option<String>, Error> {
    if given.is_some_and(|id| id.trim().is_empty() || id.starts_with(' ')) {
        return Err(section.at("client_id").error("cannot be empty or start with a space"));
    }
    Ok(given.map(String::from))
}

/// Reads a section's `max_message_size`.
pub(super) fn max_message_size(given: Option<Size>) -> usize {
    let size = given.map_or(DEFAULT_MESSAGE_SIZE, |Size(size)| size.min(MAX_PACKET_SIZE));
    usize::try_from(size).unwrap_or(usize::MAX)
}

fn proxy(url: &Url) -> Proxy {
    let password = url.password().and_then(decoded).unwrap_or_default();
    Proxy {
        ty: ProxyType::Http,
        auth: decoded(url.username())
            .map_or(ProxyAuth::None, |username| ProxyAuth::Basic { username, password }),
        addr: url.host_str().unwrap_or_default().into(),
        port: url.port_or_known_default().unwrap_or_default(),
    }
}
