//! `station_tables`: stations as the rows of a spreadsheet, each filled into one of the `templates`.

mod numbers;
mod sheet;
mod template;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use numbers::DecimalMarks;
use sheet::{Record, STATION, Sheet};
use template::Filler;

use crate::tree::{Content, Document, Node, Origin};
use crate::yaml::{self, PathSegment};
use crate::{Error, SourceFile, StationConfig, suggestion};

const TEMPLATE: &str = "template";
/// The columns that are keys of a station's entry as they stand.
const TEXT_COLUMNS: [&str; 3] = ["name", "place", "shef"];
const NUMBER_COLUMNS: [&str; 2] = ["lat", "lon"];

struct Table {
    sheet: Sheet,
    templates: Arc<Node>,
    marks: DecimalMarks,
    station_column: usize,
    template_column: Option<usize>,
    /// The columns that any template names.
    setting_columns: BTreeSet<usize>,
}

/// One station's row of a table.
#[derive(Clone)]
pub(crate) struct Row {
    table: Arc<Table>,
    index: usize,
}

/// The rows of a table. `templates` is that section of the configuration.
pub(crate) fn rows(path: &Path, bytes: &[u8], templates: &Arc<Node>) -> Result<Vec<Row>, Error> {
    let sheet = Sheet::read(path, bytes)?;
    let columns = |headings: Vec<&str>| -> BTreeSet<usize> {
        headings.into_iter().filter_map(|heading| sheet.column(heading).ok()?).collect()
    };
    let own = columns([&[STATION, TEMPLATE][..], &TEXT_COLUMNS, &NUMBER_COLUMNS].concat());
    let named = columns(template::headings(templates).into_iter().map(|(it, _)| it).collect());
    let setting_columns = &named - &own;
    let numeric = &setting_columns | &columns(NUMBER_COLUMNS.into());
    let cells = sheet.rows.iter().flat_map(|row| numeric.iter().map(|&column| row.cell(column)));
    let table = Arc::new(Table {
        marks: DecimalMarks::of(cells, sheet.separator),
        station_column: sheet.column(STATION)?.unwrap_or_default(),
        template_column: sheet.column(TEMPLATE)?,
        templates: Arc::clone(templates),
        setting_columns,
        sheet,
    });
    Ok((0..table.sheet.rows.len()).map(|index| Row { table: Arc::clone(&table), index }).collect())
}

impl Row {
    /// Its station, as it is written.
    pub(crate) fn key(&self) -> &str {
        self.record().cell(self.table.station_column)
    }

    /// Where it is, in words.
    pub(crate) fn place(&self) -> String {
        format!("row {} of {}", self.record().number, self.table.sheet.path.display())
    }

    /// Its station's entry, and what is doubtful in it.
    pub(crate) fn station(
        &self,
        source: &SourceFile,
    ) -> Result<(StationConfig, Vec<Error>), Error> {
        let (entry, warnings) = self.entry(source)?;
        let document = Document::of(&entry);
        let station = yaml::read(&document.text, &[]).map_err(|yaml::Error { line, cause }| {
            let origin = line.and_then(|line| document.origin(line)).unwrap_or(&entry.origin);
            self.error_at(source, origin, origin.column.as_slice(), yaml::without_path(&cause))
        })?;
        Ok((station, warnings))
    }

    /// An error at a path within its station's entry.
    pub(crate) fn error(
        &self,
        source: &SourceFile,
        path: &[PathSegment],
        cause: impl Display,
    ) -> Error {
        let entry = self.entry(source).ok().filter(|_| !path.is_empty());
        let Some((entry, _)) = entry else {
            return self.table.sheet.error(self.record(), &[self.table.station_column], cause);
        };
        let part = entry.nearest(path);
        let columns: BTreeSet<_> =
            part.descendants().iter().filter_map(|it| it.origin.column).collect();
        self.error_at(source, &part.origin, &Vec::from_iter(columns), cause)
    }

    /// An error in the table if a cell has a part in it, and in the template if none has.
    fn error_at(
        &self,
        source: &SourceFile,
        origin: &Origin,
        columns: &[usize],
        cause: impl Display,
    ) -> Error {
        let path = origin.path();
        if path.is_empty() {
            return self.table.sheet.error(self.record(), columns, cause);
        }
        if columns.is_empty() {
            return source.error_at(origin, format_args!("{cause} (for {})", self.place()));
        }
        let cause = format!("{cause} (at {})", yaml::dotted(&path));
        self.table.sheet.error(self.record(), columns, cause)
    }

    fn record(&self) -> &Record {
        &self.table.sheet.rows[self.index]
    }

    fn entry(&self, source: &SourceFile) -> Result<(Node, Vec<Error>), Error> {
        let Table { sheet, marks, station_column, .. } = &*self.table;
        let row = self.record();
        let mut filler =
            Filler { sheet, row, marks: *marks, warnings: Vec::new(), open_ends: Vec::new() };
        if filler.cell(*station_column)?.is_empty() {
            let cause = "it is empty; give the station, as in alert2/734";
            return Err(sheet.error(row, &[*station_column], cause));
        }
        let template = self.template()?;
        let used = self.columns_of(template, source)?;
        let filled = template.map(|template| filler.fill(template)).transpose()?.flatten();
        let mut entries = filled.map(|filled| filled.entries().to_vec()).unwrap_or_default();
        for heading in TEXT_COLUMNS.into_iter().chain(NUMBER_COLUMNS) {
            let column = sheet.column(heading)?.filter(|&column| !row.cell(column).is_empty());
            let Some(column) = column else { continue };
            let content = if NUMBER_COLUMNS.contains(&heading) {
                filler.typed(column)?
            } else {
                Content::Text(filler.cell(column)?.into())
            };
            entries.retain(|(key, _)| key != heading);
            let origin = Origin::default().in_column(Some(column));
            entries.push((heading.into(), Node { content, origin }));
        }
        filler.warnings.extend(self.doubts(&used));
        Ok((Node { content: Content::Map(entries), origin: Origin::default() }, filler.warnings))
    }

    fn template(&self) -> Result<Option<&Node>, Error> {
        let Table { sheet, templates, template_column, .. } = &*self.table;
        let name = template_column.map_or("", |column| self.record().cell(column));
        if name.is_empty() {
            return Ok(None);
        }
        let all = templates.entries();
        let in_any_case = || all.iter().find(|(it, _)| it.to_lowercase() == name.to_lowercase());
        let template = templates.get(name).or_else(|| Some(&in_any_case()?.1));
        template.map(Some).ok_or_else(|| {
            let hint = suggestion(name, all.iter().map(|(name, _)| name.as_str()));
            let cause = format!("there is no template `{name}`; {hint}");
            sheet.error(self.record(), template_column.as_slice(), cause)
        })
    }

    /// The columns that a template names. One that is missing would leave a step out of every row.
    fn columns_of(
        &self,
        template: Option<&Node>,
        source: &SourceFile,
    ) -> Result<BTreeSet<usize>, Error> {
        let Some(template) = template else { return Ok(BTreeSet::new()) };
        let sheet = &self.table.sheet;
        if let Content::Text(_) | Content::List(_) = template.content {
            return Err(source
                .error_at(&template.origin, "must be a station's settings, such as `sensors:`"));
        }
        if let Some((heading, origin)) = self.unquoted_heading(template) {
            let cause = format!("put the column's name in quotes, as \"{{{heading}}}\"");
            return Err(source.error_at(origin, cause));
        }
        let column = |(heading, origin)| {
            sheet.column(heading)?.ok_or_else(|| {
                let hint = suggestion(heading, sheet.headings.iter().map(String::as_str));
                let table = sheet.path.display();
                source.error_at(origin, format!("{table} has no column `{heading}`; {hint}"))
            })
        };
        template::headings(template).into_iter().map(column).collect()
    }

    /// Without its quotes, YAML takes `{flood}` for a map with one key and no value.
    fn unquoted_heading<'t>(&self, template: &'t Node) -> Option<(&'t str, &'t Origin)> {
        let values = template.descendants().into_iter().flat_map(Node::entries);
        values.filter(|(key, _)| key != "decoder" && key != "sensors").find_map(|(_, node)| {
            let [(key, value)] = node.entries() else { return None };
            let is_heading = self.table.sheet.column(key).is_ok_and(|column| column.is_some());
            (is_heading && value.is_blank()).then_some((key.as_str(), &node.origin))
        })
    }

    /// What may leave a station without an alarm that it was meant to have.
    fn doubts(&self, used: &BTreeSet<usize>) -> Vec<Error> {
        let Table { sheet, setting_columns, .. } = &*self.table;
        let row = self.record();
        let is_idle = |column: &&usize| !used.contains(column) && !row.cell(**column).is_empty();
        let idle = setting_columns.iter().find(is_idle).map(|&column| {
            sheet.error(
                row,
                &[column],
                "this cell does nothing, since the row has no template that names its column",
            )
        });
        let cut = used.iter().find(|&&column| column >= row.cells.len()).map(|&column| {
            sheet.error(
                row,
                &[column],
                "the row ends before this column, so it is taken to be empty",
            )
        });
        let is_long = row.cells.len() > sheet.headings.len();
        let long = is_long.then(|| {
            sheet.error(
                row,
                &[],
                "it is longer than the headings, so a comma in a number may have moved its cells",
            )
        });
        idle.into_iter().chain(cut).chain(long).collect()
    }
}
