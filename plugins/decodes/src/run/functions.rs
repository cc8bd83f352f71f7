//! The functions that read text.

use freshet_sdk::{Observation, Value};
use regex_lite::Regex;

use super::times::whole;
use super::{Break, Run};
use crate::script::Function;
use crate::values::{self, Type};

impl<'a> Run<'a> {
    pub(super) fn call(&mut self, function: &'a Function) -> Result<(), Break> {
        match function {
            Function::Csv { delimiter, columns } => self.csv(*delimiter, columns)?,
            Function::Replace { word, with } => drop(self.replacements.insert(word, with)),
            Function::SelfDescribed { labels, takes_ages } => self.blocks(labels, *takes_ages)?,
            Function::Position([lat, lon]) => {
                self.degrees(*lat, *b"NS", 90.0)?;
                self.degrees(*lon, *b"EW", 180.0)?;
            }
            Function::Pattern(sensor, pattern) => self.search(*sensor, pattern)?,
            Function::Nos => self.nos()?,
        }
        Ok(())
    }

    fn csv(&mut self, delimiter: u8, columns: &[Option<i32>]) -> Result<(), Break> {
        if matches!(self.cursor.rest()?, [b'\r' | b'\n', ..]) {
            return Ok(());
        }
        for column in columns {
            self.begin()?;
            let cell = values::text(
                self.cursor
                    .take_while(|byte| ![delimiter, b'\r', b'\n'].contains(&byte))
                    .trim_ascii(),
            );
            let cell = self.replacements.get(cell.as_str()).copied().unwrap_or(&cell);
            if let Some(sensor) = column.filter(|sensor| self.medium.sensors.contains_key(sensor)) {
                let is_missing = cell.is_empty() || cell.starts_with(['M', '/']);
                let value = if is_missing {
                    Value::Missing
                } else {
                    self.value(Type::Decimal, cell.as_bytes())
                };
                self.add(sensor, value);
            }
            if self.cursor.rest()?[0] != delimiter {
                break;
            }
            self.cursor.take(1)?;
        }
        Ok(())
    }

    /// Reads `:LABEL age #interval values` and `:LABEL age value`, for as long as they come.
    fn blocks(&mut self, labels: &[(String, i32)], takes_ages: bool) -> Result<(), Break> {
        loop {
            self.cursor.take_while(|byte| byte.is_ascii_whitespace());
            if self.cursor.rest()?[0] != b':' {
                return Ok(());
            }
            self.begin()?;
            self.cursor.take(1)?;
            let block =
                values::text(self.cursor.take_while(|byte| byte != b':')).replace('#', " # ");
            let words: Vec<&str> = block.split_whitespace().collect();
            let Some((label, words)) = words.split_first() else { continue };
            let given =
                labels.iter().find(|(name, _)| name.eq_ignore_ascii_case(label)).map(|(_, it)| *it);
            let typed = self
                .medium
                .sensors
                .iter()
                .find(|(_, it)| it.codes("label").any(|code| code.eq_ignore_ascii_case(label)));
            let Some(sensor) = given.or(typed.map(|(number, _)| *number)) else { continue };
            if self.block(sensor, words, takes_ages).is_none() {
                self.warn("this block is not a label, an age, an interval and values, so it is passed over");
            }
        }
    }

    fn block(&mut self, sensor: i32, words: &[&str], takes_ages: bool) -> Option<()> {
        let minutes = |word: &str| whole(Type::Decimal, word.as_bytes());
        let (age, word) = match words {
            [age, "#", interval, samples @ ..] => {
                let (age, interval) = minutes(age).zip(minutes(interval))?;
                self.set_interval(Some(sensor), interval * 60);
                if takes_ages {
                    self.set_age(age)?;
                }
                for word in samples {
                    let value = self.value(Type::Decimal, word.as_bytes());
                    self.add(sensor, value);
                }
                return Some(());
            }
            [age, word] => (minutes(age)?, word),
            [word] => (0, word),
            _ => return None,
        };
        let reading = Observation::new("", 0, self.value(Type::Decimal, word.as_bytes()));
        self.add_at(sensor, reading, takes_ages.then(|| self.minutes_ago(age)));
        Some(())
    }

    /// Reads the likes of `N39o1'18.48"`. The second of the `sides` is below 0.
    fn degrees(&mut self, sensor: i32, sides: [u8; 2], max: f64) -> Result<(), Break> {
        self.cursor.take_while(|byte| byte.is_ascii_whitespace() || byte == b',');
        let side = self.cursor.take(1)?[0];
        let written = values::text(
            self.cursor.take_while(|byte| byte.is_ascii_digit() || b".o'".contains(&byte)),
        );
        self.cursor.take_while(|byte| byte == b'"');
        let parts: Option<Vec<f64>> =
            written.split(['o', '\'']).map(|part| part.parse().ok()).collect();
        let degrees = match parts.as_deref() {
            Some(&[degrees, minutes, seconds]) if sides.contains(&side) => {
                Some(degrees + minutes / 60.0 + seconds / 3600.0)
            }
            _ => None,
        };
        let degrees =
            degrees.filter(|&it| it <= max).map(|it| if side == sides[1] { -it } else { it });
        if degrees.is_none() {
            self.warn("this is not a position, so the value is missing");
        }
        self.add(sensor, degrees.map_or(Value::Missing, Value::Number));
        Ok(())
    }

    fn search(&mut self, sensor: i32, pattern: &Regex) -> Result<(), Break> {
        let text = values::text(self.cursor.rest()?);
        let found =
            pattern.captures(&text).and_then(|groups| groups.name(&format!("sensor{sensor}")));
        let value = found.map_or(Value::Missing, |it| {
            self.value(Type::Decimal, it.as_str().replace(',', "").as_bytes())
        });
        self.add(sensor, value);
        Ok(())
    }
}
