//! The `ind` output: what we hear, as a hardware receiver would print it for base-station software.

use std::time::Duration;

use freshet_alert2::application::concentrate;
use freshet_alert2::ind::{Dialect, Writer};
use freshet_alert2::mant::{PORT_CONCENTRATION, Pdu};
use freshet_config::{Error, List, Section};
use freshet_model::flag::{self, doubts};
use freshet_model::{Message, network};
use freshet_networks::alert::legacy_reading;
use freshet_networks::alert2::{mant_pdu, reception_of};
use freshet_runtime::health::{Counter, Profile};
use freshet_runtime::link::{CLOSED_AS_IDLE, Link, Outlet, TURNED_AWAY};
use freshet_runtime::output::{Context, Output, Selection};
use freshet_runtime::{block_on, settings_with_link};
use serde::Deserialize;
use serde::de::IgnoredAny;

/// How long, at a stop, waiting messages are still sent.
const LAST_WRITES: Duration = Duration::from_secs(1);
const MAX_AGENCY_LENGTH: usize = 64;

const COUNTERS: &[Counter] = &[
    Counter::of_unsent("dropped_with_no_string", "Messages that none of the strings can carry."),
    CLOSED_AS_IDLE,
    TURNED_AWAY,
];

settings_with_link! {
    struct Config {
        #[serde(rename = "type")]
        _type: IgnoredAny,
        r#match: Option<List>,
        #[serde(default)]
        dialect: OutputDialect,
        strings: Option<Vec<Letter>>,
        address: Option<u16>,
        agency: Option<String>,
    }
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum OutputDialect {
    #[default]
    Text,
    Binary,
    Campbell,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
enum Letter {
    P,
    N,
    C,
    A,
}

struct IndOutput {
    link: Link,
    selection: Selection,
    printer: StringWriter,
}

struct StringWriter {
    writer: Writer,
    letters: Vec<Letter>,
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    let link = config.link(section, 9600)?;
    let agency = config.agency.unwrap_or("NONE".into());
    if !(1..=MAX_AGENCY_LENGTH).contains(&agency.len())
        || agency.bytes().any(|byte| byte == b',' || !matches!(byte, b' '..=b'~'))
    {
        return Err(section
            .at("agency")
            .error(format!("must be 1 to {MAX_AGENCY_LENGTH} ASCII characters, and no comma")));
    }
    let is_legacy = |letter: &Letter| matches!(letter, Letter::C | Letter::A);
    if matches!(config.dialect, OutputDialect::Binary)
        && config.strings.iter().flatten().any(is_legacy)
    {
        return Err(section.at("strings").error("the `binary` dialect has only P and N"));
    }
    if config.strings.as_ref().is_some_and(Vec::is_empty) {
        return Err(section.at("strings").error("with none, nothing would be sent"));
    }
    let (dialect, line_end) = match (config.dialect, &link) {
        (OutputDialect::Text, _) => (Dialect::Api11Text, "\r\n"),
        (OutputDialect::Binary, _) => (Dialect::Api11Binary, ""),
        (OutputDialect::Campbell, Link::Serial(_)) => (Dialect::Campbell, "\r\n"),
        (OutputDialect::Campbell, _) => (Dialect::Campbell, "\n"),
    };
    let printer = StringWriter {
        writer: Writer { dialect, address: config.address.unwrap_or(1), agency, line_end },
        letters: config.strings.unwrap_or(vec![Letter::P, Letter::N, Letter::C, Letter::A]),
    };
    let selection =
        Selection::new(config.r#match, &["frame/alert2/*", "frame/alert/*", "pdu/**"], section)?;
    Ok(Box::new(IndOutput { link, selection, printer }))
}

impl Output for IndOutput {
    fn profile(&self) -> Profile {
        Profile {
            counters: COUNTERS,
            stall_timeout: Some(freshet_runtime::output::STALL_TIMEOUT),
            advice: "check that the base station is running and connected",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, Context { mut feed, health, stop, .. }: Context) -> anyhow::Result<()> {
        let Self { link, printer, .. } = *self;
        block_on(async {
            let (outlet, task) = Outlet::open(link, &health, |_| {});
            let pump = async {
                while stop.run_until_cancelled(outlet.connected()).await.is_some() {
                    feed.rewind();
                    while outlet.is_connected() {
                        let is_last_round = stop.is_cancelled();
                        let Some(delivery) = feed.take(1).pop() else {
                            if is_last_round {
                                return;
                            }
                            stop.run_until_cancelled(feed.more()).await;
                            continue;
                        };
                        let strings = printer.strings(&delivery.message);
                        if !strings.is_empty() && !outlet.send(&strings).await {
                            break;
                        }
                        health.count("dropped_with_no_string", strings.is_empty().into());
                        feed.settle(delivery.receipt);
                    }
                }
            };
            tokio::select! {
                () = pump => {}
                () = async { stop.cancelled().await; tokio::time::sleep(LAST_WRITES).await } => {}
            }
            outlet.close(task).await;
        })
    }
}

impl StringWriter {
    fn strings(&self, message: &Message) -> Vec<u8> {
        let reception = reception_of(message);
        let writer = &self.writer;
        // The strings have no way to say that a reading is doubtful, or which blocks were bad.
        if message.has_any_flag(doubts::NOT_AS_HEARD) {
            return Vec::new();
        }
        // A correction of an earlier reading would be taken for a new one.
        if message.has_flag(flag::CORRECTED) && message.has_flag(flag::LATE) {
            return Vec::new();
        }
        // A legacy message is given as if this IND had concentrated it.
        let concentrated =
            legacy_reading(message).filter(|_| !message.has_flag(flag::DUPLICATE)).map(|reading| {
                let payload = concentrate(None, &[(reading, 0)]);
                Pdu { source: writer.address, port: PORT_CONCENTRATION, payload, ..Pdu::default() }
            });
        let pdu = mant_pdu(message).or(concentrated);
        let frame = message.payload().filter(|_| message.network == network::ALERT2);
        let string = |letter: &Letter| match (letter, &pdu, frame) {
            (Letter::P, None, Some(frame)) => writer.frame(frame, &reception),
            (Letter::N, Some(pdu), _) => writer.pdu(pdu, reception.time),
            // These have no place for the test flag, and a test would be taken for a reading.
            (Letter::C | Letter::A, Some(pdu), _) if pdu.is_test() => Vec::new(),
            (Letter::C, Some(pdu), _) => writer.concentration(pdu, reception.time),
            (Letter::A, Some(pdu), _) => writer.alerts(pdu, reception.time),
            _ => Vec::new(),
        };
        self.letters.iter().flat_map(string).collect()
    }
}
