//! Messages as a table on a terminal.

use freshet_model::text::printable;
use freshet_model::time::timestamp;
use freshet_model::{Body, Message};

use crate::cells::Cells;
use crate::encoding::{Encoding, Form};

/// Columns of a fixed width, for reading.
pub const TABLE: Encoding = Encoding {
    heading: Some(|| columns(["TIME (UTC)", "STATION", "SENSOR", "VALUE", "UNIT", "NOTES"])),
    ..Encoding::new("table", "For reading", "text/plain", Form::Display, |message, _| {
        Ok(row(message).into_bytes())
    })
};

fn row(message: &Message) -> String {
    let Cells { sensor, value, unit } = Cells::of(message);
    let time = timestamp(message.time_micros).strftime("%F %T").to_string();
    let name = message.station_name.as_deref().unwrap_or_default();
    let station = format!("{}/{} {name}", message.network, message.station);
    let sensor = match &message.body {
        Some(Body::Observation(_)) => sensor.into(),
        Some(Body::Pdu(pdu)) => format!("(port {})", pdu.port),
        _ => format!("({})", message.kind()),
    };
    let class = message.position().and_then(|at| Some(format!("class {}", at.class.as_ref()?)));
    let notes: Vec<&str> =
        class.iter().chain(&message.flags).chain(&message.rejected).map(String::as_str).collect();
    columns([&time, &station, &sensor, &value, unit, &notes.join(", ")])
}

fn columns([time, station, sensor, value, unit, notes]: [&str; 6]) -> String {
    let row = format!("{time:19}  {station:26}  {sensor:16}  {value:>11}  {unit:4}  {notes}");
    printable(row.trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_drive_the_terminal() {
        let message = Message { station_name: Some("\x1b[2J".into()), ..Message::default() };
        assert!(row(&message).contains("\u{FFFD}[2J"));
    }
}
