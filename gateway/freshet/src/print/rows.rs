//! A message as one row, for a spreadsheet or for a terminal.

use std::io::{self, Write};

use freshet_model::text::printable;
use freshet_model::time::timestamp;
use freshet_model::{Body, Message, Value, ValueKind};

pub const CSV_HEADING: &str = "kind,time,network,station,station_name,sensor,value,unit,flags,id,lat,lon,altitude,class,error_radius,location_id,revision";

pub(super) fn csv(out: &mut impl Write, message: &Message) -> io::Result<()> {
    let Cells { sensor, value, unit } = Cells::of(message);
    let text = |number: Option<f64>| number.map(|number| number.to_string()).unwrap_or_default();
    let (at, body) = (message.position(), message.observation());
    let value = match body.and_then(|body| body.value.as_ref()?.kind.as_ref()) {
        Some(ValueKind::Position(_)) => String::new(),
        Some(ValueKind::Text(_)) | None => inert(&value),
        Some(_) => value,
    };
    let detail = |name: &str| body?.details.get(name);
    let mut row = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    row.write_record([
        message.kind().to_owned(),
        timestamp(message.time_micros).to_string(),
        inert(&message.network),
        inert(&message.station),
        inert(message.station_name.as_deref().unwrap_or_default()),
        inert(sensor),
        value,
        inert(unit),
        inert(&message.flags.join(" ")),
        inert(&message.id),
        text(at.map(|at| at.lat)),
        text(at.map(|at| at.lon)),
        text(at.and_then(|at| at.altitude)),
        inert(at.and_then(|at| at.class.as_deref()).unwrap_or_default()),
        text(detail("error_radius").and_then(Value::as_number)),
        inert(&detail("location_id").map(Value::to_string).unwrap_or_default()),
        text(detail("revision").and_then(Value::as_number).filter(|_| at.is_some())),
    ])?;
    out.write_all(&row.into_inner().map_err(csv::IntoInnerError::into_error)?)
}

pub(super) fn table_heading(out: &mut impl Write) -> io::Result<()> {
    table_row(out, ["TIME (UTC)", "STATION", "SENSOR", "VALUE", "UNIT", "NOTES"])
}

pub(super) fn table(out: &mut impl Write, message: &Message) -> io::Result<()> {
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
    table_row(out, [&time, &station, &sensor, &value, unit, &notes.join(", ")])
}

fn table_row(
    out: &mut impl Write,
    [time, station, sensor, value, unit, notes]: [&str; 6],
) -> io::Result<()> {
    let row = format!("{time:19}  {station:26}  {sensor:16}  {value:>11}  {unit:4}  {notes}");
    writeln!(out, "{}", printable(row.trim_end()))
}

/// The cells that differ by kind. A frame's or a PDU's value is its payload.
pub struct Cells<'a> {
    pub sensor: &'a str,
    pub value: String,
    pub unit: &'a str,
}

impl<'a> Cells<'a> {
    pub fn of(message: &'a Message) -> Self {
        let (sensor, unit) = Default::default();
        match &message.body {
            Some(Body::Observation(body)) => Self {
                sensor: &body.sensor,
                value: body.value.as_ref().map(ToString::to_string).unwrap_or_default(),
                unit: body.unit.as_deref().unwrap_or_default(),
            },
            Some(Body::Frame(frame)) if !frame.values.is_empty() => {
                Self { sensor, value: frame.values.join(" "), unit }
            }
            _ => Self { sensor, value: hex::encode(message.payload().unwrap_or_default()), unit },
        }
    }
}

/// Keeps a spreadsheet from running text as a formula. One that splits at semicolons or tabs takes
/// no notice of our quotation marks, so a cell may start after any of those too.
fn inert(text: &str) -> String {
    let mut safe = String::from(if text.starts_with(['\t', '\r']) { "'" } else { "" });
    for piece in text.split_inclusive([';', '\t', '\r', '\n']) {
        let start =
            piece.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '"');
        safe.extend(start.starts_with(['=', '+', '-', '@']).then_some('\''));
        safe += piece;
    }
    safe
}

#[cfg(test)]
mod tests {
    use freshet_model::Observation;

    use super::*;

    fn row(write: fn(&mut Vec<u8>, &Message) -> io::Result<()>, value: Option<Value>) -> String {
        let body =
            Body::Observation(Observation { sensor: "9".into(), value, ..Observation::default() });
        let mut out = Vec::new();
        write(&mut out, &Message { body: Some(body), ..Message::default() }).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let text = |text: &str| Some(ValueKind::Text(text.into()).into());
        assert!(row(csv, text("=1+1,\"")).contains(",9,\"'=1+1,\"\"\",,,"));
        assert!(row(csv, text("A;=1+1; \"@b;c\t-1")).contains("A;'=1+1;' \"\"@b;c\t'-1"));
        assert!(row(csv, Value::number(-1.5)).contains(",9,-1.5,,,"));
        assert!(row(table, text("\x1b[2J")).ends_with("\u{FFFD}[2J\n"));
    }
}
