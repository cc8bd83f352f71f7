//! The one boundary between the WIT's types and the gateway's. What a plugin returns is checked here.

use std::collections::BTreeMap;

use freshet_model::time::SECOND;
use freshet_model::{Observation, Position, Value, ValueKind, flag};

use crate::bindings::planning;
use crate::planning::{Need, Plot, SensorLimit, StepPlan, Style, Watch};
use crate::{
    Call, Channel, Decoded, Failure, Kind, Limits, Manifest, Packet, Reading, bindings as wit,
};

/// The longest station, sensor, unit, flag or name, in bytes.
const MAX_NAME_LENGTH: usize = 128;
/// The most flags or details on one observation.
const MAX_LABELS: usize = 64;
/// The most characters kept of a reason, a warning or a log line.
const MAX_REMARK_LENGTH: usize = 1024;
/// The years 1900 to 2999.
const TIMES: std::ops::Range<i64> = -2_208_988_800 * SECOND..32_503_680_000 * SECOND;

/// What is wrong with something that a plugin returned.
type Checked<T> = Result<T, String>;

pub(crate) fn context(call: &Call) -> wit::Context {
    wit::Context {
        station: wit::Station {
            network: call.scope.network.clone(),
            id: call.scope.station.clone(),
        },
        sensor: call.sensor.map(String::from),
        settings: call.settings.values().to_vec(),
        settings_id: call.settings.id(),
        now: call.now_micros,
    }
}

impl From<&Packet> for wit::Packet {
    fn from(packet: &Packet) -> Self {
        let channel = match &packet.channel {
            Channel::Network(network) => wit::Channel::Network(network.clone()),
            Channel::MantPort(port) => wit::Channel::MantPort(*port),
            Channel::ReportType(kind) => wit::Channel::ReportType(*kind),
        };
        let payload = packet.payload.clone();
        let flags = packet.flags.clone();
        Self {
            channel,
            payload,
            time: packet.time_micros,
            flags,
            details: details_to_wit(&packet.details),
        }
    }
}

impl From<&Reading> for wit::Observation {
    fn from(Reading { station, time_micros, flags, observation }: &Reading) -> Self {
        Self {
            station: station.clone().map(|(network, id)| wit::Station { network, id }),
            sensor: observation.sensor.clone(),
            time: *time_micros,
            value: observation.value.as_ref().map_or(wit::Value::Missing, value_to_wit),
            unit: observation.unit.clone(),
            raw: observation.raw.as_ref().map(value_to_wit),
            flags: flags.clone(),
            details: details_to_wit(&observation.details),
        }
    }
}

fn details_to_wit(details: &BTreeMap<String, Value>) -> Vec<wit::Detail> {
    details
        .iter()
        .map(|(name, value)| wit::Detail { name: name.clone(), value: value_to_wit(value) })
        .collect()
}

fn value_to_wit(value: &Value) -> wit::Value {
    match value.kind.clone() {
        None => wit::Value::Missing,
        Some(ValueKind::Number(number)) => wit::Value::Number(number),
        Some(ValueKind::LargeNegative(number)) => wit::Value::Signed(number),
        Some(ValueKind::LargePositive(number)) => wit::Value::Unsigned(number),
        Some(ValueKind::Text(text)) => wit::Value::Text(text),
        Some(ValueKind::Bytes(bytes)) => wit::Value::Bytes(bytes),
        Some(ValueKind::Position(Position { lat, lon, altitude, class })) => {
            wit::Value::Position(wit::Position { lat, lon, altitude, class })
        }
    }
}

impl From<wit::Channel> for Channel {
    fn from(channel: wit::Channel) -> Self {
        match channel {
            wit::Channel::Network(network) => Self::Network(network),
            wit::Channel::MantPort(port) => Self::MantPort(port),
            wit::Channel::ReportType(kind) => Self::ReportType(kind),
        }
    }
}

impl From<wit::Rejection> for Failure {
    fn from(rejection: wit::Rejection) -> Self {
        match rejection {
            wit::Rejection::NotMine(reason) => Self::NotMine(remark(&reason)),
            wit::Rejection::Broken(reason) => Self::Broken(remark(&reason)),
        }
    }
}

pub(crate) fn manifest(
    manifest: wit::Manifest,
    styles: Vec<planning::Style>,
    kind: Kind,
) -> Checked<Manifest> {
    let allowed =
        |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"-_".contains(&byte);
    if manifest.name.is_empty() || !manifest.name.bytes().all(allowed) {
        return Err("its name must be lower-case letters, digits, - and _".into());
    }
    let claims =
        manifest.claims.into_iter().map(Channel::from).filter(|_| kind == Kind::Decoder).collect();
    Ok(Manifest {
        name: name(manifest.name)?,
        version: remark(&name(manifest.version)?),
        description: remark(&manifest.description),
        kind,
        claims,
        tick_seconds: manifest.tick_seconds.map(|seconds| seconds.max(1)),
        settings: manifest.settings,
        styles: at_most(MAX_LABELS, "styles", styles, style)?,
    })
}

fn style(
    planning::Style { suffix, plot, is_replayed }: planning::Style,
) -> Checked<(String, Style)> {
    let plot = match plot {
        planning::Plot::Line => Plot::Line,
        planning::Plot::Bars => Plot::Bars,
        planning::Plot::Threshold => Plot::Threshold,
    };
    Ok((name(suffix)?, Style { plot, is_replayed }))
}

impl From<&SensorLimit> for planning::Limit {
    fn from(limit: &SensorLimit) -> Self {
        let SensorLimit { sensor, lowest, highest, cause } = limit.clone();
        Self { sensor, lowest, highest, cause }
    }
}

pub(crate) fn plan(plan: planning::Plan) -> Checked<StepPlan> {
    let need = |planning::Need { sensor, advice }| {
        Ok(Need { sensor, advice: advice.as_deref().map(remark) })
    };
    let limit = |planning::Limit { sensor, lowest, highest, cause }| {
        Ok(SensorLimit { sensor, lowest, highest, cause: remark(&cause) })
    };
    let watch = |planning::Alarm { name, input, source, is_of_silence }| Watch {
        name,
        input,
        source,
        is_of_silence,
    };
    Ok(StepPlan {
        needs: at_most(MAX_LABELS, "needs", plan.needs, need)?,
        makes: at_most(MAX_LABELS, "sensors", plan.makes, Ok)?,
        converts: plan.converts,
        watch: plan.alarm.map(watch),
        limits: at_most(MAX_LABELS, "limits", plan.limits, limit)?,
        warnings: at_most(MAX_LABELS, "warnings", plan.warnings, |words| Ok(remark(&words)))?,
    })
}

pub(crate) fn decoded(decoded: wit::Decoded, limits: &Limits) -> Checked<Decoded> {
    Ok(Decoded {
        readings: readings(decoded.observations, limits)?,
        parts: at_most(limits.results, "parts", decoded.parts, packet)?,
        warnings: at_most(limits.results, "warnings", decoded.warnings, |warning| {
            Ok(remark(&warning))
        })?,
    })
}

pub(crate) fn readings(
    observations: Vec<wit::Observation>,
    limits: &Limits,
) -> Checked<Vec<Reading>> {
    at_most(limits.results, "observations", observations, reading)
}

/// A plugin's words, made fit for one line of a log or a terminal.
pub(crate) fn remark(text: &str) -> String {
    text.chars().take(MAX_REMARK_LENGTH).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

fn reading(observation: wit::Observation) -> Checked<Reading> {
    let station = match observation.station {
        Some(station) => Some((name(station.network)?, name(station.id)?)),
        None => None,
    };
    let value = value(observation.value)?;
    let mut flags = at_most(MAX_LABELS, "flags", observation.flags, name)?;
    flags.retain(|present| present != flag::MISSING);
    flags.extend(value.is_none().then(|| flag::MISSING.to_owned()));
    let body = Observation {
        sensor: name(observation.sensor)?,
        value,
        unit: observation.unit.map(name).transpose()?,
        raw: observation.raw.map(self::value).transpose()?.flatten(),
        details: details(observation.details)?,
        ..Observation::default()
    };
    Ok(Reading { station, time_micros: time(observation.time)?, flags, observation: body })
}

fn packet(packet: wit::Packet) -> Checked<Packet> {
    Ok(Packet {
        channel: packet.channel.into(),
        payload: packet.payload,
        time_micros: time(packet.time)?,
        flags: at_most(MAX_LABELS, "flags", packet.flags, name)?,
        details: details(packet.details)?,
    })
}

fn details(details: Vec<wit::Detail>) -> Checked<BTreeMap<String, Value>> {
    let entry =
        |detail: wit::Detail| Ok((name(detail.name)?, value(detail.value)?.unwrap_or_default()));
    Ok(at_most(MAX_LABELS, "details", details, entry)?.into_iter().collect())
}

fn value(value: wit::Value) -> Checked<Option<Value>> {
    Ok(match value {
        wit::Value::Missing => None,
        wit::Value::Number(number) => Value::number(number),
        wit::Value::Single(number) => Value::single(number),
        wit::Value::Signed(number) => Some(Value::signed(number)),
        wit::Value::Unsigned(number) => Some(Value::unsigned(number)),
        wit::Value::Text(text) => Some(ValueKind::Text(text).into()),
        wit::Value::Bytes(bytes) => Some(ValueKind::Bytes(bytes).into()),
        wit::Value::Position(wit::Position { lat, lon, altitude, class }) => {
            let on_earth = lat.abs() <= 90.0 && lon.abs() <= 180.0;
            let altitude = altitude.filter(|metres| metres.is_finite());
            let class = class.map(name).transpose()?;
            on_earth.then(|| ValueKind::Position(Position { lat, lon, altitude, class }).into())
        }
    })
}

fn time(micros: i64) -> Checked<i64> {
    if TIMES.contains(&micros) {
        Ok(micros)
    } else {
        Err("it returned a time outside the years 1900 to 2999".into())
    }
}

fn name(text: String) -> Checked<String> {
    if text.len() <= MAX_NAME_LENGTH {
        Ok(text)
    } else {
        Err(format!("it returned a name longer than {MAX_NAME_LENGTH} bytes"))
    }
}

fn at_most<T, U>(
    max: usize,
    what: &str,
    items: Vec<T>,
    convert: impl Fn(T) -> Checked<U>,
) -> Checked<Vec<U>> {
    if items.len() > max {
        return Err(format!("it returned {} {what}, and the limit is {max}", items.len()));
    }
    items.into_iter().map(convert).collect()
}
