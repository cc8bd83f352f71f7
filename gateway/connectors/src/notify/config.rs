//! The `notify` output's section.

use std::time::Duration;

use freshet_config::{Error, Expanded, List, Map, Parsed, Section, Span, stations_in, timezone_in};
use freshet_model::{Severity, key};
use freshet_runtime::link::tls;
use freshet_runtime::output::Selection;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Notifier;
use super::channel::Channel;
use super::heartbeat::Heartbeat;
use super::mail::{MailSettings, Mailer};
use super::web::split_topic;
use crate::http::endpoint::{Access, Endpoint, parse_url};
use crate::outbox::pace::Pace;
use crate::settings::{self, seconds_within};

/// The default `match`.
pub(super) const ALL: &str = "observation/**";
const DAY: u64 = 86_400;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    webhook: Option<Expanded>,
    ntfy: Option<Expanded>,
    smtp: Option<Expanded>,
    from: Option<Expanded>,
    to: Option<List>,
    starttls: Option<bool>,
    headers: Option<Map<String, Expanded>>,
    secret: Option<Expanded>,
    user: Option<Expanded>,
    password: Option<Expanded>,
    tls: Option<tls::Config>,
    proxy: Option<Expanded>,
    timeout: Option<Span>,
    severity: Option<Parsed<Severity>>,
    stations: Option<List>,
    r#match: Option<List>,
    problems: Option<bool>,
    problems_after: Option<Span>,
    interval: Option<Span>,
    max_rate: Option<f64>,
    heartbeat: Option<Expanded>,
    heartbeat_interval: Option<Span>,
}

pub(super) fn read(section: &Section) -> Result<Notifier, Error> {
    let config: Config = section.read()?;
    let timeout = settings::timeout(config.timeout, section)?;
    let problems_after =
        seconds_within(config.problems_after, 600, 1..=7 * DAY, &section.at("problems_after"))?;
    Ok(Notifier {
        channel: channel(&config, timeout, section)?,
        heartbeat: heartbeat(&config, timeout, section)?,
        selection: selection(&config, section)?,
        zone: timezone_in(&section.whole())?,
        min_severity: config.severity.map_or(Severity::Info, |Parsed(severity)| severity),
        problems_after: config.problems.unwrap_or(true).then_some(problems_after),
        interval: seconds_within(config.interval, 60, 0..=DAY, &section.at("interval"))?,
        pace: Pace::new(config.max_rate, section)?,
        timeout,
    })
}

fn channel(config: &Config, timeout: Duration, section: &Section) -> Result<Channel, Error> {
    let of_mail = [
        ("from", config.from.is_some()),
        ("to", config.to.is_some()),
        ("starttls", config.starttls.is_some()),
    ];
    let of_web = [("headers", config.headers.is_some()), ("secret", config.secret.is_some())];
    let refuse = |keys: &[(&str, bool)], cause: &str| {
        let given = keys.iter().find(|(_, is_given)| *is_given);
        given.map_or(Ok(()), |(key, _)| Err(section.at(key).error(cause)))
    };
    match config.smtp {
        Some(_) => refuse(&of_web, "does not go with `smtp`")?,
        None => refuse(&of_mail, "goes only with `smtp`")?,
    }
    let access = Access {
        headers: config.headers.as_ref(),
        user: config.user.as_deref(),
        password: config.password.as_deref(),
        secret: config.secret.as_deref(),
        tls: config.tls.as_ref(),
        proxy: config.proxy.as_deref(),
        gzip: false,
        timeout,
    };
    match (&config.webhook, &config.ntfy, &config.smtp) {
        (Some(url), None, None) => {
            Endpoint::new(parse_url(url, &section.at("webhook"))?, &access, section)
                .map(Channel::Webhook)
        }
        (None, Some(url), None) => {
            let place = section.at("ntfy");
            let (url, topic) = split_topic(parse_url(url, &place)?, &place)?;
            let mut endpoint = Endpoint::new(url, &access, section)?;
            endpoint.hide(&topic);
            Ok(Channel::Ntfy(endpoint, topic))
        }
        (None, None, Some(url)) => {
            if config.proxy.is_some() && config.heartbeat.is_none() {
                return Err(section.at("proxy").error("mail cannot go through a proxy"));
            }
            let settings = MailSettings {
                url,
                from: config.from.as_deref(),
                to: config.to.as_ref(),
                user: access.user,
                password: access.password,
                tls: access.tls,
                starttls: config.starttls,
                timeout,
            };
            Mailer::new(&settings, section).map(Channel::Mail)
        }
        _ => {
            Err(section
                .error("give one of `webhook`, `ntfy` and `smtp`; for more, add another output"))
        }
    }
}

/// The heartbeat is given none of the channel's secrets, and its `tls` only at the same server.
fn heartbeat(
    config: &Config,
    timeout: Duration,
    section: &Section,
) -> Result<Option<Heartbeat>, Error> {
    let at_interval = section.at("heartbeat_interval");
    let Some(url) = &config.heartbeat else {
        let unused =
            config.heartbeat_interval.map(|_| at_interval.error("needs a URL in `heartbeat`"));
        return unused.map_or(Ok(None), Err);
    };
    let place = section.at("heartbeat");
    let url = parse_url(url, &place)?;
    let of_channel = config.webhook.as_ref().or(config.ntfy.as_ref());
    let is_same_server = of_channel
        .and_then(|given| parse_url(given, &place).ok())
        .is_some_and(|other| other.origin() == url.origin());
    let access = Access {
        tls: config.tls.as_ref().filter(|_| is_same_server),
        proxy: config.proxy.as_deref(),
        timeout,
        ..Access::default()
    };
    Ok(Some(Heartbeat {
        endpoint: Endpoint::new(url, &access, section)?,
        interval: seconds_within(config.heartbeat_interval, 300, 1..=DAY, &at_interval)?,
    }))
}

fn selection(config: &Config, section: &Section) -> Result<Selection, Error> {
    let Some(List(stations)) = &config.stations else {
        let selection = Selection::new(config.r#match.clone(), &[ALL], section)?;
        let has_none =
            || section.at("match").error("an alarm is an observation, and this matches none");
        return Some(selection).filter(Selection::has_observations).ok_or_else(has_none);
    };
    let place = section.at("stations");
    if config.r#match.is_some() || stations.is_empty() {
        return Err(place.error("give at least one station, and no `match` beside them"));
    }
    let configured = stations_in(&section.whole())?;
    let mut starts = Vec::new();
    for (index, given) in stations.iter().enumerate() {
        let named = configured.iter().filter(|(_, station)| station.is_called(given));
        let mut keys: Vec<&str> = named.map(|(key, _)| key.as_str()).collect();
        if keys.is_empty() && !given.contains('/') {
            let hint = "give a configured station's name or place, or an id such as alert2/734";
            return Err(place
                .item(index)
                .error(format!("no station has the name `{given}`; {hint}")));
        }
        keys.extend(keys.is_empty().then_some(given.as_str()));
        for key in keys {
            let is_configured = |network: &str| {
                configured.iter().any(|(key, _)| key.starts_with(&format!("{network}/")))
            };
            starts.push(
                key_start(key, is_configured).map_err(|cause| place.item(index).error(cause))?,
            );
        }
    }
    Ok(Selection::of_stations(&starts))
}

/// What the keys of a station's observations start with. A misspelt network would silence its alarms.
fn key_start(station: &str, is_configured: impl Fn(&str) -> bool) -> Result<String, String> {
    let (network, id) = station.split_once('/').unwrap_or_default();
    let networks = freshet_networks::all();
    if networks.find(network).is_none() && !is_configured(network) {
        return Err(format!("there is no network `{network}`; {}", networks.suggestion(network)));
    }
    if id == "*" {
        let mut start = String::from("observation/");
        key::push_level(&mut start, network);
        return Ok(start + "/*/");
    }
    let id = networks.get(network).parse_station(id);
    let id = id.map_err(|form| format!("a station of {network} is {form}, or * for all"))?;
    Ok(key::observation_prefix(network, &id))
}
