//! Types 3, 4 and 5: a byte of flags, then the flagged fields of a fixed suite, from bit 0 up.
//!
//! See ALERT2 Application Layer 1.2, sections 2.4.5 (type 3) and 2.4.6 (type 4).

use alert2_header::Moment;
use freshet_sdk::{Reader, Rejection};

use super::Pdu;
use Sign::{Signed, Unsigned};

enum Sign {
    Signed,
    Unsigned,
}

pub struct Field {
    sensor: u8,
    length: usize,
    sign: Sign,
    /// Steps in one unit.
    resolution: f64,
    unit: Option<&'static str>,
}

const fn measure(
    sensor: u8,
    length: usize,
    sign: Sign,
    resolution: f64,
    unit: &'static str,
) -> Field {
    Field { sensor, length, sign, resolution, unit: Some(unit) }
}

const fn count(sensor: u8, length: usize) -> Field {
    Field { sensor, length, sign: Unsigned, resolution: 1.0, unit: None }
}

/// Air temperature, humidity, pressure, wind speed, direction and peak, stage, battery.
pub const US_CUSTOMARY: [Field; 8] = [
    measure(1, 2, Signed, 10.0, "degF"),
    measure(2, 1, Unsigned, 1.0, "%"),
    measure(3, 2, Unsigned, 10.0, "hPa"),
    measure(4, 1, Unsigned, 1.0, "mph"),
    measure(5, 2, Unsigned, 1.0, "deg"),
    measure(6, 1, Unsigned, 1.0, "mph"),
    measure(7, 2, Signed, 100.0, "ft"),
    measure(8, 1, Unsigned, 10.0, "V"),
];

/// The suite of type 4: the sensors of type 3, in metric units.
pub const METRIC: [Field; 8] = [
    measure(1, 2, Signed, 10.0, "degC"),
    measure(2, 1, Unsigned, 1.0, "%"),
    measure(3, 2, Unsigned, 10.0, "hPa"),
    measure(4, 2, Unsigned, 1.0, "km/h"),
    measure(5, 2, Unsigned, 1.0, "deg"),
    measure(6, 2, Unsigned, 1.0, "km/h"),
    measure(7, 3, Signed, 1000.0, "m"),
    measure(8, 1, Unsigned, 10.0, "V"),
];

/// Clock status, battery, temperature, messages received and sent, status bits.
pub const IND_STATUS: [Field; 6] = [
    count(201, 1),
    measure(8, 1, Unsigned, 10.0, "V"),
    // Read as signed: the two readings differ only above 3,276 degrees.
    measure(202, 2, Signed, 10.0, "degC"),
    count(203, 2),
    count(204, 2),
    count(205, 1),
];

/// Whether a metric report's length leaves out its flags byte, as the specification's own example
/// does. Only at the end of a PDU is that certain, since one byte over cannot be another report.
pub fn is_short_by_its_flags(length: usize, rest_of_pdu: &[u8]) -> bool {
    rest_of_pdu.split_first().is_some_and(|(&flags, values)| {
        values.len() == length && length_of(&METRIC, flags) == length
    })
}

fn present(suite: &[Field], flags: u8) -> impl Iterator<Item = &Field> {
    suite.iter().enumerate().filter(move |(bit, _)| flags >> bit & 1 == 1).map(|(_, field)| field)
}

fn length_of(suite: &[Field], flags: u8) -> usize {
    present(suite, flags).map(|field| field.length).sum()
}

pub fn read(pdu: &mut Pdu, at: Moment, suite: &[Field], mut body: Reader) -> Result<(), Rejection> {
    let flags = body.byte("the flags")?;
    // Where flags and length disagree, any field may be at the wrong place.
    let needed = length_of(suite, flags);
    let given = body.rest().len();
    let has_reserved_fields = u32::from(flags) >> suite.len() != 0;
    if given < needed || (given > needed && !has_reserved_fields) {
        return Err(Rejection::Broken(format!(
            "its flags call for {needed} bytes of values, and it has {given}"
        )));
    }
    for field in present(suite, flags) {
        let steps = match field.sign {
            Signed => body.signed(field.length, "a value")? as f64,
            Unsigned => body.unsigned(field.length, "a value")? as f64,
        };
        let mut reading = pdu.reading(field.sensor, at, (steps / field.resolution).into());
        reading.unit = field.unit.map(String::from);
        pdu.decoded.observations.push(reading);
    }
    Ok(())
}
