//! Argos listings, tables and XML.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut reader = freshet_argos::Reader::new(None);
    let mut found = Vec::new();
    for chunk in bytes.chunks(301) {
        reader.push(&String::from_utf8_lossy(chunk), &mut found);
        while reader.release(&mut found) {}
    }
    drop(reader.finish(&mut found));
    for finding in found {
        if let freshet_model::Finding::Message(_, message) = finding {
            assert!(
                message.position().is_none_or(|at| at.lat.abs() <= 90.0 && at.lon.abs() <= 180.0)
            );
            message.to_json();
        }
    }
});
