//! Sutron's pseudo-binary. Values have three characters, in two's complement, the newest first.
//!
//! ```text
//! B group age(1) values [external] [battery] [position] [power]
//! 2 age(1) values [external] [position] counter(2) battery
//! C group {+ index(1) day(2) minute(2) interval(2) values} . battery
//! D group day(2) minute(2) values battery
//! ```

mod settings;
#[cfg(test)]
mod tests;

use common::goes::{self, Sign, Start, TRUNCATED};
use common::settings::cached;
use common::{MINUTE, floor, linear};
use freshet_sdk::{
    Context, Decoded, Decoder, Manifest, Observation, Packet, Position, Reader, Rejection, SECOND,
    Settings, Timestamp, Value,
};
use jiff::civil::Date;
use jiff::tz::Offset;
use settings::{Order, Platform, Sensor};

const VALUE: usize = 3;
/// A logger sends the nearer of these for any value that three characters cannot hold.
const CLIPPED: [f64; 2] = [-131_072.0, 131_071.0];
const DAY: Timestamp = 1440 * MINUTE;

struct Sutron;

impl Decoder for Sutron {
    fn describe() -> Manifest {
        settings::declare(freshet_sdk::manifest!().claim(goes::channel()))
    }

    fn check(settings: Settings) -> Result<(), String> {
        Platform::read(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        let platform = cached(context, Platform::read)?;
        let body = match goes::start(packet) {
            _ if packet.channel != goes::channel() => &[],
            Start::Known(body) => body,
            // These formats show their own start. A random message's `2` could be anything.
            Start::Unknown { after: body @ [b'B'..=b'D', b'1'..=b'4', ..], .. }
            | Start::Unknown { whole: body @ [b'B'..=b'D', b'1'..=b'4', ..], .. } => body,
            Start::Unknown { .. } => &[],
        };
        let (format, group, rest) = match body.trim_ascii_end() {
            [b'C', group @ b'1'..=b'4', rest @ ..] if rest.starts_with(b"+") => {
                (b'C', *group, rest)
            }
            [format @ (b'B' | b'D'), group @ b'1'..=b'4', rest @ ..]
                if !platform.sensors.is_empty() =>
            {
                (*format, *group, rest)
            }
            [b'2', rest @ ..] if !platform.sensors.is_empty() => (b'2', b'2', rest),
            [b'B' | b'D', b'1'..=b'4', ..] => {
                return Err(Rejection::NotMine("it needs this station's `sensors`".into()));
            }
            _ => return Err(Rejection::NotMine("it does not start as B, C or D does".into())),
        };
        let sensors = if group == b'2' && !platform.random.is_empty() {
            &platform.random
        } else {
            &platform.sensors
        };
        let mut message = Message {
            platform: &platform,
            sent: floor(packet.time, MINUTE),
            rest: Reader::new(rest),
            decoded: Decoded::default(),
            has_damaged_value: false,
        };
        let outcome = match format {
            b'B' => message.scheduled(sensors),
            b'2' => message.random(sensors),
            b'C' => message.self_describing(),
            _ => message.dated(sensors),
        };
        match outcome {
            Err(cut) if packet.has_flag(TRUNCATED) && !message.decoded.observations.is_empty() => {
                message.decoded.warnings.push(cut.into_reason())
            }
            outcome => outcome?,
        }
        if message.has_damaged_value {
            goes::doubt(packet, &mut message.decoded.observations);
        }
        Ok(message.decoded)
    }
}

struct Message<'a> {
    platform: &'a Platform,
    sent: Timestamp,
    rest: Reader<'a>,
    decoded: Decoded,
    has_damaged_value: bool,
}

impl Message<'_> {
    fn scheduled(&mut self, sensors: &[Sensor]) -> Result<(), Rejection> {
        let newest = self.sent - self.whole(1, "the age")? * MINUTE;
        self.values(sensors, newest)?;
        self.rest.bytes(self.platform.external, "the external data")?;
        if self.platform.battery {
            self.battery()?;
        }
        self.position()?;
        for name in ["forward_power", "reflected_power"].into_iter().filter(|_| self.platform.power)
        {
            self.extra(name, 2, Sign::Unsigned, (0.1, 0.0), Some("W"))?;
        }
        self.end()
    }

    fn random(&mut self, sensors: &[Sensor]) -> Result<(), Rejection> {
        let newest = self.sent - self.whole(1, "the age")? * MINUTE;
        self.values(sensors, newest)?;
        self.rest.bytes(self.platform.external, "the external data")?;
        self.position()?;
        self.extra("counter", 2, Sign::Unsigned, (1.0, 0.0), None)?;
        self.battery()?;
        self.end()
    }

    fn dated(&mut self, sensors: &[Sensor]) -> Result<(), Rejection> {
        let newest = self.date()?;
        self.values(sensors, newest)?;
        self.battery()?;
        self.rest.bytes(self.platform.external, "the external data")?;
        self.position()?;
        self.end()
    }

    fn self_describing(&mut self) -> Result<(), Rejection> {
        while self.rest.byte("the `.` before the battery")? == b'+' {
            let length = self
                .rest
                .rest()
                .iter()
                .position(|letter| b"+.".contains(letter))
                .unwrap_or(self.rest.rest().len());
            let section = self.rest.section(length, "a sensor")?;
            let after = std::mem::replace(&mut self.rest, section);
            if let Err(cause) = self.measurement() {
                self.decoded.warnings.push(cause.into_reason());
            }
            self.rest = after;
        }
        self.battery()
    }

    fn measurement(&mut self) -> Result<(), Rejection> {
        let index = self.whole(1, "a sensor's index")?;
        let newest = self.date()?;
        // An interval of -1 marks a lone value. One manual prints it as a single character.
        let interval = match self.rest.rest() {
            [b'?', _, _, _] => self.whole(1, "the interval").map(|_| 0)?,
            _ => {
                Some(self.whole(2, "the interval")?).filter(|&minutes| minutes != 4095).unwrap_or(0)
            }
        };
        let count = self.rest.rest().len() / VALUE;
        // A bad character may have been the `+` of the next sensor, whose header would pass for values.
        let fields = self.rest.rest().chunks(VALUE);
        let sound = fields.take_while(|field| field[0] != b'$').count().min(count);
        if interval == 0 && sound > 1
            || sound == count && !self.rest.rest().len().is_multiple_of(VALUE)
        {
            return Err(Rejection::Broken(format!(
                "sensor {index}'s values do not fit its header"
            )));
        }
        let known = self
            .platform
            .sensors
            .iter()
            .zip(1..)
            .find(|(sensor, place)| sensor.index.unwrap_or(*place) == index);
        let sensor = known.map_or_else(|| Sensor::unscaled(index), |(sensor, _)| sensor.clone());
        (0..)
            .take(sound)
            .try_for_each(|sample| self.value(&sensor, newest - sample * interval * MINUTE))?;
        if sound < count {
            Err(Rejection::Broken(format!("the rest of sensor {index} is damaged")))
        } else {
            Ok(())
        }
    }

    fn values(&mut self, sensors: &[Sensor], newest: Timestamp) -> Result<(), Rejection> {
        let mut samples: Vec<(i64, &Sensor)> = sensors
            .iter()
            .flat_map(|sensor| (0..sensor.count.into()).map(move |sample| (sample, sensor)))
            .collect();
        if self.platform.order == Order::Interleaved {
            samples.sort_by_key(|(sample, _)| *sample);
        }
        for (sample, sensor) in samples {
            let interval = sensor.interval.or(self.platform.interval).unwrap_or_default().0;
            self.value(
                sensor,
                sensor.align.map_or(newest, |align| floor(newest, align.0)) - sample * interval,
            )?;
        }
        Ok(())
    }

    fn value(&mut self, sensor: &Sensor, time: Timestamp) -> Result<(), Rejection> {
        let name = &sensor.name;
        let Some(sent) = self.field(name, VALUE, Sign::Signed, (1.0, 0.0))? else { return Ok(()) };
        let scaled =
            |number| linear(number, 10f64.powi(-i32::from(sensor.digits.unwrap_or(0))), 0.0);
        let missing = sensor.missing.as_ref().unwrap_or(&self.platform.missing);
        let value = match sent.as_number() {
            Some(number) if missing.has_number(number) || missing.has_number(scaled(number)) => {
                Value::Missing
            }
            Some(number) if CLIPPED.contains(&number) => {
                self.decoded
                    .warnings
                    .push(format!("a value of {name} is beyond what its field can hold"));
                Value::Missing
            }
            number => number.map_or(Value::Missing, |number| scaled(number).into()),
        };
        let observation =
            Observation { unit: sensor.unit.clone(), ..Observation::new(name, time, value) };
        let unscaled = sensor.digits.is_none().then_some("unscaled");
        self.decoded.observations.push(observation.with_flags(unscaled));
        Ok(())
    }

    fn battery(&mut self) -> Result<(), Rejection> {
        // Zero marks the first message after a start (SatLink 3 manual, revision 8.04.2, page 137).
        if self.rest.rest().starts_with(b"@") {
            return self.rest.byte("battery").map(drop);
        }
        self.extra("battery", 1, Sign::Signed, (0.234, 10.6), Some("V"))
    }

    /// Something measured as the message was sent.
    fn extra(
        &mut self,
        name: &str,
        width: usize,
        sign: Sign,
        scale: (f64, f64),
        unit: Option<&str>,
    ) -> Result<(), Rejection> {
        let reading = self
            .field(name, width, sign, scale)?
            .map(|value| Observation::new(name, self.sent, value));
        self.decoded
            .observations
            .extend(reading.map(|reading| Observation { unit: unit.map(String::from), ..reading }));
        Ok(())
    }

    /// None if it is damaged.
    fn field(
        &mut self,
        name: &str,
        width: usize,
        sign: Sign,
        (scale, offset): (f64, f64),
    ) -> Result<Option<Value>, Rejection> {
        let number = goes::number(self.rest.bytes(width, name)?, sign);
        self.has_damaged_value |= number.is_err();
        self.decoded
            .warnings
            .extend(number.is_err().then(|| format!("a value of {name} is damaged")));
        Ok(number.ok().map(|number| {
            number.map_or(Value::Missing, |number| linear(number, scale, offset).into())
        }))
    }

    fn position(&mut self) -> Result<(), Rejection> {
        let Some((north, east)) = self.platform.position.map(|quarter| quarter.signs()) else {
            return Ok(());
        };
        let mut section = self.rest.section(8, "the position")?;
        let mut angle = |bias: f64| {
            let [degrees, minutes, seconds] = [2, 1, 1]
                .map(|width| goes::number(section.bytes(width, "").ok()?, Sign::Unsigned).ok()?);
            Some((degrees? - bias).abs() + minutes? / 60.0 + seconds? / 3600.0)
                .filter(|&angle| angle <= bias)
        };
        match angle(90.0).zip(angle(180.0)) {
            Some((lat, lon)) => {
                let [lat, lon] = [north * lat, east * lon].map(|angle| (angle * 1e5).round() / 1e5);
                self.decoded.observations.push(Observation::new(
                    "position",
                    self.sent,
                    Position { lat, lon, altitude: None, class: None },
                ));
            }
            None => self.decoded.warnings.push("the position is missing or damaged".into()),
        }
        Ok(())
    }

    /// With a whole value left over, the logger is not set up as the settings say.
    fn end(&self) -> Result<(), Rejection> {
        match self.rest.rest().len() {
            spare if spare < VALUE || self.platform.ignore_rest => Ok(()),
            spare => Err(Rejection::Broken(format!(
                "{spare} characters are left over; check `sensors`, or set `ignore_rest: true`"
            ))),
        }
    }

    #[expect(clippy::cast_possible_truncation, reason = "it has twelve bits at most")]
    fn whole(&mut self, width: usize, name: &str) -> Result<i64, Rejection> {
        let field = self.rest.bytes(width, name)?;
        // One manual prints a character with only its low six bits right.
        let mended: Vec<u8> = field
            .iter()
            .map(|&letter| if letter.is_ascii_digit() { letter | 0x40 } else { letter })
            .collect();
        let number = goes::number(&mended, Sign::Unsigned).ok().flatten();
        number
            .map(|number| number as i64)
            .ok_or_else(|| Rejection::Broken(format!("{name} is damaged")))
    }

    /// A day of the year and a minute of the day, in the year that brings them nearest.
    fn date(&mut self) -> Result<Timestamp, Rejection> {
        let day = self.whole(2, "the day")?;
        let minute = self.whole(2, "the minute")?;
        let in_year = |year: i16| {
            let first = Date::new(year, 1, 1).ok().filter(|first| {
                (1..=first.days_in_year().into()).contains(&day) && minute < 1440
            })?;
            let start = Offset::UTC.to_timestamp(first.into()).ok()?.as_second() * SECOND;
            Some(
                start
                    + (day - 1) * DAY
                    + (minute - i64::from(self.platform.utc_offset_minutes)) * MINUTE,
            )
        };
        let year = jiff::Timestamp::from_microsecond(self.sent)
            .map_or(0, |sent| Offset::UTC.to_datetime(sent).year());
        let nearest =
            (year - 1..=year + 1).filter_map(in_year).min_by_key(|time| time.abs_diff(self.sent));
        nearest.ok_or_else(|| Rejection::Broken(format!("day {day}, minute {minute} is no time")))
    }
}

freshet_sdk::export_decoder!(Sutron);
