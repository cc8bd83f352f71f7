//! `match`: choosing messages by key expression.

use std::sync::Arc;

use freshet_journal::Filter;
use serde::Deserialize;
use serde::de::{Deserializer, SeqAccess, Visitor};
use zenoh::key_expr::{OwnedKeyExpr, keyexpr};

use crate::config::{Error, Section, suggestion};

const KINDS: [&str; 3] = ["frame", "pdu", "observation"];
const EVERY_KEY: [&str; 3] = ["frame/*/*", "pdu/*/*", "observation/*/*/*"];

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

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of text")
    }

    fn visit_str<E>(self, item: &str) -> Result<Self, E> {
        Ok(Self(vec![item.into()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push(item);
        }
        Ok(self)
    }
}

/// The key expressions of an output.
#[derive(Clone)]
pub struct Selection(Vec<OwnedKeyExpr>);

impl Selection {
    /// Reads the `match` of an output's section, which is `default` when it is left out.
    pub fn new(given: Option<List>, default: &[&str], section: &Section) -> Result<Self, Error> {
        let section = section.at("match");
        let given =
            given.map_or_else(|| default.iter().map(|&text| text.into()).collect(), |list| list.0);
        if given.is_empty() {
            return Err(section.error("the list is empty, so nothing would be sent"));
        }
        let read = |(index, text): (usize, &String)| {
            expression(text).map_err(|cause| section.item(index).error(cause))
        };
        given.iter().enumerate().map(read).collect::<Result<_, _>>().map(Self)
    }

    pub fn expressions(&self) -> &[OwnedKeyExpr] {
        &self.0
    }

    pub fn filter(&self) -> Filter {
        let Self(expressions) = self.clone();
        Arc::new(move |key| {
            keyexpr::new(key)
                .is_ok_and(|key| expressions.iter().any(|expression| expression.intersects(key)))
        })
    }
}

fn expression(text: &str) -> Result<OwnedKeyExpr, String> {
    let expression =
        OwnedKeyExpr::autocanonize(text.to_owned()).ok().filter(|_| !text.contains('+'));
    let expression = expression.ok_or(
        "it is not a key expression; * stands for one level, ** for any number, $* for part of one",
    )?;
    if EVERY_KEY.iter().flat_map(|&keys| keyexpr::new(keys)).any(|keys| expression.intersects(keys))
    {
        return Ok(expression);
    }
    Err(match text.split('/').next() {
        Some(kind) if !kind.contains('*') && !KINDS.contains(&kind) => {
            format!("no key starts with `{kind}`; {}", suggestion(kind, KINDS))
        }
        _ => "it matches no key; end it with /** to take everything below it".into(),
    })
}
