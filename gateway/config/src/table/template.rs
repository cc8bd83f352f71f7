//! Filling in a template with one row's cells.

use super::numbers::DecimalMarks;
use super::sheet::{Record, Sheet};
use crate::Error;
use crate::period::Period;
use crate::tree::{Content, Node, Origin};

/// What a spreadsheet writes where a formula has failed, or where a column was too narrow.
const FAILURES: [&str; 9] =
    ["#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "###", "Err:"];

enum Piece<'a> {
    Literal(&'a str),
    Heading(&'a str),
}

/// Splits text at each `{heading}`. `{{` and `}}` stand for the braces themselves.
fn pieces(mut text: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while let Some(start) = text.find(['{', '}']) {
        let (before, rest) = text.split_at(start);
        let (brace, after) = rest.split_at(1);
        pieces.extend((!before.is_empty()).then_some(Piece::Literal(before)));
        let (piece, rest) = match after.split_once('}') {
            Some((heading, rest))
                if brace == "{" && !heading.contains('{') && !heading.is_empty() =>
            {
                (Piece::Heading(heading), rest)
            }
            _ => (Piece::Literal(brace), after.strip_prefix(brace).unwrap_or(after)),
        };
        pieces.push(piece);
        text = rest;
    }
    pieces.extend((!text.is_empty()).then_some(Piece::Literal(text)));
    pieces
}

/// The headings that a part of a template names, each with where it does.
pub(super) fn headings(part: &Node) -> Vec<(&str, &Origin)> {
    let mut found = Vec::new();
    for node in part.descendants() {
        let keys = node.entries().iter().map(|(key, value)| (key.as_str(), &value.origin));
        for (text, origin) in keys.chain(node.text().map(|text| (text, &node.origin))) {
            found.extend(pieces(text).into_iter().filter_map(|piece| match piece {
                Piece::Heading(heading) => Some((heading, origin)),
                Piece::Literal(_) => None,
            }));
        }
    }
    found
}

/// One row, as it is filled into a template.
pub(super) struct Filler<'a> {
    pub(super) sheet: &'a Sheet,
    pub(super) row: &'a Record,
    pub(super) marks: DecimalMarks,
    pub(super) warnings: Vec<Error>,
    /// The columns whose empty cells have left a step with no `until`.
    pub(super) open_ends: Vec<usize>,
}

impl Filler<'_> {
    /// Nothing if the part is left out, because a cell that it needs is empty.
    pub(super) fn fill(&mut self, part: &Node) -> Result<Option<Node>, Error> {
        let content = match &part.content {
            Content::Plain(_) => part.content.clone(),
            Content::Text(text) => return self.value(text, &part.origin),
            Content::List(items) => {
                let items = items.iter().filter_map(|item| self.fill(item).transpose());
                Content::List(items.collect::<Result<_, _>>()?)
            }
            Content::Map(entries) => {
                let entries =
                    entries.iter().filter_map(|(key, it)| self.entry(key, it).transpose());
                Content::Map(entries.collect::<Result<_, _>>()?)
            }
        };
        Ok(Some(Node { content, origin: part.origin.clone() }))
    }

    fn entry(&mut self, key: &str, value: &Node) -> Result<Option<(String, Node)>, Error> {
        let Some((key, _)) = self.text(key)? else { return Ok(None) };
        let value = match (key.as_str(), &value.content) {
            ("decoder", _) => self.step(value)?,
            ("transforms", Content::List(steps)) => {
                let steps = steps.iter().filter_map(|step| self.step(step).transpose());
                let content = Content::List(steps.collect::<Result<_, _>>()?);
                Some(Node { content, origin: value.origin.clone() })
            }
            _ => self.fill(value)?,
        };
        Ok(value.map(|value| (key, value)))
    }

    /// A step is left out whole, since half of its settings would be another step. An empty date
    /// only leaves its period open, unless dates are all that the step takes from the row.
    fn step(&mut self, step: &Node) -> Result<Option<Node>, Error> {
        let settings =
            step.entries().iter().filter(|(key, _)| !Period::KEYS.contains(&key.as_str()));
        let of_settings: Vec<_> = settings.flat_map(|(_, settings)| headings(settings)).collect();
        let takes_only_dates = of_settings.is_empty();
        let needed = if takes_only_dates { headings(step) } else { of_settings };
        let columns: Vec<usize> =
            needed.iter().filter_map(|(heading, _)| self.sheet.column(heading).ok()?).collect();
        let (empty, given): (Vec<_>, Vec<_>) =
            columns.into_iter().partition(|&column| self.row.cell(column).is_empty());
        if empty.is_empty() || takes_only_dates && !given.is_empty() {
            self.check_dates(step)?;
            return self.fill(step);
        }
        if let Some(&given) = given.first() {
            let given = &self.sheet.headings[given];
            let cause = format!("this cell is empty, so the step that uses `{given}` is left out");
            self.warnings.push(self.sheet.error(self.row, &empty[..1], cause));
        }
        Ok(None)
    }

    /// With no date between them, a step and the one that takes over from it would both apply.
    fn check_dates(&mut self, step: &Node) -> Result<(), Error> {
        let [from, until] = Period::KEYS.map(|key| {
            let (heading, _) = *headings(step.get(key)?).first()?;
            self.sheet.column(heading).ok()?.filter(|&column| self.row.cell(column).is_empty())
        });
        if let Some(column) = from.filter(|column| self.open_ends.contains(column)) {
            let cause = "this date is needed, since the row has both the step that it ends and the one that it starts";
            return Err(self.sheet.error(self.row, &[column], cause));
        }
        self.open_ends.extend(until);
        Ok(())
    }

    fn value(&self, text: &str, origin: &Origin) -> Result<Option<Node>, Error> {
        let Some((filled, column)) = self.text(text)? else { return Ok(None) };
        let content = match (&pieces(text)[..], column) {
            ([Piece::Heading(_)], Some(column)) => self.typed(column)?,
            _ => Content::Text(filled),
        };
        Ok(Some(Node { content, origin: origin.in_column(column) }))
    }

    /// Text with its cells filled in, and the column of the first. Nothing if one of them is empty.
    fn text(&self, text: &str) -> Result<Option<(String, Option<usize>)>, Error> {
        let mut filled = String::new();
        let mut first = None;
        for piece in pieces(text) {
            let column = match piece {
                Piece::Heading(heading) => self.sheet.column(heading)?,
                Piece::Literal(literal) => {
                    filled += literal;
                    continue;
                }
            };
            let Some(column) = column.filter(|&column| !self.row.cell(column).is_empty()) else {
                return Ok(None);
            };
            filled += self.cell(column)?;
            first.get_or_insert(column);
        }
        Ok(Some((filled, first)))
    }

    /// A cell that is a whole value: a number, true or false, or else text.
    pub(super) fn typed(&self, column: usize) -> Result<Content, Error> {
        let cell = self.cell(column)?;
        if ["true", "false"].iter().any(|word| cell.eq_ignore_ascii_case(word)) {
            return Ok(Content::Plain(cell.to_lowercase()));
        }
        let number = self.marks.number(cell);
        let number = number.map_err(|cause| self.sheet.error(self.row, &[column], cause))?;
        Ok(number.map_or_else(|| Content::Text(cell.into()), Content::Plain))
    }

    pub(super) fn cell(&self, column: usize) -> Result<&str, Error> {
        let cell = self.row.cell(column);
        if FAILURES.iter().any(|failure| cell.starts_with(failure)) {
            let cause = format!(
                "the spreadsheet has saved an error here, `{cell}`; mend it and save again"
            );
            return Err(self.sheet.error(self.row, &[column], cause));
        }
        Ok(cell)
    }
}
