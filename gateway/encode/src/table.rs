//! Messages as a table on a terminal.

use freshet_model::text::printable;
use freshet_model::time::timestamp;
use freshet_model::{Body, Message};

use crate::cells::Cells;
use crate::encoding::{Encoding, Form};

/// Columns for reading. A row fits in 80 columns up to its notes.
pub const TABLE: Encoding = Encoding {
    heading: Some(|| columns(["TIME (UTC)", "STATION", "SENSOR", "VALUE", "UNIT", "NOTES"])),
    ..Encoding::new("table", "For reading", "text/plain", Form::Display, |message, _| {
        Ok(row(message, false).into_bytes())
    })
};

/// The same with each message's path and signal, for someone who is watching the radio.
pub const RADIO_TABLE: Encoding = Encoding {
    heading: TABLE.heading,
    ..Encoding::new("table", "For reading", "text/plain", Form::Display, |message, _| {
        Ok(row(message, true).into_bytes())
    })
};

const STATION_WIDTH: usize = 26;
const SENSOR_WIDTH: usize = 16;
const VALUE_WIDTH: usize = 9;

/// Text that is cut to a width, with a mark where it is.
fn shortened(text: &str, width: usize) -> String {
    if text.chars().count() <= width {
        return text.into();
    }
    text.chars().take(width.saturating_sub(1)).chain((width > 0).then_some('…')).collect()
}

/// Such as `via 9000 at 16 dB SNR`. The signal is that of the last repeater.
fn reception(message: &Message) -> Option<String> {
    let way = message.path().map(|path| match path {
        [] => "direct".into(),
        _ => format!("via {}", path.iter().map(u32::to_string).collect::<Vec<_>>().join(" ")),
    });
    let Some((figure, unit)) = message.signal() else { return way };
    Some(format!("{} at {figure} {unit}", way.as_deref().unwrap_or("heard")))
}

fn row(message: &Message, shows_reception: bool) -> String {
    let Cells { sensor, value, unit } = Cells::of(message);
    let time = timestamp(message.time_micros).strftime("%F %T").to_string();
    let id = format!("{}/{}", message.network, message.station);
    let room = STATION_WIDTH.saturating_sub(id.chars().count() + 1);
    let station =
        format!("{id} {}", shortened(message.station_name.as_deref().unwrap_or_default(), room));
    let sensor = match &message.body {
        Some(Body::Observation(_)) => sensor.into(),
        Some(Body::Pdu(pdu)) => format!("(port {})", pdu.port),
        _ => format!("({})", message.kind()),
    };
    let class = message.position().and_then(|at| Some(format!("class {}", at.class.as_ref()?)));
    let reception = reception(message).filter(|_| shows_reception);
    let notes = reception.iter().chain(&class).chain(&message.flags).chain(&message.rejected);
    let notes: Vec<&str> = notes.map(String::as_str).collect();
    columns([&time, &station, &sensor, &value, unit, &notes.join(", ")])
}

fn columns([time, station, sensor, value, unit, notes]: [&str; 6]) -> String {
    // A sensor's name is never cut, since its end tells it from the next. It takes the value's room.
    let value_width = (SENSOR_WIDTH + VALUE_WIDTH).saturating_sub(sensor.chars().count());
    let row = format!(
        "{time:19} {station:STATION_WIDTH$} {sensor} {value:>value_width$} {unit:4} {notes}"
    );
    printable(row.trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_drive_the_terminal() {
        let message = Message { station_name: Some("\x1b[2J".into()), ..Message::default() };
        assert!(row(&message, false).contains("\u{FFFD}[2J"));
    }
}
