//! SHEF `.A` messages, one for each observation, in UTC and English units.

mod units;

use freshet_model::Message;
use freshet_model::flag::{self, doubts};
use freshet_model::text::printable;
use freshet_model::time::timestamp;

use crate::encoding::{Encoding, Form, LeftOut, ShefCodes};

/// The labels of a GOES message that are taken for codes. Agencies use others in senses of their own.
const LABELS: &str =
    "HG HP HT HF HB HD HH HL HM HW PC PP SD SW QR QD QI QS QT TA TD TS TW US UG UP PA VB XR";
/// Sensors that need no code in the configuration, so long as their unit is known.
const DEFAULT_NAMES: [(&str, &str); 6] = [
    ("stage", "HG"),
    ("rain", "PC"),
    ("rain_1h", "PPH"),
    ("rain_24h", "PPD"),
    ("discharge", "QR"),
    ("battery", "VB"),
];

/// A `.A` message a line.
pub const SHEF: Encoding = Encoding {
    needs_codes: true,
    why_left_out: "for want of a SHEF code or a unit that SHEF has; see docs/encodings.md",
    ..Encoding::new(
        "shef",
        "SHEF .A messages",
        "text/plain",
        Form::Line { extension: "shef" },
        |message, codes| codes.line(message).map(String::into_bytes),
    )
};

impl ShefCodes {
    /// Whether text can be a station's id.
    pub fn is_id(text: &str) -> bool {
        is_word(text, 3..=8)
    }

    /// Whether text can be a parameter code.
    pub fn is_code(text: &str) -> bool {
        is_word(text, 2..=7)
    }

    fn line(&self, message: &Message) -> Result<String, LeftOut> {
        let body = message.observation().filter(|_| !message.has_flag(flag::TEST));
        let body = body.ok_or(LeftOut::Unsayable)?;
        let number = body.value.as_ref().map(|value| value.as_number().ok_or(LeftOut::Unsayable));
        let number = number.transpose()?;
        let network = &message.network;
        let station = &message.station;
        let sensor = body.sensor.as_str();
        let lacking = |cause: String| {
            LeftOut::Unconfigured(printable(&format!(
                "{network}/{station}/{sensor} is left out of SHEF: {cause}"
            )))
        };
        let configured = [station, "*"]
            .into_iter()
            .find_map(|station| self.configured.get(&format!("{network}/{station}/{sensor}")));
        let by_name = || {
            DEFAULT_NAMES
                .iter()
                .find(|(name, _)| *name == sensor && body.unit.is_some())
                .map(|(_, code)| *code)
        };
        let labelled = || LABELS.split(' ').find(|label| *label == sensor);
        let code = configured.map(String::as_str).or_else(by_name).or_else(labelled);
        let code = code.ok_or_else(|| lacking("it has no `shef` code".into()))?;
        let converted = |number| match &body.unit {
            Some(unit) => units::convert(number, unit, code).ok_or_else(|| {
                lacking(format!(
                    "its unit, {unit}, is not one that can be turned into that of {code}"
                ))
            }),
            None => Ok(number),
        };
        let is_doubted = message.has_any_flag(doubts::QUESTIONABLE);
        let value = match number {
            None => "M".into(),
            Some(number) => {
                let digits = format!("{:.6}", converted(number)?);
                // A depth of rain with no point would be read as hundredths.
                let zero = if digits.trim_end_matches('0').ends_with('.') { "0" } else { "" };
                format!(
                    "{}{zero}{}",
                    digits.trim_end_matches('0'),
                    if is_doubted { "Q" } else { "" }
                )
            }
        };
        let id = self.configured.get(&format!("{network}/{station}")).cloned();
        let id = id.unwrap_or_else(|| (self.default_id)(network, station));
        // A receiver keeps the first value for a time, unless the next is marked as a revision.
        let format = if message.has_flag(flag::CORRECTED) { ".AR" } else { ".A" };
        let time = timestamp(message.time_micros).strftime("%Y%m%d Z DH%H%M%S");
        if !Self::is_id(&id) {
            return Err(lacking(
                "its station needs a `shef` id of 3 to 8 letters and digits".into(),
            ));
        }
        Ok(format!("{format} {id} {time}/{code} {value}"))
    }
}

fn is_word(text: &str, lengths: std::ops::RangeInclusive<usize>) -> bool {
    lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}
