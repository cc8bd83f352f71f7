//! `freshet replay`: the journal's frames and PDUs through today's plugins, on state of their own.

use std::collections::HashSet;
use std::ops::ControlFlow;

use anyhow::Result;
use freshet_encode::Encoding;
use freshet_journal::Order;
use freshet_model::text::counted;
use freshet_model::{Message, flag};
use freshet_pipeline::{Library, MAINTENANCE_OWNER, Pipeline};
use freshet_runtime::gateway::control;
use freshet_runtime::output::Selection;
use jiff::Timestamp;

use super::ConfigFile;
use super::arguments::{between, parse_key, parse_time};
use crate::assembly;
use crate::terminal::{self, note};

/// How many observations are handed to the gateway at once.
const BATCH: usize = 100;

#[derive(clap::Args)]
pub struct Replay {
    /// Only observations with this key, or from frames or PDUs with it, as in '*/alert2/734/**'
    #[arg(value_parser = parse_key)]
    key: Option<Selection>,
    #[arg(long = "key", value_name = "KEY", value_parser = parse_key, conflicts_with = "key", hide = true)]
    named_key: Option<Selection>,
    #[command(flatten)]
    config: ConfigFile,
    /// Only what was received at or after this time, as in 2026-06-08 or 2026-06-08T21:15:00Z
    #[arg(long, alias = "since", value_name = "TIME", value_parser = parse_time)]
    from: Option<Timestamp>,
    /// Only what was received before this time
    #[arg(long, alias = "until", value_name = "TIME", value_parser = parse_time)]
    to: Option<Timestamp>,
    /// How to print them [default: table on a terminal, json otherwise]
    #[arg(long, value_parser = terminal::encodings())]
    output: Option<&'static Encoding>,
    /// Also give them to the running gateway's outputs
    #[arg(long)]
    publish: bool,
}

impl Replay {
    pub fn run(self) -> Result<()> {
        let config = self.config.load()?;
        let history = super::history(&config)?;
        let data_dir = config.data_dir()?;
        if self.publish {
            control::status(&data_dir)?;
        }
        let library = Library::open(&config)?;
        let mut pipeline = assembly::pipeline(&config, &library)?.for_recordings();
        pipeline.restore(history.state_of(MAINTENANCE_OWNER)?, 0);
        library.problems().for_each(note);
        let mut printer = terminal::printer(self.output, &config)?;

        let filter = self.key.as_ref().or(self.named_key.as_ref()).map(Selection::filter);
        let is_wanted =
            |message: &Message| filter.as_ref().is_none_or(|filter| filter(&message.key()));
        let mut batch = Vec::new();
        let mut count = 0;
        let mut failure = None;
        let mut pass_on = |batch: &mut Vec<Message>| -> Result<()> {
            batch.iter().try_for_each(|message| printer.print(message))?;
            count += batch.len() as u64;
            let batch = std::mem::take(batch);
            if self.publish { control::publish(&data_dir, &batch) } else { Ok(()) }
        };
        let times = between(self.from, self.to);
        let is_source = |key: &str| key.starts_with("frame/") || key.starts_with("pdu/");
        // The stations of which everything is wanted, since their frames or PDUs are.
        let mut stations = HashSet::new();
        let station_of = |message: &Message| (message.network.clone(), message.station.clone());
        let damaged = history.search(&times, Order::OldestFirst, is_source, |_, source| {
            let takes_all = is_wanted(&source);
            stations.extend(takes_all.then(|| station_of(&source)));
            batch.extend(
                decode_again(&mut pipeline, source)
                    .filter(|message| takes_all || is_wanted(message)),
            );
            failure = if batch.len() >= BATCH { pass_on(&mut batch).err() } else { None };
            if failure.is_none() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        failure.map_or_else(|| pass_on(&mut batch), Err)?;
        while pipeline.is_unsettled() {
            let mut messages = Vec::new();
            pipeline.finish(&mut messages).into_iter().for_each(note);
            let is_of_wanted_station = |message: &Message| stations.contains(&station_of(message));
            let again = replayed(&mut pipeline, messages);
            for message in again.filter(|it| is_wanted(it) || is_of_wanted_station(it)) {
                batch.push(message);
                if batch.len() >= BATCH {
                    pass_on(&mut batch)?;
                }
            }
            pass_on(&mut batch)?;
        }
        terminal::finish(&mut printer)?;

        let done = if self.publish { "published" } else { "printed" };
        note(format_args!("{}; {} {done}", pipeline.counts(), counted(count, "observation")));
        if damaged > 0 {
            note(format_args!(
                "{} in the journal could not be read",
                counted(damaged, "damaged message")
            ));
        }
        Ok(())
    }
}

fn decode_again(
    pipeline: &mut Pipeline,
    mut source: Message,
) -> impl Iterator<Item = Message> + use<> {
    source
        .flags
        .retain(|name| ![flag::DUPLICATE, flag::DECODED, flag::BACKLOG].contains(&name.as_str()));
    let now = source.received_micros();
    let mut messages = Vec::new();
    pipeline.process(source, now, &mut messages);
    replayed(pipeline, messages)
}

/// The messages of a replay that are true of the gauge, flagged `replayed`.
fn replayed(
    pipeline: &mut Pipeline,
    messages: Vec<Message>,
) -> impl Iterator<Item = Message> + use<> {
    pipeline.take_state_changes();
    let styles = pipeline.styles();
    // An old alarm is no alarm.
    let is_true = move |message: &Message| {
        message.observation().is_some()
            && !message.has_any_flag(&[flag::ALARM, flag::PAST, flag::DUPLICATE])
            && styles.of(message).is_replayed
    };
    messages.into_iter().filter(is_true).map(|mut message| {
        message.add_flag(flag::REPLAYED);
        message
    })
}
