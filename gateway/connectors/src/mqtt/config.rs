//! The `mqtt` output's section.

use freshet_config::{Error, Expanded, List, Section, Size, Span};
use freshet_encode::{THINGSBOARD, Use};
use freshet_runtime::link::tls;
use freshet_runtime::output::{Output, Selection};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::access::{self, Access};
use super::broker::Version;
use super::{Mqtt, TopicTemplate};
use crate::encoding;
use crate::outbox::pace::Pace;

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
    let access = Access {
        url: &config.url,
        proxy: config.proxy.as_deref(),
        user: config.user.as_deref(),
        password: config.password.as_deref(),
        tls: config.tls.as_ref(),
        keep_alive: config.keep_alive,
        timeout: config.timeout,
    };
    Ok(Box::new(Mqtt {
        selection: Selection::new(config.r#match.clone(), &["observation/**"], section)?,
        broker: access.broker(section)?,
        version: config.version,
        client_id: access::client_id(config.client_id.as_deref(), section)?,
        encoder,
        topic,
        status_topic: config.status.unwrap_or(!is_thingsboard).then_some(status_topic),
        retain: config.retain,
        max_message_size: access::max_message_size(config.max_message_size),
        pace: Pace::new(config.max_rate, section)?,
    }))
}
