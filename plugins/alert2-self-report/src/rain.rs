//! Type 2, the tipping bucket: `sensor, format, count`, then each tip's age in seconds, oldest first.
//!
//! See ALERT2 Application Layer 1.2, section 2.3.

use freshet_sdk::{Reader, Rejection, SECOND, Value};

use super::Pdu;
use super::format::Format;

const TIP: &str = "tip";

/// Gives the count as it stood after each tip, then the count when the report was sent.
pub fn read(pdu: &mut Pdu, mut body: Reader) -> Result<(), Rejection> {
    let sensor = body.byte("the sensor id")?;
    let format = Format::read(&mut body)?;
    let count = format.value(&mut body)?;
    let ages = body.rest();
    let sent = pdu.header.sent;
    for (&age, later_tips) in ages.iter().zip((0..ages.len() as u64).rev()) {
        let tipped = sent.earlier(i64::from(age) * SECOND);
        let tip = pdu.reading(sensor, tipped, count_before(&count, later_tips, format));
        pdu.decoded.observations.push(tip.with_flags([TIP]));
    }
    // A tip at the moment of sending has said it already.
    if ages.last() != Some(&0) {
        pdu.decoded.observations.push(pdu.reading(sensor, sent, count));
    }
    Ok(())
}

/// The count some tips ago, or missing where the format does not tell.
fn count_before(count: &Value, tips: u64, format: Format) -> Value {
    if tips == 0 {
        return count.clone();
    }
    match *count {
        // It rolls over at the width of its field.
        Value::Unsigned(count) => {
            (count.wrapping_sub(tips) & u64::MAX >> (64 - 8 * format.length())).into()
        }
        // A number with a decimal point may be a depth, and the depth of one tip is unknown.
        _ if format.is_decimal() => Value::Missing,
        _ => match count.as_number() {
            Some(count) if count >= tips as f64 => (count - tips as f64).into(),
            _ => Value::Missing,
        },
    }
}
