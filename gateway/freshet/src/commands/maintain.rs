//! `freshet maintain`.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Result, ensure};
use freshet_model::text::printable;
use freshet_runtime::gateway::control;

use super::ConfigFile;
use super::arguments::find_stations;
use crate::terminal::note;

/// A station is deaf to floods meanwhile, so a slip of the finger must not last for a year.
const MAX_LENGTH: Duration = Duration::from_secs(31 * 86_400);

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("action").required(true), after_help = "Examples:
  freshet maintain alert2/734 --for 2h
  freshet maintain 'Mill Creek' --end")]
pub struct Maintain {
    /// The station's id, such as alert2/734, or its name or its place
    station: String,
    /// For how long from now, as in 45min or 2h
    #[arg(long = "for", value_name = "TIME", value_parser = parse_length, group = "action")]
    length: Option<Duration>,
    /// End it now
    #[arg(long, group = "action")]
    end: bool,
    #[command(flatten)]
    config: ConfigFile,
}

fn parse_length(text: &str) -> Result<Duration, &'static str> {
    let length = humantime::parse_duration(text).map_err(|_| "write it as 45min, 2h or 3days")?;
    let is_allowed = (Duration::from_secs(1)..=MAX_LENGTH).contains(&length);
    is_allowed.then_some(length).ok_or("it must be from a second to 31 days")
}

impl Maintain {
    pub fn run(self) -> Result<()> {
        let config = self.config.load_to_watch()?;
        let data_dir = config.data_dir()?;
        let stations = find_stations(&self.station, &config)?;
        let before = control::status(&data_dir)?.maintenance;
        ensure!(
            !self.end || stations.iter().any(|station| before.contains_key(station)),
            "{} is not under maintenance",
            self.station
        );
        control::maintain(&data_dir, &stations, self.length.unwrap_or_default())?;

        let status = control::status(&data_dir)?;
        let zone = freshet_config::timezone_in(&config.root())?;
        for station in &stations {
            let state = status.maintenance.get(station).map_or("count again".into(), |end| {
                let end = end.to_zoned(zone.clone()).strftime("%F %H:%M:%S %Z").to_string();
                format!("are tests until {end}, and add to no total and raise no alarm")
            });
            writeln!(io::stdout(), "The readings of {} {state}.", printable(station))?;
            if !self.end && status.network.stations.iter().all(|known| known.station != *station) {
                note(format_args!(
                    "{station} is not configured and has not been heard; check the id"
                ));
            }
        }
        Ok(())
    }
}
