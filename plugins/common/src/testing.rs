//! Short ways to call a plugin in its tests.

use freshet_sdk::{
    Context, Decoded, Decoder, Observation, Packet, Rejection, SettingValue, Timestamp, Transform,
    Value,
};
use serde_json::Value as Json;

use crate::MINUTE;

/// 2016-08-13 22:19:11.
pub const SENT: Timestamp = 1_471_126_751_000_000;

/// A call about the sensor `s`, with the members of a JSON object as its settings.
pub fn context(settings: &Json) -> Context {
    let setting = |context: Context, (name, json): (&String, &Json)| {
        let value = match json {
            Json::Bool(boolean) => SettingValue::Boolean(*boolean),
            Json::Number(number) => SettingValue::Number(number.as_f64().unwrap_or_default()),
            Json::String(text) => SettingValue::Text(text.clone()),
            other => SettingValue::Structured(other.to_string()),
        };
        context.with_setting(name, value)
    };
    let context = Context { sensor: Some("s".into()), ..Context::new("goes", "CE344292") };
    settings.as_object().into_iter().flatten().fold(context, setting)
}

/// `sensor=value`, then any flags.
pub fn words(observation: &Observation) -> String {
    let value = match &observation.value {
        Value::Text(text) => text.clone(),
        Value::Position(place) => format!("{:.4},{:.4}", place.lat, place.lon),
        value => value
            .as_number()
            .map_or("none".into(), |number| ((number * 1e6).round() / 1e6).to_string()),
    };
    [format!("{}={value}", observation.sensor)]
        .into_iter()
        .chain(observation.flags.clone())
        .collect::<Vec<_>>()
        .join("+")
}

/// Each reading with the minutes by which it is before the minute of [`SENT`], and then each warning.
pub fn summary(outcome: Result<Decoded, Rejection>) -> String {
    let decoded = match outcome {
        Ok(decoded) => decoded,
        Err(rejection) => return format!("{rejection:?}"),
    };
    let age = |observation: &Observation| {
        (crate::floor(SENT, MINUTE) - observation.time) as f64 / MINUTE as f64
    };
    let readings = decoded
        .observations
        .iter()
        .map(|observation| format!("{}@{}", words(observation), age(observation)));
    readings
        .chain(decoded.warnings.iter().map(|warning| format!("({warning})")))
        .collect::<Vec<_>>()
        .join(" ")
}

/// The [`summary`] of a GOES payload that was sent at [`SENT`].
pub fn decode<D: Decoder>(settings: &Json, payload: impl AsRef<[u8]>, flags: &[&str]) -> String {
    let context = context(settings);
    let flags = flags.iter().map(|&flag| flag.into()).collect();
    let packet = Packet { flags, ..Packet::new(crate::goes::channel(), payload.as_ref(), SENT) };
    summary(
        D::check(context.settings())
            .map_err(Rejection::Broken)
            .and_then(|()| D::decode(&context, &packet)),
    )
}

/// What a transform makes of one reading of `s`, so many minutes after [`SENT`], as it arrives.
pub fn apply<T: Transform>(settings: &Json, minute: i64, value: f64) -> String {
    apply_to::<T>(settings, Observation::new("s", SENT + minute * MINUTE, value))
}

/// Like [`apply`], for any observation.
pub fn apply_to<T: Transform>(settings: &Json, observation: Observation) -> String {
    let context = Context { now: observation.time, ..context(settings) };
    match T::check(context.settings())
        .map_err(Rejection::Broken)
        .and_then(|()| T::apply(&context, observation))
    {
        Ok(observations) => observations.iter().map(words).collect::<Vec<_>>().join(" "),
        Err(rejection) => rejection.into_reason(),
    }
}
