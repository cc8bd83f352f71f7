//! Every kind of CSV: ArgosWeb, Wildlife Computers, the web service and the CLS portal.

use csv_core::ReadFieldResult;
use freshet_model::{Finding, Place};

use crate::cells::{DateOrder, platform, possible_orders};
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
    /// For want of any date that shows the order.
    usual_dates: Option<DateOrder>,
    held: Vec<(Place, String)>,
    held_bytes: usize,
    /// Whether rows have been given up for their dates.
    has_lost_rows: bool,
    has_unsigned_degrees: bool,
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
        let is_locations_file = has("deployid") && has("ptt");
        let field_of = |name: &str| match columns::plain(name).as_str() {
            "ptt" if is_locations_file => Some(Field::Platform),
            "date" if is_locations_file => Some(Field::LocationTime),
            "quality" if is_locations_file => Some(Field::Class),
            // That one is then the message's.
            "frequency" if has("dopplerdevicefrequency") => None,
            _ => columns::field(name),
        };
        let columns: Vec<_> = names
            .iter()
            .enumerate()
            .filter_map(|(at, name)| Some((in_unit(field_of(name)?), at)))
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
        // With its columns in another order, the groups cannot be found.
        let groups_from =
            groups_from.filter(|from| plain.get(from + 3).is_some_and(|name| name == "value"));
        let is_wildlife_computers = has("deployid");
        Some(Self {
            width: groups_from.unwrap_or(plain.iter().rposition(|name| !name.is_empty())? + 1),
            value_columns: sensors.into_iter().map(|(_, at)| at).collect(),
            radix: (is_wildlife_computers || groups_from.is_some()).then_some(Radix::Decimal),
            dates,
            usual_dates: is_wildlife_computers.then_some(DateOrder::MonthFirst),
            splitter,
            columns,
            groups_from,
            held: Vec::new(),
            held_bytes: 0,
            has_lost_rows: false,
            has_unsigned_degrees: names.iter().any(|name| name.contains(columns::UNSIGNED)),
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
        let is_row = fields.get(Field::Platform).and_then(platform).is_some()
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
        // A last line that ends in a coordinate with no decimals has been cut in it.
        let ends_in = |field| self.columns.contains(&(field, cells.len() - 1));
        let has_decimals = |field| fields.get(field).is_some_and(|text| text.contains(['.', ',']));
        let pairs = [[Field::Latitude, Field::Longitude], [Field::Longitude, Field::Latitude]];
        if !is_whole
            && pairs
                .iter()
                .any(|&[last, other]| ends_in(last) && !has_decimals(last) && has_decimals(other))
        {
            found.push(Finding::Damaged(place, "the file is cut short in a coordinate".into()));
            return true;
        }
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
        if self.held_bytes >= MOST_HELD / 2 {
            self.settle_dates();
        }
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

    /// No later row will show the order of the dates.
    pub(crate) fn settle_dates(&mut self) {
        self.dates = self.dates.or(self.usual_dates);
    }

    /// What its choice of columns leaves unreadable.
    pub(crate) fn shortcomings(&self) -> impl Iterator<Item = &'static str> {
        let has_place = self.gives(Field::Latitude) || self.gives(Field::Latitude1);
        let has_values = !self.value_columns.is_empty() || self.gives(Field::Raw);
        let all = [
            (
                has_place && !self.gives(Field::LocationTime),
                "its positions are left out, since it has no column for the location's date",
            ),
            (
                self.gives(Field::GpsLatitude) && !self.gives(Field::GpsTime),
                "its GPS positions are left out, since it has no column for their date",
            ),
            (
                self.has_unsigned_degrees && !has_place,
                "its positions are left out, since its decimal degrees have no sign; export `Latitude` and `Longitude` too",
            ),
            (
                has_values && !self.gives(Field::MessageTime),
                "its messages are left out, since it has no column for their date",
            ),
        ];
        all.into_iter().filter(|(is_so, _)| *is_so).map(|(_, words)| words)
    }

    fn gives(&self, wanted: Field) -> bool {
        self.columns.iter().any(|(field, _)| *field == wanted)
    }

    fn report(&self, mut fields: Fields, place: Place, found: &mut Vec<Finding>) {
        if !self.gives(Field::LocationTime) {
            fields.forget([Field::Latitude, Field::Latitude1]);
        }
        if !self.gives(Field::GpsTime) {
            fields.forget([Field::GpsLatitude]);
        }
        fields.report(place, found);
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
