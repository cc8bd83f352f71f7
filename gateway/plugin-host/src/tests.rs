//! The host, driven through the probe plugins in `plugins/testing`.

use std::sync::LazyLock;

use serde_json::json;

use super::*;

const PROBE_DECODER: &[u8] = include_bytes!("../../../plugins/built/testing/probe-decoder.wasm");
const PROBE_TRANSFORM: &[u8] =
    include_bytes!("../../../plugins/built/testing/probe-transform.wasm");

static COMPILER: LazyLock<Compiler> =
    LazyLock::new(|| Compiler::new(Limits::default(), None).unwrap());

struct Bench {
    host: Host,
    id: PluginId,
    settings: Settings,
}

fn scope(station: &str) -> Scope {
    Scope {
        plugin: "probe".into(),
        network: "alert2".into(),
        station: station.into(),
        sensor: None,
    }
}

impl Bench {
    fn new(component: &[u8]) -> Self {
        let compiled = COMPILER.compile(component).unwrap();
        let host = Host::new(COMPILER.clone(), [compiled.clone()]);
        let id = host.find(&compiled.manifest.name).unwrap();
        Self { host, id, settings: Settings::default() }
    }

    fn configure(&mut self, given: serde_json::Value) -> Result<(), SettingError> {
        let mut read_file = |name: &str| {
            if name == "table.csv" {
                Ok(b"1,2".as_slice().into())
            } else {
                Err("no such file".into())
            }
        };
        self.settings = self.host.accept_settings(
            self.id,
            &serde_json::from_value(given).unwrap(),
            &mut read_file,
        )?;
        Ok(())
    }

    fn decode(&mut self, station: &str, order: &str) -> Result<Vec<Reading>, Failure> {
        let packet = Packet {
            channel: Channel::MantPort(5),
            payload: order.into(),
            time_micros: 7,
            flags: vec![],
            details: [].into(),
        };
        let call =
            Call { scope: &scope(station), sensor: None, settings: &self.settings, now_micros: 9 };
        self.host.decode(self.id, call, &packet).map(|decoded| decoded.readings)
    }

    fn count(&mut self, station: &str) -> String {
        described(&self.decode(station, "count").unwrap())
    }
}

fn described(readings: &[Reading]) -> String {
    let describe = |reading: &Reading| {
        format!("{}={}", reading.observation.sensor, json!(reading.observation.value))
    };
    readings.iter().map(describe).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_kind_of_value_crosses_the_boundary() {
    let readings = Bench::new(PROBE_DECODER).decode("1", "values").unwrap();
    assert_eq!(
        described(&readings),
        r#"nan=null a/#="text" bytes={"bytes":"0102"} position={"lat":1.5,"lon":-2}"#
    );
    assert_eq!(readings[0].flags, ["missing"]);
    assert_eq!(json!(readings[1].observation.details), json!({"quality": 3}));
}

#[test]
fn state_is_kept_for_each_station_across_replacement_and_restart() {
    let mut bench = Bench::new(PROBE_DECODER);
    assert_eq!(
        [bench.count("1"), bench.count("1"), bench.count("2")],
        ["count=1", "count=2", "count=1"]
    );
    let earlier = std::mem::replace(&mut bench, Bench::new(PROBE_DECODER));
    bench.host.take_over(earlier.host);
    assert_eq!(bench.count("1"), "count=3");

    let changes = bench.host.take_state_changes();
    assert_eq!(
        changes[0],
        StateChange {
            owner: r#"["probe","alert2","1",null]"#.into(),
            key: "count".into(),
            value: Some(vec![3])
        }
    );
    assert_eq!(bench.host.take_state_changes(), []);
    let mut restarted = Bench::new(PROBE_DECODER);
    changes.into_iter().for_each(|change| restarted.host.restore_state(change));
    assert_eq!([restarted.count("1"), restarted.count("2")], ["count=4", "count=2"]);
}

#[test]
fn a_failed_call_is_explained_and_leaves_no_trace() {
    let stopped = |cause: &str| Failure::Stopped(cause.into());
    let cases = [
        ("other", Failure::NotMine("no such order".into())),
        ("broken", Failure::Broken("as ordered".into())),
        ("trap", stopped("it panicked")),
        ("loop", stopped("it ran for too long")),
        ("dawdle", stopped("it ran for too long")),
        ("recurse", stopped("it overflowed its stack")),
        ("million", stopped("it asked for more than 64 MiB of memory")),
        ("grow", stopped("it asked for more than 64 MiB of memory")),
        ("hoard", stopped("its state would be 2097291 bytes, and there is room for 1048576")),
        ("flood", stopped("it returned 20000 observations, and the limit is 10000")),
        ("never", stopped("it returned a time outside the years 1900 to 2999")),
    ];
    let mut bench = Bench::new(PROBE_DECODER);
    for (count, (order, failure)) in (1..).zip(cases) {
        assert_eq!(bench.decode("1", order), Err(failure));
        assert_eq!(bench.count("1"), format!("count={count}"), "after {order}");
    }
}

#[test]
fn settings_and_their_files_reach_the_plugin() {
    let mut bench = Bench::new(PROBE_DECODER);
    bench
        .configure(json!({"label": "stage", "layout": [{"skip": 3}], "table": "table.csv"}))
        .unwrap();
    assert_eq!(
        described(&bench.decode("1", "settings").unwrap()),
        r#"stage="[{\"skip\":3}]" table={"bytes":"312c32"}"#
    );
    let error = bench.configure(json!({"table": "other.csv"})).unwrap_err();
    assert_eq!(error.to_string(), "`table` names a file that cannot be read: no such file");
}

#[test]
fn settings_are_checked_by_the_host_and_then_by_the_plugin() {
    let mut bench = Bench::new(PROBE_TRANSFORM);
    let mut refusal = |given| bench.configure(given).unwrap_err().to_string();
    assert_eq!(refusal(json!({})), "the setting `factor` is needed");
    assert_eq!(refusal(json!({"facter": 2})), "unknown setting `facter`");
    assert_eq!(refusal(json!({"factor": "two"})), "`factor` must be a number");
    assert_eq!(refusal(json!({"factor": 0})), "factor must not be 0");
}

#[test]
fn a_transform_applies_and_ticks() {
    let mut bench = Bench::new(PROBE_TRANSFORM);
    bench.configure(json!({"factor": 0.1})).unwrap();
    let observation = Observation {
        sensor: "7".into(),
        value: freshet_model::Value::number(234.0),
        ..Observation::default()
    };
    let reading = Reading { station: None, time_micros: 7, flags: vec![], observation };
    let call =
        Call { scope: &scope("1"), sensor: Some("7"), settings: &bench.settings, now_micros: 9 };

    let applied = bench.host.apply(bench.id, call, &reading).unwrap();
    assert_eq!(
        (described(&applied), &applied[0].observation.raw),
        ("7=23.4 total=23.4".into(), &reading.observation.value)
    );
    let ticked = bench.host.tick(bench.id, call).unwrap();
    assert_eq!((described(&ticked), ticked[0].time_micros), ("total=23.4".into(), 9));
}

#[test]
fn what_is_no_plugin_is_refused_with_the_reason() {
    let refusal = |bytes: &[u8]| COMPILER.compile(bytes).err().unwrap().to_string();
    assert_eq!(refusal(b"\0asm\x01\0\0\0"), "it is not a WebAssembly component");
    assert!(refusal(b"\0asm\x0d\0\x01\0").starts_with("it exports neither"));
    assert!(refusal(&PROBE_DECODER[..5000]).starts_with("failed to parse"));
}

#[test]
fn a_plugin_that_keeps_failing_is_rested_for_that_station_alone() {
    let mut bench = Bench::new(PROBE_DECODER);
    (0..3).for_each(|_| assert!(matches!(bench.decode("1", "trap"), Err(Failure::Stopped(_)))));
    assert_eq!(bench.decode("1", "count"), Err(Failure::Resting(5)));
    assert_eq!(bench.count("2"), "count=1");
}

#[test]
fn each_standard_plugin_is_what_its_outline_says() {
    for (index, standard) in standard::STANDARD.iter().enumerate() {
        let facts =
            |manifest: &Manifest| (manifest.name.clone(), manifest.kind, manifest.claims.clone());
        assert_eq!(facts(&COMPILER.standard(index).unwrap().manifest), facts(&standard.outline()));
    }
}
