//! A table's header: which column holds what, and which columns were not understood.

use super::kind::Kind;
use crate::cells::{self, DateOrder};
use crate::columns;
use crate::record::{Field, Fields, MAX_VALUES, Radix};

pub(super) const TIMES: [Field; 3] = [Field::MessageTime, Field::LocationTime, Field::GpsTime];
/// The web service gives an order, a name, a type, a value and a text for each sensor.
const SENSOR_GROUP: usize = 5;
/// Words that show a heading to be of a class, a date or a position.
const TELLING_WORDS: &str = "lat latitude latitud lon long lng longitude longitud \
    date time timestamp datetime fecha hora datum class classe clase quality qualit calidad lc";
/// Headings with such words or such cells that say nothing which the other columns do not.
const REDUNDANT: [&str; 5] =
    ["bestmsgdate", "studylocaltimestamp", "argostransmissiontimestamp", "pass", "doppleracqdate"];
/// What R, pandas and spreadsheets write for a cell with no value.
const NO_VALUE: [&str; 9] = ["NA", "NaN", "nan", "NaT", "<NA>", "NULL", "None", "N/A", "#N/A"];
const MAX_SHOWN_HEADING: usize = 40;

pub(super) struct Header {
    kind: Kind,
    names: Vec<String>,
    /// Each field, and its column.
    columns: Vec<(Field, usize)>,
    value_columns: Vec<usize>,
    /// Where the web service's groups of columns for each sensor start.
    groups_from: Option<usize>,
    /// The columns that were not understood, and have not been named yet.
    unknown: Vec<usize>,
    pub(super) width: usize,
}

impl Header {
    /// None if the cells are no header. An error finishes the sentence "The file…".
    pub(super) fn parse(names: Vec<String>) -> Option<Result<Self, String>> {
        let plain: Vec<String> = names.iter().map(|name| columns::plain(name)).collect();
        let kind = match Kind::of(&plain) {
            Ok(kind) => kind,
            Err(refusal) => return Some(Err(refusal.into())),
        };
        let groups_from = groups_from(&plain);
        let mut header = Self {
            kind,
            columns: Vec::new(),
            value_columns: value_columns(&plain),
            groups_from,
            unknown: Vec::new(),
            width: groups_from.unwrap_or(plain.iter().rposition(|name| !name.is_empty())? + 1),
            names,
        };
        (0..header.width).for_each(|at| header.place_column(at, &plain));
        if !header.gives(Field::Platform) || header.columns.len() < 2 {
            return None;
        }
        let is_readable = header.gives(Field::MessageTime)
            || header.has_place() && header.gives(Field::LocationTime)
            || header.gives(Field::GpsLatitude) && header.gives(Field::GpsTime);
        if is_readable {
            return Some(Ok(header));
        }
        let mut lacks = header.shortcomings();
        if lacks.is_empty() {
            lacks.push("it has no columns for a message's date, or a location and its date".into());
        }
        Some(Err(format!("is a table of which nothing can be read: {}", lacks.join("; "))))
    }

    fn place_column(&mut self, at: usize, plain: &[String]) {
        let has = |name: &str| plain.iter().any(|heading| heading == name);
        let heading = plain[at].as_str();
        let is_passed_over = REDUNDANT.contains(&heading)
            || self.value_columns.contains(&at)
            || columns::is_unsigned(heading) && has("latitude") && self.has_signed_degrees()
            || heading == "date" && has("bestdate")
            // Beside this one, it is the message's and not the location's.
            || heading == "frequency" && has("dopplerdevicefrequency");
        if is_passed_over {
            return;
        }
        let is_in_kilometres =
            matches!(self.kind, Kind::ArgosWeb | Kind::WildlifeAll | Kind::WildlifeRaw);
        let field = self.kind.field(heading);
        match field.and_then(|field| columns::in_unit(field, &self.names[at], is_in_kilometres)) {
            // Two levels are the pass's and the message's. Two of anything else may disagree.
            Some(field) if field == Field::Level || !self.gives(field) => {
                self.columns.push((field, at))
            }
            _ => self.unknown.push(at),
        }
    }

    fn has_signed_degrees(&self) -> bool {
        self.names.iter().any(|name| columns::field(name) == Some(Field::Latitude))
    }

    pub(super) fn gives(&self, wanted: Field) -> bool {
        self.column(wanted).is_some()
    }

    pub(super) fn column(&self, wanted: Field) -> Option<usize> {
        self.columns.iter().find(|(field, _)| *field == wanted).map(|(_, at)| *at)
    }

    fn has_place(&self) -> bool {
        self.gives(Field::Latitude) && self.gives(Field::Longitude)
            || self.gives(Field::Latitude1) && self.gives(Field::Longitude1)
    }

    pub(super) fn usual_dates(&self) -> Option<DateOrder> {
        (self.kind == Kind::WildlifeAll).then_some(DateOrder::MonthFirst)
    }

    /// The cells that every row has: all but the sensors' at the end.
    pub(super) fn fixed_width(&self) -> usize {
        let last_field = self.columns.iter().map(|(_, at)| at + 1).max().unwrap_or(0);
        if self.is_open_ended() { last_field } else { self.width }
    }

    /// Whether a row may have more cells than the header, for more sensors.
    pub(super) fn is_open_ended(&self) -> bool {
        self.groups_from.is_some() || self.value_columns.last() == Some(&(self.width - 1))
    }

    /// What its choice of columns leaves unreadable, and the headings that were not understood.
    pub(super) fn shortcomings(&mut self) -> Vec<String> {
        let has_values = !self.value_columns.is_empty() || self.gives(Field::Raw);
        let has_unsigned =
            self.names.iter().any(|name| columns::is_unsigned(&columns::plain(name)));
        let has_half_place = self.gives(Field::Latitude) || self.gives(Field::Longitude);
        let all = [
            (
                self.has_place() && !self.gives(Field::LocationTime),
                "its positions are left out, since it has no column for the location's date",
            ),
            (
                self.gives(Field::GpsLatitude) && !self.gives(Field::GpsTime),
                "its GPS positions are left out, since it has no column for their date",
            ),
            (
                has_unsigned && !self.has_place(),
                "its positions are left out, since its decimal degrees have no sign; export `Latitude` and `Longitude` too",
            ),
            (
                has_half_place && !self.has_place(),
                "its positions are left out, since it lacks a column for the latitude or the longitude",
            ),
            (
                has_values && !self.gives(Field::MessageTime),
                "its messages are left out, since it has no column for their date",
            ),
        ];
        let lacks = all.into_iter().filter(|(is_so, _)| *is_so).map(|(_, words)| words.into());
        let mut lacks: Vec<String> = lacks.collect();
        lacks.extend(self.name_unknown(|_, name| has_telling_word(name)));
        lacks
    }

    /// Names the unknown columns whose cells, in this row, look like what the table may be lacking.
    pub(super) fn suspect_columns(&mut self, row: &[String]) -> Vec<String> {
        let lacks_class = self.has_place() && !self.gives(Field::Class);
        let lacks_place = !self.has_place() && self.gives(Field::LocationTime);
        self.name_unknown(|at, _| {
            let cell = row.get(at).map_or("", String::as_str);
            cell.contains(':') && cells::could_be_time(cell)
                || lacks_class && ["A", "B", "Z"].contains(&cell)
                || lacks_place && cell.contains(['.', ',']) && cells::degrees(cell).is_some()
        })
    }

    fn name_unknown(&mut self, is_suspect: impl Fn(usize, &str) -> bool) -> Vec<String> {
        let suspects = self.unknown.extract_if(.., |at| is_suspect(*at, &self.names[*at]));
        let complaint = |at: usize| {
            let shown: String = self.names[at].chars().take(MAX_SHOWN_HEADING).collect();
            format!(
                "column {}, {shown:?}, may hold a class, a date or a position, and is not understood",
                at + 1
            )
        };
        suspects.map(complaint).collect()
    }

    /// Whether a row starts with a name that the header has no column for, as R's `write.table` has it.
    pub(super) fn has_row_name(&self, row: &[String]) -> bool {
        let has_sound_times = |row: &[String]| {
            let fields = self.fields(row);
            let mut times = TIMES.iter().filter_map(|&time| fields.get(time)).peekable();
            times.peek().is_some() && times.all(cells::could_be_time)
        };
        row.len() == self.names.len() + 1 && !has_sound_times(row) && has_sound_times(&row[1..])
    }

    pub(super) fn fields(&self, row: &[String]) -> Fields {
        let cell = |at: usize| {
            let text = row.get(at).map_or("", String::as_str);
            if NO_VALUE.contains(&text) { "" } else { text }
        };
        let mut fields = Fields::default();
        let is_decimal = self.kind.is_wildlife_computers() || self.groups_from.is_some();
        fields.radix = is_decimal.then_some(Radix::Decimal);
        for &(field, at) in &self.columns {
            let is_whole = matches!(field, Field::Class | Field::Compression | Field::LocationId);
            fields.set(field, if is_whole { cells::whole(cell(at)) } else { cell(at) });
        }
        fields.join(Field::LocationTime, Field::LocationClock);
        fields.join(Field::MessageTime, Field::MessageClock);

        let values: Vec<&str> = match self.groups_from {
            // Rows can have more groups than the header.
            Some(from) => (from + 3..row.len())
                .step_by(SENSOR_GROUP)
                .map(|at| if cell(at).is_empty() { cell(at + 1) } else { cell(at) })
                .collect(),
            None if self.value_columns.is_empty() => Vec::new(),
            None => {
                self.value_columns.iter().copied().chain(self.width..row.len()).map(cell).collect()
            }
        };
        let given = values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1);
        let values = values.into_iter().take(given.min(MAX_VALUES));
        fields.values = values.map(|value| cells::whole(value).into()).collect();
        self.forget_unreadable(&mut fields);
        fields
    }

    /// Drops what [`Self::shortcomings`] has said to be left out.
    fn forget_unreadable(&self, fields: &mut Fields) {
        if !self.gives(Field::LocationTime) || !self.has_place() {
            fields.forget([Field::Latitude, Field::Longitude, Field::Latitude1, Field::Longitude1]);
        }
        if !self.gives(Field::GpsTime) {
            fields.forget([Field::GpsLatitude, Field::GpsLongitude]);
        }
        if !self.gives(Field::MessageTime) {
            fields.forget_message();
        }
    }
}

fn groups_from(plain: &[String]) -> Option<usize> {
    let Some(from) = plain.iter().position(|name| name == "order") else {
        // A reply's header has the groups of its first row, which may have none.
        let is_service = plain.iter().any(|name| name == "platformid");
        let last = plain.iter().rposition(|name| !name.is_empty())?;
        return (is_service && plain[last] == "formatname").then_some(last + 1);
    };
    // With its columns in another order, the groups cannot be found.
    plain.get(from + 3).filter(|name| *name == "value").map(|_| from)
}

fn value_columns(plain: &[String]) -> Vec<usize> {
    let numbered = |(at, name): (usize, &String)| {
        Some((name.strip_prefix("sensor")?.parse::<u32>().ok()?, at))
    };
    let mut sensors: Vec<(u32, usize)> = plain.iter().enumerate().filter_map(numbered).collect();
    sensors.sort_unstable();
    sensors.into_iter().map(|(_, at)| at).collect()
}

/// Words are parted by anything but letters, and by a capital after a small letter.
fn has_telling_word(name: &str) -> bool {
    let mut spaced = String::new();
    let mut follows_small = false;
    for letter in name.chars() {
        spaced.extend((follows_small && letter.is_ascii_uppercase()).then_some(' '));
        spaced.push(if letter.is_ascii_alphabetic() { letter.to_ascii_lowercase() } else { ' ' });
        follows_small = letter.is_ascii_lowercase();
    }
    spaced
        .split_whitespace()
        .any(|word| TELLING_WORDS.split_whitespace().any(|telling| telling == word))
}
