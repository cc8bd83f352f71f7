//! The `sparkplug` output's section, and the topics that follow from it.

use std::time::Duration;

use freshet_config::{Error, Expanded, List, Section, Size, Span};
use freshet_runtime::link::tls;
use freshet_runtime::output::Selection;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::mqtt::access::{self, Access};
use crate::mqtt::broker::{Broker, Version};
use crate::outbox::pace::Pace;
use crate::settings::seconds_within;

const NAMESPACE: &str = "spBv1.0";
const MAX_ID_LENGTH: usize = 128;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    url: Expanded,
    group: Expanded,
    node: Option<Expanded>,
    primary_host: Option<Expanded>,
    #[serde(default)]
    order: Order,
    resend_window: Option<Span>,
    check_echo: Option<bool>,
    version: Option<Version>,
    proxy: Option<Expanded>,
    client_id: Option<Expanded>,
    user: Option<Expanded>,
    password: Option<Expanded>,
    tls: Option<tls::Config>,
    r#match: Option<List>,
    keep_alive: Option<Span>,
    timeout: Option<Span>,
    max_message_size: Option<Size>,
    max_rate: Option<f64>,
}

/// What goes first after an outage.
#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub(super) enum Order {
    #[default]
    FreshFirst,
    OldestFirst,
}

pub(super) struct Settings {
    pub(super) broker: Broker,
    pub(super) version: Version,
    pub(super) client_id: Option<String>,
    group: String,
    /// None is the site's name.
    node: Option<String>,
    pub(super) primary_host: Option<String>,
    pub(super) order: Order,
    /// How long the link and the host must outlive a message.
    pub(super) resend_window: Duration,
    pub(super) check_echo: bool,
    pub(super) selection: Selection,
    pub(super) max_message_size: usize,
    pub(super) pace: Pace,
}

impl Settings {
    pub(super) fn read(section: &Section) -> Result<Self, Error> {
        let config: Config = section.read()?;
        let access = Access {
            url: &config.url,
            proxy: config.proxy.as_deref(),
            user: config.user.as_deref(),
            password: config.password.as_deref(),
            tls: config.tls.as_ref(),
            keep_alive: config.keep_alive,
            timeout: config.timeout,
        };
        let broker = access.broker(section)?;
        let usual_window = 2 * broker.keep_alive.as_secs();
        let at_window = section.at("resend_window");
        let optional_id = |key, given: Option<Expanded>| {
            given.map(|text| id(&text, &section.at(key))).transpose()
        };
        let selection = Selection::new(config.r#match, &["observation/**"], section)?;
        if !selection.has_observations() {
            return Err(section.at("match").error("Sparkplug carries only observations"));
        }
        Ok(Self {
            broker,
            version: config.version.unwrap_or(Version::Three),
            client_id: access::client_id(config.client_id.as_deref(), section)?,
            group: id(&config.group, &section.at("group"))?,
            node: optional_id("node", config.node)?,
            primary_host: optional_id("primary_host", config.primary_host)?,
            order: config.order,
            resend_window: seconds_within(
                config.resend_window,
                usual_window,
                1..=172_800,
                &at_window,
            )?,
            check_echo: config.check_echo.unwrap_or(true),
            selection,
            max_message_size: access::max_message_size(config.max_message_size),
            pace: Pace::new(config.max_rate, section)?,
        })
    }

    /// The node's topic for a type of message, such as `NBIRTH` (Sparkplug 3.0, chapter 4).
    pub(super) fn topic(&self, r#type: &str, site: &str) -> String {
        format!("{NAMESPACE}/{}/{type}/{}", self.group, self.node.as_deref().unwrap_or(site))
    }

    /// The topic on which the primary host says whether it is online.
    pub(super) fn state_topic(&self) -> Option<String> {
        self.primary_host.as_ref().map(|host| format!("{NAMESPACE}/STATE/{host}"))
    }
}

fn id(text: &str, place: &Section) -> Result<String, Error> {
    let is_reserved = |character: char| "+/#".contains(character) || character.is_control();
    if !(1..=MAX_ID_LENGTH).contains(&text.len()) || text.contains(is_reserved) {
        return Err(
            place.error(format!("an id has 1 to {MAX_ID_LENGTH} characters, and no +, / or #"))
        );
    }
    Ok(text.into())
}
