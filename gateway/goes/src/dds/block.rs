//! The two forms of a block of messages.

use std::collections::HashMap;
use std::io::Read;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use freshet_model::Message;
use quick_xml::events::Event;

use crate::dcp::{self, Dcp};
use crate::headed;

/// The most that an extended block may unpack to.
const MAX_XML_SIZE: u64 = 4 << 20;
const BINARY: u32 = 0x200;
const NO_END: u32 = 0x10_0000;

/// How a block is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// Headers and payloads, one after another.
    Plain,
    /// Gzipped XML, with more figures for each message.
    Extended,
}

/// Each message in a block, or why it cannot be read.
pub fn messages(form: Form, body: &[u8]) -> Vec<Result<Message, String>> {
    let mut messages = Vec::new();
    let outcome = match form {
        Form::Plain => plain(body, &mut messages),
        Form::Extended => extended(body, &mut messages)
            .map_err(|cause| format!("an extended block is malformed: {cause}")),
    };
    messages.extend(outcome.err().map(Err));
    messages
}

fn plain(mut body: &[u8], messages: &mut Vec<Result<Message, String>>) -> Result<(), String> {
    let foreign = |length| format!("{length} bytes are no GOES message");
    while !body.is_empty() {
        let start = headed::find(body).ok_or_else(|| foreign(body.len()))?;
        messages.extend((start > 0).then(|| Err(foreign(start))));
        let (message, length) = match headed::whole(&body[start..]) {
            Some((dcp, length)) => (Ok(dcp.into_frame()), length),
            None => (Err("a message is longer than its block".into()), 1),
        };
        messages.push(message);
        body = &body[start + length..];
    }
    Ok(())
}

fn extended(
    body: &[u8],
    messages: &mut Vec<Result<Message, String>>,
) -> Result<(), Box<dyn std::error::Error>> {
    let mut xml = String::new();
    flate2::read::GzDecoder::new(body).take(MAX_XML_SIZE).read_to_string(&mut xml)?;
    let mut reader = quick_xml::Reader::from_str(&xml);
    let mut fields = HashMap::<Vec<u8>, String>::new();
    let mut element = Vec::new();
    let mut flags = 0;
    loop {
        match reader.read_event()? {
            Event::Start(start) => {
                element = start.local_name().as_ref().into();
                if let Some(given) = start.try_get_attribute("flags")? {
                    flags = u32::from_str_radix(
                        String::from_utf8_lossy(&given.value).trim_start_matches("0x"),
                        16,
                    )
                    .unwrap_or(0);
                }
            }
            Event::Text(text) => {
                fields.entry(element.clone()).or_default().extend(text.decode()?.split_whitespace())
            }
            Event::End(end) if end.local_name().as_ref() == b"DcpMsg" => {
                let dcp = element_message(&std::mem::take(&mut fields), std::mem::take(&mut flags));
                messages.push(
                    dcp.map(Dcp::into_frame)
                        .ok_or("a message is not from GOES, or is malformed".into()),
                );
            }
            Event::End(end) if end.local_name().as_ref() == b"MsgBlock" => return Ok(()),
            Event::Empty(empty) if empty.local_name().as_ref() == b"MsgBlock" => return Ok(()),
            Event::Eof => return Err("it is cut short".into()),
            _ => {}
        }
    }
}

fn element_message(fields: &HashMap<Vec<u8>, String>, flags: u32) -> Option<Dcp> {
    let field = |name: &str| fields.get(name.as_bytes());
    let (mut dcp, _) = headed::whole(&BASE64_STANDARD.decode(field("BinaryMsg")?).ok()?)?;
    dcp.is_binary = flags & BINARY != 0;
    dcp.cut = (flags & NO_END != 0).then(|| "the signal was lost before its end".into());
    let figures = [
        ("baud", "Baud"),
        ("signal_dbm", "SignalStrength"),
        ("frequency_offset_hz", "FreqOffset"),
        ("good_phase", "GoodPhasePct"),
        ("phase_noise", "PhaseNoise"),
    ];
    for (name, element) in figures {
        dcp.details.number(name, field(element).and_then(|text| text.parse::<f64>().ok()));
    }
    for (name, element) in [("carrier_start", "CarrierStart"), ("carrier_end", "CarrierStop")] {
        // As in 2026/352 19:53:56.100. The year 1970 means that there is none.
        let digits = field(element)
            .map(|text| text.bytes().filter(u8::is_ascii_digit).skip(2).collect::<Vec<_>>());
        let time = digits
            .and_then(|digits| dcp::time(&digits))
            .filter(|time| time.as_second() > 366 * 86_400);
        dcp.details.text(name, time.map(|time| time.to_string()));
    }
    Some(dcp)
}
