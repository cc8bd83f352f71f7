//! Settings that take some reading.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use freshet_sdk::{Context, Rejection, SECOND, Setting, SettingValue, Settings, Timestamp};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

/// Stations share few tables and layouts, and each takes little memory.
const MAX_KEPT: usize = 256;
/// Under half of a plugin's usual memory, which must hold a file while it is read too.
const MAX_KEPT_BYTES: usize = 24 << 20;
const MAX_SPAN: f64 = 400.0 * 86_400.0;

/// A length of time in the unit of a [`Timestamp`], written as `30s`, `15min`, `2h` or `1d`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Span(pub Timestamp);

impl std::str::FromStr for Span {
    type Err = String;

    #[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let seconds = match unit.trim() {
            "s" | "sec" | "seconds" => 1.0,
            "m" | "min" | "minute" | "minutes" => 60.0,
            "h" | "hour" | "hours" => 3600.0,
            "d" | "day" | "days" => 86_400.0,
            _ => f64::NAN,
        };
        let seconds = number.trim().parse().map_or(f64::NAN, |number: f64| number * seconds);
        let span = (0.0..=MAX_SPAN)
            .contains(&seconds)
            .then(|| Self((seconds * SECOND as f64).round() as i64));
        span.ok_or(format!("{text:?} is not a length of time; write it as 30s, 15min, 2h or 1d"))
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match Value::deserialize(deserializer)? {
            Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map_err(serde::de::Error::custom)
    }
}

/// A text setting that is a length of time.
pub fn span(settings: Settings, name: &str) -> Result<Option<Timestamp>, String> {
    let parse = |text: &str| {
        text.parse().map(|Span(span)| span).map_err(|cause| format!("`{name}`: {cause}"))
    };
    settings.text(name).map(parse).transpose()
}

/// All the settings, as one struct.
#[expect(clippy::cast_possible_truncation, reason = "it is a whole number")]
pub fn parse<T: DeserializeOwned>(settings: Settings) -> Result<T, String> {
    let member = |Setting { name, value }: &Setting| {
        let value = match value {
            SettingValue::Boolean(boolean) => Value::from(*boolean),
            SettingValue::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                Value::from(*number as i64)
            }
            SettingValue::Number(number) => Value::from(*number),
            SettingValue::Text(text) | SettingValue::File(text) => Value::from(text.as_str()),
            SettingValue::Structured(json) => serde_json::from_str(json).unwrap_or_default(),
        };
        (name.clone(), value)
    };
    T::deserialize(Value::Object(settings.iter().map(member).collect::<Map<_, _>>()))
        .map_err(|error| error.to_string())
}

/// What `read` makes of a call's settings, worked out once.
pub fn cached<T: 'static>(
    context: &Context,
    read: impl FnOnce(Settings) -> Result<T, String>,
) -> Result<Rc<T>, Rejection> {
    cached_by_size(context, read, |_| 0)
}

/// Like [`cached`], for something that may be large. `size` gives its bytes.
pub fn cached_by_size<T: 'static>(
    context: &Context,
    read: impl FnOnce(Settings) -> Result<T, String>,
    size: impl FnOnce(&T) -> usize,
) -> Result<Rc<T>, Rejection> {
    type Kept = BTreeMap<u32, (Rc<dyn Any>, usize)>;
    thread_local!(static KEPT: RefCell<Kept> = RefCell::default());
    if let Some(kept) =
        KEPT.with_borrow(|kept| kept.get(&context.settings_id)?.0.clone().downcast().ok())
    {
        return Ok(kept);
    }
    let made = Rc::new(read(context.settings()).map_err(Rejection::Broken)?);
    // Id 0 is for no settings, and for tests.
    if context.settings_id != 0 {
        KEPT.with_borrow_mut(|kept| {
            let bytes: usize = kept.values().map(|(_, size)| size).sum();
            if kept.len() == MAX_KEPT || bytes > MAX_KEPT_BYTES {
                kept.clear();
            }
            kept.insert(context.settings_id, (made.clone(), size(&made)));
        });
    }
    Ok(made)
}
