//! A pipeline whose large plugins are still being compiled.

use super::*;

/// A data folder and a plugins folder, in which the probes are too large to compile at a start.
fn config(folder: &tempfile::TempDir, stations: &str) -> Config {
    for name in ["probe-decoder", "probe-transform"] {
        let built =
            format!("{}/../../plugins/built/testing/{name}.wasm", env!("CARGO_MANIFEST_DIR"));
        let mut component = std::fs::read(built).unwrap();
        component.extend(b"\0\x80\x80\x80\x01\x04note");
        component.resize(component.len() + (2 << 20) - 5, 0);
        std::fs::write(folder.path().join(format!("{name}.wasm")), component).unwrap();
    }
    let path = folder.path().display();
    Config::parse("f.yaml", &format!("data_dir: {path}\nplugins_dir: {path}\n{stations}")).unwrap()
}

/// Puts the whole pipeline in place of the first, and returns what comes of the work that waited.
fn finish(bench: &mut Bench, config: &Config, mut library: Library) -> Vec<String> {
    assert!(!bench.0.has_work());
    library.scan();
    let interim = std::mem::replace(&mut bench.0, new_pipeline(config, &library).unwrap());
    bench.0.take_over(interim);
    let mut out = Vec::new();
    while bench.0.has_work() {
        bench.0.work(START + 60 * SECOND, &mut out);
    }
    described(&out)
}

#[test]
fn other_stations_flow_and_what_needs_a_plugin_waits_for_it() {
    let folder = tempfile::tempdir().unwrap();
    let config = config(&folder, &on_stage("probe-transform: {factor: 2}"));
    let library = Library::open_quickly(&config).unwrap();
    let mut bench = Bench(new_pipeline(&config, &library).unwrap());
    assert_eq!(bench.pdu(0, Pdu { source: 8, ..stage(3) }), ["pdu", "8/7=3"]);
    assert!(bench.pdu(1, stage(4)).is_empty());
    assert!(bench.pdu(2, Pdu { source: 8, ..pdu(5, b"count") }).is_empty());
    assert_eq!(
        finish(&mut bench, &config, library),
        ["pdu", "9/stage=8", "9/total=8", "pdu", "8/count=1"]
    );
}

#[test]
fn what_a_plugin_claimed_before_waits_when_it_has_to_be_compiled_again() {
    let folder = tempfile::tempdir().unwrap();
    let config = config(&folder, "");
    Library::open(&config).unwrap().tidy();
    std::fs::remove_dir_all(folder.path().join("plugin-cache")).unwrap();
    let library = Library::open_quickly(&config).unwrap();
    let mut bench = Bench(new_pipeline(&config, &library).unwrap());
    // The probe claims report type 9, which a standard self-report can hold.
    assert!(bench.pdu(0, pdu(0, b"\x70\x09\x05count")).is_empty());
    assert_eq!(finish(&mut bench, &config, library), ["pdu", "9/count=1"]);
}
