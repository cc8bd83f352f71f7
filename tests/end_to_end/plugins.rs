//! Plugins dropped into a running gateway, the sandbox there, and `replay`.

use std::fs;

use crate::support::*;

fn probe() -> Vec<u8> {
    fs::read(repository().join("plugins/built/testing/probe-decoder.wasm")).unwrap()
}

/// The same plugin, in a file with other bytes.
fn with_note(mut component: Vec<u8>) -> Vec<u8> {
    component.extend(b"\0\x05\x04note");
    component
}

#[test]
fn a_plugin_is_loaded_and_replaced_with_its_state_and_a_broken_file_leaves_it_running() {
    let site = Site::new();
    let gateway = site.run_listening("plugins_dir: plugins");
    let count = |second, expected: &[f64]| {
        gateway.feed(line(second, 900, 5, b"count"));
        assert_eq!(site.values("observation/alert2/900/count", expected.len()), expected);
    };
    site.write("plugins/probe.wasm", probe());
    gateway.wait_for("loaded the plugin probe-decoder 1.0.0");
    count(0, &[1.0]);
    site.write("plugins/probe.wasm", &probe()[..9000]);
    gateway.wait_for_problem("the earlier version goes on running");
    count(1000, &[1.0, 2.0]);
    assert!(site.status()["problems"][0].as_str().unwrap().contains("probe.wasm"));
    site.write("plugins/probe.wasm", with_note(probe()));
    gateway.wait_for_times("loaded the plugin probe-decoder", 2);
    count(2000, &[1.0, 2.0, 3.0]);

    let listed = site.freshet("plugin list").json();
    let origin =
        |name: &str| listed.iter().find(|plugin| plugin["name"] == name).unwrap()["origin"].clone();
    assert_eq!([origin("rain"), origin("probe-decoder")], ["standard", "plugins/probe.wasm"]);
    fs::remove_file(site.path("plugins/probe.wasm")).unwrap();
    gateway.wait_for("unloaded the plugin probe-decoder");
}

#[test]
fn a_plugin_that_a_station_needs_is_not_given_up() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe());
    let gateway = site
        .run_listening("plugins_dir: plugins\nstations: {alert2/900: {decoder: probe-decoder}}");
    fs::remove_file(site.path("plugins/probe.wasm")).unwrap();
    gateway.wait_for_problem("it is gone, and");
    gateway.feed(line(0, 900, 5, b"count"));
    assert_eq!(site.values("observation/", 1), [1.0]);
}

#[test]
fn a_table_that_is_being_edited_waits_for_a_reload_even_when_a_plugin_comes() {
    let site = Site::new();
    site.write("t.csv", "0,0\n10,100\n");
    let gateway = site.run_listening("plugins_dir: plugins\nstations: {alert2/900: {sensors: {7: {transforms: [rating: {table: t.csv}]}}}}");
    site.write("t.csv", "0,0\n10,900\n");
    site.write("plugins/probe.wasm", probe());
    gateway.wait_for("loaded the plugin");
    gateway.feed(report(1));
    site.stored("observation/", 2);
    gateway.signal(rustix::process::Signal::HUP);
    gateway.wait_for_reloads(1);
    gateway.feed(report(2));
    assert_eq!(site.values("observation/alert2/900/discharge", 2), [10.0, 180.0]);
}

#[test]
fn only_a_pinned_file_is_loaded_once_any_is_pinned() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe());
    let hash =
        &run(std::process::Command::new("sha256sum").arg(site.path("plugins/probe.wasm")), "")
            .text()[..64];
    site.configure(
        "ridge",
        &format!("plugins_dir: plugins\nplugins: {{pins: {{probe.wasm: '{hash}'}}}}"),
    );
    site.freshet("check").text();
    site.write("plugins/probe.wasm", with_note(probe()));
    assert!(site.freshet("check").stderr.contains(&format!("and {hash} is pinned")));
    site.write("plugins/other.wasm", probe());
    assert!(site.freshet("check").stderr.contains("other.wasm: it is not among the `pins`"));
}

#[test]
fn each_misdeed_is_stopped_counted_and_rested_while_other_stations_flow() {
    let site = Site::new();
    site.write("plugins/probe.wasm", probe());
    let gateway = site.run_listening("plugins_dir: plugins\nplugins: {limits: {instructions: 20000000, time: 100ms, memory: 32MiB}}");
    let misdeeds = ["loop", "dawdle", "grow", "recurse", "trap", "million", "hoard"];
    for (station, misdeed) in (1..).zip(misdeeds) {
        let attempts = (0..5).map(|attempt| line(attempt * 1000, station, 5, misdeed.as_bytes()));
        let innocent = [line(u32::from(station) * 1000, 899, 5, b"count"), report(station)];
        gateway.feed(attempts.chain(innocent).collect::<String>());
        site.values("observation/alert2/900/", station.into());
    }
    gateway.feed((0..50).map(|at| line(at * 1000, 898, 5, b"chatter")).collect::<String>());
    site.stored("pdu/alert2/898", 50);

    assert_eq!(site.values("observation/alert2/899/", 7), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    let reasons: Vec<_> =
        site.stored("pdu/alert2/3", 5).iter().map(|pdu| pdu["rejected"].to_string()).collect();
    assert!(
        reasons[2].contains("more than 32 MiB") && reasons[3].contains("is resting"),
        "{reasons:?}"
    );
    let counts = site.part("probe-decoder")["counts"].clone();
    assert_eq!([&counts["failures"], &counts["calls_rested"]], [21, 14]);
    assert_eq!(gateway.stop().matches("probe-decoder: chatter").count(), 60);
}

#[test]
fn the_frozen_plugin_still_runs() {
    let config = Site::new();
    config.configure(
        "ridge",
        &format!(
            "plugins_dir: {}\nstations: {{alert2/900: {{decoder: {{frozen: {{datum: 100}}}}}}}}",
            repository().join("tests/frozen").display()
        ),
    );
    config.write("log", line(0, 900, 5, &[1, 0x2C, 0x7D]));
    assert_eq!(
        config.freshet("decode -c freshet.yaml log").readings(),
        [
            "alert2/900/stage 2026-03-04T00:00:00Z 103 m",
            "alert2/900/battery 2026-03-04T00:00:00Z 12.5 V"
        ]
    );
}

#[test]
fn replay_recovers_old_readings_and_disturbs_nothing() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let outputs = format!(
        "plugins_dir: plugins\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
        broker.port
    );
    let gateway = site.run_listening(&outputs);
    gateway.feed(
        [(0, 900), (3600, 900), (3600, 901), (7200, 900)]
            .map(|(second, station)| line(second, station, 5, &[1, 0x2C, 0x7D]))
            .concat(),
    );
    site.stored("pdu/", 4);

    site.write(
        "plugins/frozen.wasm",
        fs::read(repository().join("tests/frozen/frozen.wasm")).unwrap(),
    );
    site.append("freshet.yaml", "\nstations: {alert2/900: {sensors: {stage: {transforms: [scale: {add: 1}, alarm: {above: 1}]}}}}");
    let command =
        "replay --from 2026-03-04T00:30 --to 2026-03-04T02:00 observation/alert2/900/stage";
    let expected = ["alert2/900/stage 2026-03-04T01:00:00Z 4 m replayed"];
    assert_eq!(site.freshet(command).readings(), expected);
    assert_eq!(
        (site.freshet("replay pdu/alert2/900").json().len(), site.stored("", 0).len()),
        (6, 4)
    );

    site.freshet(&format!("{command} --publish")).text();
    assert_eq!([reading(&subscriber.observations(1)[0].json())], expected);
    assert_eq!(
        (
            site.query("SELECT count(*) FROM state WHERE owner != 'journal/matches'"),
            site.status()["alarms"].to_string()
        ),
        (0, "[]".into())
    );
    gateway.stop();
    assert!(site.freshet("replay --publish").stderr.contains("no gateway is running"));
}
