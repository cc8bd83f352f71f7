//! DAMS-NT streams, an LRGS's replies, and the framing of binary messages.
#![no_main]

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use freshet_goes::{binary, damsnt, dds};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut reader = damsnt::Reader::default();
    let mut found = Vec::new();
    bytes.chunks(61).for_each(|chunk| reader.push(chunk, &mut found));
    reader.finish(&mut found);

    drop((
        dds::Refusal::in_reply(bytes),
        dds::best_form(bytes),
        dds::messages(dds::Form::Plain, bytes),
    ));
    if bytes.starts_with(b"<") {
        let mut packed = GzEncoder::new(Vec::new(), Compression::none());
        packed.write_all(bytes).unwrap();
        dds::messages(dds::Form::Extended, &packed.finish().unwrap());
    }
    binary::decode(bytes);
});
