//! Text in any encoding, and the JSON of DADDS and the CLS API.
#![no_main]

#[path = "../../../gateway/freshet/src/recording/json.rs"]
mod json;
#[expect(dead_code, reason = "its reading of files is not fuzzed")]
#[path = "../../../gateway/freshet/src/text.rs"]
mod text;

use freshet_model::{Finding, Place};

/// As much of the gateway's trait as that reader has.
trait Reader {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>);
    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String>;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    json::is_reply(&text::decode(&text::tidy(bytes.into())));
    let mut narrower = text::Narrower::default();
    let mut reader = Box::<json::Reply>::default();
    let mut found = Vec::new();
    bytes.chunks(47).for_each(|chunk| reader.push(&narrower.narrow(chunk), &mut found));
    drop(reader.finish(&mut found));
});
