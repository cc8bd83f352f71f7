//! `freshet export`: what the journal holds, with no plugin run and no value worked out again.

use std::ops::ControlFlow;

use anyhow::{Context, Result, ensure};
use freshet_encode::Encoding;
use freshet_journal::{History, LeftOut};
use freshet_model::text::counted;
use freshet_model::time::timestamp;
use jiff::Timestamp;

use super::ConfigFile;
use super::arguments::{between, parse_time, select};
use crate::terminal::{self, note};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  freshet export alert2/734 --from 7d --output csv > last-week.csv
  freshet export 'alert2/*/alarm_$*' --from 2026-06-01 --to 2026-07-01")]
pub struct Export {
    /// A station's id, name or place, one sensor such as alert2/734/stage, or any key
    #[arg(default_value = "observation/**")]
    key: String,
    #[command(flatten)]
    config: ConfigFile,
    /// Only what was measured at or after this time, as in 2026-06-08, yesterday or 7d
    #[arg(long, alias = "since", value_name = "TIME", value_parser = parse_time)]
    from: Option<Timestamp>,
    /// Only what was measured before this time
    #[arg(long, alias = "until", value_name = "TIME", value_parser = parse_time)]
    to: Option<Timestamp>,
    /// How to print them [default: table on a terminal, json otherwise]
    #[arg(long, value_parser = terminal::encodings())]
    output: Option<&'static Encoding>,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let times = between(self.from, self.to);
        ensure!(!times.is_empty(), "`--from` must be earlier than `--to`");
        // Without the configured codes, SHEF would give the readings to other locations.
        let needs_codes = self.output.is_some_and(|encoding| encoding.needs_codes);
        let config = if needs_codes { self.config.load()? } else { self.config.load_to_watch()? };
        let history = super::history(&config)?;
        let mut printer = terminal::printer(self.output, &config)?;
        let filter = select(&self.key, &config)?.filter();

        let mut count = 0;
        let mut printed = Ok(());
        let left_out = history.search_record(&times, &*filter, |message| {
            count += 1;
            printed = printer.print(&message);
            if printed.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        let LeftOut { replays, damaged } = left_out
            .context("there are too many corrections to keep track of; export a shorter time")?;
        printed?;
        terminal::finish(&mut printer)?;

        note(format_args!("{} found", counted(count, "message")));
        if replays > 0 {
            note(format_args!(
                "{} left out, which `freshet replay` had published",
                counted(replays, "observation")
            ));
        }
        note_start(&history, times.start)?;
        ensure!(
            damaged == 0,
            "{} in the journal could not be read",
            counted(damaged, "damaged message")
        );
        Ok(())
    }
}

/// Says so if some of the time that was asked for has left the journal.
fn note_start(history: &History, from: i64) -> Result<()> {
    let first = history.span()?.start;
    let Some(oldest) = history.get(first)?.filter(|_| first > 0) else { return Ok(()) };
    if oldest.received_micros() > from {
        let start = timestamp(oldest.received_micros());
        note(format_args!("what was received before {start:.0} has left the journal"));
    }
    Ok(())
}
