//! Type 1, the general sensor report: any number of `sensor, format, value`.
//!
//! See ALERT2 Application Layer 1.2, section 2.2.

use alert2_header::Moment;
use freshet_sdk::{Reader, Rejection, SECOND};

use super::Pdu;
use super::format::Format;

/// Not a sensor: its value is the time of the readings that follow.
pub const TIME_STAMP: u8 = 255;

pub fn read(pdu: &mut Pdu, mut body: Reader) -> Result<(), Rejection> {
    while !body.is_empty() {
        let sensor = body.byte("a sensor id")?;
        if sensor == TIME_STAMP {
            // Should the stamp be cut, later reports must not pass for well dated.
            pdu.measured = pdu.header.sent.doubted();
            pdu.measured = read_time_stamp(pdu, &mut body)?;
            continue;
        }
        match Format::read(&mut body)?.value(&mut body) {
            Ok(value) => pdu.decoded.observations.push(pdu.reading(sensor, pdu.measured, value)),
            Err(Rejection::NotMine(unknown)) => {
                pdu.decoded.warnings.push(format!("sensor {sensor}: {unknown}"))
            }
            Err(cut) => return Err(cut),
        }
    }
    Ok(())
}

/// Reads the format and value that follow sensor id 255.
pub fn read_time_stamp(pdu: &Pdu, body: &mut Reader) -> Result<Moment, Rejection> {
    let format = Format::read(body)?;
    let stamp = body.unsigned(format.length(), "a time stamp")?;
    let sent = pdu.header.sent;
    Ok(match format.0 {
        0xD1 => sent.earlier(stamp.cast_signed() * SECOND),
        0xE2 => pdu.clock.resolve_past(stamp, sent),
        0xF4 => pdu.clock.resolve_posix(stamp, pdu.received),
        _ => sent.doubted(),
    })
}
