//! Formats 1 to 4: a name, an interval, a time of day, a power of ten, and samples.
//!
//! That the newest sample comes first, and that the lowest integer means a missing one, are our own choices.
//!
//! See the GOES DCS binary proposal of 2009, sections 5.1 to 5.4.

use common::floor;
use freshet_sdk::{Observation, Reader, Rejection, SECOND, Timestamp, Value};
use jiff::tz::Offset;
use jiff::{Span, ToSpan};

const DAY_SECONDS: i64 = 86_400;
/// How far ahead of the message a sample can be and still be of the same day.
const AHEAD: Timestamp = 600 * SECOND;

#[derive(Clone, Copy)]
pub enum Samples {
    Short,
    Long,
    Float,
    Double,
}

pub fn read(
    mut body: Reader,
    samples: Samples,
    sent: Timestamp,
) -> Result<Vec<Observation>, Rejection> {
    let name = text(&mut body, "a sensor's name")?;
    let interval = interval(&mut body)?;
    let [high, low, multiplier] = body.array("the time of day")?;
    let second = i64::from(u16::from_be_bytes([high, low])) << 1 | i64::from(multiplier >> 7);
    if second >= DAY_SECONDS {
        return Err(Rejection::Broken(format!("{name}'s time of day is {second} seconds")));
    }
    let newest = floor(sent + AHEAD - second * SECOND, DAY_SECONDS * SECOND) + second * SECOND;
    let power = i32::from((multiplier << 4).cast_signed() >> 4);
    let scaled = |number: i64, width: u32| {
        if number == -1 << (width - 1) {
            return Value::Missing;
        }
        let factor = 10f64.powi(power.abs());
        Value::Number(if power < 0 { number as f64 / factor } else { number as f64 * factor })
    };

    let mut readings = Vec::new();
    while !body.is_empty() {
        let value = match samples {
            Samples::Short => scaled(body.signed(2, &name)?, 16),
            Samples::Long => scaled(body.signed(4, &name)?, 32),
            Samples::Float => f32::from_be_bytes(body.array(&name)?).into(),
            Samples::Double => f64::from_be_bytes(body.array(&name)?).into(),
        };
        let time = earlier(newest, interval, readings.len())
            .ok_or_else(|| Rejection::Broken(format!("{name}'s samples cannot be dated")))?;
        readings.push(Observation::new(&name, time, value));
    }
    Ok(readings)
}

/// Up to a zero byte.
pub fn text(body: &mut Reader, field: &str) -> Result<String, Rejection> {
    let length = body
        .rest()
        .iter()
        .take(128)
        .position(|&byte| byte == 0)
        .ok_or_else(|| Rejection::Broken(format!("{field} has no end")))?;
    Ok(body.bytes(length + 1, field)?[..length]
        .iter()
        .map(|&byte| if byte.is_ascii() { char::from(byte) } else { '?' })
        .collect())
}

/// Zero for an irregular one.
fn interval(body: &mut Reader) -> Result<Span, Rejection> {
    let code = body.byte("the interval")?;
    let pick = |first: u8, counts: &[i32]| counts[usize::from(code - first)];
    Ok(match code {
        0..=60 => i32::from(code).minutes(),
        61..=67 => pick(61, &[90, 120, 180, 240, 360, 480, 720]).minutes(),
        68..=75 => pick(68, &[1, 2, 3, 4, 5, 6, 7, 14]).days(),
        76..=80 => pick(76, &[1, 2, 3, 6, 12]).months(),
        81..=90 => pick(81, &[1, 2, 3, 4, 5, 6, 10, 15, 20, 30]).seconds(),
        255 => i32::from(u16::from_be_bytes(body.array("the interval")?)).minutes(),
        91..=254 => return Err(Rejection::Broken(format!("interval code {code} is reserved"))),
    })
}

/// At an irregular interval, only the first sample has a time.
fn earlier(newest: Timestamp, interval: Span, index: usize) -> Option<Timestamp> {
    let back = interval
        .checked_mul(index.try_into().ok()?)
        .ok()
        .filter(|back| index == 0 || !back.is_zero())?;
    let then = Offset::UTC
        .to_datetime(jiff::Timestamp::from_microsecond(newest).ok()?)
        .checked_sub(back)
        .ok()?;
    Some(Offset::UTC.to_timestamp(then).ok()?.as_microsecond()).filter(|&time| time >= 0)
}
