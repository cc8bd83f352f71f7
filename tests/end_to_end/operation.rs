//! Looking after a running gateway: `status`, `tap`, reloading, the log and systemd.

use std::io::Write;
use std::os::unix::net::UnixDatagram;

use rustix::process::Signal;

use crate::support::*;

const INPUT: &str = "inputs: {receiver: {type: ind, listen: '127.0.0.1:0'}}";

#[test]
fn a_reload_under_load_loses_nothing_and_a_bad_file_changes_nothing() {
    let site = Site::new();
    let brokers = [Mosquitto::start(), Mosquitto::start()];
    let subscribers = brokers.each_ref().map(Mosquitto::subscribe);
    let sections = |broker: usize, name: &str| {
        format!(
            "{INPUT}\nstations: {{alert2/900: {{name: {name}}}}}\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
            brokers[broker].port
        )
    };
    let gateway = site.run(&sections(0, "Before"));
    let mut receiver = gateway.connect();
    receiver.write_all(reports(0..1500).as_bytes()).unwrap();
    subscribers[0].observations(1);
    site.configure("ridge", &sections(1, "After"));
    gateway.signal(Signal::HUP);
    gateway.wait_for_reloads(1);

    site.configure("ridge", &sections(0, "Never").replace("url", "ulr"));
    gateway.signal(Signal::HUP);
    assert!(gateway.wait_for_problem("not reloaded: ").contains("line 5"));
    assert_eq!(site.freshet("status --check").code, 3);
    site.configure("ridge", "outputs: {[");
    assert_eq!(site.freshet("status --check").code, 3);
    // On the same connection, and with a copy of one from before.
    receiver.write_all(reports(1499..=1500).as_bytes()).unwrap();
    let last = eventually("the last reading", || {
        subscribers[1].observations(1).into_iter().find(|sample| sample.value() == 1500)
    });
    assert_eq!(
        (&last.json()["station_name"], site.stored("observation/", 0).len()),
        (&"After".into(), 1501)
    );
    eventually("every reading", || {
        let values: std::collections::BTreeSet<u16> =
            subscribers.iter().flat_map(|subscriber| subscriber.values(1)).collect();
        (values.len() == 1501).then_some(())
    });

    site.configure("ridge", "");
    gateway.signal(Signal::HUP);
    gateway.wait_for_reloads(2);
    assert!(site.freshet("status --check").code == 0 && site.part("receiver").is_null());
}

#[test]
fn the_counts_add_up_through_an_outage_and_a_restart() {
    let site = Site::new();
    let port = free_port();
    let sections = format!(
        "outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}', match: '**', max_message_size: 2000}}}}"
    );
    let gateway = site.run_listening(&sections);
    gateway.feed(reports([1, 2, 2]) + &large_report());
    site.wait_for_journal(6);
    let counts = |name, counters: &str| {
        counters
            .split(' ')
            .map(|counter| site.part(name)["counts"][counter].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [
            counts("receiver", "received"),
            counts("pipeline", "received pdus duplicates not_decoded observations")
        ]
        .concat(),
        [4, 4, 4, 1, 1, 2]
    );
    assert_eq!(
        (counts("cloud", "matched delivered"), &site.part("cloud")["waiting"]),
        (vec![6, 0], &6.into())
    );
    assert!(site.freshet("status --output table").text().contains("problem: output cloud"));
    gateway.stop();
    assert!(site.freshet("status").stderr.contains("no gateway is running"));

    let _gateway = site.run_listening(&sections);
    let _broker = Mosquitto::start_on(port, "allow_anonymous true");
    eventually("the backlog to go", || (site.part("cloud")["waiting"] == 0).then_some(()));
    assert_eq!(
        (counts("cloud", "matched delivered dropped_as_refused"), &site.status()["ok"]),
        (vec![6, 5, 1], &true.into())
    );
}

#[test]
fn tap_shows_what_matches_and_a_second_gateway_is_refused() {
    let site = Site::new();
    let gateway = site.run_listening("");
    gateway.feed(report(1));
    site.wait_for_journal(2);
    let mut command = freshet();
    command.current_dir(site.path("")).args(["tap", "-n", "1", "observation/*/901/*"]);
    let tap = Process::start(command);
    tap.wait_for("from now on");
    gateway.feed(report(2) + &sensor_line(0, 901, 7, 3));
    assert!(tap.wait_for("\"station\":").starts_with("\"901\",\"sensor\":\"7\""));
    tap.finish();

    let second = site.freshet("run");
    assert!(
        second.code == 1 && second.stderr.contains("another Freshet is using data"),
        "{second:?}"
    );
    assert_eq!(site.status()["site"], "ridge");
}

#[test]
fn systemd_is_told_of_readiness_and_life_and_the_log_can_be_json() {
    let site = Site::new();
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(TIMEOUT)).unwrap();
    site.configure("ridge", INPUT);
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        "WATCHDOG_PID=$$ exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_freshet"),
        "--log-format",
        "json",
    ]);
    command.env("NOTIFY_SOCKET", site.path("notify")).env("WATCHDOG_USEC", "100000");
    let gateway = site.start(command);
    let mut buffer = [0; 99];
    let told = [(); 3].map(|()| {
        systemd
            .recv(&mut buffer)
            .map(|length| String::from_utf8_lossy(&buffer[..length]).trim().to_owned())
            .unwrap()
    });
    assert_eq!(told, ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]);
    drop(systemd);
    gateway.wait_for("listening on");
    let log: Vec<serde_json::Value> =
        gateway.stop().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        log.iter().any(|line| line["span"]["message"] == "receiver" && line["level"] == "INFO"),
        "{log:?}"
    );
}

#[test]
fn a_secret_is_found_in_the_environment_file_beside_the_configuration() {
    let site = Site::new();
    site.configure(
        "ridge",
        "outputs: {cloud: {type: mqtt, url: 'mqtt://127.0.0.1', user: '${NOT_EXPORTED}'}}",
    );
    assert!(site.freshet("check").stderr.contains("NOT_EXPORTED is not set"));
    site.write("environment", "NOT_EXPORTED=me\n");
    site.freshet("check").text();
}

#[test]
fn a_gateway_raises_its_limit_on_files() {
    let site = Site::new();
    site.configure("ridge", "");
    let mut command = std::process::Command::new("prlimit");
    command.args(["--nofile=1024:4096", env!("CARGO_BIN_EXE_freshet")]);
    let gateway = site.start(command);
    let limits = std::fs::read_to_string(format!("/proc/{}/limits", gateway.id())).unwrap();
    let files = limits.lines().find(|line| line.starts_with("Max open files")).unwrap();
    assert_eq!(files.matches("4096").count(), 2, "{files}");
}

#[test]
fn a_sound_device_that_alsa_does_not_list_is_opened() {
    let site = Site::new();
    site.write("alsa.conf", "pcm.radio { type null }\n");
    site.configure(
        "ridge",
        "inputs: {good: {type: audio, device: radio}, bad: {type: audio, device: other}}",
    );
    let mut command = freshet();
    command.env("ALSA_CONFIG_PATH", site.path("alsa.conf"));
    let gateway = site.start(command);
    gateway.wait_for("hearing radio");
    gateway.wait_for_problem("other: there is no such sound card");
}

#[test]
fn a_station_last_heard_long_ago_is_known_again_after_a_restart() {
    let site = Site::new();
    let gateway = site.run_listening("");
    gateway.feed(sensor_line(0, 1, 7, 5));
    site.wait_for_journal(2);
    gateway.stop();
    // Numbers go on after the last that any output has sent.
    let journal = rusqlite::Connection::open(site.path("data/journal.db")).unwrap();
    let settled = [0, 200_000].map(u64::to_be_bytes).concat();
    journal.execute("INSERT INTO outputs VALUES ('gone', ?, 0, 0)", [settled]).unwrap();
    let gateway = site.run_listening("");
    gateway.feed(report(1));
    site.wait_for_journal(200_002);
    gateway.stop();
    let _gateway = site.run_listening("");
    eventually("both stations", || (site.status()["stations"] == 2).then_some(()));
}

#[test]
fn the_log_has_fields_in_json_and_only_sentences_in_text() {
    let site = Site::new();
    let port = free_port();
    site.configure("ridge", &format!("inputs: {{rx: {{type: ind, listen: '127.0.0.1:{port}'}}}}"));
    let listening_line = |format: &str| {
        let mut command = freshet();
        command.args(["--log-format", format]);
        let gateway = site.start(command);
        gateway.wait_until("the input to listen", |lines| {
            lines.iter().find(|line| line.contains("listening on")).cloned()
        })
    };
    let text = listening_line("text");
    assert!(text.ends_with(&format!("input{{rx}}: listening on 127.0.0.1:{port}")), "{text}");
    let json: serde_json::Value = serde_json::from_str(&listening_line("json")).unwrap();
    assert_eq!(json["address"], format!("127.0.0.1:{port}"));
    assert_eq!(json["span"]["message"], "rx");
}
