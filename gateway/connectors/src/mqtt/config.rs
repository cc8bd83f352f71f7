//! The `mqtt` output's section.

use std::ops::RangeInclusive;
use std::time::Duration;

use freshet_config::{Error, Expanded, List, Section, Size, Span};
use freshet_encode::{THINGSBOARD, Use};
use freshet_runtime::link::tls;
use freshet_runtime::output::{Output, Selection};
use humantime::format_duration;
use percent_encoding::percent_decode_str;
use rumqttc::{Proxy, ProxyAuth, ProxyType, TlsConfiguration, Transport};
use serde::Deserialize;
use serde::de::IgnoredAny;
use url::{Position, Url};

use super::broker::{Broker, Version};
use super::{Mqtt, TopicTemplate};
use crate::encoding;
use crate::outbox::pace::Pace;

/// The most that MQTT's length field can say.
const MAX_PACKET_SIZE: u64 = 268_435_455;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    url: Expanded,
    version: Option<Version>,
    proxy: Option<Expanded>,
    client_id: Option<Expanded>,
    user: Option<Expanded>,
    password: Option<Expanded>,
    tls: Option<tls::Config>,
    r#match: Option<List>,
    encoding: Option<String>,
    topic: Option<String>,
    #[serde(default)]
    retain: bool,
    status: Option<bool>,
    status_topic: Option<String>,
    keep_alive: Option<Span>,
    timeout: Option<Span>,
    max_message_size: Option<Size>,
    max_rate: Option<f64>,
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    let template =
        |key, given: &Option<String>, default, read: fn(&str) -> Result<TopicTemplate, String>| {
            read(given.as_deref().unwrap_or(default)).map_err(|cause| section.at(key).error(cause))
        };
    let encoder = encoding::encoder(config.encoding.as_deref(), Use::Payload, section)?;
    // ThingsBoard hangs up on a topic that it does not know.
    let is_thingsboard = *encoder.encoding == THINGSBOARD;
    let default_topic =
        if is_thingsboard { "v1/gateway/telemetry" } else { "freshet/{site}/{key}" };
    let topic = template("topic", &config.topic, default_topic, TopicTemplate::for_messages)?;
    let status_topic = template(
        "status_topic",
        &config.status_topic,
        "freshet/{site}/status",
        TopicTemplate::for_site,
    )?;
    let keep_alive = seconds_within(config.keep_alive, 60, 5..=64_800, &section.at("keep_alive"))?;
    let timeout = seconds_within(config.timeout, 30, 1..=3600, &section.at("timeout"))?;
    if config.client_id.as_deref().is_some_and(|id| id.trim().is_empty() || id.starts_with(' ')) {
        return Err(section.at("client_id").error("cannot be empty or start with a space"));
    }
    let max_message_size =
        config.max_message_size.map_or(128 << 10, |Size(size)| size.min(MAX_PACKET_SIZE));
    Ok(Box::new(Mqtt {
        selection: Selection::new(config.r#match.clone(), &["observation/**"], section)?,
        broker: broker(&config, keep_alive, timeout, section)?,
        version: config.version,
        client_id: config.client_id.as_deref().map(String::from),
        encoder,
        topic,
        status_topic: config.status.unwrap_or(!is_thingsboard).then_some(status_topic),
        retain: config.retain,
        max_message_size: usize::try_from(max_message_size).unwrap_or(usize::MAX),
        pace: Pace::new(config.max_rate, section)?,
    }))
}

fn broker(
    config: &Config,
    keep_alive: Duration,
    timeout: Duration,
    section: &Section,
) -> Result<Broker, Error> {
    // The URL may hold a password, so no error quotes it.
    let malformed = || {
        let forms = "mqtt://host:1883, mqtts://host:8883, ws://host/path or wss://host/path";
        section.at("url").error(format!("must be of the form {forms}"))
    };
    let url = Url::parse(&config.url).map_err(|_| malformed())?;
    let host = url.host_str().filter(|host| !host.is_empty()).ok_or_else(malformed)?;
    let tls = || tls::client(config.tls.as_ref(), &section.at("tls")).map(TlsConfiguration::Rustls);
    let (transport, default_port) = match url.scheme() {
        "mqtt" | "tcp" => (Transport::Tcp, 1883),
        "mqtts" | "ssl" => (Transport::Tls(tls()?), 8883),
        "ws" => (Transport::Ws, 80),
        "wss" => (Transport::Wss(tls()?), 443),
        _ => return Err(malformed()),
    };
    if config.tls.is_some() && matches!(transport, Transport::Tcp | Transport::Ws) {
        return Err(section.at("tls").error("TLS needs a url that starts with mqtts:// or wss://"));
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

    let user = config.user.as_deref().map(String::from).or_else(|| decoded(url.username()));
    let password =
        config.password.as_deref().map(String::from).or_else(|| decoded(url.password()?));
    if user.is_none() && password.is_some() {
        return Err(section.at("password").error("a password needs a `user`"));
    }
    Ok(Broker {
        host: host.into(),
        port,
        address,
        transport,
        proxy: config.proxy.as_deref().map(|url| proxy(url, &section.at("proxy"))).transpose()?,
        login: user.map(|user| (user, password.unwrap_or_default())),
        keep_alive,
        timeout,
    })
}

fn proxy(url: &str, section: &Section) -> Result<Proxy, Error> {
    let malformed =
        || section.error("must be of the form http://host:3128 or http://user:password@host:3128");
    let url = Url::parse(url).ok().filter(|url| url.scheme() == "http" && !has_path(url));
    let url = url.ok_or_else(malformed)?;
    let password = url.password().and_then(decoded).unwrap_or_default();
    Ok(Proxy {
        ty: ProxyType::Http,
        auth: decoded(url.username())
            .map_or(ProxyAuth::None, |username| ProxyAuth::Basic { username, password }),
        addr: url.host_str().ok_or_else(malformed)?.into(),
        port: url.port_or_known_default().ok_or_else(malformed)?,
    })
}

fn has_path(url: &Url) -> bool {
    !matches!(url.path(), "" | "/") || url.query().is_some()
}

/// A user or a password in a URL, unless it is empty.
fn decoded(part: &str) -> Option<String> {
    (!part.is_empty()).then(|| percent_decode_str(part).decode_utf8_lossy().into_owned())
}

fn seconds_within(
    given: Option<Span>,
    default: u64,
    allowed: RangeInclusive<u64>,
    section: &Section,
) -> Result<Duration, Error> {
    let Span(span) = given.unwrap_or(Span::seconds(default));
    if allowed.contains(&span.as_secs()) {
        return Ok(span);
    }
    let [shortest, longest] = [allowed.start(), allowed.end()]
        .map(|&seconds| format_duration(Duration::from_secs(seconds)));
    Err(section.error(format!("must be from {shortest} to {longest}")))
}
