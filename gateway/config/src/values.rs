//! The kinds of value that settings share.

use std::collections::HashSet;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::str::FromStr;
use std::time::Duration;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

const MAX_NAME_LENGTH: usize = 64;

/// Reads a scalar's text with `parse`. Done inside the visitor, an error keeps the scalar's line.
fn scalar<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: &'static str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, D::Error> {
    struct Scalar<F>(&'static str, F);

    impl<T, F: FnOnce(&str) -> Result<T, String>> Visitor<'_> for Scalar<F> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str(self.0)
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            self.1(text).map_err(E::custom)
        }
    }

    deserializer.deserialize_str(Scalar(expected, parse))
}

macro_rules! text_value {
    ($(#[$doc:meta])* $name:ident, $expected:literal, $parse:expr) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name(String);

        impl Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                scalar(deserializer, $expected, $parse).map(Self)
            }
        }
    };
}

text_value!(
    /// Text in which `${NAME}` is an environment variable. It may be a secret, so it has no `Debug`.
    Expanded, "text", expand
);
text_value!(
    /// The name of a site, an input or an output, which stands in keys as it is.
    Name, "a name", |text| expand(text).and_then(name)
);
text_value!(
    /// `host:port`.
    Address, "host:port", |text| expand(text).and_then(address)
);

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        expand(text).and_then(address).map(Self)
    }
}

pub(crate) fn expand(mut text: &str) -> Result<String, String> {
    let mut expanded = String::new();
    while let Some((before, after)) = text.split_once("${") {
        let is_name = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        expanded.push_str(before);
        text = match after.split_once('}').filter(|(name, _)| is_name(name)) {
            Some((name, rest)) => {
                expanded += &crate::environment::variable(name)
                    .ok_or_else(|| format!("the environment variable {name} is not set"))?;
                rest
            }
            None => {
                expanded.push_str("${");
                after
            }
        };
    }
    Ok(expanded + text)
}

fn name(text: String) -> Result<String, String> {
    if freshet_model::key::is_plain(&text) && text.len() <= MAX_NAME_LENGTH {
        return Ok(text);
    }
    Err(format!(
        "{text:?} cannot be a name; use up to {MAX_NAME_LENGTH} letters, digits, `-`, `_` and `.`"
    ))
}

fn address(text: String) -> Result<String, String> {
    match text.rsplit_once(':') {
        Some((host, port))
            if !host.is_empty()
                && !host.contains(['/', ' ', '@'])
                && port.parse::<u16>().is_ok() =>
        {
            Ok(text)
        }
        _ => Err("must be a host and a port, as in \"127.0.0.1:4200\"".into()),
    }
}

/// A length of time, such as `30s` or `90 days`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span(pub Duration);

impl Span {
    /// Timers cannot be set much further off.
    const MAX: Duration = Duration::from_secs(100 * 366 * 86_400);

    /// So many seconds.
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, "a length of time", |text| match humantime::parse_duration(text) {
            Ok(span) if span <= Self::MAX => Ok(Self(span)),
            Ok(_) => Err("must be no more than 100 years".into()),
            Err(_) => Err(format!(
                "{text:?} is not a length of time; write it as 30s, 15min, 2h or 90days"
            )),
        })
    }
}

/// A number of bytes, such as `500 MB`.
#[derive(Clone, Copy, Debug)]
pub struct Size(pub u64);

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, "a size", |text| match text.parse::<bytesize::ByteSize>() {
            Ok(size) => Ok(Self(size.as_u64())),
            Err(_) => Err(format!("{text:?} is not a size; write it as 64KB, 500MB or 2GiB")),
        })
    }
}

/// Any value that can be read from text.
#[derive(Clone, Copy)]
pub struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err = String>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, "a single value", str::parse).map(Self)
    }
}

/// A list in the configuration, where one item may stand alone.
#[derive(Clone, Default)]
pub struct List(pub Vec<String>);

impl<'de> Deserialize<'de> for List {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for List {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of text")
    }

    fn visit_str<E>(self, item: &str) -> Result<Self, E> {
        Ok(Self(vec![item.into()]))
    }

    fn visit_bool<E>(self, item: bool) -> Result<Self, E> {
        Ok(Self(vec![item.to_string()]))
    }

    fn visit_u64<E>(self, item: u64) -> Result<Self, E> {
        Ok(Self(vec![item.to_string()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push(item);
        }
        Ok(self)
    }
}

/// Entries in the file's order. Unlike an ordinary map, it refuses a key that comes twice.
#[derive(Clone)]
pub struct Map<K, V>(pub(crate) Vec<(K, V)>);

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K, V> Deref for Map<K, V> {
    type Target = [(K, V)];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for Map<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Map<K, V> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("entries of the form `name: settings`")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some(key) = map.next_key_seed(NewKey(&mut seen, PhantomData))? {
            self.0.push((key, map.next_value()?));
        }
        Ok(self)
    }
}

struct NewKey<'a, K>(&'a mut HashSet<String>, PhantomData<K>);

impl<'de, K: Deserialize<'de>> de::DeserializeSeed<'de> for NewKey<'_, K> {
    type Value = K;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<K, D::Error> {
        scalar(deserializer, "a name", |key| {
            if !self.0.insert(key.to_owned()) {
                return Err(format!("`{key}` is given twice"));
            }
            K::deserialize(de::value::StrDeserializer::<de::value::Error>::new(key))
                .map_err(|error| error.to_string())
        })
    }
}
