//! `Nos6Min`: the six-minute messages of the National Ocean Service's tide stations.

use std::collections::BTreeMap;

use common::goes::Sign;
use freshet_sdk::{Observation, Value};

use super::times::whole;
use super::{Break, Run};
use crate::clock::DAY;
use crate::values::Type;

/// The station, its unit, two offsets and a status.
const HEADER_LENGTH: usize = 15;
/// 1984-12-31, in days since 1970.
const EPOCH_DAY: i64 = 5478;
/// The count of days goes round after this many.
const DAYS_COUNTED: i64 = 4096;
const NO_LEVEL: [i64; 2] = [0, 262_143];
const NO_TSUNAMI_LEVEL: [i64; 2] = [0, 4095];
/// What the text of a level has in place of temperatures that were not sent.
const NO_TEMPERATURE: i64 = 999_999;
const NO_TSUNAMI_BASE: i64 = 63;
const TSUNAMI_BASE_STEP: i64 = 250;
const PRESSURE_BASE: i64 = 8000;
/// What is added to a sensor's number for each unit after the first.
const UNIT_STEP: i32 = 100;

/// One number of an item: its name, its width and its sign.
type Number = (&'static str, usize, Sign);

const LEVEL: [Number; 5] = [
    ("level", 3, Sign::Unsigned),
    ("sigma", 2, Sign::Unsigned),
    ("outliers", 1, Sign::Unsigned),
    ("temperature_1", 2, Sign::Signed),
    ("temperature_2", 2, Sign::Signed),
];
const WIND: [Number; 3] =
    [("speed", 2, Sign::Unsigned), ("direction", 2, Sign::Unsigned), ("gust", 2, Sign::Unsigned)];
const PLAIN: [Number; 1] = [("", 2, Sign::Unsigned)];
const WIDE: [Number; 1] = [("", 3, Sign::Unsigned)];
const TEMPERATURE: [Number; 1] = [("", 2, Sign::Signed)];

/// What is known of a message so far.
#[derive(Default)]
struct Progress {
    minute: i64,
    time: Option<i64>,
    unit: i32,
    /// How many items of each code this unit has had.
    counts: BTreeMap<char, i32>,
    last_level: Option<i32>,
    has_had_temperatures: bool,
    has_had_space: bool,
}

impl Run<'_> {
    pub(super) fn nos(&mut self) -> Result<(), Break> {
        if self.cursor.take(1)? != b"P" {
            return Err(Break::Failed("an NOS message of six-minute data starts with P".into()));
        }
        self.cursor.take(HEADER_LENGTH)?;
        let mut state = Progress { minute: self.part_of_time(1, 59)?, ..Progress::default() };
        loop {
            self.begin()?;
            let tag = self.cursor.take(1)?[0];
            if !self.nos_item(tag, &mut state)? {
                self.warn("this is no tag of an NOS message, so the rest is not read");
                return Ok(());
            }
        }
    }

    /// Returns whether the tag is known.
    fn nos_item(&mut self, tag: u8, state: &mut Progress) -> Result<bool, Break> {
        let code_among =
            |tags: &[u8], codes: &str| codes.chars().nth(tags.iter().position(|&it| it == tag)?);
        if let Some(code) = code_among(b"128!%&(", "ABYVNTQ") {
            let has_temperatures = tag == b'1' && !state.has_had_temperatures;
            state.has_had_temperatures |= b"1(".contains(&tag);
            state.last_level = self.nos_sensor(code, state);
            let mut values =
                self.item_numbers(if has_temperatures { &LEVEL } else { &LEVEL[..3] })?;
            if b"1(".contains(&tag) && !self.nos_numbers {
                values.resize(LEVEL.len(), Some(NO_TEMPERATURE));
            }
            self.level(state, &values, 0)?;
            return Ok(true);
        }
        let (code, numbers): (char, &[Number]) = match (tag, code_among(b"679:;=<", "FGRJKML")) {
            (b'0', _) => return self.nos_time(state).map(|()| true),
            (b'>' | b'"' | b'#' | b'.' | b'\'' | b'*' | b')', _) => {
                let values = self.item_numbers(&LEVEL[..1])?;
                return self.level(state, &values, 360).map(|()| true);
            }
            (b'T', _) => return self.tsunami(state).map(|()| true),
            (b' ' | b'\r' | b'\n', _) => {
                // The first space is followed by the transmitter's battery.
                let is_first = tag == b' ' && !std::mem::replace(&mut state.has_had_space, true);
                if is_first {
                    self.cursor.take(1)?;
                }
                return Ok(true);
            }
            (b'3', _) => ('C', &WIND),
            (b'4', _) => ('D', &TEMPERATURE),
            (b'5', _) => ('E', &TEMPERATURE),
            (b'-', _) => match self.cursor.take(1)? {
                b"7" => ('G', &WIDE),
                b"O" => ('O', &WIDE),
                _ => return Ok(false),
            },
            (_, Some(code)) => (code, &PLAIN),
            (_, None) => return Ok(false),
        };
        let mut values = self.item_numbers(numbers)?;
        values[0] = values[0].map(|value| value + if code == 'F' { PRESSURE_BASE } else { 0 });
        let sensor = self.nos_sensor(code, state);
        self.add_item(sensor, numbers, &values, time_of(state)?);
        if code == 'O' {
            self.cursor.take(1)?;
        }
        if code == 'L' {
            state.unit += 1;
            state.counts.clear();
        }
        Ok(true)
    }

    /// The day is the last with its count that is no later than the day after the message.
    fn nos_time(&mut self, state: &mut Progress) -> Result<(), Break> {
        let count = self.part_of_time(2, DAYS_COUNTED)?;
        let latest = self.series.sent.div_euclid(DAY) + 1;
        let day = latest - (latest - EPOCH_DAY - count).rem_euclid(DAYS_COUNTED);
        state.time = Some(day * DAY + self.part_of_time(1, 23)? * 3600 + state.minute * 60);
        Ok(())
    }

    fn level(&mut self, state: &Progress, values: &[Option<i64>], age: i64) -> Result<(), Break> {
        if values[0].is_none_or(|level| !NO_LEVEL.contains(&level)) {
            self.add_item(state.last_level, &LEVEL, values, time_of(state)? - age);
        }
        Ok(())
    }

    fn tsunami(&mut self, state: &Progress) -> Result<(), Break> {
        let of_day = self.part_of_time(1, 23)? * 3600 + self.part_of_time(1, 59)? * 60;
        let near = state.time.unwrap_or(self.series.sent);
        let newest = near + (of_day - near + DAY / 2).rem_euclid(DAY) - DAY / 2;
        let base = whole(Type::PseudoBinary(Sign::Unsigned), self.cursor.take(1)?)
            .filter(|&it| it != NO_TSUNAMI_BASE);
        let sensor = self.nos_sensor('U', &mut Progress::default());
        for minutes in 0..6 {
            let value = self.item_numbers(&PLAIN)?[0].filter(|it| !NO_TSUNAMI_LEVEL.contains(it));
            if let Some((base, value)) = base.zip(value) {
                self.add_item(
                    sensor,
                    &PLAIN,
                    &[Some(base * TSUNAMI_BASE_STEP + value)],
                    newest - minutes * 60,
                );
            }
        }
        Ok(())
    }

    fn part_of_time(&mut self, width: usize, max: i64) -> Result<i64, Break> {
        let number = whole(Type::PseudoBinary(Sign::Unsigned), self.cursor.take(width)?);
        number
            .filter(|&it| it <= max)
            .ok_or_else(|| Break::Failed("its time cannot be read".into()))
    }

    fn item_numbers(&mut self, numbers: &[Number]) -> Result<Vec<Option<i64>>, Break> {
        numbers
            .iter()
            .map(|&(_, width, sign)| Ok(whole(Type::PseudoBinary(sign), self.cursor.take(width)?)))
            .collect()
    }

    /// The sensor of the next item with a code.
    fn nos_sensor(&self, code: char, state: &mut Progress) -> Option<i32> {
        let earlier = *state.counts.entry(code).and_modify(|count| *count += 1).or_insert(0);
        let mut sensors = self.medium.sensors.iter();
        let (first, _) =
            sensors.find(|(_, sensor)| sensor.codes("nos").any(|it| it.starts_with(code)))?;
        first.checked_add(UNIT_STEP * state.unit + earlier)
    }

    /// Several numbers are one text, as OpenDCS gives them, unless the settings ask for numbers.
    fn add_item(
        &mut self,
        sensor: Option<i32>,
        numbers: &[Number],
        values: &[Option<i64>],
        time: i64,
    ) {
        let Some(sensor) = sensor else { return };
        let as_value =
            |value: Option<i64>| value.map_or(Value::Missing, |it| Value::Number(it as f64));
        let mut reading = Observation::new("", 0, as_value(values[0]));
        if self.nos_numbers {
            let others = numbers.iter().zip(values).skip(1).filter(|(_, value)| value.is_some());
            reading = others
                .fold(reading, |it, ((name, ..), value)| it.with_detail(name, as_value(*value)));
        } else if values.len() > 1 && values[0].is_some() {
            let texts: Vec<String> =
                values.iter().map(|it| it.map(|it| it.to_string()).unwrap_or_default()).collect();
            reading.value = texts.join(",").into();
        }
        self.add_at(sensor, reading, Some(time));
    }
}

fn time_of(state: &Progress) -> Result<i64, Break> {
    state.time.ok_or_else(|| Break::Failed("a value comes before the message's time".into()))
}
