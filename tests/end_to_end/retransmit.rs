//! The `alert2` output, to a stand-in for a hardware IND and over a virtual sound card.

use std::fs;
use std::net::TcpListener;

use freshet_alert2::ind::control::{Api, Command, string};
use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

const KEYED: [u8; 5] = [0, 0, 4, 4, 0];
const RELEASED: [u8; 5] = [0, 0, 0, 4, 0];

/// A line with no time, so that it is dated now. Its PDU asks for a path.
fn heard(source: u16, hop_limit: u8, payload: &str) -> String {
    let length = payload.split(',').count();
    format!("N,0000,00,00,00,00,00.0,0,0,0,1,0,0,0,0,0,{hop_limit},{length},{source},0,{payload}\n")
}

fn stage(source: u16, hop_limit: u8) -> String {
    heard(source, hop_limit, "70,01,03,07,11,05")
}

fn hardware_site(settings: &str, api: &str) -> (Site, Gateway, TcpListener, Wire) {
    let site = Site::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let ind = format!("{{connect: '{}', api: {api}}}", listener.local_addr().unwrap());
    let gateway = site.run_listening(&format!("outputs: {{repeat: {{type: alert2, address: 9001, clock: trusted, ind: {ind}, {settings}}}}}"));
    let wire = Wire::from(listener.accept().unwrap().0);
    gateway.wait_for_link();
    (site, gateway, listener, wire)
}

#[test]
fn a_hardware_ind_is_given_pdus_unchanged_once_and_only_if_they_pass() {
    for (api, start) in [
        ("1.1", "414C45525432 42 23 750101 141E 840007 02002006000700 840106 700103071105 840204"),
        ("2.0", "414C323262 2C 102A 77044E4F4E45 7D06"),
    ] {
        let (_site, gateway, _listener, mut ind) =
            hardware_site("reject: {source: [100-199]}", api);
        gateway.feed(
            [
                stage(150, 2),
                stage(5, 0),
                stage(9001, 2),
                report(1),
                stage(7, 2),
                stage(7, 2),
                stage(8, 1),
            ]
            .concat(),
        );
        let first = ind.string();
        assert!(first.starts_with(&bytes(start)), "{}", hex::encode(&first));
        let handed = decode("--emit pdus", [first, ind.string()].concat()).json();
        let summary: Vec<_> = handed
            .iter()
            .map(|pdu| json!([pdu["station"], pdu["hop_limit"], pdu["path"]]))
            .collect();
        assert_eq!(summary, [json!(["7", 2, []]), json!(["8", 1, []])]);
        let totals = "totals: dropped as too old 1, not repeated as echo 1, not repeated as just sent 1, not repeated as listed 1, not repeated at hop limit 1, strings to the ind 2";
        let log = gateway.stop();
        assert!(log.contains(totals), "{log}");
        assert_eq!(ind.rest(), b"");
    }
}

#[test]
fn what_came_while_the_ind_was_away_is_counted_and_never_sent() {
    let (_site, gateway, listener, ind) = hardware_site("", "1.1");
    let address = listener.local_addr().unwrap();
    drop((listener, ind));
    gateway.wait_for_problem("cannot open");
    gateway.feed(stage(1, 1));
    gateway.wait_for("came while there was no transmitter");
    let mut ind = Wire::from(TcpListener::bind(address).unwrap().accept().unwrap().0);
    gateway.wait_for_times("opened ", 2);
    gateway.feed(stage(2, 1));
    assert_eq!(decode("--emit pdus", ind.string()).json()[0]["station"], "2");
}

#[test]
fn legacy_messages_readings_and_a_loggers_reports_go_out_as_our_own() {
    let settings =
        "repeat: false, concentrate: true, reports: {alert2/7/7: {address: 70, sensor: 3}}";
    let (_site, gateway, _listener, mut ind) = hardware_site(settings, "2.0");
    let mut next = || {
        let reading = decode("", ind.string()).json().remove(0);
        let age = jiff::Timestamp::now().as_second()
            - reading["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second();
        assert!((0..30).contains(&age), "{reading}");
        ["network", "station", "sensor", "value"]
            .map(|field| reading[field].to_string().replace('"', ""))
            .join(" ")
    };
    gateway.feed(bytes("FB2FFFA9"));
    assert_eq!(next(), "alert 3067 value 1022");
    gateway.feed(stage(7, 1));
    assert_eq!(next(), "alert2 70 3 5");
    gateway.feed(string(Api::V1, &[Command::Send(0, bytes("70 0103091163"))], false));
    assert_eq!(next(), "alert2 9001 9 99");
}

/// A repeater on a virtual sound card. A file stands in for a CM108's HID device.
fn radio_site(audio: &str) -> (Site, SoundCard, Gateway) {
    let site = Site::new();
    let card = SoundCard::plug_in(&site.path(""));
    fs::write(site.path("hidraw"), "").unwrap();
    let audio = format!("{{device: pulse, hold_off: 0s, ptt: {{cm108: hidraw}}, {audio}}}");
    let gateway = site.run_listening(&format!(
        "outputs: {{repeat: {{type: alert2, address: 9001, clock: trusted, audio: {audio}}}}}"
    ));
    gateway.wait_for("ready to transmit");
    (site, card, gateway)
}

fn wait_for_ptt(site: &Site, reports: &[[u8; 5]]) {
    eventually("push-to-talk", || {
        fs::read(site.path("hidraw")).unwrap().starts_with(reports.as_flattened()).then_some(())
    });
}

#[test]
fn a_second_gateway_hears_the_report_repeated_in_its_slot() {
    let (site, _card, repeater) =
        radio_site("tdma: {frame: 5s, offset: 2s, slot: 1s, padding: 250ms}");
    let base_site = Site::new();
    let broker = Mosquitto::start();
    std::os::unix::fs::symlink(site.path("pulse.socket"), base_site.path("pulse.socket")).unwrap();
    let subscriber = broker.subscribe();
    let base = base_site.run(&format!(
        "inputs: {{radio: {{type: audio, device: pulse}}}}
outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}', match: ['pdu/**', 'observation/**']}}}}",
        broker.port
    ));
    base.wait_for("channel 1 is");
    // A busy test machine can make a burst miss its slot, which is dropped as it should be.
    let source = (1..).find(|&source| {
        repeater.feed(stage(source, 2));
        let is_lost = || repeater.output().matches("a burst was late").count() >= source.into();
        eventually("the burst", || {
            subscriber.output().contains("/pdu/").then_some(true).or(is_lost().then_some(false))
        })
    });
    let pdu = subscriber.samples("freshet/ridge/pdu", 1)[0].json();
    assert_eq!(
        json!([pdu["station"], pdu["hop_limit"], pdu["path"]]),
        json!([source.unwrap().to_string(), 1, [9001]])
    );
    assert_eq!(subscriber.values(1), [5]);
    wait_for_ptt(&site, &[RELEASED, KEYED, RELEASED]);
}

#[test]
fn the_transmitter_is_let_go_whatever_becomes_of_the_gateway() {
    for signal in [Signal::KILL, Signal::STOP, Signal::TERM, Signal::QUIT] {
        let (site, _card, gateway) = radio_site("");
        gateway.feed(heard(1, 1, &["AB"; 300].join(",")));
        wait_for_ptt(&site, &[RELEASED, KEYED]);
        gateway.signal(signal);
        wait_for_ptt(&site, &[RELEASED, KEYED, RELEASED]);
    }
}

#[test]
fn nothing_is_sent_while_push_to_talk_does_not_work() {
    let site = Site::new();
    let _pty = Pty::plug_in(&site.path("tty"));
    let gateway = site.run_listening(
        "outputs: {repeat: {type: alert2, address: 1, audio: {device: pulse, ptt: {rts: tty}}}}",
    );
    assert!(gateway.wait_for("push-to-talk: ").contains("/tty: "));
    gateway.feed(stage(2, 1));
    gateway.wait_for("came while there was no transmitter");
}

#[test]
fn settings_that_would_jam_or_loop_are_refused() {
    let site = Site::new();
    for (settings, complaint) in [
        (
            "audio: {tdma: {offset: 14500ms}}",
            "audio.tdma.offset: the slot would end after the frame does",
        ),
        ("audio: {tdma: {offset: 0s, frame: 7s}}", "audio.tdma.frame: must divide 12 hours evenly"),
        ("audio: {max_burst: 1min}", "audio.max_burst: must be from 250ms to 10s"),
        (
            "audio: {ptt: {rts: tty, invert: true}}",
            "would key the radio whenever Freshet is not running",
        ),
        (
            "audio: {}, reports: {alert2/9/1: {sensor: 2}}",
            "its own reports would go round for ever",
        ),
        ("audio: {}, pass: {path: [9-1]}", "pass.path.1: must be an address, or a range"),
        ("ind: {connect: 'a:1'}, force_path: true", "a hardware IND adds the path itself"),
    ] {
        let config = format!(
            "site: a\ndata_dir: d\noutputs:\n  r: {{type: alert2, address: 9, {settings}}}"
        );
        fs::write(site.path("f.yaml"), config).unwrap();
        let outcome = run(freshet().args(["check", "--config"]).arg(site.path("f.yaml")), "");
        assert!(
            outcome.code == 1
                && outcome.stderr.contains("line 4")
                && outcome.stderr.contains(complaint),
            "{outcome:?}"
        );
    }
}

#[test]
fn an_alarm_that_changed_while_there_was_no_transmitter_goes_out_when_there_is() {
    let port = free_port();
    let site = Site::new();
    let gateway = site.run_listening(&format!(
        "stations: {{alert2/7: {{sensors: {{7: {{transforms: [alarm: {{above: 1, name: flood}}]}}}}}}}}
outputs: {{radio: {{type: alert2, address: 9001, repeat: false, ind: {{connect: '127.0.0.1:{port}'}}, reports: {{alert2/7/alarm_flood: {{sensor: 3}}}}}}}}"
    ));
    gateway.wait_for_problem("cannot open");
    gateway.feed(stage(7, 1));
    gateway.wait_for("came while there was no transmitter");
    let mut ind = Wire::from(TcpListener::bind(("127.0.0.1", port)).unwrap().accept().unwrap().0);
    let report = decode("", ind.string()).json().remove(0);
    assert_eq!([&report["sensor"], &report["value"]].map(ToString::to_string), ["\"3\"", "1"]);
}
