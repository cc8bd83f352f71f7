//! `match`: choosing messages by key expression.

use std::sync::Arc;

use freshet_config::{Error, List, Section, suggestion};
use freshet_journal::Filter;
use freshet_model::key::COPY;
use zenoh_keyexpr::{OwnedKeyExpr, keyexpr};

const KINDS: [&str; 3] = ["frame", "pdu", "observation"];
const EVERY_KEY: [&str; 3] = ["frame/*/*", "pdu/*/*", "observation/*/*/*"];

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

    /// The observations of the stations whose keys start so. `*` may stand for a level.
    pub fn of_stations(starts: &[String]) -> Self {
        Self(starts.iter().flat_map(|start| OwnedKeyExpr::new(format!("{start}*"))).collect())
    }

    /// One expression from the command line, with or without `freshet/<site>/` before it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text
            .strip_prefix("freshet/")
            .and_then(|rest| rest.split_once('/'))
            .map_or(text, |(_, key)| key);
        expression(text).map(|expression| Self(vec![expression]))
    }

    /// Adds these keys to the selection.
    pub fn with_keys<'a>(mut self, keys: impl Iterator<Item = &'a String>) -> Self {
        self.0.extend(keys.flat_map(|key| OwnedKeyExpr::new(key.as_str())));
        self
    }

    /// As it is kept in the journal, so that a change of it is known.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().map(|expression| expression.as_str()).collect::<Vec<_>>().join("\n").into()
    }

    /// Reads what [`Self::to_bytes`] gave.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(String::from_utf8_lossy(bytes).lines().flat_map(OwnedKeyExpr::new).collect())
    }

    /// Its key expressions.
    pub fn expressions(&self) -> &[OwnedKeyExpr] {
        &self.0
    }

    /// Whether it matches any observation.
    pub fn has_observations(&self) -> bool {
        keyexpr::new(EVERY_KEY[2])
            .is_ok_and(|keys| self.0.iter().any(|expression| expression.intersects(keys)))
    }

    /// The selection as a test of a message's key.
    pub fn filter(&self) -> Filter {
        // Most expressions are a plain start and `**`, and each message is tested for each output.
        let start_of = |expression: &OwnedKeyExpr| {
            expression
                .strip_suffix("**")
                .filter(|start| !start.contains('*') && start.matches('/').count() < 3)
                .map(String::from)
        };
        let starts: Vec<String> = self.0.iter().filter_map(start_of).collect();
        let others: Vec<_> =
            self.0.iter().filter(|expression| start_of(expression).is_none()).cloned().collect();
        Arc::new(move |key| {
            let matches = |expression: &OwnedKeyExpr| {
                keyexpr::new(key).is_ok_and(|key| expression.intersects(key))
            };
            !key.starts_with(COPY)
                && (starts.iter().any(|start| key.starts_with(start)) || others.iter().any(matches))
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
