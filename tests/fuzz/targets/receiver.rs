//! Receivers' streams and logs in every dialect, hex dumps, AirLink frames, PDUs and IND commands.
#![no_main]

use freshet_alert2::ind::{Capture, CaptureFormat, Expect, Options, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (start, rest) = bytes.split_at(bytes.len() / 3);
    let streams = [Expect::Anything, Expect::Ind, Expect::Legacy].map(CaptureFormat::Stream);
    for format in streams.into_iter().chain([
        CaptureFormat::AirLink,
        CaptureFormat::Mant,
        CaptureFormat::Payload(0),
    ]) {
        let mut capture = Capture::new(format);
        drop([capture.push(start), capture.push(rest), capture.finish()]);
    }
    for checksum in [false, true] {
        let mut reader = Reader::new(Options {
            checksum,
            acknowledge: true,
            takes_commands: true,
            ..Options::default()
        });
        drop([reader.push(start), reader.pause(), reader.push(rest), reader.pause()]);
    }
});
