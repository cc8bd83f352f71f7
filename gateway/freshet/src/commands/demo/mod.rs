//! `freshet demo`: the real gateway and its console, between simulated gauges and the screen.

mod air;

use std::io;
use std::net::TcpListener;
use std::time::Duration;

use anyhow::{Result, ensure};
use freshet_config::{Config, Configured};
use freshet_connectors::shef_codes;
use freshet_console::Console;
use freshet_encode::{Encoder, Encoding, Printer, TABLE};
use freshet_model::time::SECOND;
use freshet_modem::noise::Noise;
use freshet_networks::LocalTime;
use freshet_networks::alert2::Receiver;
use freshet_pipeline::Library;
use freshet_runtime::gateway::{Gateway, Plan, Service};
use freshet_runtime::health::Profile;
use freshet_runtime::input::{self, Input, Saved};
use freshet_runtime::output::{self, Output, Selection};
use freshet_runtime::signals::ShutdownSignals;
use freshet_runtime::status::StatusRegistry;
use freshet_runtime::{block_on, clock};
use tokio::time::sleep;

use crate::assembly;
use crate::storm::{self, Catchment, Transmission};
use crate::terminal::{self, note};

const DEFAULT_PORT: u16 = 8470;

#[derive(clap::Args)]
pub struct Demo {
    /// How to print the readings
    #[arg(long, value_parser = terminal::encodings(), default_value = TABLE.name)]
    output: &'static Encoding,
    /// The console's port on this machine [default: 8470, or any that is free]
    #[arg(long)]
    port: Option<u16>,
    /// Stop after the storm, and serve no console
    #[arg(long)]
    once: bool,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let bind = |port| TcpListener::bind(("127.0.0.1", port))?.local_addr();
        let address = self.port.map_or_else(|| bind(DEFAULT_PORT).or_else(|_| bind(0)), bind)?;
        let config =
            Config::parse("demo", &format!("{}console: {{listen: '{address}'}}", storm::STATIONS))?;
        let folder = tempfile::tempdir()?;
        let screen = Screen {
            encoder: Encoder::new(self.output, shef_codes(&config.root())?),
            selection: Selection::new(None, &["observation/**"], &config.root())?,
        };
        let invitation = (!self.once)
            .then(|| format!("The console is at http://{address}/ and Ctrl-C stops it."));
        note(
            "A simulated storm: twelve hours of three gauges and a repeater, through noise, the modem, the plugins and the journal.\n",
        );
        let mut services: Vec<Box<dyn Service>> = Vec::new();
        if let Some(section) = config.console().filter(|_| !self.once) {
            services.push(Box::new(Console::configure(&section)?));
        }
        let pipeline = assembly::pipeline(&config, &Library::open(&config)?)?;
        let plan = Plan {
            inputs: vec![Configured {
                name: "radio".into(),
                r#type: "simulated",
                settings: None,
                part: Box::new(Gauges { invitation }),
            }],
            outputs: vec![Configured {
                name: "screen".into(),
                r#type: "terminal",
                settings: None,
                part: Box::new(screen),
            }],
            services,
            ..Plan::new(&config, folder.path().into(), pipeline)?
        };
        let gateway = block_on(async {
            let mut shutdown = ShutdownSignals::catch()?;
            let gateway = Gateway::start(plan, StatusRegistry::new_health())?;
            tokio::select! {
                () = shutdown.next() => {}
                () = gateway.ended() => {}
            }
            anyhow::Ok(gateway)
        })??;
        let counts = gateway.stop()?;
        note(format_args!(
            "\n{counts}.\nNext: `freshet decode` on a log from your own receiver, or `freshet init` to set up a gateway."
        ));
        Ok(())
    }
}

struct Gauges {
    /// Said after the storm, which then goes on in real time.
    invitation: Option<String>,
}

impl Input for Gauges {
    fn profile(&self) -> Profile {
        Profile::default()
    }

    fn run(self: Box<Self>, context: input::Context) -> Result<()> {
        let mut receiver = Receiver::new(&context.site, &context.name);
        let mut noise = Noise::new(1);
        let mut hear = async |transmission: Transmission| {
            let time = LocalTime::Given(transmission.second * SECOND);
            let (heard, levels) = air::carry(&transmission, &mut noise);
            context.health.show_levels(levels);
            let messages = heard
                .into_iter()
                .flat_map(|(content, reception)| receiver.messages(content, reception, time));
            ensure!(
                context.inlet.save(messages.collect(), Vec::new()).await != Saved::Stopped,
                "the pipeline has stopped"
            );
            Ok(())
        };
        let weather = async {
            let (catchment, storm) = Catchment::storm(clock::now() / SECOND);
            for transmission in storm {
                hear(transmission).await?;
            }
            let Some(invitation) = self.invitation else { return Ok(()) };
            // After the last of the storm's readings.
            sleep(Duration::from_millis(200)).await;
            note(format_args!("\n{invitation}\n"));
            loop {
                for transmission in catchment.reports(clock::now() / SECOND + 10, 0) {
                    sleep(Duration::from_secs(
                        (transmission.second - clock::now() / SECOND).try_into().unwrap_or(0),
                    ))
                    .await;
                    hear(transmission).await?;
                }
            }
        };
        block_on(context.stop.run_until_cancelled(weather))?.unwrap_or(Ok(()))
    }
}

struct Screen {
    encoder: Encoder,
    selection: Selection,
}

impl Output for Screen {
    fn profile(&self) -> Profile {
        Profile::default()
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, output::Context { mut feed, stop, .. }: output::Context) -> Result<()> {
        let mut printer = Printer::document(self.encoder, io::stdout());
        block_on(async {
            loop {
                let is_last_round = stop.is_cancelled();
                while let Some(delivery) = feed.take(1).pop() {
                    printer.print(&delivery.message)?;
                    feed.settle(delivery.receipt);
                }
                if is_last_round {
                    return Ok(terminal::finish(&mut printer)?);
                }
                stop.run_until_cancelled(feed.more()).await;
            }
        })?
    }
}
