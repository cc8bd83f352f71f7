//! Nothing is lost to a stop, a kill or an outage, and what the limits cost is counted.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::*;

#[test]
fn two_thousand_reports_survive_a_stopped_broker_and_sigkill() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let port = broker.port;
    let gateway = site.run_to_mqtt(port, "");
    gateway.wait_for_link();
    drop(broker);
    gateway.feed(reports(0..2000));
    site.wait_for_journal(4000);
    gateway.kill();

    let broker = Mosquitto::start_on(port, "allow_anonymous true");
    let subscriber = broker.subscribe();
    let _gateway = site.run_to_mqtt(port, "");
    let samples = subscriber.observations(2000);
    assert_eq!(samples.iter().map(Sample::value).collect::<Vec<_>>(), Vec::from_iter(0..2000));
    assert!(
        samples.iter().all(|sample| reading(&sample.json()).contains("2026-03-04T05:06:07.5Z")
            && sample.json()["flags"][0] == "backlog")
    );
}

#[test]
fn what_was_unanswered_at_a_kill_comes_again_with_its_id() {
    let site = Site::new();
    let broker = ScriptedBroker::new();
    let gateway = site.run_to_mqtt(broker.port(), "version: 5");
    let mut session = broker.accept(10);
    gateway.feed(report(7));
    let (_, first) = session.publish();
    gateway.kill();

    let _gateway = site.run_to_mqtt(broker.port(), "version: 5");
    let (_, second) = broker.accept(10).publish();
    assert_eq!(second.value(), 7);
    assert_eq!(second.json()["id"], first.json()["id"]);
}

#[test]
fn a_kill_in_mid_delivery_loses_nothing() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(free_port(), "");
    gateway.feed(reports(0..3000));
    site.wait_for_journal(6000);
    gateway.kill();
    let gateway = site.run_to_mqtt(broker.port, "");
    subscriber.observations(100);
    gateway.kill();

    let gateway = site.run_to_mqtt(broker.port, "");
    eventually("the last reading", || subscriber.values(3000).contains(&2999).then_some(()));
    gateway.stop();
    let samples = subscriber.observations(3000);
    let ids: BTreeSet<_> = samples.iter().map(|sample| sample.json()["id"].to_string()).collect();
    assert_eq!(
        (samples.iter().map(Sample::value).collect::<BTreeSet<_>>(), ids.len()),
        ((0..3000).collect(), 3000)
    );
}

#[test]
fn sigterm_takes_in_what_has_arrived_and_nothing_comes_twice_after_it() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "");
    gateway.wait_for_link();
    gateway.feed(reports(0..50));
    assert!(gateway.stop().contains("50 observations"));

    let gateway = site.run_to_mqtt(broker.port, "");
    // The first is a late copy of a report from before the stop.
    gateway.feed(reports(49..=50));
    subscriber.observations(51);
    gateway.stop();
    subscriber.statuses(4);
    let mut values = subscriber.values(51);
    values.sort_unstable();
    assert_eq!(values, Vec::from_iter(0..=50));
}

#[test]
fn a_full_journal_drops_the_oldest_counts_them_and_says_so() {
    let site = Site::new();
    let port = free_port();
    let sections = format!(
        "journal: {{max_size: 256KiB}}\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}'}}}}"
    );
    let gateway = site.run_listening(&sections);
    gateway.feed(reports(0..9000));
    site.wait_for_journal(18_000);
    gateway.wait_for("the journal is at its limit: dropped the oldest");
    let log = gateway.stop();
    let dropped = u16::try_from(site.query("SELECT dropped FROM outputs")).unwrap();
    assert!(
        (3000..8900).contains(&dropped)
            && log.contains(&format!("output cloud: {dropped} dropped unsent")),
        "{log}"
    );
    assert!(std::fs::metadata(site.path("data/journal.db")).unwrap().len() <= 256 << 10);

    let broker = Mosquitto::start_on(port, "allow_anonymous true");
    let subscriber = broker.subscribe();
    let _gateway = site.run_listening(&sections);
    assert_eq!(subscriber.values((9000 - dropped).into()), Vec::from_iter(dropped..9000));
}

#[test]
fn a_plugins_state_is_stored_with_its_observations() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let sections = format!(
        "plugins_dir: {}
stations: {{alert2/900: {{sensors: {{7: {{transforms: [probe-transform: {{factor: 1}}]}}}}}}}}
outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}', match: '**/total'}}}}",
        repository().join("plugins/built/testing").display(),
        broker.port
    );
    let gateway = site.run_listening(&sections);
    gateway.feed(report(5));
    subscriber.observations(1);
    gateway.kill();
    let gateway = site.run_listening(&sections);
    gateway.feed(report(7));
    eventually("the total of both", || subscriber.values(2).contains(&12).then_some(()));
}

#[test]
fn each_report_is_synced_without_the_files_time_of_change() {
    let site = Site::new();
    site.configure("ridge", "inputs: {receiver: {type: ind, listen: '127.0.0.1:0'}}");
    let mut traced = Command::new("strace");
    traced.args(["-D", "-f", "-qq", "-y", "--seccomp-bpf", "-e", "trace=fsync,fdatasync", "-o"]);
    traced.arg(site.path("calls")).arg(env!("CARGO_BIN_EXE_freshet"));
    let gateway = site.start(traced);
    let syncs = |call: &str| {
        let calls = std::fs::read_to_string(site.path("calls")).unwrap();
        calls.lines().filter(|line| line.contains(call) && line.contains("journal.db-wal")).count()
    };
    for value in 1..=3 {
        let before = syncs(" fdatasync(");
        gateway.feed(reports([value]));
        site.wait_for_journal(2 * u64::from(value));
        assert!(syncs(" fdatasync(") > before);
    }
    assert_eq!(syncs(" fsync("), 0);
}
