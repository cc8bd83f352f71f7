//! The `dds` input's settings.

use std::time::Duration;

use freshet_config::{Address, Error, Expanded, List, Section, Span, stations_in};
use freshet_goes::dds::{Form, MAX_ADDRESSES, MAX_CRITERIA_LENGTH};
use freshet_model::network;
use freshet_runtime::input::Input;
use freshet_runtime::link::tls;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Dds, Encryption};

const MAX_USER_LENGTH: usize = 80;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    connect: List,
    user: Expanded,
    password: Option<Expanded>,
    #[serde(default)]
    criteria: List,
    since: Option<Span>,
    poll: Option<Span>,
    #[serde(default)]
    blocks: Blocks,
    encryption: Option<Encryption>,
    tls: Option<tls::Config>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Blocks {
    #[default]
    Auto,
    Plain,
    Extended,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    let server =
        |text: &String| text.parse::<Address>().map_err(|cause| section.at("connect").error(cause));
    let servers: Vec<Address> = config.connect.0.iter().map(server).collect::<Result<_, _>>()?;
    if servers.is_empty() {
        return Err(section.at("connect").error("name at least one server, as host:port"));
    }
    if !(1..=MAX_USER_LENGTH).contains(&config.user.len())
        || config.user.contains(char::is_whitespace)
    {
        return Err(section.at("user").error("must be one word"));
    }
    let criteria = config.criteria.0;
    if criteria.iter().map(|line| line.len() + 1).sum::<usize>() > MAX_CRITERIA_LENGTH {
        return Err(section
            .at("criteria")
            .error(format!("can be up to {MAX_CRITERIA_LENGTH} bytes")));
    }
    let default = if config.tls.is_some() { Encryption::Tls } else { Encryption::None };
    let encryption = config.encryption.unwrap_or(default);
    let tls = (encryption != Encryption::None)
        .then(|| tls::client(config.tls.as_ref(), &section.at("tls")));
    Ok(Box::new(Dds {
        servers,
        user: config.user,
        password: config.password,
        addresses: addresses(section)?,
        criteria,
        since: config.since.unwrap_or(Span::seconds(3600)).0,
        poll: config
            .poll
            .unwrap_or(Span::seconds(1))
            .0
            .clamp(Duration::from_millis(100), Duration::from_secs(300)),
        form: match config.blocks {
            Blocks::Auto => None,
            Blocks::Plain => Some(Form::Plain),
            Blocks::Extended => Some(Form::Extended),
        },
        tls: tls.transpose()?.map(|tls| (encryption, tls)),
    }))
}

/// The addresses of the GOES stations in the configuration.
fn addresses(section: &Section) -> Result<Vec<String>, Error> {
    let stations = stations_in(&section.whole())?;
    let address = |(key, _): &(String, _)| {
        let (_, id) = key.split_once('/').filter(|(network, _)| *network == network::GOES)?;
        freshet_goes::address(id.as_bytes()).map(|address| format!("{address:08X}"))
    };
    let addresses: Vec<String> = stations.iter().filter_map(address).collect();
    if addresses.len() > MAX_ADDRESSES {
        return Err(
            section.error(format!("a server can be asked for up to {MAX_ADDRESSES} stations"))
        );
    }
    Ok(addresses)
}
