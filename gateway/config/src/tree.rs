//! YAML as a tree, for merge keys and templates, which have to rearrange it before it is read.
//!
//! A tree keeps each value as it was written, and knows where. It is read by writing it out as a
//! [`Document`], so that it means just what the same text would mean in the file.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use serde::de::{self, DeserializeSeed, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor};

use crate::yaml::{self, PathSegment};

const MERGE_KEY: &str = "<<";
/// What starts a top-level key that only holds anchors.
const EXTENSION: &str = "x-";

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) content: Content,
    pub(crate) origin: Origin,
}

#[derive(Clone)]
pub(crate) enum Content {
    Text(String),
    /// A number, a boolean or nothing, as it was written.
    Plain(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

/// Where a value was written.
#[derive(Clone, Default)]
pub(crate) struct Origin {
    /// The last step of its path in the file, and the place before that.
    path: Option<Arc<(Origin, PathSegment)>>,
    /// The column of a station table that it was filled in from.
    pub(crate) column: Option<usize>,
}

/// A tree as text, with a value on each line.
#[derive(Default)]
pub(crate) struct Document {
    pub(crate) text: String,
    origins: Vec<Origin>,
}

impl Origin {
    pub(crate) fn path(&self) -> Vec<PathSegment> {
        let Some((before, last)) = self.path.as_deref() else { return Vec::new() };
        let mut path = before.path();
        path.push(last.clone());
        path
    }

    pub(crate) fn in_column(&self, column: Option<usize>) -> Self {
        Self { column, ..self.clone() }
    }

    fn followed_by(&self, step: PathSegment) -> Self {
        Self { path: Some(Arc::new((self.clone(), step))), column: None }
    }
}

impl Node {
    /// Whether some text could have a merge key or an `x-` key. This is far quicker than parsing it.
    pub(crate) fn may_need_merging(text: &str) -> bool {
        text.contains(MERGE_KEY) || text.lines().any(|line| line.starts_with(EXTENSION))
    }

    pub(crate) fn parse(text: &str) -> Result<Self, yaml::Error> {
        // The parser gives a value's type or its spelling, and never both at once.
        let mut tree = yaml::visit(text, Shape(Origin::default()))?;
        yaml::visit(text, Spelling(&mut tree))?;
        Ok(tree)
    }

    /// Carries out the merge keys, and drops the `x-` keys. Returns whether there were any. An error
    /// is where a merge key comes twice, or has something other than maps.
    pub(crate) fn resolve(&mut self) -> Result<bool, Origin> {
        let has_merged = self.merge()?;
        let Content::Map(entries) = &mut self.content else { return Ok(has_merged) };
        let dropped = entries.extract_if(.., |(key, _)| key.starts_with(EXTENSION)).count();
        Ok(has_merged || dropped > 0)
    }

    fn merge(&mut self) -> Result<bool, Origin> {
        let mut has_merged = false;
        let entries = match &mut self.content {
            Content::Map(entries) => entries,
            Content::List(items) => {
                return items.iter_mut().try_fold(false, |any, item| Ok(any | item.merge()?));
            }
            Content::Text(_) | Content::Plain(_) => return Ok(false),
        };
        for (_, value) in entries.iter_mut() {
            has_merged |= value.merge()?;
        }
        let merges: Vec<_> = entries.extract_if(.., |(key, _)| key == MERGE_KEY).collect();
        if let Some((_, second)) = merges.get(1) {
            return Err(second.origin.clone());
        }
        if merges.is_empty() {
            return Ok(has_merged);
        }
        let mut present: HashSet<String> = entries.iter().map(|(key, _)| key.clone()).collect();
        for source in merges.into_iter().flat_map(|(_, value)| value.into_items()) {
            let Content::Map(more) = source.content else { return Err(source.origin) };
            entries.extend(more.into_iter().filter(|(key, _)| present.insert(key.clone())));
        }
        Ok(true)
    }

    fn into_items(self) -> Vec<Self> {
        match self.content {
            Content::List(items) => items,
            _ => vec![self],
        }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        match &self.content {
            Content::Text(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn is_blank(&self) -> bool {
        matches!(&self.content, Content::Plain(text) if text.is_empty())
    }

    /// A map's keys and values. Anything else has none.
    pub(crate) fn entries(&self) -> &[(String, Self)] {
        match &self.content {
            Content::Map(entries) => entries,
            _ => &[],
        }
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    /// The value at a path or, if there is none, the last one on the way there.
    pub(crate) fn nearest(&self, path: &[PathSegment]) -> &Self {
        let next = match (path.first(), &self.content) {
            (Some(PathSegment::Key(key)), _) => self.get(key),
            (Some(PathSegment::Index(index)), Content::List(items)) => items.get(*index),
            _ => None,
        };
        next.map_or(self, |next| next.nearest(&path[1..]))
    }

    /// This value and all that are within it.
    pub(crate) fn descendants(&self) -> Vec<&Self> {
        let within: Vec<&Self> = match &self.content {
            Content::List(items) => items.iter().collect(),
            _ => self.entries().iter().map(|(_, value)| value).collect(),
        };
        [self].into_iter().chain(within.into_iter().flat_map(Self::descendants)).collect()
    }
}

impl Document {
    pub(crate) fn of(tree: &Node) -> Self {
        let mut document = Self::default();
        document.write("", tree, "");
        document
    }

    /// Where the value on a line, counted from 1, was written.
    pub(crate) fn origin(&self, line: usize) -> Option<&Origin> {
        self.origins.get(line.checked_sub(1)?)
    }

    fn write(&mut self, before: &str, node: &Node, after: &str) {
        let origin = &node.origin;
        match &node.content {
            Content::Text(text) => self.add_line([before, &quoted(text), after], origin),
            Content::Plain(text) => self.add_line([before, text, after], origin),
            Content::List(items) => {
                self.add_line([before, "["], origin);
                for item in items {
                    // A list in brackets cannot have an item that is left blank.
                    self.write(if item.is_blank() { "~" } else { "" }, item, ",");
                }
                self.add_line(["]", after], origin);
            }
            Content::Map(entries) => {
                self.add_line([before, "{"], origin);
                for (key, value) in entries {
                    self.write(&format!("{}: ", quoted(key)), value, ",");
                }
                self.add_line(["}", after], origin);
            }
        }
    }

    fn add_line<const N: usize>(&mut self, parts: [&str; N], origin: &Origin) {
        self.text.extend(parts);
        self.text.push('\n');
        self.origins.push(origin.clone());
    }
}

/// Text in double quotes, on one line.
fn quoted(text: &str) -> String {
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        ' '..='~' => letter.into(),
        _ => format!("\\U{:08X}", u32::from(letter)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// Reads a tree in which the plain values are still blank.
struct Shape(Origin);

impl Shape {
    fn with<E>(self, content: Content) -> Result<Node, E> {
        Ok(Node { content, origin: self.0 })
    }
}

impl<'de> DeserializeSeed<'de> for Shape {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_as_blank {
    ($($method:ident($($type:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $type)?) -> Result<Node, E> {
            self.with(Content::Plain(String::new()))
        })*
    };
}

impl<'de> Visitor<'de> for Shape {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    visit_as_blank!(visit_unit(), visit_bool(bool), visit_f64(f64));
    visit_as_blank!(visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128));

    fn visit_none<E>(self) -> Result<Node, E> {
        self.with(Content::Text(String::new()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        self.with(Content::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut given: A) -> Result<Node, A::Error> {
        let mut items = Vec::new();
        let at = |index| Self(self.0.followed_by(PathSegment::Index(index)));
        while let Some(item) = given.next_element_seed(at(items.len()))? {
            items.push(item);
        }
        self.with(Content::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut given: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        while let Some(key) = given.next_key::<String>()? {
            let origin = self.0.followed_by(PathSegment::Key(key.clone()));
            entries.push((key, given.next_value_seed(Self(origin))?));
        }
        self.with(Content::Map(entries))
    }

    /// A value with a tag. No setting goes by one.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<Node, A::Error> {
        tagged.variant::<de::IgnoredAny>()?.1.newtype_variant_seed(self)
    }
}

/// Fills in the plain values of a tree.
struct Spelling<'a>(&'a mut Node);

impl<'de> DeserializeSeed<'de> for Spelling<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        match &mut self.0.content {
            Content::Plain(text) => de::Deserialize::deserialize(deserializer).map(|it| *text = it),
            Content::Text(_) => deserializer.deserialize_ignored_any(de::IgnoredAny).map(drop),
            Content::List(_) => deserializer.deserialize_seq(self),
            Content::Map(_) => deserializer.deserialize_map(self),
        }
    }
}

impl<'de> Visitor<'de> for Spelling<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or a map")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut given: A) -> Result<(), A::Error> {
        let Content::List(items) = &mut self.0.content else { return Ok(()) };
        items.iter_mut().try_for_each(|item| given.next_element_seed(Spelling(item)).map(drop))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut given: A) -> Result<(), A::Error> {
        let Content::Map(entries) = &mut self.0.content else { return Ok(()) };
        for (_, value) in entries {
            given.next_key::<de::IgnoredAny>()?;
            given.next_value_seed(Spelling(value))?;
        }
        Ok(())
    }
}
