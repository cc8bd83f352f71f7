//! The `mqtt` output against mosquitto.

use std::process::Command;

use crate::support::*;

const VERSIONS: [&str; 2] = ["version: 3.1.1", "version: 5"];

#[test]
fn the_status_is_retained_through_a_stop_and_a_kill_in_both_versions() {
    for version in VERSIONS {
        let site = Site::new();
        let broker = Mosquitto::start();
        let watcher = broker.subscribe();
        for (round, end) in
            [(0, (|gateway: Gateway| drop(gateway.stop())) as fn(Gateway)), (1, Gateway::kill)]
        {
            let gateway = site.run_to_mqtt(broker.port, version);
            watcher.statuses(round * 2 + 1);
            assert_eq!(broker.subscribe().statuses(1), ["online"]);
            end(gateway);
            watcher.statuses(round * 2 + 2);
            assert_eq!(broker.subscribe().statuses(1), ["offline"]);
        }
    }
}

#[test]
fn a_template_shapes_topics_and_the_newest_value_is_retained() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "topic: 'hydro/{station}/{sensor}', retain: true");
    gateway.feed(reports([1, 2]));
    subscriber.samples("hydro/", 2);
    let [retained] = &broker.subscribe().samples("hydro/", 1)[..] else { panic!() };
    assert_eq!((retained.topic.as_str(), retained.value()), ("hydro/900/7", 2));
}

#[test]
fn protobuf_is_read_by_protoc() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "encoding: protobuf");
    gateway.feed(report(42));
    let mut protoc = Command::new("protoc");
    protoc
        .current_dir(repository().join("proto"))
        .args(["--decode=freshet.v1.Message", "freshet/v1/message.proto"]);
    let text = run(&mut protoc, &subscriber.observations(1)[0].payload).stdout;
    for field in [
        "station: \"900\"",
        "time_micros: 1772600767500000",
        "sensor: \"7\"",
        "number: 42",
        "plugin: \"alert2-self-report\"",
    ] {
        assert!(text.contains(field), "{text}");
    }
}

#[test]
fn it_reconnects_by_itself_and_one_dead_output_does_not_hold_up_another() {
    let site = Site::new();
    let live = Mosquitto::start();
    let port = free_port();
    let subscriber = live.subscribe();
    let gateway = site.run_listening(&format!(
        "outputs: {{dead: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}', retain: true}}, live: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
        live.port
    ));
    gateway.wait_for_problem("will keep trying");
    gateway.feed(report(1));
    assert_eq!(subscriber.values(1), [1]);
    assert_eq!(Mosquitto::start_on(port, "allow_anonymous true").subscribe().values(1), [1]);
}

#[test]
fn a_password_is_used_and_never_logged() {
    let site = Site::new();
    let passwords = site.path("passwords");
    assert_eq!(
        run(
            Command::new("mosquitto_passwd")
                .args(["-b", "-c"])
                .arg(&passwords)
                .args(["me", "hunter2"]),
            ""
        )
        .code,
        0
    );
    let broker =
        Mosquitto::start_on(free_port(), &format!("password_file {}", passwords.display()));
    let subscriber = broker.subscribe();
    for (round, version) in (1..).zip(VERSIONS) {
        let refused =
            site.run_to_mqtt(broker.port, &format!("{version}, user: me, password: hunter3"));
        refused.feed(report(round));
        refused.wait_for_problem("the broker refused the connection");
        let mut log = refused.stop();

        let accepted = site.run_to_mqtt(
            broker.port,
            &format!("{version}, user: me, password: '${{BROKER_PASSWORD}}'"),
        );
        assert_eq!(subscriber.values(round.into()).last(), Some(&round));
        log += &accepted.stop();
        assert!(!log.contains("hunter"), "{log}");
    }
}

#[test]
fn tls_checks_the_brokers_certificate_and_shows_our_own() {
    let site = Site::new();
    site.certificates(&["ca", "stranger", "broker", "gateway"]);
    let folder = site.path("").display().to_string();
    let tls = format!(
        "cafile {folder}ca.pem\ncertfile {folder}broker.pem\nkeyfile {folder}broker.key\nrequire_certificate true\nuse_identity_as_username true"
    );
    let broker = Mosquitto::start_on(free_port(), &tls);
    let subscriber = broker.subscribe();
    let start = |settings: &str| {
        site.run_listening(&format!(
            "outputs: {{cloud: {{type: mqtt, url: 'mqtts://127.0.0.1:{}', {settings}}}}}",
            broker.port
        ))
    };

    for (settings, failure) in [
        (
            "tls: {ca: stranger.pem, cert: gateway.pem, key: gateway.key}",
            "invalid peer certificate",
        ),
        ("tls: {ca: ca.pem}", "will keep trying"),
    ] {
        let gateway = start(settings);
        gateway.wait_for(failure);
        assert!(!gateway.stop().contains("connected to"));
    }
    for (round, version) in (1..).zip(VERSIONS) {
        let gateway =
            start(&format!("{version}, tls: {{ca: ca.pem, cert: gateway.pem, key: gateway.key}}"));
        gateway.feed(report(round));
        assert_eq!(subscriber.values(round.into()).last(), Some(&round));
        gateway.stop();
    }
}

#[test]
fn an_oversized_message_is_set_aside_and_the_next_goes_through() {
    let cases = [
        ("", "max_message_size: 1KB", "and the limit is 1000"),
        ("max_packet_size 1000", "version: 5", "and the limit is 1000"),
        ("message_size_limit 1000", "version: 5", "refused it: the message is too large"),
        ("max_packet_size 1000", "version: 3.1.1", "the broker hangs up whenever it is sent"),
    ];
    for (limit, settings, reason) in cases {
        let site = Site::new();
        let broker = Mosquitto::start_on(free_port(), &format!("allow_anonymous true\n{limit}"));
        let subscriber = broker.subscribe();
        let gateway = site.run_to_mqtt(broker.port, &format!("match: '**', {settings}"));
        gateway.feed(large_report() + &report(1));
        assert!(gateway.wait_for("set aside pdu/alert2/901").contains(reason));
        assert_eq!(subscriber.values(1)[0], 1);
        gateway.stop();
        assert_eq!(
            site.query("SELECT count(*) FROM set_aside WHERE message ->> 'station' = '901'"),
            1
        );
        assert_eq!(site.query("SELECT set_aside FROM outputs"), 1);
    }
}

#[test]
fn a_broker_that_lacks_what_is_needed_is_explained() {
    for (lack, settings, advice) in [
        ("retain_available false", "", "set `status: false`"),
        ("max_qos 0", "", "allow QoS 1"),
        ("max_qos 0", "status: false", "allow QoS 1"),
    ] {
        let site = Site::new();
        let broker = Mosquitto::start_on(free_port(), &format!("allow_anonymous true\n{lack}"));
        let gateway = site.run_to_mqtt(broker.port, &format!("version: 5, {settings}"));
        assert!(gateway.wait_for_problem("the broker refused the connection").contains(advice));
    }
}

/// A mosquitto that takes the status, and the messages under one more topic.
fn guarded_broker(site: &Site, topic: &str) -> Mosquitto {
    allow(site, topic);
    let settings = format!("allow_anonymous true\nacl_file {}", site.path("acl").display());
    Mosquitto::start_on(free_port(), &settings)
}

fn allow(site: &Site, topic: &str) {
    site.write("acl", format!("topic write freshet/ridge/status\ntopic write {topic}\n"));
}

#[test]
fn what_the_broker_refuses_while_others_pass_is_set_aside_and_can_be_sent_again() {
    let site = Site::new();
    let broker = guarded_broker(&site, "freshet/ridge/observation/#");
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "version: 5, match: '**'");
    gateway.feed(reports(0..100));
    assert_eq!(subscriber.values(100), Vec::from_iter(0..100));
    site.wait_for_count("cloud", "dropped_as_refused", 100);
    assert!(gateway.stop().contains("the broker refused it: not authorised"));

    allow(&site, "freshet/#");
    broker.reload();
    let _gateway = site.start(freshet());
    assert!(site.freshet("resend clod").stderr.contains("did you mean `cloud`?"));
    assert_eq!(site.freshet("resend").text(), "cloud: 100 messages to send again\n");
    assert_eq!(subscriber.samples("freshet/ridge/pdu/", 100).len(), 100);
    site.wait_for_count("cloud", "delivered", 100);
    assert_eq!(site.part("cloud")["counts"]["matched"], 100);
    assert_eq!(site.freshet("resend cloud").text(), "cloud: 0 messages to send again\n");
}

#[test]
fn what_the_first_release_set_aside_is_found_from_its_copy() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "max_message_size: 100B");
    gateway.feed(reports(1..=3));
    site.wait_for_count("cloud", "dropped_as_refused", 3);
    gateway.stop();
    let journal = rusqlite::Connection::open(site.path("data/journal.db")).unwrap();
    assert_eq!(journal.execute("DELETE FROM state WHERE owner LIKE '%set-aside%'", []), Ok(3));

    let _gateway = site.run_to_mqtt(broker.port, "");
    site.freshet("resend").text();
    assert_eq!(subscriber.values(3), [1, 2, 3]);
}

#[test]
fn a_refusal_of_everything_holds_the_backlog_and_is_a_problem_until_it_is_mended() {
    let site = Site::new();
    let broker = guarded_broker(&site, "freshet/another-site/#");
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "version: 5");
    gateway.feed(reports(0..1500));
    site.wait_for_journal(3000);
    site.wait_for_problem("not authorised; check the user");
    assert_eq!(site.freshet("status --check").code, 3);
    assert_eq!(site.part("cloud")["waiting"], 1500);

    allow(&site, "freshet/#");
    broker.reload();
    let mut values = subscriber.values(1500);
    values.sort_unstable();
    assert_eq!(values, Vec::from_iter(0..1500));
    site.wait_until_well();
    assert_eq!(site.part("cloud")["counts"]["dropped_as_refused"], 0);
}
