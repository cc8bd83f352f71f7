//! The `ind` input, on a pty and on TCP.

use std::io::{Read, Write};
use std::net::TcpListener;

use crate::support::*;

fn run_with(site: &Site, broker: &Mosquitto, inputs: &str) -> Gateway {
    let gateway = site.run(&format!("inputs: {{{inputs}}}\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}', match: '**'}}}}", broker.port));
    gateway.wait_for_link();
    gateway
}

#[test]
fn a_serial_port_that_is_missing_or_unplugged_is_retried_while_the_rest_runs() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = run_with(
        &site,
        &broker,
        "usb: {type: ind, serial: tty}, lan: {type: ind, listen: '127.0.0.1:0'}",
    );
    gateway.wait_for_problem("tty: there is no such port");
    gateway.feed(report(1));
    assert_eq!(subscriber.values(1), [1]);

    let mut port = Pty::plug_in(&site.path("tty"));
    gateway.wait_for_link();
    port.write(report(2) + &report(999)[..40]);
    assert_eq!(subscriber.values(2), [1, 2]);
    drop(port);

    let mut port = Pty::plug_in(&site.path("tty"));
    gateway.wait_for_times("opened ", 2);
    port.write(report(999)[40..].to_owned() + &report(3));
    assert_eq!(subscriber.values(3), [1, 2, 3]);
    assert!(
        gateway
            .stop()
            .contains("totals: damaged records 1, received 2, records 2, skipped lines 1")
    );
}

#[test]
fn an_outgoing_connection_is_made_again_when_it_closes_or_falls_silent() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let port = free_port();
    let subscriber = broker.subscribe();
    let gateway = run_with(
        &site,
        &broker,
        &format!("lan: {{type: ind, connect: '127.0.0.1:{port}', silence: 1s}}"),
    );
    gateway.wait_for_problem("cannot open 127.0.0.1");

    let receiver = TcpListener::bind(("127.0.0.1", port)).unwrap();
    receiver.accept().unwrap().0.write_all(report(1).as_bytes()).unwrap();
    let _silent = receiver.accept().unwrap();
    gateway.wait_for_problem("nothing has been heard for 1s");
    receiver.accept().unwrap().0.write_all(report(2).as_bytes()).unwrap();
    assert_eq!(subscriber.values(2), [1, 2]);
}

#[test]
fn a_legacy_decoder_on_a_pty_is_found_and_read_past_noise() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let mut port = Pty::plug_in(&site.path("tty"));
    let gateway = run_with(&site, &broker, "old: {type: ind, serial: tty, baud: 300}");
    gateway.wait_for_link();
    port.write(bytes("7B6FFCDF"));
    assert_eq!(subscriber.values(1), [1022]);
    port.write(bytes("00 0D 11 13 7B6F 4C64DCC4 35333536"));
    assert_eq!(subscriber.values(3), [1022, 142, 65]);
    gateway.wait_for("is no legacy ALERT message (bytes: 6)");
}

#[test]
fn a_string_is_acknowledged_only_once_it_is_in_the_journal() {
    let site = Site::new();
    let gateway = site.run("inputs: {lan: {type: ind, listen: '127.0.0.1:0', ack: true}}");
    let mut receiver = gateway.connect();
    receiver.set_read_timeout(Some(TIMEOUT)).unwrap();
    let mut exchange = |body: &str| {
        receiver.write_all(&[&b"ALERT2B"[..], &bytes(body)].concat()).unwrap();
        let mut answer = [0; 14];
        receiver.read_exact(&mut answer).unwrap();
        hex::encode(answer.strip_prefix(b"ALERT2B").unwrap())
    };
    assert_eq!(
        exchange("1D 750101 14 13 8400 06 000010070384 8401 07 7001040712002A 9FFD02 0000"),
        "067501019ffc00"
    );
    assert_eq!(
        exchange("18 750101 14 13 8400 06 000010070384 8401 07 7001040712002A"),
        "067501019ffb00"
    );
    gateway.kill();
    assert_eq!(site.stored("observation/alert2/900/7", 0).len(), 1);
}

#[test]
fn copies_on_two_inputs_and_through_a_repeater_give_one_observation_and_every_pdu() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let mut port = Pty::plug_in(&site.path("tty"));
    let gateway = run_with(
        &site,
        &broker,
        "usb: {type: ind, serial: tty}, lan: {type: ind, listen: '127.0.0.1:0'}",
    );
    gateway.wait_for_link();
    let direct = |minute| {
        format!("N,2026,03,04,05,{minute},07.5,0,0,1,1,0,0,0,0,0,1,6,900,0,70,01,03,07,11,2A\n")
    };
    let repeated =
        "N,2026,03,04,05,06,20.1,0,0,0,1,0,0,0,0,0,0,8,900,1,9000,74,47,BF,01,03,07,11,2A\n";
    port.write(direct("06"));
    subscriber.observations(1);
    gateway.feed(direct("06") + repeated + &direct("21"));

    let times: Vec<_> =
        subscriber.observations(2).iter().map(|sample| sample.json()["time"].to_string()).collect();
    assert_eq!(times, ["\"2026-03-04T05:06:07.5Z\"", "\"2026-03-04T05:21:07.5Z\""]);
    let pdus = subscriber.samples("freshet/ridge/pdu/alert2/900", 4);
    assert_eq!(
        pdus.iter().map(|pdu| pdu.json()["flags"][0] == "duplicate").collect::<Vec<_>>(),
        [false, true, true, false]
    );
}

#[test]
fn encrypted_pdus_and_unknown_ports_are_routed_untouched() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = run_with(&site, &broker, "lan: {type: ind, listen: '127.0.0.1:0'}");
    gateway.feed(
        report(1).replace("0,0,0,1,7,", "4,0,0,1,7,")
            + &report(2).replace("0,0,0,0,1,7,", "9,0,0,0,1,7,")
            + &report(3),
    );
    assert_eq!(subscriber.values(1), [3]);
    let pdus: Vec<_> =
        subscriber.samples("freshet/ridge/pdu/", 3).iter().map(Sample::json).collect();
    assert!(pdus[0]["encrypted"] == true && pdus[0]["payload"] == "70010407120001");
    assert!(pdus[1]["port"] == 9 && pdus[1]["payload"] == "70010407120002");
}
