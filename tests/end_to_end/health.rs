//! Health is judged by what gets through.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use rustix::process::Signal;

use crate::support::*;

const CONSOLE: &str = "console: {listen: '127.0.0.1:0'}";

fn get(gateway: &Gateway, page: &str) -> String {
    let address = gateway.console() + page;
    run(Command::new("curl").args(["-s", "--noproxy", "*", &address]), "").text()
}

#[test]
fn a_broker_that_connects_and_never_acknowledges_is_a_problem_through_a_reload_too() {
    let site = Site::new();
    let broker = ScriptedBroker::new();
    let gateway = site.run_to_mqtt(broker.port(), "version: 5");
    let _silent = broker.accept(10);
    gateway.feed(report(1));
    site.wait_for_problem("messages are waiting, and none has got through for over 10s; ");

    gateway.signal(Signal::HUP);
    let mut session = broker.accept(10);
    gateway.wait_for_reloads(1);
    assert_eq!(site.status()["ok"], false);
    assert_eq!(session.accept_values(1), [1]);
    site.wait_until_well();
}

#[test]
fn an_output_that_sets_everything_aside_is_a_problem_and_says_how_to_send_it_again() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let gateway = site.run_to_mqtt(broker.port, "max_message_size: 100B");
    gateway.feed(reports(1..=3));
    site.wait_for_problem("every message is being dropped: it is too large");
    let warning = site.status()["warnings"][0].to_string();
    assert!(warning.contains("3 messages") && warning.contains("freshet resend"), "{warning}");

    gateway.stop();
    let gateway = site.run_to_mqtt(broker.port, "match: pdu/**");
    assert_eq!(site.freshet("resend").text(), "cloud: 0 messages to send again\n");
    gateway.stop();
    let _gateway = site.run_to_mqtt(broker.port, "");
    assert_eq!(site.freshet("resend").text(), "cloud: 3 messages to send again\n");
    site.wait_for_count("cloud", "delivered", 3);
}

#[test]
fn a_receiver_that_connects_and_says_nothing_is_a_problem_until_it_speaks() {
    let site = Site::new();
    let gateway = site.run(&format!(
        "inputs: {{receiver: {{type: ind, listen: '127.0.0.1:{}', silence: 3s}}}}",
        free_port()
    ));
    for _ in 0..2 {
        assert_eq!(gateway.connect().read(&mut [0]).unwrap(), 0);
    }
    gateway.signal(rustix::process::Signal::HUP);
    gateway.wait_for_reloads(1);
    gateway.wait_for_times("listening on", 2);
    assert!(site.status()["problems"].to_string().contains("no receiver has been heard for 3s"));
    let mut connection = gateway.connect();
    connection.write_all(report(1).as_bytes()).unwrap();
    site.wait_until_well();
}

#[test]
fn idle_connections_shut_out_neither_a_receiver_nor_a_monitor() {
    let site = Site::new();
    let gateway = site.run_listening(CONSOLE);
    let mut receiver = gateway.connect();
    receiver.write_all(report(1).as_bytes()).unwrap();
    site.stored("observation/", 1);
    let console = gateway.console().replace("http://", "").replace('/', "");
    let _idle: Vec<_> =
        (0..100).map(|_| (gateway.connect(), TcpStream::connect(&console).unwrap())).collect();

    gateway.feed(report(2));
    site.stored("observation/", 2);
    receiver.write_all(report(3).as_bytes()).unwrap();
    assert_eq!(site.values("observation/", 3), [1.0, 2.0, 3.0]);
    assert_eq!(get(&gateway, "healthz"), "ok\n");
}

#[test]
fn a_listener_that_turns_peers_away_is_a_problem_until_it_takes_one() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let talk = |value| {
        let mut connection = gateway.connect();
        connection.write_all(report(value).as_bytes()).unwrap();
        connection
    };
    let busy: Vec<_> = (0..64).map(talk).collect();
    site.stored("observation/", 64);
    gateway.connect();
    site.wait_for_problem("peers are being turned away");
    assert_eq!(site.part("receiver")["counts"]["connections_turned_away"], 1);
    drop(busy);
    eventually("a peer to be taken", || {
        gateway.connect();
        (site.status()["ok"] == true).then_some(())
    });
}

#[test]
fn a_repeater_that_drops_everything_is_a_problem_until_it_sends() {
    let site = Site::new();
    let ind = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = ind.local_addr().unwrap();
    let gateway = site.run_listening(&format!(
        "outputs: {{repeat: {{type: alert2, address: 9001, ind: {{connect: '{address}'}}}}}}"
    ));
    let _link = ind.accept().unwrap();
    gateway.wait_for_link();
    gateway.feed(reports(1..=3));
    site.wait_for_problem("every message is being dropped: it is older than `max_age`");
    gateway.feed(report(4).replace("2026,03,04,05,06,07.5", "0000,00,00,00,00,00.0"));
    eventually("the repeater to be well", || {
        site.part("repeat")["problems"].as_array().unwrap().is_empty().then_some(())
    });
}

#[test]
fn every_metric_has_help_starts_at_0_and_passes_promtool() {
    let site = Site::new();
    let port = free_port();
    let nowhere = format!("127.0.0.1:{port}");
    std::fs::create_dir(site.path("in")).unwrap();
    let gateway = site.run(&format!(
        "{CONSOLE}
inputs:
  receiver: {{type: ind, listen: '127.0.0.1:0'}}
  radio: {{type: audio, pipe: missing, rate: 48000}}
  goes: {{type: damsnt, connect: '{nowhere}'}}
  folder: {{type: files, dir: in}}
  sites: {{type: zenoh, connect: tcp/{nowhere}}}
outputs:
  cloud: {{type: mqtt, url: 'mqtt://{nowhere}'}}
  repeat: {{type: alert2, address: 9001, ind: {{connect: '{nowhere}'}}}}
  base: {{type: ind, connect: '{nowhere}'}}
  archive: {{type: file, dir: out}}
  mesh: {{type: zenoh, connect: tcp/{nowhere}}}"
    ));
    let metrics = get(&gateway, "metrics");
    run(Command::new("promtool").args(["check", "metrics"]), &metrics).text();
    for sample in [
        "freshet_input_damaged_records_total{name=\"receiver\"} 0",
        "freshet_input_missed_at_sites_total{name=\"sites\"} 0",
        "freshet_output_dropped_as_too_old_total{name=\"repeat\"} 0",
    ] {
        assert!(metrics.lines().any(|line| line == sample), "{sample} in {metrics}");
    }
}
