//! Reading a statement's text.

use super::arguments::{self, after_digits, unquoted};
use super::field::Field;
use super::function::{self, Function};
use super::{Action, Operation, Pattern};

const MAX_DEPTH: usize = 16;
/// The most characters of an operation that are shown in an error.
const SHOWN: usize = 40;

pub struct Parser<'a> {
    pub labels: &'a [&'a str],
    /// The words that `setMissing` has named so far.
    pub missing: Vec<String>,
}

impl Parser<'_> {
    pub fn statement(&mut self, mut text: &str) -> Result<Vec<Operation>, String> {
        self.operations(&mut text, 0).map_err(|cause| {
            format!("at `{}`: {cause}", text.chars().take(SHOWN).collect::<String>())
        })
    }

    /// Reads to the end of a statement or of a group. After an error, `text` starts at its place.
    fn operations(&mut self, text: &mut &str, depth: usize) -> Result<Vec<Operation>, String> {
        let mut operations = Vec::new();
        loop {
            *text = text.trim_start_matches([',', ' ']);
            let start = *text;
            match (start.strip_prefix(')'), depth) {
                (Some(_), 0) => return Err("this bracket closes nothing".into()),
                (Some(rest), _) => {
                    *text = rest;
                    return Ok(operations);
                }
                (None, 0) if start.is_empty() || start.starts_with('#') => return Ok(operations),
                (None, _) if start.is_empty() || start.starts_with('#') => {
                    return Err("a group is not closed".into());
                }
                (None, _) => {}
            }
            let action = self.action(text, depth)?;
            let written = start[..start.len() - text.len()].chars().take(SHOWN).collect();
            operations.extend(action.map(|action| Operation { text: written, action }));
        }
    }

    fn action(&mut self, text: &mut &str, depth: usize) -> Result<Option<Action>, String> {
        let is_backward = text.starts_with('-');
        let (digits, rest) = after_digits(text.strip_prefix('-').unwrap_or(text));
        let count = if digits.is_empty() {
            1
        } else {
            digits.parse().map_err(|_| "its count is over 65,535")?
        };
        let rest = rest.trim_start();
        let name_length =
            rest.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(rest.len());
        let (name, after) = rest.split_at(name_length);
        if is_backward && !name.eq_ignore_ascii_case("x") {
            return Err("only `X` can have a count below 0".into());
        }
        if let Some(within) = rest.strip_prefix('(') {
            if depth == MAX_DEPTH {
                return Err(format!("groups are nested more than {MAX_DEPTH} deep"));
            }
            *text = within;
            return Ok(Some(Action::Group(usize::from(count), self.operations(text, depth + 1)?)));
        }
        let (action, rest) = match (name.to_uppercase().as_str(), after) {
            ("X", _) => (Some(Action::Skip(signed(count, is_backward))), after),
            ("P", _) => (Some(Action::Column(count.into())), after),
            ("W", _) => (Some(Action::SkipSpace), after),
            ("", _) => symbol(after, count.into()).map(|(action, rest)| (Some(action), rest))?,
            _ => {
                let within = after.trim_start().strip_prefix('(');
                self.call(
                    name,
                    count.into(),
                    within.ok_or(format!("there is no operation `{name}`"))?,
                )?
            }
        };
        *text = rest;
        Ok(action)
    }

    /// An operation with arguments, and what follows it. `text` starts after its bracket.
    fn call<'t>(
        &mut self,
        name: &str,
        count: usize,
        text: &'t str,
    ) -> Result<(Option<Action>, &'t str), String> {
        let letter = name.to_uppercase();
        if !["C", "S", "T", "F"].contains(&letter.as_str()) {
            let (within, rest) = function::split(text)?;
            if name.eq_ignore_ascii_case("setMissing") {
                self.missing.extend(within.split(',').map(|word| word.trim().to_owned()));
                return Ok((None, rest));
            }
            return Ok((Some(Action::Function(Function::parse(name, within)?)), rest));
        }
        let (given, rest) = arguments::split(text)?;
        let action = match (letter.as_str(), &given[..]) {
            ("C", [what, label]) => Action::Check(pattern(what)?, self.label(label)?),
            ("S", [reach, what, label]) => {
                let reach =
                    reach.parse().map_err(|_| format!("`{reach}` is not a number of positions"))?;
                Action::Scan(reach, pattern(what)?, self.label(label)?)
            }
            ("T", [unit]) => {
                Action::Truncate(truncation(unit).ok_or("write it as T(M), T(M15) or T(H)")?)
            }
            ("F", _) => Action::Field(count, Field::parse(&given)?),
            _ => return Err(format!("`{name}` has the wrong number of arguments")),
        };
        Ok((Some(action), rest))
    }

    fn label(&self, label: &str) -> Result<String, String> {
        let is_known = self.labels.iter().any(|known| known.eq_ignore_ascii_case(label));
        is_known.then(|| label.into()).ok_or(format!("no statement has the label `{label}`"))
    }
}

fn signed(count: u16, is_backward: bool) -> isize {
    isize::try_from(i32::from(count)).unwrap_or(isize::MAX) * if is_backward { -1 } else { 1 }
}

/// An operation that is not a letter, and what follows it.
fn symbol(text: &str, count: usize) -> Result<(Action, &str), String> {
    match text.split_at_checked(1) {
        Some(("/", rest)) => Ok((Action::LinesDown(count), rest)),
        Some(("\\", rest)) => Ok((Action::LinesUp(count), rest)),
        Some((">", rest)) => {
            let rest = rest.trim_start();
            let length = rest.find(|it: char| !it.is_alphanumeric() && !"_-".contains(it));
            let (label, rest) = rest.split_at(length.unwrap_or(rest.len()));
            Ok((Action::Jump(label.into()), rest))
        }
        _ => Err("this is no operation".into()),
    }
}

fn pattern(what: &str) -> Result<Pattern, String> {
    if let Some(text) = unquoted(what) {
        return Ok(Pattern::Text(text));
    }
    match after_digits(&what.to_uppercase()) {
        ("", "S") => Ok(Pattern::Sign),
        ("", "A") => Ok(Pattern::Letter),
        ("", "P") => Ok(Pattern::PseudoBinary),
        (count, "N") => Ok(Pattern::Number(count.parse().unwrap_or(1))),
        _ => Err(format!("`{what}` is not text in quotes, S, N, A or P")),
    }
}

/// In seconds.
fn truncation(unit: &str) -> Option<i64> {
    match unit.to_uppercase().split_at_checked(1)? {
        ("H", "") => Some(3600),
        ("M", "") => Some(60),
        ("M", minutes) => {
            minutes.parse::<u16>().ok().filter(|&it| it > 0).map(|it| i64::from(it) * 60)
        }
        _ => None,
    }
}
