//! A file of any kind: text in any encoding, archives, workbooks, and the JSON of DADDS, the CLS API and SigMF.
#![no_main]

use freshet_config::text;
use freshet_networks::radio::{RadioOptions, SigMf};
use freshet_networks::{Format, LocalTime, Options, Recording};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    text::decode(&text::tidy(bytes.into()));
    drop(SigMf::describe(&String::from_utf8_lossy(bytes)));
    for format in ["auto", "json"].into_iter().flat_map(str::parse::<Format>) {
        let mut recording = Recording::new(Options {
            format,
            site: String::new(),
            input: String::new(),
            local: LocalTime::Given(0),
            dates: None,
            radio: RadioOptions::default(),
        });
        bytes.chunks(47).for_each(|chunk| drop(recording.push(chunk)));
        recording.end();
        while recording.release().is_some() {}
        recording.finish();
    }
});
