//! Every kind of CSV: ArgosWeb, Wildlife Computers, Movebank, the web service and the CLS portal.
//!
//! Each row gives a message, is reported as damaged, or is counted with a reason.

mod dates;
mod header;
mod kind;
mod splitter;

use std::collections::VecDeque;

pub use dates::ASK_FOR_DATES;
use dates::Dates;
use freshet_model::{Finding, Place};
use header::{Header, TIMES};
use splitter::Splitter;

use crate::cells::{self, DateOrder};
use crate::columns;
use crate::record::{Field, Fields};

/// Rows are held until the table has shown the order of its dates, up to so many bytes of them.
const MAX_HELD_BYTES: usize = 32 << 20;
const RELEASED_AT_ONCE: usize = 1000;
/// The longest row that has line breaks in its cells.
const MAX_ROW_BYTES: usize = 1 << 16;

pub(crate) struct Table {
    splitter: Splitter,
    header: Header,
    dates: Dates,
    /// The order of dates, once it is settled. With an error, no further row is read.
    order: Option<Result<DateOrder, String>>,
    /// The rows from the first whose date could be read in two ways.
    held: VecDeque<(Place, String)>,
    held_bytes: usize,
    /// A row that has ended inside a quoted cell.
    unfinished: Option<(Place, String)>,
    /// Whether a row has been seen to end in an empty cell.
    keeps_empty_ends: bool,
    pub(crate) tally: RowCounts,
}

/// The rows that were sound, and gave nothing.
#[derive(Default)]
pub(crate) struct RowCounts {
    /// With neither a location nor a message.
    pub(crate) empty: u64,
    /// With a location that no satellite gave.
    pub(crate) estimates: u64,
}

/// What a line is to a table.
#[derive(PartialEq)]
pub(crate) enum TableRow {
    Row,
    /// The lines after it are not this table's.
    Last,
    /// It may be the header of another table, whose rows must not be read as this one's.
    Heading,
    Other,
}

impl Table {
    /// The table that a line is the header of. An error finishes the sentence "The file…".
    pub(crate) fn from_header(
        line: &str,
        dates: Option<DateOrder>,
    ) -> Option<Result<Self, String>> {
        let mut splitter = Splitter::for_header(line);
        let header = Header::parse(splitter.split(line))?;
        Some(header.map(|header| Self {
            splitter,
            dates: Dates::new(dates, header.usual_dates()),
            header,
            order: None,
            held: VecDeque::new(),
            held_bytes: 0,
            unfinished: None,
            keeps_empty_ends: false,
            tally: RowCounts::default(),
        }))
    }

    /// What its choice of columns leaves unreadable.
    pub(crate) fn shortcomings(&mut self) -> Vec<String> {
        self.header.shortcomings()
    }

    /// Takes a line. `is_whole` is whether it had a line end.
    pub(crate) fn line(
        &mut self,
        place: Place,
        line: &str,
        is_whole: bool,
        found: &mut Vec<Finding>,
    ) -> TableRow {
        let (place, text) = match self.unfinished.take() {
            // A stray quotation mark must not swallow the rows that follow it.
            Some((start, text)) if text.len() < MAX_ROW_BYTES && !self.is_full_row(line) => {
                (start, format!("{text}\n{line}"))
            }
            Some((start, _)) => {
                found.push(never_closed(start));
                (place, line.into())
            }
            None => (place, line.into()),
        };
        if self.splitter.is_open(&text) {
            self.unfinished = Some((place, text));
            return TableRow::Row;
        }
        self.row(place, text, is_whole, found)
    }

    /// No more rows will come. Those that are held can then be released.
    pub(crate) fn end(&mut self, found: &mut Vec<Finding>) {
        found.extend(self.unfinished.take().map(|(place, _)| never_closed(place)));
        if !self.held.is_empty() {
            self.settle();
        }
    }

    /// Reads some of the rows that were held, if their dates can now be read. Returns whether it did.
    pub(crate) fn release(&mut self, found: &mut Vec<Finding>) -> bool {
        if self.order.is_none() || self.held.is_empty() {
            return false;
        }
        let some: Vec<_> = self.held.drain(..self.held.len().min(RELEASED_AT_ONCE)).collect();
        for (place, text) in some {
            let cells = self.cells(&text);
            self.report(self.header.fields(&cells), place, found);
        }
        true
    }

    /// Why its rows could not all be read.
    pub(crate) fn failure(&self) -> Option<String> {
        self.order.clone()?.err()
    }

    fn settle(&mut self) {
        if self.order.get_or_insert_with(|| self.dates.settle()).is_err() {
            self.held.clear();
        }
    }

    fn cells(&mut self, text: &str) -> Vec<String> {
        let mut cells = self.splitter.split(text);
        if self.header.has_row_name(&cells) {
            cells.remove(0);
        }
        cells
    }

    fn is_full_row(&mut self, line: &str) -> bool {
        let cells = self.cells(line);
        cells.len() >= self.header.width && has_platform(&self.header.fields(&cells))
    }

    fn row(
        &mut self,
        place: Place,
        text: String,
        is_whole: bool,
        found: &mut Vec<Finding>,
    ) -> TableRow {
        let cells = self.cells(&text);
        if cells.iter().all(String::is_empty) {
            return TableRow::Row;
        }
        let fields = self.header.fields(&cells);
        let has_time = TIMES.iter().filter_map(|&time| fields.get(time)).any(cells::could_be_time);
        if cells.len() < 2 || !has_platform(&fields) && !has_time {
            return if is_heading(&cells) { TableRow::Heading } else { TableRow::Other };
        }
        if let Some(fault) = self.fault(&cells, &fields, is_whole) {
            found.push(Finding::Damaged(place, fault));
            // Where two files were joined, a last row can run into the next one's header.
            let headings = cells.iter().filter(|cell| columns::field(cell).is_some()).count();
            return if headings >= 2 { TableRow::Last } else { TableRow::Row };
        }
        self.keeps_empty_ends |=
            cells.len() == self.header.width && cells.last().is_some_and(String::is_empty);
        found.extend(self.header.suspect_columns(&cells).into_iter().map(Finding::Note));

        let mut is_ambiguous = false;
        for time in TIMES.iter().filter_map(|&time| fields.get(time)) {
            is_ambiguous |= self.dates.is_ambiguous(place, time);
        }
        match self.order {
            Some(Err(_)) => {}
            // Rows keep their order, so one that could be read waits behind those that are held.
            _ if !self.held.is_empty() => self.hold(place, text),
            None if is_ambiguous => self.hold(place, text),
            _ => self.report(fields, place, found),
        }
        TableRow::Row
    }

    fn hold(&mut self, place: Place, text: String) {
        self.held_bytes += text.len() + size_of::<(Place, String)>();
        self.held.push_back((place, text));
        if self.held_bytes >= MAX_HELD_BYTES {
            self.settle();
        }
    }

    /// Why a row's cells cannot be the header's.
    fn fault(&self, cells: &[String], fields: &Fields, is_whole: bool) -> Option<String> {
        let width = self.header.width;
        let ends_in = |field| self.header.column(field) == Some(cells.len() - 1);
        let has_decimals = |field| fields.get(field).is_some_and(|text| text.contains(['.', ',']));
        let is_cut_in = |last, other| ends_in(last) && !has_decimals(last) && has_decimals(other);
        let is_cut = is_cut_in(Field::Latitude, Field::Longitude)
            || is_cut_in(Field::Longitude, Field::Latitude);
        if is_cut && (!is_whole || cells.len() < width) {
            return Some("the row is cut short in a coordinate".into());
        }
        let is_too_short = if is_whole {
            cells.len() < self.header.fixed_width() && !self.is_trimmed(cells, fields)
        } else {
            cells.len() < width
        };
        let is_too_wide =
            !self.header.is_open_ended() && cells.iter().skip(width).any(|cell| !cell.is_empty());
        (is_too_short || is_too_wide)
            .then(|| format!("the row has {} cells, and the header {width}", cells.len()))
    }

    /// Whether a short row may only lack the empty cells that some programs leave off the end.
    fn is_trimmed(&self, cells: &[String], fields: &Fields) -> bool {
        let has_time = TIMES.iter().any(|&time| fields.get(time).is_some());
        let needs_class = self.header.gives(Field::Class) && fields.get(Field::Latitude).is_some();
        let has_class = fields.get(Field::Class).is_some_and(|class| class.len() == 1);
        has_time
            && !self.keeps_empty_ends
            && cells.last().is_some_and(|last| !last.is_empty())
            && (has_class || !needs_class || fields.get(Field::Method).is_some())
    }

    fn report(&mut self, mut fields: Fields, place: Place, found: &mut Vec<Finding>) {
        if fields.is_estimate() {
            self.tally.estimates += 1;
            return found.push(Finding::Skipped);
        }
        let settled = self.order.as_ref().and_then(|order| order.as_ref().ok()).copied();
        fields.dates = self.dates.given().or(settled);
        let before = found.len();
        fields.report(place, found);
        if found.len() == before {
            self.tally.empty += 1;
            found.push(Finding::Skipped);
        }
    }
}

fn has_platform(fields: &Fields) -> bool {
    fields.get(Field::Platform).and_then(cells::platform).is_some()
}

/// Whether cells are several names, and no figures.
fn is_heading(cells: &[String]) -> bool {
    let mut given = cells.iter().filter(|cell| !cell.is_empty());
    given.clone().count() >= 4 && given.all(|cell| cells::number(cell).is_none())
}

fn never_closed(place: Place) -> Finding {
    Finding::Damaged(place, "a quoted cell is never closed".into())
}
