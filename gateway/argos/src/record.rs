//! The fields that any format can give, and the frames and positions that they make.

use std::collections::BTreeMap;

use freshet_model::{
    Body, Details, Finding, Frame, Message, Observation, Place, Position, ValueKind, flag, network,
};

use crate::cells::{self, DateOrder, degrees, number, tidy};

/// The most values in one message. An Argos-4 message has up to 576 bytes.
pub(crate) const MAX_VALUES: usize = 2048;

/// How a platform's values are printed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Radix {
    /// Base 10.
    Decimal = 10,
    /// Base 16.
    Hex = 16,
}

impl std::str::FromStr for Radix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "decimal" | "10" => Ok(Self::Decimal),
            "hex" | "16" => Ok(Self::Hex),
            _ => Err("must be decimal or hex".into()),
        }
    }
}

impl Radix {
    /// One byte for each value, if each is one.
    pub fn bytes(self, values: &[String]) -> Option<Vec<u8>> {
        values.iter().map(|value| u8::from_str_radix(value, self as u32).ok()).collect()
    }

    /// What some values suggest. It is no proof: one message can mix the two.
    pub(crate) fn suggested_by<'a>(
        values: impl Iterator<Item = &'a String> + Clone,
    ) -> Option<Self> {
        let has_letters =
            values.clone().any(|value| value.len() == 2 && value.parse::<u8>().is_err());
        let is_wide = values.clone().any(|value| value.len() > 2);
        (has_letters != is_wide).then_some(if has_letters { Self::Hex } else { Self::Decimal })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Field {
    Platform,
    Program,
    Satellite,
    MessageTime,
    /// The time of day, where a table has it apart from the date.
    MessageClock,
    Compression,
    Raw,
    Bits,
    FormatName,
    /// Named values that the service has worked out.
    Sensors,
    Level,
    LocationTime,
    LocationClock,
    Latitude,
    Longitude,
    /// The first solution, for a table with no other position.
    Latitude1,
    Longitude1,
    Latitude2,
    Longitude2,
    Class,
    LocationType,
    /// How the location was found, in a table that also has ones which no satellite gave.
    Method,
    /// False for a location that its owner has marked as an outlier.
    Visible,
    AltitudeMetres,
    AltitudeKilometres,
    ErrorRadius,
    SemiMajor,
    SemiMinor,
    Orientation,
    Gdop,
    Nopc,
    Quality,
    Messages,
    Frequency,
    LocationId,
    Revision,
    GpsTime,
    GpsLatitude,
    GpsLongitude,
    GpsAltitude,
    Speed,
    Heading,
}

/// What a record says, as it is printed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fields {
    texts: BTreeMap<Field, String>,
    pub(crate) values: Vec<String>,
    /// Known from the format.
    pub(crate) radix: Option<Radix>,
    /// Suggested by the other values of the pass.
    pub(crate) likely_radix: Option<Radix>,
    pub(crate) dates: Option<DateOrder>,
}

impl Fields {
    /// An empty field, or one of question marks, is not given.
    pub(crate) fn set(&mut self, field: Field, text: &str) {
        let text = text.trim();
        if !text.is_empty() && !text.starts_with('?') {
            self.texts.insert(field, text.into());
        }
    }

    pub(crate) fn get(&self, field: Field) -> Option<&str> {
        self.texts.get(&field).map(String::as_str)
    }

    pub(crate) fn forget<const N: usize>(&mut self, fields: [Field; N]) {
        self.texts.retain(|field, _| !fields.contains(field));
    }

    /// Makes one time of a date and a time of day.
    pub(crate) fn join(&mut self, date: Field, clock: Field) {
        let Some(clock) = self.texts.remove(&clock) else { return };
        // A workbook gives a bare date as its midnight.
        let joined = |date: &str| format!("{} {clock}", date.trim_end_matches(" 00:00:00.000"));
        self.texts.entry(date).and_modify(|date| *date = joined(date));
    }

    /// Whether its location was estimated from light, or typed in.
    pub(crate) fn is_estimate(&self) -> bool {
        self.get(Field::Method).is_some()
            && !self.mentions(Field::Method, "argos")
            && !self.mentions(Field::Method, "gps")
    }

    fn mentions(&self, field: Field, word: &str) -> bool {
        self.get(field).is_some_and(|text| text.to_ascii_lowercase().contains(word))
    }

    /// Forgets the fields of a message, to make room for the next of its pass.
    pub(crate) fn forget_message(&mut self) {
        self.texts.retain(|field, _| !(Field::MessageTime..=Field::Sensors).contains(field));
        self.values.clear();
    }

    /// Gives its positions, and then its frame.
    pub(crate) fn report(&self, place: Place, found: &mut Vec<Finding>) {
        self.report_positions(place, found);
        self.report_frame(place, found);
    }

    pub(crate) fn report_positions(&self, place: Place, found: &mut Vec<Finding>) {
        let doppler = self
            .pair(Field::Latitude, Field::Longitude)
            .or(self.pair(Field::Latitude1, Field::Longitude1));
        found.extend(doppler.map(|at| Finding::of(place, at.and_then(|at| self.doppler(at)))));
        let gps = self.pair(Field::GpsLatitude, Field::GpsLongitude);
        found.extend(gps.map(|at| Finding::of(place, at.and_then(|at| self.gps(at)))));
    }

    pub(crate) fn report_frame(&self, place: Place, found: &mut Vec<Finding>) {
        let has_data = !self.values.is_empty() || self.get(Field::Raw).is_some();
        if has_data || self.get(Field::MessageTime).is_some() {
            found.push(Finding::of(place, self.frame()));
        }
    }

    /// A latitude and a longitude, or none if neither is given.
    fn pair(&self, lat: Field, lon: Field) -> Option<Result<(&str, &str), String>> {
        match (self.get(lat), self.get(lon)) {
            (Some(lat), Some(lon)) => Some(Ok((lat, lon))),
            (Some(_), None) => Some(Err("a location has a latitude and no longitude".into())),
            (None, Some(_)) => Some(Err("a location has a longitude and no latitude".into())),
            (None, None) => None,
        }
    }

    fn number(&self, field: Field) -> Option<f64> {
        let has_decimal_comma = self.get(Field::Latitude).is_some_and(|text| text.contains(','));
        match field {
            Field::AltitudeMetres | Field::ErrorRadius | Field::SemiMajor | Field::SemiMinor => {
                cells::metres(self.get(field)?, has_decimal_comma)
            }
            _ => number(self.get(field)?),
        }
    }

    fn message(&self, time: Field, body: Body) -> Result<Message, String> {
        let platform = self
            .get(Field::Platform)
            .and_then(cells::platform)
            .ok_or("the platform's id is not a number")?;
        let what = if time == Field::MessageTime { "message" } else { "location" };
        let text = self.get(time).ok_or_else(|| format!("a {what} has no time"))?;
        let time = cells::time(text, self.dates).ok_or_else(|| match self.dates {
            Some(DateOrder::DayFirst) if cells::could_be_time(text) => {
                format!("a {what}'s date cannot have the day first")
            }
            Some(DateOrder::MonthFirst) if cells::could_be_time(text) => {
                format!("a {what}'s date cannot have the month first")
            }
            _ => format!("a {what}'s time cannot be read; a spreadsheet may have changed it"),
        })?;
        let network = network::ARGOS.into();
        let time_micros = time.as_microsecond();
        Ok(Message {
            network,
            station: platform.to_string(),
            time_micros,
            body: Some(body),
            ..Message::default()
        })
    }

    fn origin(&self) -> Details {
        let mut details = Details::default();
        details
            .number("program", self.number(Field::Program))
            .text("satellite", self.get(Field::Satellite));
        details
    }

    fn position(
        &self,
        time: Field,
        (lat, lon): (&str, &str),
        altitude: Option<f64>,
        class: Option<&str>,
        details: Details,
    ) -> Result<Message, String> {
        let (lat, lon) =
            coordinates(lat, lon).ok_or("a location's latitude or longitude is not one")?;
        let value = Some(
            ValueKind::Position(Position { lat, lon, altitude, class: class.map(String::from) })
                .into(),
        );
        self.message(
            time,
            Body::Observation(Observation {
                sensor: "position".into(),
                value,
                details: details.0,
                ..Observation::default()
            }),
        )
    }

    fn doppler(&self, at: (&str, &str)) -> Result<Message, String> {
        let mut details = self.origin();
        // Zeros stand for an ellipse that was not worked out.
        let has_ellipse = [Field::ErrorRadius, Field::SemiMajor]
            .iter()
            .any(|&field| self.number(field) > Some(0.0));
        let ellipse = [
            ("error_radius", Field::ErrorRadius),
            ("semi_major", Field::SemiMajor),
            ("semi_minor", Field::SemiMinor),
            ("orientation", Field::Orientation),
        ];
        let figures = [
            ("gdop", Field::Gdop),
            ("nopc", Field::Nopc),
            ("iq", Field::Quality),
            ("messages", Field::Messages),
            ("frequency_hz", Field::Frequency),
            ("revision", Field::Revision),
        ];
        for (name, field) in figures.into_iter().chain(ellipse.into_iter().filter(|_| has_ellipse))
        {
            details.number(name, self.number(field));
        }
        let solution = |lat, lon| {
            let (lat, lon) = self.pair(lat, lon)?.ok()?;
            coordinates(lat, lon)
        };
        // A filter may have chosen the second solution, and the first is then the mirror.
        let mirror = match solution(Field::Latitude2, Field::Longitude2) {
            second if second == coordinates(at.0, at.1) => {
                solution(Field::Latitude1, Field::Longitude1).or(second)
            }
            second => second,
        };
        details
            .number("mirror_lat", mirror.map(|(lat, _)| lat))
            .number("mirror_lon", mirror.map(|(_, lon)| lon));
        details.text("location_id", self.get(Field::LocationId));
        let altitude = self
            .number(Field::AltitudeMetres)
            .or(self.number(Field::AltitudeKilometres).map(|km| tidy(km * 1000.0)));
        // For a GPS fix, Wildlife Computers puts the number of satellites where the class would be.
        let is_gps =
            self.mentions(Field::Method, "gps") || self.mentions(Field::LocationType, "gps");
        let class = if is_gps { Some("G") } else { self.get(Field::Class) };
        let mut message = self.position(Field::LocationTime, at, altitude, class, details)?;
        if self.mentions(Field::Visible, "false") {
            message.add_flag(flag::SUSPECT);
        }
        Ok(message)
    }

    fn gps(&self, at: (&str, &str)) -> Result<Message, String> {
        let mut details = self.origin();
        details
            .number("speed", self.number(Field::Speed))
            .number("heading", self.number(Field::Heading));
        self.position(Field::GpsTime, at, self.number(Field::GpsAltitude), Some("G"), details)
    }

    fn frame(&self) -> Result<Message, String> {
        let format = self.get(Field::FormatName);
        let is_id_only = format == Some("ZE") || self.get(Field::Compression) == Some("0");
        let radix = match format {
            Some(name) if name.contains("HEXA") => Some(Radix::Hex),
            Some(name) if name.contains("X8-") => Some(Radix::Decimal),
            _ => self.radix,
        };
        // A spreadsheet takes a raw column of digits for a number, and drops its zeros or worse.
        let from_values = radix.and_then(|radix| radix.bytes(&self.values)).unwrap_or_default();
        let is_whole = |raw: &Vec<u8>| {
            (radix != Some(Radix::Hex) || raw.len() >= from_values.len())
                && self.number(Field::Bits).is_none_or(|bits| (raw.len() * 8) as f64 >= bits)
        };
        let raw =
            self.get(Field::Raw).map(|raw| hex::decode(raw.replace(' ', "")).ok().filter(is_whole));
        let is_spoilt = raw == Some(None) && from_values.is_empty() && !is_id_only;
        let payload = if is_id_only { Vec::new() } else { raw.flatten().unwrap_or(from_values) };

        let mut details = self.origin();
        details
            .number("compression", self.number(Field::Compression))
            .number("bits", self.number(Field::Bits));
        details
            .number("signal_dbm", self.number(Field::Level))
            .text("format", format)
            .text("sensors", self.get(Field::Sensors));
        let name = |radix| if radix == Radix::Hex { "hex" } else { "decimal" };
        details.text("likely_radix", self.likely_radix.filter(|_| payload.is_empty()).map(name));
        let mut message = self.message(
            Field::MessageTime,
            Body::Frame(Frame { payload, values: self.values.clone(), details: details.0 }),
        )?;
        message.flags.extend(is_id_only.then(|| flag::ID_ONLY.into()));
        message.warnings.extend(is_spoilt.then(|| {
            "its raw data is not whole hex bytes; a spreadsheet may have changed it".into()
        }));
        Ok(message)
    }
}

fn coordinates(lat: &str, lon: &str) -> Option<(f64, f64)> {
    let lat = degrees(lat).filter(|lat| lat.abs() <= 90.0)?;
    let lon = degrees(lon).filter(|lon| (-180.0..=360.0).contains(lon))?;
    Some((tidy(lat), tidy(if lon > 180.0 { lon - 360.0 } else { lon })))
}
