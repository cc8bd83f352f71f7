//! Messages as rows for a spreadsheet.

use freshet_model::time::timestamp;
use freshet_model::{Message, Value, ValueKind};

use crate::cells::Cells;
use crate::encoding::{Encoding, Form, LeftOut};

const HEADING: &str = "kind,time,network,station,station_name,sensor,value,unit,flags,id,lat,lon,altitude,class,error_radius,location_id,revision";

/// Rows for a spreadsheet.
pub const CSV: Encoding = Encoding {
    heading: Some(|| HEADING.into()),
    ..Encoding::new(
        "csv",
        "For a spreadsheet",
        "text/csv",
        Form::Line { extension: "csv" },
        // Nothing can fail in writing to memory.
        |message, _| row(message).map_err(|_| LeftOut::Unsayable),
    )
};

fn row(message: &Message) -> std::io::Result<Vec<u8>> {
    let Cells { sensor, value, unit } = Cells::of(message);
    let text = |number: Option<f64>| number.map(|number| number.to_string()).unwrap_or_default();
    let at = message.position();
    let body = message.observation();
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
    let mut line = row.into_inner().map_err(csv::IntoInnerError::into_error)?;
    line.pop();
    Ok(line)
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
    use freshet_model::{Body, Observation};

    use super::*;

    fn row_of(value: Option<Value>) -> String {
        let body =
            Body::Observation(Observation { sensor: "9".into(), value, ..Observation::default() });
        String::from_utf8(row(&Message { body: Some(body), ..Message::default() }).unwrap())
            .unwrap()
    }

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let text = |text: &str| Some(ValueKind::Text(text.into()).into());
        assert!(row_of(text("=1+1,\"")).contains(",9,\"'=1+1,\"\"\",,,"));
        assert!(row_of(text("A;=1+1; \"@b;c\t-1")).contains("A;'=1+1;' \"\"@b;c\t'-1"));
        assert!(row_of(Value::number(-1.5)).contains(",9,-1.5,,,"));
    }
}
