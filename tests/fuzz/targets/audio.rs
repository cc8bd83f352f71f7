//! WAV files, and whatever samples they hold through the modem.
#![no_main]

use freshet_modem::{Listen, Receiver, wav};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut reader = wav::Reader::default();
    let samples: Vec<f32> =
        bytes.chunks(37).map_while(|chunk| reader.push(chunk).ok()).flatten().collect();
    if let Some(layout) = reader.layout().filter(|_| samples.len() > 1000) {
        let mut receiver = Receiver::new(layout.rate, &Listen::default());
        drop([receiver.push(&samples), receiver.finish()]);
    }
    drop(reader.finish());
});
