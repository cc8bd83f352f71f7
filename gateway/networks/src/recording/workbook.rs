//! An Excel workbook's sheets, as CSV.

use std::collections::HashSet;
use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader as _, SheetType, Xlsx, XlsxError};

/// Excel's own limit.
const MAX_COLUMNS: usize = 16_384;
/// Excel counts the days of the year 10000 from here on, and has no dates for them.
const MAX_DAYS: f64 = 2_958_466.0;

pub(super) struct Workbook {
    file: Xlsx<Cursor<Vec<u8>>>,
    sheets: std::vec::IntoIter<String>,
}

impl Workbook {
    pub(super) fn open(bytes: Vec<u8>) -> Result<Self, String> {
        let file = Xlsx::new(Cursor::new(bytes)).map_err(|error| error.to_string())?;
        let sheets =
            file.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let sheets: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
        Ok(Self { file, sheets: sheets.into_iter() })
    }

    /// The next sheet's name and text. Its text ends as soon as it is longer than `limit`.
    /// An error finishes the sentence "The sheet…".
    pub(super) fn next_sheet(&mut self, limit: usize) -> Option<(String, Result<Vec<u8>, String>)> {
        let name = self.sheets.next()?;
        let text = self.as_csv(&name, limit);
        Some((name, text))
    }

    /// Each row is on the line of its own number, so that a complaint names the row.
    fn as_csv(&mut self, sheet: &str, limit: usize) -> Result<Vec<u8>, String> {
        let damaged = |error: XlsxError| format!("is damaged: {error}");
        let mut cells = self.file.worksheet_cells_reader(sheet).map_err(damaged)?;
        let mut dates = DateColumns::default();
        let mut text = Vec::new();
        let mut line = 0;
        let mut row: Vec<String> = Vec::new();
        let mut row_bytes = 0;
        while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
            let (at_row, at_column) = cell.pos;
            let number = u64::from(at_row) + 1;
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                return Err(format!(
                    "has a formula with no saved value in row {number}; open it in a spreadsheet and save it"
                ));
            }
            let content = text_of(&cell.value);
            if content.is_empty() {
                continue;
            }
            if at_row < line || at_column as usize >= MAX_COLUMNS {
                return Err(format!("is damaged: a cell of row {number} is out of its place"));
            }
            if dates.is_mixed(at_column, &cell.value, &content) {
                return Err(format!(
                    "has dates both as dates and as text in one column, by row {number}, so a spreadsheet may have swapped days and months; give the original CSV"
                ));
            }
            while line < at_row && text.len() <= limit {
                write_row(&mut text, &std::mem::take(&mut row));
                row_bytes = 0;
                line += 1;
            }
            row_bytes += content.len();
            row.resize(row.len().max(at_column as usize + 1), String::new());
            row[at_column as usize] = content;
            if text.len() + row_bytes > limit {
                break;
            }
        }
        if !row.is_empty() {
            write_row(&mut text, &row);
        }
        Ok(text)
    }
}

/// A spreadsheet that expects the other order of day and month converts the dates that fit it,
/// wrongly, and leaves the rest as text.
#[derive(Default)]
struct DateColumns {
    converted: HashSet<u32>,
    as_text: HashSet<u32>,
}

impl DateColumns {
    /// Takes note of a cell. Returns whether its column now has dates of both kinds.
    fn is_mixed(&mut self, column: u32, cell: &DataRef, text: &str) -> bool {
        if matches!(cell, DataRef::DateTime(_)) {
            self.converted.insert(column);
        } else if starts_with_day_or_month(text) {
            self.as_text.insert(column);
        } else {
            return false;
        }
        self.converted.contains(&column) && self.as_text.contains(&column)
    }
}

fn starts_with_day_or_month(text: &str) -> bool {
    let date = text.split(' ').next().unwrap_or_default();
    let parts = || date.split(['-', '/', '.']);
    parts().count() == 3 && parts().take(2).all(|part| part.parse::<u8>().is_ok())
}

fn write_row(text: &mut Vec<u8>, row: &[String]) {
    let quoted = |cell: &String| {
        if cell.contains([',', '"']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell.clone()
        }
    };
    match row {
        // A listing that was pasted in has a whole line in each cell.
        [only] => text.extend(only.as_bytes()),
        _ => text.extend(row.iter().map(quoted).collect::<Vec<_>>().join(",").as_bytes()),
    }
    text.push(b'\n');
}

fn text_of(cell: &DataRef) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) => time_text(time),
        DataRef::SharedString(text) => text.replace(['\r', '\n'], " "),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.replace(['\r', '\n'], " ")
        }
    }
}

fn time_text(time: &ExcelDateTime) -> String {
    let days = time.as_f64();
    if !(0.0..MAX_DAYS).contains(&days) {
        return "#NUM!".into();
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
    if days < 1.0 { clock } else { format!("{year:04}-{month:02}-{day:02} {clock}") }
}
