//! `freshet tap`: messages as a running gateway commits them.

use std::ops::ControlFlow;
use std::time::Duration;

use anyhow::Result;
use freshet_encode::{Encoding, RADIO_TABLE, TABLE};
use freshet_journal::Order;
use freshet_model::{Body, Message};
use freshet_runtime::gateway::control;

use super::ConfigFile;
use super::arguments::select;
use crate::terminal::{self, note};

const POLL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Tap {
    /// Which messages: a station's id, name or place, or a key such as 'pdu/**'
    #[arg(default_value = "**")]
    key: String,
    #[command(flatten)]
    config: ConfigFile,
    /// How to print them [default: table on a terminal, json otherwise]
    #[arg(long, value_parser = terminal::encodings())]
    output: Option<&'static Encoding>,
    /// Stop after so many
    #[arg(short = 'n', long)]
    count: Option<u64>,
}

impl Tap {
    pub fn run(self) -> Result<()> {
        let config = self.config.load_to_watch()?;
        let history = super::history(&config)?;
        let mut next = history.span()?.end;
        let filter = select(&self.key, &config)?.filter();
        match control::status(&config.data_dir()?) {
            Ok(status) => note(format_args!("Showing what {} hears from now on.", status.site)),
            Err(error) => note(format_args!("{error}; waiting for one")),
        }
        let encoding = terminal::encoding(self.output);
        let encoding = if encoding.name == TABLE.name { &RADIO_TABLE } else { encoding };
        let mut printer = terminal::printer(Some(encoding), &config)?;
        let mut left = self.count.unwrap_or(u64::MAX);
        let mut printed = Ok(());
        while left > 0 {
            std::thread::sleep(POLL);
            let end = history.span()?.end;
            history.walk(
                std::mem::replace(&mut next, end)..end,
                Order::OldestFirst,
                |key, _| filter(key),
                |_, mut message| {
                    if encoding.name == TABLE.name {
                        explain_sensor(&mut message);
                    }
                    left -= 1;
                    printed = printer.print(&message);
                    if left > 0 && printed.is_ok() {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(())
                    }
                },
            )?;
            std::mem::replace(&mut printed, Ok(())).and_then(|()| printer.flush())?;
        }
        Ok(terminal::finish(&mut printer)?)
    }
}

/// Puts its usual meaning after a sensor's id, unless the configuration has named it.
fn explain_sensor(message: &mut Message) {
    let Some(Body::Observation(body)) = &mut message.body else { return };
    if let Some(name) = freshet_networks::all().get(&message.network).usual_name(&body.sensor) {
        body.sensor = format!("{} ({name})", body.sensor);
    }
}
