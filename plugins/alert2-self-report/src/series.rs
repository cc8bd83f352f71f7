//! Type 7, the time series: `[255, format, time] sensor, interval, format`, then values, oldest first.

use freshet_sdk::{Reader, Rejection, SECOND, Timestamp};

use super::Pdu;
use super::format::Format;
use super::general::{TIME_STAMP, read_time_stamp};

pub fn read(pdu: &mut Pdu, mut body: Reader) -> Result<(), Rejection> {
    let mut newest = pdu.measured;
    let mut sensor = body.byte("the sensor id")?;
    if sensor == TIME_STAMP {
        newest = read_time_stamp(pdu, &mut body)?;
        sensor = body.byte("the sensor id")?;
    }
    let interval = interval(body.byte("the interval")?);
    let format = Format::read(&mut body)?;

    // Times count back from the last value, so one that is cut leaves them all unknown.
    let mut values = Vec::new();
    while !body.is_empty() {
        values.push(format.value(&mut body)?);
    }
    if interval == 0 && values.len() > 1 {
        return Err(Rejection::Broken("the interval is zero".into()));
    }
    let steps_back = (0..values.len() as i64).rev();
    for (value, steps) in values.into_iter().zip(steps_back) {
        pdu.decoded.observations.push(pdu.reading(sensor, newest.earlier(steps * interval), value));
    }
    Ok(())
}

/// The unit in the top two bits, the count in the low six.
fn interval(code: u8) -> Timestamp {
    match (code >> 6, code & 0x3F) {
        (0, count @ 60..) => SECOND / 10_i64.pow(u32::from(count) - 59),
        (unit, count) => i64::from(count) * [1, 60, 3600, 86_400][usize::from(unit)] * SECOND,
    }
}
