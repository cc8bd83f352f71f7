//! A table of stations, and YAML with merge keys.
#![no_main]

use freshet_config::Config;

const TEMPLATES: &str = r#"
templates:
  creek:
    sensors:
      "{id}": {name: "a{name}", transforms: [{scale: {add: "{datum}"}, from: "{day}"}]}
"#;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    drop(Config::parse("f", &String::from_utf8_lossy(bytes)));
    let table = std::env::temp_dir().join(format!("freshet-fuzz-{}.csv", std::process::id()));
    if std::fs::write(&table, bytes).is_ok() {
        drop(Config::parse("f", &format!("station_tables: {table:?}{TEMPLATES}")));
    }
});
