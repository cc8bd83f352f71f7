//! The `missing` setting, which every standard decoder has: the numbers that a logger sends for no value.

use freshet_sdk::{Context, Decoded, Manifest, Rejection, SettingKind, Settings, Value};
use serde::Deserialize;

const NAME: &str = "missing";

/// A number, or a word in a decoder of text.
#[derive(Clone, Deserialize)]
#[serde(untagged)]
enum Marker {
    Number(f64),
    Word(String),
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Given {
    One(Marker),
    Several(Vec<Marker>),
}

/// What stands for no value.
#[derive(Clone, Default, Deserialize)]
#[serde(from = "Given")]
pub struct Missing(Vec<Marker>);

impl From<Given> for Missing {
    fn from(given: Given) -> Self {
        match given {
            Given::One(marker) => Self(vec![marker]),
            Given::Several(markers) => Self(markers),
        }
    }
}

impl Missing {
    /// Declares the setting.
    pub fn declare(manifest: Manifest) -> Manifest {
        manifest.optional(
            NAME,
            SettingKind::Structured,
            "The values that mean no value, such as [-9999]",
        )
    }

    /// The setting, if it is given.
    pub fn read(settings: Settings) -> Result<Option<Self>, String> {
        let Some(json) = settings.json(NAME) else { return Ok(None) };
        // A JSON parser would treble the size of the small decoders, and the list is flat.
        let list = json.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(json);
        let marker = |item: &str| match item.strip_prefix('"') {
            Some(rest) => rest.strip_suffix('"').map(|word| Marker::Word(word.into())),
            None => item.parse().ok().map(Marker::Number),
        };
        let markers: Option<Vec<_>> = list.split_terminator(',').map(marker).collect();
        let markers =
            markers.ok_or("`missing` must be a list of numbers or words, such as [-9999]")?;
        Ok(Some(Self(markers)))
    }

    /// Takes each of these numbers to mean that a value is missing.
    pub fn of(numbers: &[f64]) -> Self {
        Self(numbers.iter().copied().map(Marker::Number).collect())
    }

    /// Whether a number is one of them, but for what scaling has added in its last places.
    pub fn has_number(&self, number: f64) -> bool {
        let is_near = |marker: f64| (marker - number).abs() <= marker.abs() * 1e-9;
        self.0.iter().any(|marker| matches!(marker, Marker::Number(marker) if is_near(*marker)))
    }

    /// Whether a word is one of them.
    pub fn has_word(&self, word: &str) -> bool {
        self.0.iter().any(|marker| matches!(marker, Marker::Word(marker) if marker == word))
    }

    /// Takes the value from each reading that the station's setting says has none.
    pub fn apply(context: &Context, mut decoded: Decoded) -> Result<Decoded, Rejection> {
        let Some(missing) = Self::read(context.settings()).map_err(Rejection::Broken)? else {
            return Ok(decoded);
        };
        for reading in &mut decoded.observations {
            if reading.value.as_number().is_some_and(|number| missing.has_number(number)) {
                reading.value = Value::Missing;
            }
        }
        Ok(decoded)
    }
}
