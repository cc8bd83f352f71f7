//! `freshet demo`: the real gateway, between simulated gauges and the screen.

mod air;
mod storm;

use std::io;
use std::time::Duration;

use anyhow::{Result, ensure};
use freshet_model::time::SECOND;
use freshet_modem::noise::Noise;

use crate::clock;
use crate::config::Config;
use crate::gateway::{Gateway, Plan, block_on};
use crate::inputs::alert::{LocalTime, Receiver};
use crate::inputs::{self, Input};
use crate::outputs::{self, Output, Selection};
use crate::pipeline::Pipeline;
use crate::print::{Printer, Style, note};

/// Slow enough to watch.
const PACE: Duration = Duration::from_millis(60);

#[derive(clap::Args)]
pub struct Demo {
    /// How to print the readings
    #[arg(long, value_enum, default_value_t = Style::Table)]
    output: Style,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let config = Config::parse("demo", storm::STATIONS)?;
        let folder = tempfile::tempdir()?;
        let screen = Screen {
            style: self.output,
            selection: Selection::new(None, &["observation/**"], &config.root())?,
        };
        note(
            "A simulated storm: three hours of three gauges and a repeater, through noise, the modem, the decoders and the journal.\n",
        );
        let gateway = Gateway::start(Plan {
            site: config.required_site()?.into(),
            data_dir: folder.path().into(),
            limits: config.journal_limits()?,
            pipeline: Pipeline::new(&config)?.0,
            inputs: vec![("storm".into(), Box::new(Gauges))],
            outputs: vec![("screen".into(), Box::new(screen))],
        })?;
        block_on(gateway.ended())?;
        let counts = gateway.stop()?;
        note(format_args!(
            "\n{counts}.\nNext: `freshet decode` on a log from your own receiver, or `freshet init` to set up a gateway."
        ));
        Ok(())
    }
}

struct Gauges;

impl Input for Gauges {
    fn run(self: Box<Self>, context: inputs::Context) -> Result<()> {
        let mut receiver = Receiver::new(&context.site, &context.name);
        let mut noise = Noise::new(1);
        block_on(async {
            for transmission in storm::transmissions(clock::now() / SECOND) {
                let time = LocalTime::Given(transmission.second * SECOND);
                let heard = air::carry(&transmission, &mut noise).into_iter();
                let messages = heard
                    .flat_map(|(content, reception)| receiver.messages(content, reception, time))
                    .collect();
                ensure!(context.inlet.submit(messages).await, "the pipeline has stopped");
                if context.stop.run_until_cancelled(tokio::time::sleep(PACE)).await.is_none() {
                    break;
                }
            }
            Ok(())
        })?
    }
}

struct Screen {
    style: Style,
    selection: Selection,
}

impl Output for Screen {
    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(
        self: Box<Self>,
        outputs::Context { mut feed, stop, .. }: outputs::Context,
    ) -> Result<()> {
        let mut printer = Printer::new(self.style, io::stdout());
        block_on(async {
            loop {
                let is_last_round = stop.is_cancelled();
                while let Some(delivery) = feed.take(1).pop() {
                    printer.print(&delivery.message)?;
                    feed.settle(delivery.receipt);
                }
                if is_last_round {
                    return Ok(());
                }
                stop.run_until_cancelled(feed.more()).await;
            }
        })?
    }
}
