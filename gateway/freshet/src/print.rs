//! Messages on standard output, and notes on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use freshet_model::time::timestamp;
use freshet_model::{Body, Message, ValueKind};

const CSV_HEADER: [&str; 10] = [
    "kind",
    "time",
    "network",
    "station",
    "station_name",
    "sensor",
    "value",
    "unit",
    "flags",
    "id",
];

/// Writes a line to standard error, which may be closed.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// `1 frame`, `2 frames`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Style {
    /// One object a line
    Json,
    /// For a spreadsheet
    Csv,
    /// For reading
    Table,
}

impl Style {
    /// A table on a terminal, and JSON anywhere else.
    pub fn for_stdout() -> Self {
        if io::stdout().is_terminal() { Self::Table } else { Self::Json }
    }
}

pub struct Printer<W: Write> {
    style: Style,
    out: W,
    started: bool,
}

impl<W: Write> Printer<W> {
    pub fn new(style: Style, out: W) -> Self {
        Self { style, out, started: false }
    }

    pub fn print(&mut self, message: &Message) -> io::Result<()> {
        let first = !std::mem::replace(&mut self.started, true);
        match self.style {
            Style::Json => {
                serde_json::to_writer(&mut self.out, message)?;
                self.out.write_all(b"\n")
            }
            Style::Csv => self.csv(message, first),
            Style::Table => self.table(message, first),
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn csv(&mut self, message: &Message, first: bool) -> io::Result<()> {
        let Cells { sensor, value, unit } = Cells::of(message);
        let is_text = message
            .observation()
            .and_then(|body| body.value.as_ref()?.kind.as_ref())
            .is_some_and(|kind| matches!(kind, ValueKind::Text(_)));
        let mut rows = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
        if first {
            rows.write_record(CSV_HEADER)?;
        }
        rows.write_record([
            message.kind().to_owned(),
            timestamp(message.time_micros).to_string(),
            inert(&message.network),
            inert(&message.station),
            inert(message.station_name.as_deref().unwrap_or_default()),
            inert(&sensor),
            if is_text { inert(&value) } else { value },
            inert(unit),
            inert(&message.flags.join(" ")),
            message.id.clone(),
        ])?;
        self.out.write_all(&rows.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }

    fn table(&mut self, message: &Message, first: bool) -> io::Result<()> {
        if first {
            self.table_row(["TIME (UTC)", "STATION", "SENSOR", "VALUE", "UNIT", "NOTES"])?;
        }
        let Cells { sensor, value, unit } = Cells::of(message);
        let time = timestamp(message.time_micros).strftime("%F %T").to_string();
        let name = message.station_name.as_deref().unwrap_or_default();
        let station = format!("{}/{} {name}", message.network, message.station);
        let sensor = match &message.body {
            Some(Body::Observation(_)) => sensor,
            Some(Body::Pdu(pdu)) => format!("(port {})", pdu.port),
            _ => format!("({})", message.kind()),
        };
        let notes: Vec<&str> =
            message.flags.iter().chain(&message.rejected).map(String::as_str).collect();
        self.table_row([&time, &station, &sensor, &value, unit, &notes.join(", ")])
    }

    fn table_row(
        &mut self,
        [time, station, sensor, value, unit, notes]: [&str; 6],
    ) -> io::Result<()> {
        let row = format!("{time:19}  {station:26}  {sensor:11}  {value:>11}  {unit:4}  {notes}");
        // Text from the air must not drive the terminal.
        writeln!(self.out, "{}", row.trim_end().replace(char::is_control, "\u{FFFD}"))
    }
}

/// The cells that differ by kind. A frame's or a PDU's value is its payload.
struct Cells<'a> {
    sensor: String,
    value: String,
    unit: &'a str,
}

impl<'a> Cells<'a> {
    fn of(message: &'a Message) -> Self {
        match message.observation() {
            Some(body) => Self {
                sensor: body.sensor.clone(),
                value: body.value.as_ref().map(ToString::to_string).unwrap_or_default(),
                unit: body.unit.as_deref().unwrap_or_default(),
            },
            None => Self {
                sensor: String::new(),
                value: hex::encode(message.payload().unwrap_or_default()),
                unit: "",
            },
        }
    }
}

/// Keeps a spreadsheet from running text as a formula.
fn inert(text: &str) -> String {
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

#[cfg(test)]
mod tests {
    use freshet_model::{Observation, Value};

    use super::*;

    fn last_line(style: Style, value: Option<Value>) -> String {
        let body =
            Body::Observation(Observation { sensor: "9".into(), value, ..Observation::default() });
        let mut printer = Printer::new(style, Vec::new());
        printer.print(&Message { body: Some(body), ..Message::default() }).unwrap();
        String::from_utf8(printer.out).unwrap().lines().last().unwrap().to_owned()
    }

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let text = |text: &str| Some(ValueKind::Text(text.into()).into());
        assert!(last_line(Style::Csv, text("=1+1,\"")).ends_with(",9,\"'=1+1,\"\"\",,,"));
        assert!(last_line(Style::Csv, Value::number(-1.5)).ends_with(",9,-1.5,,,"));
        assert!(last_line(Style::Table, text("\x1b[2J")).ends_with("\u{FFFD}[2J"));
    }
}
