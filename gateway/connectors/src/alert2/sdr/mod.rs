//! The `sdr` input: several radio channels from one dongle, through an rtl_tcp server.

mod plan;
mod rtl_tcp;
mod session;

use std::rc::Rc;

use freshet_config::{Address, Error, Expanded, List, Parsed, Section, Size};
use freshet_modem::Listen;
use freshet_networks::radio::iq::MAX_CHANNELS;
use freshet_networks::radio::settings::{Frequency, IqRate};
use freshet_runtime::block_on;
use freshet_runtime::health::Profile;
use freshet_runtime::input::{Context, Input};
use freshet_runtime::link::Link;
use rtl_tcp::{Gain, Settings};
use serde::Deserialize;
use serde::de::IgnoredAny;
use session::Session;

use super::listener::{self, COUNTERS, KeepSettings};
use crate::counters::MAX_SILENCE;

/// The worst crystals are 100 parts in a million off.
const MAX_PPM: i32 = 200;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    connect: Address,
    frequencies: List,
    ppm: Option<i32>,
    gain: Option<Parsed<Gain>>,
    rate: Option<Parsed<IqRate>>,
    #[serde(alias = "center")]
    centre: Option<Parsed<Frequency>>,
    alert2: Option<bool>,
    legacy: Option<List>,
    keep_unread: Option<Expanded>,
    max_kept: Option<Size>,
}

struct SdrInput {
    address: String,
    frequencies: Vec<Frequency>,
    dongle: Settings,
    listen: Listen,
    keep: Option<KeepSettings>,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    let frequencies = frequencies(&config.frequencies, &section.at("frequencies"))?;
    let ppm = config.ppm.unwrap_or(0);
    if !(-MAX_PPM..=MAX_PPM).contains(&ppm) {
        return Err(section.at("ppm").error(format!("must be from -{MAX_PPM} to {MAX_PPM}")));
    }
    let rate = config.rate.map(|rate| rate.0.0);
    if rate.is_some_and(|rate| !rtl_tcp::is_possible_rate(rate)) {
        return Err(section
            .at("rate")
            .error("a dongle takes from 225001 to 300000, or from 900001 to 3200000"));
    }
    let (rate, centre) = plan::tuning(&frequencies, rate, config.centre.map(|centre| centre.0))
        .map_err(|cause| section.at("frequencies").error(cause))?;
    Ok(Box::new(SdrInput {
        address: config.connect.to_string(),
        frequencies,
        dongle: Settings {
            rate,
            centre,
            ppm,
            gain: config.gain.map_or(Gain::DEFAULT, |gain| gain.0),
        },
        listen: listener::formats(config.alert2, config.legacy, section)?,
        keep: KeepSettings::new(config.keep_unread, config.max_kept, section)?,
    }))
}

fn frequencies(given: &List, section: &Section) -> Result<Vec<Frequency>, Error> {
    if !(1..=MAX_CHANNELS).contains(&given.0.len()) {
        return Err(
            section.error(format!("give from 1 to {MAX_CHANNELS}, as in [169.5MHz, 169.925MHz]"))
        );
    }
    let mut frequencies = Vec::new();
    for (index, text) in given.0.iter().enumerate() {
        let frequency: Frequency =
            text.parse().map_err(|cause| section.item(index).error(cause))?;
        if frequencies.contains(&frequency) {
            return Err(section.item(index).error(format!("{frequency} is given twice")));
        }
        frequencies.push(frequency);
    }
    Ok(frequencies)
}

impl Input for SdrInput {
    fn profile(&self) -> Profile {
        Profile {
            counters: COUNTERS,
            stall_timeout: Some(MAX_SILENCE),
            advice: "check the antenna, the frequencies, and the dongle's `ppm` and `gain`",
        }
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let link = Link::Connect(self.address.clone());
        block_on(link.run(Rc::new(Session::new(*self, context))))
    }
}
