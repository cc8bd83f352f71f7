//! The only use of serde_yaml.
//!
//! A section is read straight from the text and never through an untyped value, which would lose
//! its line numbers and take an address such as 1234E567 for a number.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{
    self, DeserializeOwned, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
pub(crate) use serde_yaml::Value;

use crate::suggestion;

/// The parser's words for common slips, and ours.
const BETTER_WORDS: [(&str, &str); 3] = [
    ("missing field", "missing key"),
    (
        "mapping values are not allowed in this context",
        "there is a colon too many; put text that has a colon in quotes, or check this line's indent",
    ),
    (
        "invalid type: map, expected a sequence",
        "this must be a list; start each of its items with a dash and a space",
    ),
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PathSegment {
    Key(String),
    Index(usize),
}

impl fmt::Display for PathSegment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(key) => f.write_str(key),
            Self::Index(index) => write!(f, "{}", index + 1),
        }
    }
}

/// A path as errors give it.
pub(crate) fn dotted(path: &[PathSegment]) -> String {
    path.iter().map(PathSegment::to_string).collect::<Vec<_>>().join(".")
}

pub(crate) struct Error {
    pub(crate) line: Option<usize>,
    pub(crate) cause: String,
}

/// Reads the value at a path.
pub(crate) fn read<T: DeserializeOwned>(text: &str, path: &[PathSegment]) -> Result<T, Error> {
    let walk = Walk { path, fails_on_arrival: false, target: PhantomData };
    let found = walk
        .deserialize(serde_yaml::Deserializer::from_str(text))
        .map_err(|error| reworded(&error))?;
    found.ok_or(Error { line: None, cause: "the section is missing".into() })
}

/// Goes through the whole text with a seed.
pub(crate) fn visit<'de, S: DeserializeSeed<'de>>(
    text: &'de str,
    seed: S,
) -> Result<S::Value, Error> {
    seed.deserialize(serde_yaml::Deserializer::from_str(text)).map_err(|error| reworded(&error))
}

/// The line of the key or item at a path. An error raised there is the only way to learn it.
pub(crate) fn line_of(text: &str, path: &[PathSegment]) -> Option<usize> {
    let walk = Walk::<Unreadable> { path, fails_on_arrival: true, target: PhantomData };
    walk.deserialize(serde_yaml::Deserializer::from_str(text))
        .err()?
        .location()
        .map(|location| location.line())
}

/// As much of an unknown key as may be shown. With its colon or its space forgotten, `password: x`
/// is all one key.
pub(crate) fn first_word(key: &str) -> &str {
    key.split([':', ' ', '=']).next().unwrap_or_default()
}

fn reworded(error: &serde_yaml::Error) -> Error {
    let mut cause = error.to_string();
    if let Some(location) = error.location() {
        cause = cause.replacen(
            &format!(" at line {} column {}", location.line(), location.column()),
            "",
            1,
        );
    }
    for (serdes_word, ours) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        if let Some((place, rest)) = cause.split_once(serdes_word)
            && let Some((given, expected)) = rest.rsplit_once("`, expected ")
        {
            let given = first_word(given);
            cause = format!(
                "{place}unknown {ours} `{given}`; {}",
                suggestion(given, expected.split('`').skip(1).step_by(2))
            );
        }
    }
    // Text where a section belongs may be a URL with a password in it.
    if let Some((place, rest)) = cause.split_once("invalid type: string ")
        && let Some((_text, expected)) = rest.rsplit_once(", expected ")
    {
        cause = format!("{place}expected {expected}, and found text");
    }
    for number in ["u8", "u16", "u32", "u64", "f64"] {
        cause = cause
            .replace(&format!("expected {number}"), "expected a number in range, without quotes");
    }
    if let Some((words, better)) = BETTER_WORDS.iter().find(|(words, _)| cause.contains(words)) {
        cause = cause.replacen(words, better, 1);
    }
    if cause.contains("cannot start any token") {
        cause.push_str(
            "; indent with spaces, not tabs, and put text that starts with a symbol in quotes",
        );
    }
    Error {
        line: error.location().map(|location| location.line()),
        cause: counted_from_one(&cause),
    }
}

/// Rewrites the path before a cause as we write paths: `transforms[0]` is `transforms.1`.
fn counted_from_one(cause: &str) -> String {
    let Some((path, rest)) = cause.split_once(": ") else { return cause.into() };
    let renumber = |piece: &str| {
        let (before, index) = piece.strip_suffix(']')?.rsplit_once('[')?;
        Some(format!("{before}.{}", index.parse::<usize>().ok()?.checked_add(1)?))
    };
    let pieces = path.split_inclusive(']').map(|piece| renumber(piece).unwrap_or(piece.into()));
    format!("{}: {rest}", pieces.collect::<String>())
}

/// A cause without the path that the parser has put before it.
pub(crate) fn without_path(cause: &str) -> &str {
    cause.split_once(": ").filter(|(path, _)| !path.contains(' ')).map_or(cause, |(_, rest)| rest)
}

/// Steps over everything but one path, and reads a `T` at its end.
struct Walk<'a, T> {
    path: &'a [PathSegment],
    fails_on_arrival: bool,
    target: PhantomData<T>,
}

impl<T> Walk<'_, T> {
    fn onward(&self) -> Self {
        Self { path: &self.path[1..], ..*self }
    }
}

impl<'de, T: DeserializeOwned> DeserializeSeed<'de> for Walk<'_, T> {
    type Value = Option<T>;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Option<T>, D::Error> {
        if self.path.is_empty() {
            T::deserialize(deserializer).map(Some)
        } else {
            deserializer.deserialize_any(self)
        }
    }
}

impl<'de, T: DeserializeOwned> Visitor<'de> for Walk<'_, T> {
    type Value = Option<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a section")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Option<T>, A::Error> {
        let mut found = None;
        let key =
            IsKey { step: &self.path[0], fails: self.fails_on_arrival && self.path.len() == 1 };
        while let Some(is_on_path) = map.next_key_seed(key)? {
            if is_on_path {
                found = map.next_value_seed(self.onward())?;
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(found)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Option<T>, A::Error> {
        let mut found = None;
        for index in 0.. {
            if self.path[0] == PathSegment::Index(index) {
                found = items.next_element_seed(self.onward())?.flatten();
            } else if items.next_element::<IgnoredAny>()?.is_none() {
                break;
            }
        }
        Ok(found)
    }
}

#[derive(Clone, Copy)]
struct IsKey<'a> {
    step: &'a PathSegment,
    fails: bool,
}

impl<'de> DeserializeSeed<'de> for IsKey<'_> {
    type Value = bool;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for IsKey<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        let is_on_path = matches!(self.step, PathSegment::Key(wanted) if wanted == key);
        if is_on_path && self.fails { Err(E::custom("found")) } else { Ok(is_on_path) }
    }
}

/// A type that no value is.
#[derive(serde::Deserialize)]
enum Unreadable {}
