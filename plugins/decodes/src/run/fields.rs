//! Reading one field.

use freshet_sdk::{Observation, Value, flag};

use super::{Break, Run};
use crate::script::{Field, Kind};
use crate::values::{self, Type};

impl Run<'_> {
    pub(super) fn field(&mut self, field: &Field) -> Result<(), Break> {
        let bytes = match (&field.literal, field.kind) {
            (Some(literal), _) => literal.as_slice(),
            (None, Kind::Sample(Some(sensor)))
                if self.medium.sensors.contains_key(&sensor)
                    && field.is_left_out(self.cursor.rest()?) =>
            {
                self.add(sensor, Value::Missing);
                return Ok(());
            }
            (None, _) => self.cursor.take(field.extent(self.cursor.rest()?))?,
        };
        let is_blank = bytes.iter().all(|&byte| byte == b' ') && !field.r#type.keeps_blanks();
        match field.kind {
            Kind::Sample(sensor) if is_blank => {
                self.had_blank.extend(sensor.filter(|_| !bytes.is_empty()))
            }
            _ if is_blank => {}
            Kind::Sample(Some(sensor)) if self.medium.sensors.contains_key(&sensor) => {
                self.sample(sensor, field, bytes)
            }
            Kind::Sample(_) => {}
            Kind::Label => {
                let label = values::text(bytes);
                let unknown = || Break::Unreadable(format!("no statement has the label {label:?}"));
                return Err(self.medium.script.find(&label).map_or_else(unknown, Break::Jump));
            }
            Kind::Unknown => self.warn(
                "this kind of field is not known, and is passed over as OpenDCS passes it over",
            ),
            _ => {
                let unreadable = || {
                    Break::Unreadable(format!(
                        "\"{}\" is not a date, a time or an interval of that kind",
                        bytes.escape_ascii()
                    ))
                };
                self.time_field(field, bytes).ok_or_else(unreadable)?;
            }
        }
        Ok(())
    }

    fn sample(&mut self, sensor: i32, field: &Field, bytes: &[u8]) {
        let is_short =
            field.literal.is_none() && bytes.len() < field.length && self.cursor.rest().is_err();
        let is_cut = is_short && field.r#type.has_fixed_width();
        self.series.has_lost_its_end |= is_cut;
        if is_short && self.is_truncated {
            return self.warn("the message may be cut inside this field, so it gives no reading");
        }
        let mut reading = Observation::new("", 0, self.value(field.r#type, bytes));
        if is_cut && reading.value != Value::Missing {
            self.warn("the message ends inside this field, so its value is suspect");
            reading.flags.push(flag::SUSPECT.into());
        }
        self.add_at(sensor, reading, None);
    }

    /// A field's raw value. One that cannot be read is missing, with a warning.
    pub(super) fn value(&mut self, r#type: Type, bytes: &[u8]) -> Value {
        let is_named = |word: &String| word.as_bytes() == bytes.trim_ascii();
        if r#type.is_missing(bytes) || self.medium.script.missing.iter().any(is_named) {
            return Value::Missing;
        }
        if r#type == Type::Text {
            return values::text(bytes).into();
        }
        r#type.number(bytes).map(Value::Number).unwrap_or_else(|| {
            self.warn(&format!(
                "\"{}\" is not a number of its type, so the value is missing",
                bytes.escape_ascii()
            ));
            Value::Missing
        })
    }
}
