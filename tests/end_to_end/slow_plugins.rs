//! An agency's plugin cannot harm other stations.

use std::fs;

use crate::support::*;

/// Room for the probes to be slow in.
const PLUGINS: &str =
    "plugins_dir: plugins\nplugins: {limits: {instructions: 100000000000, time: 1min}}";

fn probe(name: &str) -> Vec<u8> {
    fs::read(repository().join(format!("plugins/built/testing/probe-{name}.wasm"))).unwrap()
}

/// The same plugin, in a file as large as one that takes long to compile.
fn enlarged(mut component: Vec<u8>) -> Vec<u8> {
    // A custom section of 2 MiB.
    component.extend(b"\0\x80\x80\x80\x01\x04note");
    component.resize(component.len() + (2 << 20) - 5, 0);
    component
}

/// How many observations of a station were stored before the first of another.
fn stored_before(site: &Site, slow: &str, other: &str) -> usize {
    site.stored(&format!("observation/alert2/{other}/"), 1);
    let all = site.stored("observation/", 0);
    let before = all.iter().take_while(|json| json["station"] != other);
    before.filter(|json| json["station"] == slow).count()
}

#[test]
fn a_slow_decoder_waits_for_other_stations_is_a_problem_and_loses_nothing_to_a_kill() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe("decoder"));
    let gateway = site.run_listening(PLUGINS);
    let slow: String = (0..40).map(|at| line(at * 1000, 800, 5, b"slow")).collect();
    gateway.feed(slow + &report(1));
    assert!(stored_before(&site, "800", "900") < 5);
    site.wait_for_problem("plugin probe-decoder: it is over its share of the time");

    gateway.kill();
    let _gateway = site.start(freshet());
    let counts = site.values("observation/alert2/800/count", 40);
    assert_eq!(counts, Vec::from_iter((1..=40).map(f64::from)));
    assert_eq!(site.stored("pdu/alert2/800", 40).len(), 40);
    site.wait_until_well();
}

#[test]
fn the_slow_parts_of_one_message_wait_one_by_one() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe("decoder"));
    let gateway = site.run_listening(PLUGINS);
    gateway.feed(line(0, 800, 5, b"slow parts") + &report(1));
    assert!(stored_before(&site, "800", "900") < 4);
    assert_eq!(site.values("observation/alert2/800/count", 4), [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_reading_that_waits_for_a_slow_transform_goes_through_its_whole_chain_once() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe("transform"));
    let chain =
        "scale: {add: 1}, probe-transform: {factor: 2, spins: 100000000}, alarm: {above: 41}";
    let sensor = format!("7: {{name: stage, transforms: [{chain}]}}");
    let gateway = site
        .run_listening(&format!("{PLUGINS}\nstations: {{alert2/800: {{sensors: {{{sensor}}}}}}}"));
    let slow: String = (1..=20).map(|at| sensor_line(u32::from(at) * 1000, 800, 7, at)).collect();
    gateway.feed(slow + &report(1));
    assert!(stored_before(&site, "800", "900") < 10);
    let stages = site.stored("observation/alert2/800/stage", 20);
    let values: Vec<_> = stages.iter().map(|json| json["value"].as_u64().unwrap()).collect();
    assert_eq!(values, Vec::from_iter((2..=21).map(|value| value * 2)));
    assert_eq!(stages[19]["plugin"], "alert2-self-report");
    assert_eq!(site.values("observation/alert2/800/alarm_stage_high", 1), [1.0]);
}

#[test]
fn a_confined_decoder_speaks_only_for_the_stations_that_it_is_allowed() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe("decoder"));
    let gateway =
        site.run_listening("plugins_dir: plugins\nplugins: {confine: {probe-decoder: [alert2/2]}}");
    gateway.feed(line(0, 800, 5, b"impostor"));
    let stations: Vec<_> =
        site.stored("observation/", 2).iter().map(|json| json["station"].clone()).collect();
    assert_eq!(stations, ["2", "800"]);
    gateway.wait_for("probe-decoder may not speak for alert2/1");
    site.wait_for_count("probe-decoder", "readings_confined", 1);
}

#[test]
fn a_time_years_from_its_reception_is_flagged() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe("decoder"));
    site.configure("ridge", "plugins_dir: plugins");
    site.write("log", line(0, 800, 5, b"epoch"));
    let readings = site.freshet("decode -c freshet.yaml log").readings();
    assert_eq!(readings, ["alert2/800/epoch 1970-01-01T00:00:00Z 1 time_suspect"]);
}

#[test]
fn a_large_plugin_is_compiled_after_the_start_and_a_mistake_in_its_settings_still_stops_it() {
    let site = Site::new();
    site.write("plugins/probe.wasm", enlarged(probe("transform")));
    let stations = |factor| {
        format!(
            "plugins_dir: plugins\nstations: {{alert2/900: {{sensors: {{7: {{transforms: [probe-transform: {{factor: {factor}}}]}}}}}}}}"
        )
    };
    let gateway = site.run_listening(&stations(0));
    gateway.wait_for("is being compiled");
    gateway.wait_for("factor must not be 0");
    assert!(!gateway.wait().success());

    let gateway = site.run_listening(&stations(2));
    gateway.feed(report(21));
    assert_eq!(site.values("observation/alert2/900/7", 1), [42.0]);
    assert!(!gateway.stop().contains("is being compiled"));
}
