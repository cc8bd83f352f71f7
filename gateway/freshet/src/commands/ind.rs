//! `freshet ind get|set`: a hardware IND's parameters, by name.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use freshet_alert2::ind::control::parameters::{self, *};
use freshet_alert2::ind::control::{self, Api, Command, Value};
use freshet_alert2::ind::{EventKind, Expect, NAK, Options, Reader};
use freshet_config::suggestion;
use freshet_connectors::alert2::range;
use freshet_runtime::block_on;
use freshet_runtime::link::{Link, Serial};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout_at};

/// Saving to flash takes a while.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);
/// After an answer, the rest of it comes within this.
const MORE: Duration = Duration::from_millis(500);

#[derive(clap::Subcommand)]
pub enum Ind {
    /// Print parameters
    Get {
        #[command(flatten)]
        port: Port,
        /// Which; all if none is named
        #[arg(value_name = "NAME")]
        names: Vec<String>,
    },
    /// Change parameters, and read them back
    Set {
        #[command(flatten)]
        port: Port,
        /// Keep them through a power cut
        #[arg(long)]
        save: bool,
        /// As in address=9001 slot=500ms list_add_ranges=100-199,300
        #[arg(value_name = "NAME=VALUE", required_unless_present = "save")]
        changes: Vec<String>,
    },
}

#[derive(clap::Args)]
pub struct Port {
    /// The IND's serial port
    #[arg(long, value_name = "DEVICE", required_unless_present = "connect")]
    serial: Option<PathBuf>,
    /// The IND's address, if it is on TCP
    #[arg(long, value_name = "HOST:PORT", conflicts_with_all = ["serial", "baud"])]
    connect: Option<String>,
    /// [default: 9600 for API 1.1, 57600 for 2.0]
    #[arg(long)]
    baud: Option<u32>,
    /// 1.1 or 2.0
    #[arg(long, default_value = "1.1")]
    api: Api,
    /// Add API 1.1's checksum
    #[arg(long)]
    checksum: bool,
}

impl Ind {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Get { port, names } => {
                let wanted =
                    names.iter().map(|name| named(name, port.api)).collect::<Result<Vec<_>>>()?;
                let answers = port.ask(Vec::new(), &wanted)?;
                print(&answers, &wanted, port.api)
            }
            Self::Set { port, save, changes } => set(&port, &changes, save),
        }
    }
}

fn set(port: &Port, changes: &[String], save: bool) -> Result<()> {
    let api = port.api;
    let change = |text: &String| {
        let (name, value) =
            text.split_once('=').with_context(|| format!("write `{text}` as NAME=VALUE"))?;
        let parameter = named(name, api)?;
        Ok((parameter, parse(parameter, value, api).map_err(|cause| anyhow!("{name} {cause}"))?))
    };
    let changes = changes.iter().map(change).collect::<Result<Vec<_>>>()?;
    let mut commands = vec![Command::Set(
        changes.iter().map(|(parameter, value)| (parameter.kind, value.clone())).collect(),
    )];
    commands.retain(|_| !changes.is_empty());
    commands.extend(save.then_some(Command::Save(0)));

    // A Set has no answer, so each value is read back. A list's changes show in the whole list.
    let is_list = |parameter: &Parameter| matches!(parameter.form, Form::Addresses | Form::Ranges);
    let whole_list = if api == Api::V1 { LIST_ADD_RANGES } else { LIST_RANGES };
    let mut wanted: Vec<_> = changes
        .iter()
        .map(|&(parameter, _)| if is_list(parameter) { whole_list } else { parameter })
        .collect();
    wanted.extend(save.then_some(SAVE_STATUS));
    let answers = port.ask(commands, &wanted)?;
    print(&answers, &wanted, api)?;

    let last: BTreeMap<_, _> =
        changes.iter().map(|(parameter, value)| (parameter.kind, (*parameter, value))).collect();
    for (parameter, value) in last.into_values().filter(|(parameter, _)| !is_list(parameter)) {
        let is_taken = answers
            .get(&parameter.kind)
            .is_some_and(|answer| show(parameter, answer, api) == show(parameter, value, api));
        ensure!(is_taken, "the IND did not take the new value of {}", parameter.name);
    }
    ensure!(
        !save || answers.get(&SAVE_STATUS.kind).is_some_and(|status| status == &[1]),
        "the IND could not save its parameters"
    );
    Ok(())
}

impl Port {
    /// Sends commands and then a Get, and returns the values that come back.
    fn ask(
        &self,
        mut commands: Vec<Command>,
        wanted: &[&Parameter],
    ) -> Result<BTreeMap<u16, Vec<u8>>> {
        let kinds: Vec<u16> = wanted.iter().map(|parameter| parameter.kind).collect();
        commands.push(if kinds.is_empty() { Command::GetAll } else { Command::Get(kinds.clone()) });
        let link = match (&self.serial, &self.connect) {
            (Some(path), _) => Link::Serial(Serial::new(
                path.clone(),
                self.baud.unwrap_or(self.api.default_baud()),
            )),
            (None, address) => Link::Connect(address.clone().unwrap_or_default()),
        };
        let handle = async {
            let mut stream = link.open().await.context("cannot open it")?;
            stream.write_all(&control::string(self.api, &commands, self.checksum)).await?;
            let mut reader = Reader::new(Options {
                expect: Expect::Ind,
                takes_commands: true,
                ..Options::default()
            });
            let mut answers = BTreeMap::new();
            let mut deadline = Instant::now() + STALL_TIMEOUT;
            let mut buffer = [0; 4096];
            while kinds.is_empty() || kinds.iter().any(|kind| !answers.contains_key(kind)) {
                let Ok(Ok(count @ 1..)) = timeout_at(deadline, stream.read(&mut buffer)).await
                else {
                    break;
                };
                for event in reader.push(&buffer[..count]) {
                    let EventKind::Commands(_, commands) = event.kind else { continue };
                    let values = answers_among(commands, self.api)?;
                    if values
                        .iter()
                        .any(|(kind, _)| *kind != API_VERSION.kind || kinds.contains(kind))
                    {
                        answers.extend(values);
                        deadline = Instant::now() + MORE;
                    }
                }
            }
            ensure!(
                !answers.is_empty(),
                "no answer; an IND is silent on a parameter that it lacks, or else check the cable, --baud and --api, and that no gateway has the port"
            );
            Ok(answers)
        };
        block_on(handle)?.context(link.name())
    }
}

/// A string of received traffic also gives the IND's address, but is no answer.
fn answers_among(commands: Vec<Command>, api: Api) -> Result<Vec<Value>> {
    let values = commands.into_iter().flat_map(|command| match command {
        Command::Other(value) => vec![value],
        Command::Set(values) => values,
        _ => Vec::new(),
    });
    let mut values: Vec<Value> = values.collect();
    if values.iter().any(|(kind, _)| *kind == NAK) {
        bail!("the IND refused the string; try --checksum");
    }
    let is_traffic = values.iter().any(|(kind, _)| (16..=21).contains(kind));
    values.retain(|(kind, _)| !is_traffic && parameters::of_kind(*kind, api).is_some());
    Ok(values)
}

fn named(name: &str, api: Api) -> Result<&'static Parameter> {
    let names = || parameters::of_api(api).map(|parameter| parameter.name);
    let found = parameters::of_api(api).find(|parameter| parameter.name == name);
    found.with_context(|| {
        format!("API {api} has no parameter `{name}`; {}", suggestion(name, names()))
    })
}

fn parse(parameter: &Parameter, text: &str, api: Api) -> Result<Vec<u8>, String> {
    match parameter.form {
        Form::Text => Ok(text.into()),
        Form::Addresses | Form::Ranges => {
            let ranges: Option<Vec<_>> = text.split(',').map(range).collect();
            let ranges =
                ranges.ok_or("must be addresses or ranges, as in 100-199,300")?.into_iter();
            let addresses: Vec<u16> = match parameter.form {
                Form::Ranges => {
                    ranges.flat_map(|range| <[u16; 2]>::from(range.into_inner())).collect()
                }
                _ => ranges.flatten().collect(),
            };
            let is_short = addresses.len() <= 4096;
            is_short
                .then(|| addresses.into_iter().flat_map(u16::to_be_bytes).collect())
                .ok_or("has too many addresses; give ranges".into())
        }
        Form::Number { unit, .. } => {
            let span = || {
                humantime::parse_duration(text)
                    .ok()
                    .filter(|_| unit == "ms")?
                    .as_millis()
                    .try_into()
                    .ok()
            };
            let number = match text {
                "on" | "true" => Some(1),
                "off" | "false" => Some(0),
                _ => text.parse().ok().or_else(span),
            };
            Ok(parameter.write(parameter.check(number.ok_or("must be a number")?)?, api))
        }
        Form::Reading(_) => Err("cannot be set".into()),
    }
}

fn show(parameter: &Parameter, bytes: &[u8], api: Api) -> String {
    let shown = match parameter.form {
        Form::Text => Some(bytes.escape_ascii().to_string()),
        Form::Addresses | Form::Ranges => parameter.read_ranges(bytes).map(|ranges| {
            let word = |(low, high): (u16, u16)| {
                if low == high { low.to_string() } else { format!("{low}-{high}") }
            };
            ranges.into_iter().map(|range| word(range.into_inner())).collect::<Vec<_>>().join(",")
        }),
        Form::Number { unit: "ms", .. } => {
            parameter.read(bytes, api).map(|number| format!("{number}ms"))
        }
        Form::Number { .. } | Form::Reading(_) => {
            parameter.read(bytes, api).map(|number| number.to_string())
        }
    };
    shown.unwrap_or_else(|| format!("0x{}", hex::encode(bytes)))
}

fn print(answers: &BTreeMap<u16, Vec<u8>>, wanted: &[&Parameter], api: Api) -> Result<()> {
    for parameter in
        parameters::of_api(api).filter(|parameter| wanted.is_empty() || wanted.contains(parameter))
    {
        if let Some(bytes) = answers.get(&parameter.kind) {
            writeln!(io::stdout(), "{}={}", parameter.name, show(parameter, bytes, api))?;
        }
    }
    let unanswered: Vec<&str> = wanted
        .iter()
        .filter(|parameter| !answers.contains_key(&parameter.kind))
        .map(|parameter| parameter.name)
        .collect();
    ensure!(unanswered.is_empty(), "the IND did not give {}", unanswered.join(", "));
    Ok(())
}
