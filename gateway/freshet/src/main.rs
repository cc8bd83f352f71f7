//! Freshet: a gateway for flood-warning and environmental telemetry.
//!
//! This crate is the commands. They put a gateway together from the other crates, which
//! docs/architecture.md lists.

mod assembly;
mod commands;
mod logging;
mod storm;
mod terminal;

use std::process::ExitCode;

use clap::Parser;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

fn main() -> ExitCode {
    freshet_connectors::alert2::sound::prepare();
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
