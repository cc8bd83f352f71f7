//! The `ind` input: a receiver or a data logger, on a serial port or on TCP.

mod logger;
mod session;

use std::rc::Rc;
use std::time::Duration;

use freshet_alert2::ind::{Expect, Options};
use freshet_config::{Error, Section, Span};
use freshet_runtime::health::{Counter, Profile};
use freshet_runtime::input::{Context, Input};
use freshet_runtime::link::{CLOSED_AS_IDLE, Link, TURNED_AWAY};
use freshet_runtime::{block_on, settings_with_link};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::counters::{DAMAGED_RECORDS, MAX_SILENCE, RECORDS, SKIPPED_LINES};

const COUNTERS: &[Counter] = &[
    RECORDS,
    DAMAGED_RECORDS,
    SKIPPED_LINES,
    Counter::new("refused_commands", "A data logger's commands that could not be obeyed."),
    CLOSED_AS_IDLE,
    TURNED_AWAY,
];

settings_with_link! {
    struct Config {
        #[serde(rename = "type")]
        _type: IgnoredAny,
        #[serde(default)]
        dialect: InputDialect,
        #[serde(default)]
        checksum: bool,
        #[serde(default)]
        ack: bool,
        #[serde(default)]
        clock: TimeSource,
        silence: Option<Span>,
    }
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum InputDialect {
    #[default]
    Auto,
    Ind,
    Legacy,
}

/// Whose clock gives the receive time when both have one.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum TimeSource {
    #[default]
    Receiver,
    Gateway,
}

/// How to treat a receiver, however it is reached.
#[derive(Clone, Copy)]
struct Settings {
    options: Options,
    clock: TimeSource,
    /// How long the port may give nothing before it is opened again.
    silence: Option<Duration>,
}

struct IndInput {
    link: Link,
    settings: Settings,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    let link = config.link(section, 9600)?;
    let expect = match config.dialect {
        InputDialect::Auto => Expect::Anything,
        InputDialect::Ind => Expect::Ind,
        InputDialect::Legacy => Expect::Legacy,
    };
    let settings = Settings {
        options: Options {
            expect,
            checksum: config.checksum,
            acknowledge: config.ack,
            takes_commands: true,
        },
        clock: config.clock,
        silence: Some(config.silence.unwrap_or(Span::seconds(3600)).0)
            .filter(|silence| !silence.is_zero()),
    };
    Ok(Box::new(IndInput { link, settings }))
}

impl Input for IndInput {
    fn profile(&self) -> Profile {
        Profile {
            counters: COUNTERS,
            // Its status lines keep the link alive while its radio is deaf.
            stall_timeout: self.settings.silence.map(|silence| silence.max(MAX_SILENCE)),
            advice: "check the receiver's frequency and its antenna",
        }
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        block_on(self.link.run(Rc::new(session::IndPort::new(self.settings, context))))
    }
}
