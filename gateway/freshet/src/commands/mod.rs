//! The command line.

mod check;
mod decode;
mod demo;
mod devices;
mod ind;
mod init;
mod modulate;
mod run;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::outputs::alert2::ptt;

/// A gateway for flood-warning and environmental telemetry.
#[derive(Parser)]
#[command(name = "freshet", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a simulated storm through the gateway, with no hardware and no broker
    Demo(demo::Demo),
    /// Print the readings in receiver logs, hex dumps and audio
    Decode(decode::Decode),
    /// Write a configuration to start from
    Init(init::Init),
    /// Check a configuration, without opening any port
    Check(ConfigFile),
    /// Run the gateway
    Run(ConfigFile),
    /// List the sound cards and serial ports
    Devices,
    /// Write ALERT2 frames or legacy messages as audio
    Modulate(modulate::Modulate),
    /// Read or change a hardware IND's parameters
    #[command(subcommand)]
    Ind(ind::Ind),
    #[command(name = ptt::COMMAND, hide = true)]
    PttGuard { line: String },
}

#[derive(Args)]
struct ConfigFile {
    /// The configuration
    #[arg(short, long, value_name = "FILE", default_value = init::DEFAULT_FILE)]
    config: PathBuf,
}

impl Cli {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self.command {
            Command::Decode(decode) => return decode.run(),
            Command::Modulate(modulate) => modulate.run(),
            Command::Ind(ind) => ind.run(),
            Command::PttGuard { line } => ptt::guard(&line),
            Command::Devices => devices::devices(),
            Command::Demo(demo) => demo.run(),
            Command::Init(init) => init.run(),
            Command::Check(ConfigFile { config }) => check::check(&config),
            Command::Run(ConfigFile { config }) => run::run(&config),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
