//! The `ind` input: a receiver on a serial port or on TCP.

mod link;
mod session;

use std::time::Duration;

use freshet_alert2::ind::{Expect, Options};
use link::{Link, Serial};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Context, Input};
use crate::config::{Address, Error, Expanded, Section, Span};
use crate::gateway::block_on;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    serial: Option<Expanded>,
    listen: Option<Address>,
    connect: Option<Address>,
    baud: Option<u32>,
    #[serde(default)]
    parity: link::Parity,
    stop_bits: Option<u8>,
    #[serde(default)]
    flow_control: link::FlowControl,
    #[serde(default)]
    dialect: Dialect,
    #[serde(default)]
    checksum: bool,
    #[serde(default)]
    ack: bool,
    #[serde(default)]
    clock: Clock,
    silence: Option<Span>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Dialect {
    #[default]
    Auto,
    Ind,
    Legacy,
}

/// Whose clock gives the receive time when both have one.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Clock {
    #[default]
    Receiver,
    Gateway,
}

/// How to treat a receiver, however it is reached.
#[derive(Clone, Copy)]
struct Settings {
    options: Options,
    clock: Clock,
    /// How long the port may give nothing before it is opened again.
    silence: Option<Duration>,
}

struct Ind {
    link: Link,
    settings: Settings,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    let link = match (config.serial, config.listen, config.connect) {
        (Some(path), None, None) => Link::Serial(Serial {
            path: section.resolve(&path),
            baud: Some(config.baud.unwrap_or(9600))
                .filter(|&baud| baud > 0)
                .ok_or_else(|| section.at("baud").error("must be more than 0"))?,
            parity: config.parity,
            stop_bits: config
                .stop_bits
                .unwrap_or(1)
                .try_into()
                .map_err(|()| section.at("stop_bits").error("must be 1 or 2"))?,
            flow_control: config.flow_control,
        }),
        (None, Some(address), None) => Link::Listen(address),
        (None, None, Some(address)) => Link::Connect(address),
        _ => return Err(section.error("give exactly one of `serial`, `listen` and `connect`")),
    };
    let expect = match config.dialect {
        Dialect::Auto => Expect::Anything,
        Dialect::Ind => Expect::Ind,
        Dialect::Legacy => Expect::Legacy,
    };
    let settings = Settings {
        options: Options { expect, checksum: config.checksum, acknowledge: config.ack },
        clock: config.clock,
        silence: Some(config.silence.unwrap_or(Span::seconds(3600)).0)
            .filter(|silence| !silence.is_zero()),
    };
    Ok(Box::new(Ind { link, settings }))
}

impl Input for Ind {
    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        block_on(self.link.run(self.settings, context))
    }
}
