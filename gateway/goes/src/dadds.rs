//! The JSON that NOAA's DADDS gives for a field test.

use freshet_model::{Details, Message};
use jiff::Timestamp;
use serde_json::Value;

use crate::dcp::{self, Dcp};

/// How each of its keys begins.
pub const KEY_PREFIX: &str = "TblDcpData";

/// One element of its array.
pub fn message(record: &Value) -> Result<Message, String> {
    let field = |name: &str| &record[format!("{KEY_PREFIX}{name}")];
    let time = |name| {
        let millisecond =
            field(name).as_str()?.strip_prefix("/Date(")?.strip_suffix(")/")?.parse().ok()?;
        Timestamp::from_millisecond(millisecond).ok()
    };
    let address = field("AddrCorr")
        .as_str()
        .and_then(|digits| dcp::address(digits.as_bytes()))
        .ok_or("a record has no address")?;
    let start = time("DtMsgCar").ok_or("a record has no time")?;
    let code = field("ProcessInfo")
        .as_str()
        .and_then(|code| code.chars().next())
        .ok_or("a record has no failure code")?;
    let payload: Vec<u8> = field("Data")
        .as_str()
        .unwrap_or_default()
        .chars()
        .map(|letter| letter.try_into().unwrap_or(b'$'))
        .collect();

    let mut details = Details::default();
    details
        .text("carrier_start", Some(start.to_string()))
        .text("carrier_end", time("DtMsgEnd").map(|end| end.to_string()));
    let figures = [
        ("channel", "Chan"),
        ("baud", "Baud"),
        ("signal_dbm", "SigStrength"),
        ("phase_noise", "PhsNoise"),
        ("good_phase", "GoodPhs"),
    ];
    // A notice has zeros for the signal that there was not.
    for (name, key) in
        figures.into_iter().take(if matches!(code, 'G' | '?') { figures.len() } else { 2 })
    {
        details.number(name, field(key).as_f64());
    }
    let promised = field("DataLen").as_u64().filter(|&length| length > payload.len() as u64);
    let cut =
        promised.map(|length| format!("it promises {length} bytes, and has {}", payload.len()));
    Ok(Dcp { cut, ..Dcp::new(address, start, code, &payload, details) }.into_frame())
}
