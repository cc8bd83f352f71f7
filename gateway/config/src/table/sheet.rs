//! The rows and columns of a table, as spreadsheets save them.

use std::path::{Path, PathBuf};

use crate::{Error, text};

pub(super) const STATION: &str = "station";
const SEPARATORS: [u8; 4] = *b",;\t|";
/// How many rows of titles and notes may stand above the headings.
const MAX_TITLE_ROWS: usize = 20;
const MAX_ROWS: usize = 20_000;
const MAX_COLUMNS: usize = 1000;
/// A row that is put after the last. It stands alone unless a quotation mark was left open.
const END: &str = "\u{1}";
/// What the workbooks of Excel and of LibreOffice start with.
const WORKBOOK_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];

pub(super) struct Sheet {
    pub(super) path: PathBuf,
    pub(super) separator: u8,
    /// As they were written.
    pub(super) headings: Vec<String>,
    /// The same, as they are compared.
    keys: Vec<String>,
    pub(super) rows: Vec<Record>,
}

pub(super) struct Record {
    /// As a spreadsheet shows it, from 1.
    pub(super) number: usize,
    pub(super) cells: Vec<String>,
    /// The lines of its cells after their first, each with its column.
    further_lines: Vec<(usize, String)>,
}

impl Record {
    /// A row that ends early has empty cells.
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn has_data(&self, station_column: usize) -> bool {
        let is_marked = self.cell(0).starts_with("# ") || self.cell(0) == "#";
        // A name can start so too, as in `# 4 Ditch`.
        let is_comment = is_marked && !is_like_a_station(self.cell(station_column));
        !is_comment && self.cells.iter().any(|cell| !cell.is_empty() && cell != END)
    }
}

impl Sheet {
    pub(super) fn read(path: &Path, bytes: &[u8]) -> Result<Self, Error> {
        let whole = |cause: &str| Error::new(path, None, cause);
        if WORKBOOK_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
            return Err(whole(
                "this is a workbook; save its sheet of stations as CSV, and name that file",
            ));
        }
        let text = text::decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
        let text = format!("{}\n{END}", text.trim_end_matches('\u{1A}'));
        let (separator, position) = SEPARATORS
            .into_iter()
            .find_map(|separator| Some((separator, heading_position(&text, separator)?)))
            .ok_or_else(|| whole("no column has the heading `station`; start with a row such as station,name,template"))?;
        let mut rows = records(&text, separator);
        let titles: Vec<Record> = rows.by_ref().take(position).collect();
        let headings = rows.next().map(|row| row.cells).unwrap_or_default();
        let keys = headings.iter().map(|heading| key_of(heading)).collect();
        let mut sheet = Self { path: path.into(), separator, headings, keys, rows: Vec::new() };
        let station_column = sheet.column(STATION)?.unwrap_or_default();
        if let Some(title) = titles.iter().find(|row| is_like_a_station(row.cell(station_column))) {
            return Err(sheet.error(
                title,
                &[],
                "this station is above the headings; move it below them",
            ));
        }
        let mut is_closed = false;
        for row in rows {
            is_closed = row.cells == [END];
            sheet.add(row, station_column)?;
        }
        if !is_closed {
            return Err(whole("a quotation mark in the headings is never closed"));
        }
        Ok(sheet)
    }

    fn add(&mut self, row: Record, station_column: usize) -> Result<(), Error> {
        if row.cells != [END] && row.cells.last().is_some_and(|cell| cell.ends_with(END)) {
            let cause = "a quotation mark is opened here and never closed";
            return Err(self.error(&row, &[row.cells.len() - 1], cause));
        }
        let is_a_row = |(_, line): &&(usize, String)| {
            let cells: Vec<&str> = line.split(char::from(self.separator)).collect();
            cells.len() > 1
                && cells.get(station_column).is_some_and(|cell| is_like_a_station(cell.trim()))
        };
        if let Some((column, _)) = row.further_lines.iter().find(is_a_row) {
            let cause = "a quotation mark is opened here, and the next station's row is within it";
            return Err(self.error(&row, &[*column], cause));
        }
        if !row.has_data(station_column) {
            return Ok(());
        }
        if row.cells.iter().skip(self.headings.len()).any(|cell| !cell.is_empty()) {
            let separator = char::from(self.separator);
            let cause = format!(
                "it has more cells than there are headings; put a cell that holds {separator:?} in double quotes"
            );
            return Err(self.error(&row, &[], cause));
        }
        if self.rows.len() == MAX_ROWS {
            return Err(self.error(
                &row,
                &[],
                format!("a table can have up to {MAX_ROWS} stations"),
            ));
        }
        self.rows.push(row);
        Ok(())
    }

    /// The column with a heading, if there is one.
    pub(super) fn column(&self, heading: &str) -> Result<Option<usize>, Error> {
        let key = key_of(heading);
        let mut found = (0..self.keys.len()).filter(|&column| self.keys[column] == key);
        let first = found.next();
        if found.next().is_some() {
            return Err(Error::new(
                &self.path,
                None,
                format!("two columns have the heading `{heading}`"),
            ));
        }
        Ok(first)
    }

    pub(super) fn error(
        &self,
        row: &Record,
        columns: &[usize],
        cause: impl std::fmt::Display,
    ) -> Error {
        let name = |&column: &usize| match self.headings.get(column) {
            Some(heading) if !heading.is_empty() => format!(", column `{heading}`"),
            _ => format!(", column {}", column + 1),
        };
        let columns: String = columns.iter().map(name).collect();
        Error::new(&self.path, Some(format!("row {}{columns}", row.number)), cause)
    }
}

/// A heading without what people do not mean by it: its case, and a space or a dash for `_`.
fn key_of(heading: &str) -> String {
    let key = heading.trim().to_lowercase().replace([' ', '-'], "_");
    match key.as_str() {
        "latitude" => "lat".into(),
        "longitude" => "lon".into(),
        _ => key,
    }
}

fn is_like_a_station(cell: &str) -> bool {
    let is_word = |text: &str| !text.is_empty() && text.chars().all(char::is_alphanumeric);
    cell.starts_with(char::is_alphabetic)
        && cell.contains(|letter: char| letter.is_ascii_digit())
        && cell.split_once('/').is_some_and(|(network, id)| is_word(network) && is_word(id))
}

fn heading_position(text: &str, separator: u8) -> Option<usize> {
    let has_station = |row: Record| row.cells.iter().any(|cell| key_of(cell) == STATION);
    records(text, separator).take(MAX_TITLE_ROWS + 1).position(has_station)
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let mut number = 0;
    // Nothing can fail: the text is in memory, is UTF-8, and may have rows of any length.
    reader.into_records().map_while(Result::ok).map(move |record| {
        // The reader passes over blank lines, which a spreadsheet shows as rows.
        let start = record.position().and_then(|at| usize::try_from(at.byte()).ok());
        let from_start = start.and_then(|start| text.get(start..)).unwrap_or_default();
        number += 1 + from_start.bytes().take_while(|&byte| byte == b'\n').count();
        let on_one_line = |cell: &str| cell.split_whitespace().collect::<Vec<_>>().join(" ");
        let cells = record.iter().take(MAX_COLUMNS).map(on_one_line).collect();
        let further_lines = record
            .iter()
            .enumerate()
            .flat_map(|(column, cell)| cell.lines().skip(1).map(move |line| (column, line.into())));
        Record { number, cells, further_lines: further_lines.collect() }
    })
}
