//! The command line.

mod arguments;
mod check;
mod decode;
mod demo;
mod devices;
mod export;
mod import;
mod ind;
mod init;
mod maintain;
mod modulate;
mod notify;
mod plugin;
mod reload;
mod replay;
mod resend;
mod run;
mod status;
mod tap;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::{Args, CommandFactory, Parser, Subcommand};
use freshet_config::Config;
use freshet_connectors::alert2::ptt;
use freshet_journal::History;

use crate::logging;
use crate::terminal::note;

/// Where the package puts the configuration.
const INSTALLED_FILE: &str = "/etc/freshet/freshet.yaml";

/// A gateway for flood-warning and environmental telemetry.
#[derive(Parser)]
#[command(
    name = "freshet",
    version,
    after_help = "Examples:
  freshet demo
  freshet init --sample trial
  freshet export alert2/734 --from 7d --output csv

Each command has examples of its own, as in `freshet help export`."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How the log is written
    #[arg(
        long,
        global = true,
        value_enum,
        env = "FRESHET_LOG_FORMAT",
        default_value_t,
        value_name = "FORMAT",
        display_order = 100
    )]
    pub log_format: logging::Format,
}

#[derive(Subcommand)]
enum Command {
    /// Run a simulated storm through the gateway and its console, with no hardware and no broker
    #[command(after_help = "Examples:
  freshet demo
  freshet demo --once --output csv")]
    Demo(demo::Demo),
    /// Print the readings in receiver logs, audio, GOES files and Argos exports
    #[command(after_help = "Examples:
  freshet decode receiver.log
  freshet decode recording.wav --emit pdus
  freshet decode receiver.log --config freshet.yaml --output csv > readings.csv")]
    Decode(Box<decode::Decode>),
    /// Write a configuration to start from
    #[command(after_help = "Examples:
  freshet init
  freshet init --sample trial")]
    Init(init::Init),
    /// Print stations from another program's files
    #[command(
        subcommand,
        after_help = "Examples:
  freshet import decodes export.xml > freshet.yaml
  freshet import decodes edit-db > freshet.yaml"
    )]
    Import(import::Import),
    /// Check a configuration, its plugins and its tables, without opening any port
    #[command(after_help = "Examples:
  freshet check
  freshet check --config /etc/freshet/freshet.yaml")]
    Check(ConfigFile),
    /// Run the gateway, until Ctrl-C
    #[command(after_help = "Examples:
  freshet run
  freshet run --config /etc/freshet/freshet.yaml")]
    Run(ConfigFile),
    /// Have the running gateway read its configuration and its tables again
    #[command(after_help = "Examples:
  freshet reload")]
    Reload(ConfigFile),
    /// Say how the running gateway is doing
    #[command(after_help = "Examples:
  freshet status
  freshet status --network
  freshet status --check --output json")]
    Status(status::ShowStatus),
    /// Print messages as the running gateway hears them
    #[command(after_help = "Examples:
  freshet tap
  freshet tap alert2/734
  freshet tap 'pdu/**' -n 10")]
    Tap(tap::Tap),
    /// Print the readings and alarms in the journal, as they were recorded
    Export(export::Export),
    /// Mark a station's readings as tests while you work on it
    Maintain(maintain::Maintain),
    /// Decode the journal's frames again, with today's plugins
    #[command(after_help = "Examples:
  freshet replay alert2/734 --from 7d
  freshet replay alert2/734 --from 2026-06-01 --to 2026-07-01 --publish")]
    Replay(replay::Replay),
    /// Send again the messages that an output has set aside
    #[command(after_help = "Examples:
  freshet resend
  freshet resend cloud")]
    Resend(resend::Resend),
    /// Send a test notice through the notifiers
    #[command(after_help = "Examples:
  freshet notify --test
  freshet notify --test phone")]
    Notify(notify::Notify),
    /// List, start, build and test plugins
    #[command(subcommand)]
    #[command(after_help = "Examples:
  freshet plugin list
  freshet plugin new river-gauge --lang python
  freshet plugin test river-gauge")]
    Plugin(plugin::Plugin),
    /// List the sound cards and serial ports
    #[command(after_help = "Examples:
  freshet devices")]
    Devices,
    /// Write ALERT2 frames or legacy messages as audio
    #[command(after_help = "Examples:
  freshet modulate --wav frames.wav frames.hex
  freshet modulate --legacy us --wav burst.wav readings.txt")]
    Modulate(modulate::Modulate),
    /// Read or change a hardware IND's parameters
    #[command(subcommand)]
    #[command(after_help = "Examples:
  freshet ind get --serial /dev/ttyUSB0
  freshet ind set --serial /dev/ttyUSB0 --save address=9001")]
    Ind(ind::Ind),
    /// Print a shell's completions
    #[command(after_help = "Examples:
  freshet completions bash > ~/.local/share/bash-completion/completions/freshet")]
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    #[command(hide = true)]
    Manual { folder: PathBuf },
    #[command(name = ptt::COMMAND, hide = true)]
    PttGuard { line: String },
}

#[derive(Args)]
struct ConfigFile {
    /// The configuration [default: freshet.yaml, or else /etc/freshet/freshet.yaml]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    fn path(&self) -> &Path {
        let default = [init::DEFAULT_FILE, INSTALLED_FILE].map(Path::new);
        self.config
            .as_deref()
            .or(default.into_iter().find(|file| file.exists()))
            .unwrap_or(default[0])
    }

    fn load(&self) -> Result<Config> {
        Ok(Config::load(self.path())?)
    }

    /// For a command that only watches a gateway, which a bad edit does not stop.
    fn load_to_watch(&self) -> Result<Config> {
        self.load().or_else(|error| {
            let Some(config) = Config::load_only_data_dir(self.path()) else { return Err(error) };
            note(format_args!("{error}"));
            Ok(config)
        })
    }
}

/// How to print what is not messages.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Listing {
    Json,
    Table,
}

impl Default for Listing {
    fn default() -> Self {
        if io::stdout().is_terminal() { Self::Table } else { Self::Json }
    }
}

fn history(config: &Config) -> Result<History> {
    let folder = freshet_runtime::gateway::control::folder_in_use(&config.data_dir()?);
    ensure!(
        folder.try_exists().unwrap_or(true),
        "there is no journal in {}; no gateway has run there yet",
        folder.display()
    );
    History::open(&folder).with_context(|| format!("cannot read a journal in {}", folder.display()))
}

impl Cli {
    pub fn run(self) -> Result<ExitCode> {
        match self.command {
            Command::Decode(decode) => return decode.run(),
            Command::Status(status) => return status.run(),
            Command::Tap(tap) => tap.run(),
            Command::Export(export) => export.run(),
            Command::Maintain(maintain) => maintain.run(),
            Command::Reload(file) => reload::reload(&file),
            Command::Replay(replay) => replay.run(),
            Command::Resend(resend) => resend.run(),
            Command::Notify(notify) => notify.run(),
            Command::Plugin(plugin) => plugin.run(),
            Command::Modulate(modulate) => modulate.run(),
            Command::Ind(ind) => ind.run(),
            Command::PttGuard { line } => ptt::guard(&line),
            Command::Devices => devices::devices(),
            Command::Demo(demo) => demo.run(),
            Command::Init(init) => init.run(),
            Command::Import(import) => import.run(),
            Command::Check(file) => check::check(&file),
            Command::Run(file) => run::run(file.path()),
            Command::Manual { folder } => Ok(clap_mangen::generate_to(Self::command(), folder)?),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "freshet", &mut script);
                Ok(io::stdout().write_all(&script)?)
            }
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_examples_that_are_accepted() {
        for command in Cli::command().get_subcommands().filter(|command| !command.is_hide_set()) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> =
                help.lines().filter(|line| line.starts_with("  freshet")).collect();
            assert!(!examples.is_empty(), "{}", command.get_name());
            for example in examples {
                let typed = example.split(" > ").next().unwrap().replace("Mill Creek", "Mill");
                let words = typed.split_whitespace().map(|word| word.trim_matches('\''));
                assert_eq!(Cli::try_parse_from(words).err().map(|it| it.to_string()), None);
            }
        }
    }
}
