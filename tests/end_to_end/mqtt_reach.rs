//! The ways in which the `mqtt` output reaches a broker, and a second broker: amqtt.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Command;

use crate::support::*;

fn run_to(site: &Site, url: &str, settings: &str) -> Gateway {
    site.run_listening(&format!("outputs: {{cloud: {{type: mqtt, url: '{url}', {settings}}}}}"))
}

fn amqtt(site: &Site, port: u16) -> Process {
    let listener = format!("listeners: {{default: {{type: tcp, bind: '127.0.0.1:{port}'}}}}");
    let plugin = "amqtt.plugins.authentication.AnonymousAuthPlugin: {allow_anonymous: true}";
    site.write("amqtt.yaml", format!("{listener}\nplugins: {{{plugin}}}"));
    let mut command = Command::new("amqtt");
    command.arg("-c").arg(site.path("amqtt.yaml"));
    serve(command, port)
}

/// A mosquitto behind TLS, with these settings besides.
fn secure_broker(site: &Site, settings: &str) -> Mosquitto {
    site.certificates(&["ca", "broker"]);
    let folder = site.path("").display().to_string();
    let tls = format!("certfile {folder}broker.pem\nkeyfile {folder}broker.key");
    Mosquitto::start_on(free_port(), &format!("allow_anonymous true\n{tls}\n{settings}"))
}

#[test]
fn websockets_carry_both_versions_with_and_without_tls() {
    let site = Site::new();
    let plain = Mosquitto::start_on(
        free_port(),
        "allow_anonymous true\nprotocol websockets\nsocket_domain ipv4",
    );
    let secure = secure_broker(&site, "protocol websockets\nsocket_domain ipv4");
    for (scheme, broker, tls) in [("ws", plain, ""), ("wss", secure, "tls: {ca: ca.pem}")] {
        for version in ["3.1.1", "5"] {
            let subscriber = broker.subscribe();
            let first = fastrand::u16(..60_000);
            let url = format!("{scheme}://127.0.0.1:{}/mqtt", broker.port);
            let gateway = run_to(&site, &url, &format!("version: {version}, {tls}"));
            gateway.feed(reports(first..first + 200));
            assert_eq!(subscriber.values(200), Vec::from_iter(first..first + 200));
            gateway.stop();
        }
    }
}

#[test]
fn a_proxy_is_gone_through_and_its_password_is_never_logged() {
    let site = Site::new();
    let port = free_port();
    let broker = secure_broker(&site, "");
    let subscriber = broker.subscribe();
    let rules = format!("Listen 127.0.0.1\nPort {port}\nConnectPort {}\n", broker.port);
    site.write("proxy.conf", rules + "BasicAuth me hunter2\n");
    let mut command = Command::new("tinyproxy");
    command.args(["-d", "-c"]).arg(site.path("proxy.conf"));
    let _proxy = serve(command, port);

    let url = format!("mqtts://127.0.0.1:{}", broker.port);
    let through =
        |password| format!("tls: {{ca: ca.pem}}, proxy: 'http://me:{password}@127.0.0.1:{port}'");
    let refused = run_to(&site, &url, &through("hunter3"));
    refused.feed(report(1));
    site.wait_for_problem("cannot get through the proxy");
    let mut log = refused.stop();
    let accepted = run_to(&site, &url, &through("${BROKER_PASSWORD}"));
    assert_eq!(subscriber.values(1), [1]);
    log += &accepted.stop();
    assert!(!log.contains("hunter"), "{log}");
}

#[test]
fn the_protocol_in_alpn_is_offered_to_the_server() {
    let site = Site::new();
    let port = free_port();
    site.certificates(&["ca", "broker"]);
    let mut command = Command::new("stdbuf");
    command.current_dir(site.path("")).args([
        "-oL",
        "openssl",
        "s_server",
        "-alpn",
        "x-amzn-mqtt-ca",
    ]);
    command.args([
        "-cert",
        "broker.pem",
        "-key",
        "broker.key",
        "-accept",
        &format!("127.0.0.1:{port}"),
    ]);
    let server = serve(command, port);
    let url = format!("mqtts://127.0.0.1:{port}");
    let _gateway = run_to(&site, &url, "tls: {ca: ca.pem, alpn: x-amzn-mqtt-ca}");
    assert_eq!(server.wait_for("ALPN protocols selected: "), "x-amzn-mqtt-ca");
}

#[test]
fn a_second_broker_gets_a_backlog_and_what_comes_after_its_restart() {
    let site = Site::new();
    let port = free_port();
    let link = Proxy::to(port);
    link.cut();
    let gateway = site.run_to_mqtt(link.port, "");
    for values in [0..300, 300..400] {
        gateway.feed(reports(values.clone()));
        site.wait_for_journal(u64::from(values.end) * 2);
        let _broker = amqtt(&site, port);
        let subscriber = Subscriber::mqtt(port);
        link.mend();
        let received: BTreeSet<u16> = subscriber.values(values.len()).into_iter().collect();
        assert_eq!(received, values.clone().collect());
        site.wait_for_count("cloud", "delivered", values.end.into());
        link.cut();
    }
}

#[test]
fn a_broker_that_does_not_speak_version_5_is_explained() {
    let site = Site::new();
    let port = free_port();
    let _broker = amqtt(&site, port);
    let _gateway = site.run_to_mqtt(port, "version: 5, timeout: 1s");
    site.wait_for_problem("`version: 3.1.1`");
}

#[test]
fn thingsboard_is_offered_version_5_and_only_then_3_1_1_with_a_warning() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new();
    let gateway = site.run_to_mqtt(listener.local_addr().unwrap().port(), "encoding: thingsboard");
    for (level, return_code) in [(5, 1), (5, 1), (5, 1), (4, 0)] {
        let (mut stream, _) = listener.accept().unwrap();
        let mut connect = [0; 256];
        assert!(stream.read(&mut connect).unwrap() > 12);
        assert_eq!(connect[8], level);
        stream.write_all(&[0x20, 2, 0, return_code]).unwrap();
    }
    gateway.wait_for("ThingsBoard acknowledges readings that it drops");
}

#[test]
fn an_idle_connection_under_3_1_1_is_pinged() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new();
    let port = listener.local_addr().unwrap().port();
    let _gateway = site.run_to_mqtt(port, "keep_alive: 5s, status: false");
    let (mut stream, _) = listener.accept().unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    let mut packet = [0; 256];
    assert!(stream.read(&mut packet).unwrap() > 12);
    assert_eq!(packet[10..12], [0, 5]);
    stream.write_all(&[0x20, 2, 0, 0]).unwrap();
    stream.read_exact(&mut packet[..2]).unwrap();
    assert_eq!(packet[..2], [0xC0, 0]);
}
