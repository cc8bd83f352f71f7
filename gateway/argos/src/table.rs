//! Every kind of CSV: ArgosWeb, Wildlife Computers, the web service and the CLS portal.

use csv_core::ReadFieldResult;
use freshet_model::{Finding, Place};

use crate::cells::{DateOrder, possible_orders};
use crate::columns;
use crate::record::{Field, Fields, MOST_VALUES, Radix};

const SEPARATORS: [u8; 4] = *b";,\t|";
/// Rows are held until a date shows whether the day comes first, up to so many bytes of them.
const MOST_HELD: usize = 32 << 20;
/// The web service gives an order, a name, a type, a value and a text for each sensor.
const SENSOR_GROUP: usize = 5;
const TIMES: [Field; 3] = [Field::MessageTime, Field::LocationTime, Field::GpsTime];

pub(crate) const AMBIGUOUS_DATES: &str = "has dates that could be day first or month first; say which with `--dates day-first` or `--dates month-first`, or `dates:` on a files input";

pub(crate) struct Table {
    splitter: Splitter,
    /// Each field, and its column.
    columns: Vec<(Field, usize)>,
    width: usize,
    value_columns: Vec<usize>,
    /// Where the web service's groups of columns for each sensor start.
    groups_from: Option<usize>,
    radix: Option<Radix>,
    dates: Option<DateOrder>,
    held: Vec<(Place, String)>,
    held_bytes: usize,
    /// Whether rows have been given up for their dates.
    has_lost_rows: bool,
    has_said_untimed: bool,
}

impl Table {
    /// The table that a line is the header of.
    pub(crate) fn from_header(line: &str, dates: Option<DateOrder>) -> Option<Self> {
        let separator = SEPARATORS
            .into_iter()
            .max_by_key(|&separator| line.bytes().filter(|&byte| byte == separator).count())?;
        let mut splitter = Splitter::new(separator);
        let names = splitter.split(line);
        let plain: Vec<String> = names.iter().map(|name| columns::plain(name)).collect();
        let has = |name: &str| plain.iter().any(|given| given == name);
        // ArgosWeb alone gives altitudes in kilometres.
        let in_unit = |field| {
            if field == Field::AltitudeMetres && (has("platformidno") || has("nid")) {
                Field::AltitudeKilometres
            } else {
                field
            }
        };
        let columns: Vec<_> = names
            .iter()
            .enumerate()
            .filter_map(|(at, name)| Some((in_unit(columns::field(name)?), at)))
            .collect();
        let gives = |wanted: Field| columns.iter().any(|(field, _)| *field == wanted);
        if !gives(Field::Platform) || columns.len() < 2 {
            return None;
        }

        let sensor_number = |(at, name): (usize, &String)| {
            Some((name.strip_prefix("sensor")?.parse::<u32>().ok()?, at))
        };
        let mut sensors: Vec<(u32, usize)> =
            plain.iter().enumerate().filter_map(sensor_number).collect();
        sensors.sort_unstable();
        let groups_from = plain.iter().position(|name| name == "order");
        let is_wildlife_computers = has("deployid");
        Some(Self {
            width: groups_from.unwrap_or(plain.iter().rposition(|name| !name.is_empty())? + 1),
            value_columns: sensors.into_iter().map(|(_, at)| at).collect(),
            radix: (is_wildlife_computers || groups_from.is_some()).then_some(Radix::Decimal),
            dates: dates.or(is_wildlife_computers.then_some(DateOrder::MonthFirst)),
            splitter,
            columns,
            groups_from,
            held: Vec::new(),
            held_bytes: 0,
            has_lost_rows: false,
            has_said_untimed: false,
        })
    }

    /// Returns whether the line is a row. `is_whole` is whether it had a line end.
    pub(crate) fn row(
        &mut self,
        place: Place,
        line: &str,
        is_whole: bool,
        found: &mut Vec<Finding>,
    ) -> bool {
        let cells = self.splitter.split(line);
        if cells.iter().all(|cell| cell.trim().is_empty()) {
            return true;
        }
        let fields = self.fields(&cells);
        let is_row = fields.get(Field::Platform).is_some_and(|id| id.parse::<u64>().is_ok())
            || cells.len() >= self.width
                && TIMES
                    .iter()
                    .any(|&time| fields.get(time).is_some_and(|text| text.contains(':')));
        if !is_row || cells.len() < 2 {
            return false;
        }
        // A spreadsheet may leave out empty cells at the end, but not cells that hold a field.
        let needed = if is_whole {
            self.columns
                .iter()
                .filter(|(field, _)| TIMES.contains(field))
                .map(|(_, at)| at + 1)
                .min()
                .unwrap_or(0)
        } else {
            self.width
        };
        let is_too_wide = self.groups_from.is_none()
            && cells.iter().skip(self.width).any(|cell| !cell.trim().is_empty())
            && self.value_columns.last() != Some(&(self.width - 1));
        if cells.len() < needed || is_too_wide {
            found.push(Finding::Damaged(
                place,
                format!("the row has {} cells, and the header {}", cells.len(), self.width),
            ));
            return true;
        }

        let orders = TIMES
            .iter()
            .filter(|_| self.dates.is_none())
            .filter_map(|&time| possible_orders(fields.get(time)?));
        let orders = orders.min_by_key(Vec::len).unwrap_or_default();
        self.dates = self.dates.or(orders.first().copied().filter(|_| orders.len() == 1));
        // Rows keep their order, so one that could be read waits behind those that are held.
        if (!orders.is_empty() || !self.held.is_empty()) && self.held_bytes < MOST_HELD {
            self.held_bytes += line.len() + size_of::<(Place, String)>();
            self.held.push((place, line.into()));
        } else if orders.len() > 1 {
            self.has_lost_rows = true;
        } else {
            self.report(self.fields(&cells), place, found);
        }
        true
    }

    /// Reads some of the rows that were held, if their dates can now be read. Returns whether it did.
    pub(crate) fn release(&mut self, found: &mut Vec<Finding>) -> bool {
        let Some(_) = self.dates.filter(|_| !self.held.is_empty()) else { return false };
        for (place, line) in self.held.drain(..self.held.len().min(1000)).collect::<Vec<_>>() {
            let cells = self.splitter.split(&line);
            self.report(self.fields(&cells), place, found);
        }
        true
    }

    /// Whether some rows could not be read for their dates.
    pub(crate) fn has_undated_rows(&self) -> bool {
        self.has_lost_rows || self.dates.is_none() && !self.held.is_empty()
    }

    fn report(&mut self, fields: Fields, place: Place, found: &mut Vec<Finding>) {
        if self
            .columns
            .iter()
            .any(|(field, _)| [Field::LocationTime, Field::GpsTime].contains(field))
        {
            return fields.report(place, found);
        }
        if fields.get(Field::Latitude).is_some()
            && !std::mem::replace(&mut self.has_said_untimed, true)
        {
            found.push(Finding::Note(
                "its positions are left out, since it has no column for the location's date".into(),
            ));
        }
        fields.report_frame(place, found);
    }

    fn fields(&self, cells: &[String]) -> Fields {
        let mut fields = Fields::default();
        (fields.radix, fields.dates) = (self.radix, self.dates);
        let cell = |at: usize| cells.get(at).map_or("", |cell| cell.trim());
        self.columns.iter().for_each(|&(field, at)| fields.set(field, cell(at)));
        let values: Vec<&str> = match self.groups_from {
            // Rows can have more groups than the header.
            Some(from) => (from + 3..cells.len())
                .step_by(SENSOR_GROUP)
                .map(|at| if cell(at).is_empty() { cell(at + 1) } else { cell(at) })
                .collect(),
            None => {
                let beyond =
                    if self.value_columns.is_empty() { 0..0 } else { self.width..cells.len() };
                self.value_columns.iter().copied().chain(beyond).map(cell).collect()
            }
        };
        let given = values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1);
        fields.values = values.into_iter().take(given.min(MOST_VALUES)).map(String::from).collect();
        fields
    }
}

/// Splits lines into cells. No export has a line end inside a cell.
struct Splitter {
    reader: csv_core::Reader,
    cell: Vec<u8>,
}

impl Splitter {
    fn new(separator: u8) -> Self {
        Self {
            reader: csv_core::ReaderBuilder::new().delimiter(separator).build(),
            cell: Vec::new(),
        }
    }

    fn split(&mut self, line: &str) -> Vec<String> {
        self.reader.reset();
        self.cell.resize(self.cell.len().max(line.len() + 1), 0);
        let (mut cells, mut rest, mut length) = (Vec::new(), line.as_bytes(), 0);
        loop {
            let (outcome, read, written) = self.reader.read_field(rest, &mut self.cell[length..]);
            (rest, length) = (&rest[read..], length + written);
            match outcome {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => cells.push(
                    String::from_utf8_lossy(&self.cell[..std::mem::take(&mut length)]).into(),
                ),
                ReadFieldResult::End | ReadFieldResult::OutputFull => return cells,
            }
        }
    }
}
