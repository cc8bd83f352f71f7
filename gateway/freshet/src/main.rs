//! Freshet: a gateway for flood-warning and environmental telemetry.
//!
//! A message goes one way: [`inputs`] ─► [`pipeline`] ─► journal ─► [`outputs`]. The [`gateway`]
//! gives each of them a thread, and the [`commands`] put them together.

mod backoff;
mod clock;
mod commands;
mod config;
mod console;
mod gateway;
mod health;
mod inputs;
mod library;
mod link;
mod logging;
mod outputs;
mod pipeline;
mod print;
mod recording;
mod signals;
mod software_ind;
mod sound;
mod status;
mod text;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let cli = commands::Cli::parse();
    logging::start(cli.log_format);
    cli.run().unwrap_or_else(|error| {
        // The reader of a pipe, such as `head`, has seen all that it wants.
        if error
            .downcast_ref::<std::io::Error>()
            .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        print::note(format_args!("error: {error:#}"));
        ExitCode::FAILURE
    })
}
