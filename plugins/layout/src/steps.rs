//! A layout as it is written, and as the steps that it stands for.

use std::collections::BTreeMap;

use common::goes::Sign;
use common::settings::{self, Span};
use freshet_sdk::SettingKind::{Boolean, Number, Structured, Text};
use freshet_sdk::{Manifest, Settings};
use serde::Deserialize;

use super::stamp::{self, Part};

pub struct Layout {
    pub steps: Vec<Step>,
    /// Whether to read an Argos message's values as they were printed, and not its bytes.
    pub printed: bool,
}

impl Layout {
    /// Whether it starts with text that shows where the data starts.
    pub fn is_anchored(&self) -> bool {
        is_anchored(&self.steps)
    }
}

fn is_anchored(steps: &[Step]) -> bool {
    match steps.first() {
        Some(Step::Expect(_) | Step::Find(_)) => true,
        Some(Step::Repeat(Some(1..), steps)) => is_anchored(steps),
        Some(Step::OneOf(choices)) => choices.iter().all(|choice| is_anchored(choice)),
        _ => false,
    }
}

pub enum Step {
    /// Characters, or with `None` all the rest.
    Skip(Option<usize>),
    Expect(String),
    /// Passes over everything up to the end of some text.
    Find(String),
    /// So many times, or with `None` as often as it fits.
    Repeat(Option<usize>, Vec<Step>),
    /// The first of these that fits.
    OneOf(Vec<Vec<Step>>),
    Field(Role, Box<Style>),
}

pub enum Role {
    Sensor(String),
    /// A number that is no reading, for later fields to `add`.
    Kept(String),
    /// Minutes by which later fields are older.
    Age,
    /// One part of the time of later fields.
    Part(Part),
    /// Several parts, as text in one of these formats.
    Stamp(Vec<String>),
    /// It must have this value.
    Check(f64),
    Unused,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Unsigned,
    Signed,
    SignMagnitude,
    Fp2,
    #[default]
    Ascii,
    Hex,
    Text,
    Bits,
    SignedBits,
}

impl Kind {
    pub fn pseudo_binary(self) -> Option<Sign> {
        match self {
            Self::Unsigned => Some(Sign::Unsigned),
            Self::Signed => Some(Sign::Signed),
            Self::SignMagnitude => Some(Sign::Magnitude),
            Self::Fp2 => Some(Sign::Fp2),
            _ => None,
        }
    }

    pub fn is_bits(self) -> bool {
        matches!(self, Self::Bits | Self::SignedBits)
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Order {
    NewestFirst,
    OldestFirst,
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "a number or text")]
pub enum Word {
    Number(f64),
    Text(String),
}

#[derive(Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "a whole number, or `rest` for `skip` and `all` for `repeat` and `count`"
)]
enum Amount {
    Some(u16),
    All(Everything),
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Everything {
    #[serde(alias = "rest")]
    All,
}

/// Declares `Style`, and `Entry` with the same keys and more. A group's style holds for all in it.
macro_rules! entry_with_style {
    ({ $($key:ident: $kind:ty,)* } and { $($others:tt)* }) => {
        #[derive(Clone, Default)]
        pub struct Style {
            $(pub $key: Option<$kind>,)*
        }

        #[derive(Deserialize)]
        #[serde(deny_unknown_fields, expecting = "an entry such as {sensor: stage}")]
        struct Entry {
            $($key: Option<$kind>,)*
            $($others)*
        }

        impl Entry {
            fn style_within(&self, outer: &Style) -> Style {
                Style { $($key: self.$key.clone().or_else(|| outer.$key.clone()),)* }
            }
        }
    };
}

entry_with_style!({
    r#type: Kind,
    width: u8,
    bits_per_character: u8,
    separators: String,
    missing: Vec<Word>,
    scale: f64,
    offset: f64,
    unit: String,
    interval: Span,
    align: Span,
    age: Span,
    order: Order,
    words: BTreeMap<String, f64>,
    add: Word,
    utc_offset_minutes: i16,
} and {
    keep: Option<Word>,
    format: Option<String>,
    sensor: Option<Word>,
    count: Option<Amount>,
    read: Option<Purpose>,
    equals: Option<f64>,
    skip: Option<Amount>,
    expect: Option<Word>,
    find: Option<Word>,
    repeat: Option<Amount>,
    fields: Option<Vec<Entry>>,
    one_of: Option<Vec<Vec<Entry>>>,
    #[serde(default)]
    optional: bool,
    #[serde(default)]
    printed: bool,
});

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Purpose {
    Age,
    Unused,
    Time,
    Date,
    Year,
    Month,
    Day,
    DayOfYear,
    Hour,
    Minute,
    Second,
}

pub fn declare(manifest: Manifest) -> Manifest {
    manifest
        .required("fields", Structured, "The payload's fields, in order")
        .optional(
            "type",
            Text,
            "unsigned, signed, sign-magnitude, fp2, ascii, hex, text, bits or signed-bits",
        )
        .optional("width", Number, "Characters in a field, or bits")
        .optional("bits_per_character", Number, "For bit fields: 8, or 6 in pseudo-binary")
        .optional(
            "separators",
            Text,
            "What parts ASCII fields, besides spaces, commas and semicolons",
        )
        .optional("missing", Structured, "Values that mean that there is none")
        .optional("words", Structured, "Words that stand for a reading, as in {T: 0}")
        .optional("utc_offset_minutes", Number, "How far the times in the message are ahead of UTC")
        .optional("scale", Number, "What a value is multiplied by")
        .optional("offset", Number, "What is then added")
        .optional("interval", Text, "The time between one sensor's values")
        .optional("align", Text, "The message's time is put back to a multiple of this")
        .optional("age", Text, "How long before that the newest values were measured")
        .optional("order", Text, "newest-first or oldest-first")
        .optional("printed", Boolean, "Read an Argos message's values as text")
}

impl Layout {
    pub fn read(given: Settings) -> Result<Self, String> {
        let whole: Entry = settings::parse(given)?;
        let steps = vec![whole.step(&Style::default(), false)?];
        check_additions(&steps, &mut Vec::new())?;
        Ok(Self { steps, printed: whole.printed })
    }
}

/// Refuses an `add` that names no earlier field. `names` are those so far.
fn check_additions<'a>(steps: &'a [Step], names: &mut Vec<&'a str>) -> Result<(), String> {
    steps.iter().try_for_each(|step| match step {
        // Which of a run of values belongs with a later field cannot be told.
        Step::Repeat(times, steps) if *times != Some(1) && matches!(steps[..], [Step::Field(..)]) => check_additions(steps, &mut names.clone()),
        Step::Repeat(_, steps) => check_additions(steps, names),
        Step::OneOf(choices) => choices.iter().try_for_each(|steps| check_additions(steps, names)),
        Step::Field(Role::Sensor(name) | Role::Kept(name), style) => {
            if let Some(other) =
                style.add.as_ref().map(Word::text).filter(|it| !names.contains(&it.as_str()))
            {
                return Err(format!(
                    "{name} is to `add` {other}, and no earlier `keep` or `sensor` without a `count` has that name"
                ));
            }
            names.push(name);
            Ok(())
        }
        _ => Ok(()),
    })
}

impl Word {
    pub fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }
}

impl Amount {
    fn limit(&self) -> Option<usize> {
        match self {
            Self::Some(amount) => Some((*amount).into()),
            Self::All(Everything::All) => None,
        }
    }
}

impl Entry {
    fn reads_time(&self) -> bool {
        let mut within = self.fields.iter().chain(self.one_of.iter().flatten()).flatten();
        self.read.is_some_and(|purpose| purpose != Purpose::Unused) || within.any(Self::reads_time)
    }

    fn role(&self, purpose: Purpose) -> Result<Role, String> {
        let stamp = |usual: &[&str]| match &self.format {
            Some(format) => stamp::check_format(format).map(|()| Role::Stamp(vec![format.clone()])),
            None => Ok(Role::Stamp(usual.iter().map(|&format| format.into()).collect())),
        };
        Ok(match purpose {
            Purpose::Time => return stamp(&stamp::TIME_FORMATS),
            Purpose::Date => return stamp(&stamp::DATE_FORMATS),
            Purpose::Age => Role::Age,
            Purpose::Unused => Role::Unused,
            Purpose::Year => Role::Part(Part::Year),
            Purpose::Month => Role::Part(Part::Month),
            Purpose::Day => Role::Part(Part::Day),
            Purpose::DayOfYear => Role::Part(Part::DayOfYear),
            Purpose::Hour => Role::Part(Part::Hour),
            Purpose::Minute => Role::Part(Part::Minute),
            Purpose::Second => Role::Part(Part::Second),
        })
    }

    fn step(&self, outer: &Style, is_repeated: bool) -> Result<Step, String> {
        let style = self.style_within(outer);
        let times = self.repeat.as_ref().or(self.count.as_ref()).map_or(Some(1), Amount::limit);
        // Each round of a group that reads a time has a time of its own.
        let is_repeated = (is_repeated || times != Some(1)) && !self.reads_time();
        let steps = |entries: &Vec<Entry>| {
            let step = |(entry, number): (&Entry, u32)| {
                entry.step(&style, is_repeated).map_err(|cause| format!("entry {number}: {cause}"))
            };
            entries.iter().zip(1..).map(step).collect::<Result<Vec<_>, _>>()
        };
        let field = |role| style.check().map(|()| Step::Field(role, style.clone().into()));
        if self.format.is_some() && !matches!(self.read, Some(Purpose::Time | Purpose::Date)) {
            return Err("a `format` goes with `read: time` or `read: date`".into());
        }
        let mut meanings = [
            self.sensor.as_ref().map(Word::text).map(|name| match style.interval {
                None if is_repeated => {
                    Err(format!("{name} is repeated, so it needs an `interval`"))
                }
                _ => field(Role::Sensor(name)),
            }),
            self.keep.as_ref().map(|name| field(Role::Kept(name.text()))),
            self.read.map(|purpose| match self.role(purpose)? {
                Role::Stamp(formats) => Ok(Step::Field(
                    Role::Stamp(formats),
                    Style { r#type: Some(Kind::Text), ..style.clone() }.into(),
                )),
                role => field(role),
            }),
            self.equals.map(|value| field(Role::Check(value))),
            self.skip.as_ref().map(|amount| Ok(Step::Skip(amount.limit()))),
            self.expect.as_ref().map(|word| Ok(Step::Expect(word.text()))),
            self.find.as_ref().map(|word| Ok(Step::Find(word.text()))),
            self.fields
                .as_ref()
                .map(|entries| steps(entries).map(|steps| Step::Repeat(Some(1), steps))),
            self.one_of.as_ref().map(|choices| {
                choices.iter().map(steps).collect::<Result<_, _>>().map(Step::OneOf)
            }),
        ]
        .into_iter()
        .flatten();
        let (Some(step), None) = (meanings.next(), meanings.next()) else {
            return Err("give exactly one of `sensor`, `keep`, `read`, `equals`, `skip`, `expect`, `find`, `fields` and `one_of`".into());
        };
        let step = if times == Some(1) { step? } else { Step::Repeat(times, vec![step?]) };
        Ok(if self.optional { Step::OneOf(vec![vec![step], Vec::new()]) } else { step })
    }
}

impl Style {
    pub fn kind(&self) -> Kind {
        self.r#type.unwrap_or_default()
    }

    fn check(&self) -> Result<(), String> {
        if !matches!(self.bits_per_character, None | Some(6 | 8)) {
            return Err("`bits_per_character` must be 6 or 8".into());
        }
        match (self.kind(), self.width) {
            (_, Some(0)) => Err("`width` must be at least 1".into()),
            (Kind::Fp2, Some(width)) if width != 3 => Err("fp2 has a `width` of 3".into()),
            (kind, None | Some(53..)) if kind.is_bits() => {
                Err("a bit field needs a `width` of up to 52 bits".into())
            }
            (kind, Some(9..)) if kind.pseudo_binary().is_some() => {
                Err("a pseudo-binary field has a `width` of up to 8".into())
            }
            _ => Ok(()),
        }
    }
}
