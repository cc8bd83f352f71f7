//! The `alert2` output's settings.

use std::ops::RangeInclusive;
use std::time::Duration;

use freshet_alert2::ind::control::parameters::*;
use freshet_alert2::ind::control::{Api, Settings};
use freshet_alert2::send::{AddressList, Field, Limits};
use freshet_config::{Error, Expanded, List, Map, Parsed, Section, Span};
use freshet_model::key;
use freshet_networks::radio::settings::{Channel, Rate};
use freshet_runtime::link::Link;
use freshet_runtime::output::{Output, Selection};
use freshet_runtime::settings_with_link;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::hardware::Hardware;
use super::player::Card;
use super::ptt::{HARD_LIMIT, PttLine, Wire};
use super::radio::RadioTransmitter;
use super::traffic::Roles;
use super::{Alert2Output, Transmitter};
use crate::alert2::ind_clock::Judge;
use crate::alert2::software_ind::SoftwareInd;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    r#match: Option<List>,
    address: u64,
    ind: Option<IndConfig>,
    audio: Option<AudioConfig>,
    max_age: Option<Span>,
    #[serde(default)]
    clock: Judge,

    repeat: Option<bool>,
    force_path: Option<bool>,
    echo_suppression: Option<bool>,
    #[serde(default)]
    pass: Lists,
    #[serde(default)]
    reject: Lists,

    #[serde(default)]
    concentrate: bool,
    #[serde(default)]
    reports: Map<String, ReportConfig>,
    status_hours: Option<u64>,
    status_minute: Option<u64>,
    hop_limit: Option<u64>,
    add_path: Option<bool>,
    destination: Option<u64>,
    stamp: Option<bool>,
    reliable: Option<bool>,
    retry_delay: Option<Span>,
    retries: Option<u64>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "lists for `source`, `destination` and `path`")]
struct Lists {
    source: Option<List>,
    destination: Option<List>,
    path: Option<List>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a `sensor` and perhaps an `address`")]
struct ReportConfig {
    address: Option<u64>,
    sensor: u8,
}

settings_with_link! {
    struct IndConfig {
        api: Option<Parsed<Api>>,
        #[serde(default)]
        checksum: bool,
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AudioConfig {
    device: Option<Expanded>,
    rate: Option<Parsed<Rate>>,
    channel: Option<Parsed<Channel>>,
    level: Option<u8>,
    latency: Option<Span>,
    ptt: Option<PttConfig>,
    fec_mode: Option<u64>,
    invert: Option<bool>,
    carrier: Option<Span>,
    agc: Option<Span>,
    tail: Option<Span>,
    tdma: Option<TdmaConfig>,
    hold_off: Option<Span>,
    max_burst: Option<Span>,
    duty_cycle: Option<u8>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "one of `rts`, `dtr`, `gpio` and `cm108`, with its device"
)]
struct PttConfig {
    rts: Option<Expanded>,
    dtr: Option<Expanded>,
    gpio: Option<Expanded>,
    cm108: Option<Expanded>,
    pin: Option<u8>,
    #[serde(default)]
    invert: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TdmaConfig {
    frame: Option<Span>,
    slot: Option<Span>,
    offset: Span,
    padding: Option<Span>,
    #[serde(alias = "center")]
    centre: Option<bool>,
}

/// A parameter, whose key in the configuration is its name, and what was given for it.
type GivenParameters = (&'static Parameter, Option<u64>);

fn flag(given: Option<bool>) -> Option<u64> {
    given.map(u64::from)
}

fn millis(given: Option<Span>) -> Option<u64> {
    given.map(|span| span.0.as_millis().try_into().unwrap_or(u64::MAX))
}

fn apply(
    settings: &mut Settings,
    section: &Section,
    values: &[GivenParameters],
) -> Result<(), Error> {
    values.iter().filter_map(|&(parameter, value)| Some((parameter, value?))).try_for_each(
        |(parameter, value)| {
            settings.set(parameter, value).map_err(|cause| section.at(parameter.name).error(cause))
        },
    )
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    let mut settings = config.settings(section)?;
    let mut limits = Limits::default();
    let transmitter = match (&config.ind, &config.audio) {
        (Some(_), None) if config.force_path.is_some() => {
            return Err(section
                .at("force_path")
                .error("a hardware IND adds the path itself; use `freshet ind set force_path=1`"));
        }
        (Some(ind), None) => Transmitter::Hardware(ind.hardware(&section.at("ind"))?),
        (None, Some(audio)) => {
            Transmitter::Radio(audio.radio(&section.at("audio"), &mut settings, &mut limits)?)
        }
        _ => {
            return Err(section.error(
                "give exactly one of `ind`, for a hardware IND, and `audio`, for a sound card",
            ));
        }
    };
    let frame = if settings.is(TDMA) && config.audio.is_some() {
        settings.span(FRAME)
    } else {
        Duration::ZERO
    };
    limits.max_age = config.max_age.map_or(limits.max_age.max(2 * frame), |span| span.0);
    if limits.max_age < frame.max(Duration::from_secs(1)) {
        return Err(section
            .at("max_age")
            .error("must be at least a second, and at least one TDMA frame"));
    }

    let roles = config.roles(section, &settings)?;
    let mut default = vec!["pdu/**"];
    default.extend(config.concentrate.then_some("frame/alert/*"));
    let selection =
        Selection::new(config.r#match, &default, section)?.with_keys(roles.reports.keys());
    Ok(Box::new(Alert2Output {
        selection,
        ind: SoftwareInd::new(settings, config.clock),
        limits,
        roles,
        transmitter,
    }))
}

impl Config {
    fn settings(&self, section: &Section) -> Result<Settings, Error> {
        if self.reliable == Some(true) && self.destination.is_none() {
            return Err(section.at("reliable").error("needs a `destination` to acknowledge it"));
        }
        let mut settings = Settings::default();
        let values = [
            (ADDRESS, Some(self.address)),
            (FORCE_PATH, flag(self.force_path)),
            (ECHO_SUPPRESSION, flag(self.echo_suppression)),
            (STATUS_HOURS, self.status_hours),
            (STATUS_MINUTE, self.status_minute),
            (HOP_LIMIT, self.hop_limit),
            (ADD_PATH, flag(self.add_path)),
            (DESTINATION, self.destination),
            (ADD_DESTINATION, self.destination.map(|_| 1)),
            (STAMP, flag(self.stamp)),
            (RELIABLE, flag(self.reliable)),
            (RETRY_DELAY, millis(self.retry_delay)),
            (RETRIES, self.retries),
        ];
        apply(&mut settings, section, &values)?;

        for (action, lists) in [("pass", &self.pass), ("reject", &self.reject)] {
            let fields = [
                ("source", &lists.source),
                ("destination", &lists.destination),
                ("path", &lists.path),
            ];
            for ((name, given), field) in fields.into_iter().zip(Field::ALL) {
                let Some(List(items)) = given else { continue };
                let read = |(index, item): (usize, &String)| {
                    range(item).ok_or_else(|| {
                        section
                            .at(action)
                            .at(name)
                            .item(index)
                            .error("must be an address, or a range such as 100-199")
                    })
                };
                let addresses = items.iter().enumerate().map(read).collect::<Result<_, _>>()?;
                let list =
                    AddressList { enabled: true, rejects: action == "reject", field, addresses };
                settings.lists.insert(settings.lists.len() as u64, list);
            }
        }
        Ok(settings)
    }

    fn roles(&self, section: &Section, settings: &Settings) -> Result<Roles, Error> {
        let mut roles = Roles { repeats: self.repeat.unwrap_or(true), reports: Default::default() };
        let address_of = |report: &ReportConfig| report.address.unwrap_or(settings.number(ADDRESS));
        for (name, report) in self.reports.iter() {
            let section = section.at("reports").at(name);
            let levels: Vec<&str> =
                name.trim_start_matches("observation/").splitn(3, '/').collect();
            if levels.len() < 3 || name.contains('*') {
                return Err(section.error(
                    "name one sensor as network/station/sensor, as in goes/CE344292/stage",
                ));
            }
            if levels[0] == "alert2"
                && self.reports.iter().any(|(_, other)| address_of(other).to_string() == levels[1])
            {
                return Err(section.error("this output sends under that address, so its own reports would go round for ever"));
            }
            let address = ADDRESS
                .check(address_of(report))
                .map_err(|cause| section.at("address").error(cause))?;
            let target = (address.try_into().unwrap_or_default(), report.sensor);
            if report.sensor == u8::MAX || roles.reports.values().any(|other| *other == target) {
                return Err(section
                    .at("sensor")
                    .error("must be from 0 to 254, and not used twice for one address"));
            }
            roles.reports.insert(key::of_sensor(levels[0], levels[1], levels[2]), target);
        }
        Ok(roles)
    }
}

/// Reads one address, or a range of them such as `100-199`.
pub fn range(text: &str) -> Option<RangeInclusive<u16>> {
    let (low, high) = text.split_once('-').unwrap_or((text, text));
    Some(low.trim().parse().ok()?..=high.trim().parse().ok()?).filter(|range| !range.is_empty())
}

impl IndConfig {
    fn hardware(&self, section: &Section) -> Result<Hardware, Error> {
        let api = self.api.map(|api| api.0).unwrap_or_default();
        if self.checksum && api == Api::V2 {
            return Err(section.at("checksum").error("API 2.0 has none"));
        }
        Ok(Hardware { link: self.link(section, api.default_baud())?, api, checksum: self.checksum })
    }
}

impl AudioConfig {
    fn radio(
        &self,
        section: &Section,
        settings: &mut Settings,
        limits: &mut Limits,
    ) -> Result<RadioTransmitter, Error> {
        let times =
            [(CARRIER, millis(self.carrier)), (AGC, millis(self.agc)), (TAIL, millis(self.tail))];
        apply(settings, section, &times)?;
        apply(
            settings,
            section,
            &[
                (FEC_MODE, self.fec_mode),
                (INVERT, flag(self.invert)),
                (TDMA, flag(Some(self.tdma.is_some()))),
            ],
        )?;
        if let Some(TdmaConfig { frame, slot, offset, padding, centre }) = self.tdma {
            let section = section.at("tdma");
            let values = [
                (FRAME, millis(frame)),
                (SLOT, millis(slot)),
                (OFFSET, millis(Some(offset))),
                (PADDING, millis(padding)),
                (CENTRE, flag(centre)),
            ];
            apply(settings, &section, &values)?;
            if !settings.slot_fits() {
                return Err(section.at("offset").error("the slot would end after the frame does"));
            }
        }

        let percent = |key: &str, given: Option<u8>| match given {
            Some(0 | 101..) => Err(section.at(key).error("must be a percentage from 1 to 100")),
            _ => Ok(given.map(|percent| f32::from(percent) / 100.0)),
        };
        limits.duty_cycle =
            percent("duty_cycle", self.duty_cycle)?.map_or(limits.duty_cycle, f64::from);
        limits.hold_off = self.hold_off.map_or(limits.hold_off, |span| span.0);
        limits.max_burst = self.max_burst.map_or(limits.max_burst, |span| span.0);
        if !(Duration::from_millis(250)..=HARD_LIMIT).contains(&limits.max_burst) {
            return Err(section
                .at("max_burst")
                .error(format!("must be from 250ms to {}s", HARD_LIMIT.as_secs())));
        }
        let card = Card {
            name: self.device.as_deref().unwrap_or("default").into(),
            rate: self.rate.map(|rate| rate.0.0),
            channel: self.channel.map(|channel| channel.0.0),
            latency: self.latency.map_or(Duration::ZERO, |span| span.0),
        };
        let ptt = self.ptt.as_ref().map(|ptt| ptt.line(&section.at("ptt"))).transpose()?;
        Ok(RadioTransmitter { card, ptt, level: percent("level", self.level)?.unwrap_or(0.5) })
    }
}

impl PttConfig {
    fn line(&self, section: &Section) -> Result<PttLine, Error> {
        let (wire, device) = match (&self.rts, &self.dtr, &self.gpio, &self.cm108, self.pin) {
            (Some(device), None, None, None, None) => (Wire::Rts, device),
            (None, Some(device), None, None, None) => (Wire::Dtr, device),
            (None, None, Some(device), None, Some(pin)) => (Wire::Gpio(pin.into()), device),
            (None, None, None, Some(device), None | Some(1..=8)) => (Wire::Cm108(self.pin.unwrap_or(3)), device),
            _ => return Err(section.error("give one of `rts`, `dtr`, `gpio` with a `pin`, and `cm108` with perhaps a `pin` from 1 to 8")),
        };
        // The kernel lowers a serial port's lines when it is closed.
        if self.invert && matches!(wire, Wire::Rts | Wire::Dtr) {
            return Err(section.at("invert").error(
                "on a serial port that would key the radio whenever Freshet is not running",
            ));
        }
        Ok(PttLine { wire, device: section.resolve(device), invert: self.invert })
    }
}
