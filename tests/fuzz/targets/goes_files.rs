//! Files of 37-byte headers, and HRIT files.
#![no_main]

use freshet_goes::{headed, hrit};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let read = |chunk_size| {
        let mut reader = headed::Reader::default();
        let mut found = Vec::new();
        bytes.chunks(chunk_size).for_each(|chunk| reader.push(chunk, &mut found));
        reader.finish(&mut found);
        found
    };
    // The files input counts on this, to know what it has given before.
    assert_eq!(read(usize::MAX), read(53));
    drop(hrit::read(bytes, &mut Vec::new()));
});
