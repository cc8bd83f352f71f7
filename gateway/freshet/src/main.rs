//! Freshet: a gateway for flood-warning and environmental telemetry.
//!
//! A message goes one way: [`inputs`] ─► [`pipeline`] ─► journal ─► [`outputs`]. The [`gateway`]
//! gives each of them a thread, and the [`commands`] put them together.

mod assembly;
mod commands;
#[cfg(test)]
mod config_tests;
mod connectors;
mod ind_clock;
mod inputs;
mod logging;
mod outputs;
#[cfg(test)]
mod simulation;
mod software_ind;
mod sound;
mod terminal;
mod zenoh_session;

use std::process::ExitCode;

use clap::Parser;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

fn main() -> ExitCode {
    sound::prepare();
    let cli = commands::Cli::parse();
    logging::start(cli.log_format);
    cli.run().unwrap_or_else(|error| {
        if is_unread(&error) {
            return ExitCode::SUCCESS;
        }
        terminal::note(format_args!("error: {error:#}"));
        ExitCode::FAILURE
    })
}

/// Whether an error only means that the reader of standard output, such as `head`, has seen all
/// that it wants. A port or a socket that breaks gives the same kind of error.
fn is_unread(error: &anyhow::Error) -> bool {
    let kind = error.downcast_ref::<std::io::Error>().map(std::io::Error::kind);
    let stdout = std::io::stdout();
    let mut watched = [PollFd::new(&stdout, PollFlags::empty())];
    kind == Some(std::io::ErrorKind::BrokenPipe)
        && poll(&mut watched, Some(&Timespec::default())).is_ok()
        && watched[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
}
