//! The `zenoh` output against the Zenoh Python client.

use rustix::process::Signal;

use crate::support::*;

fn start(site: &Site, settings: &str) -> Gateway {
    site.run_listening(&format!("outputs: {{mesh: {{type: zenoh, {settings}}}}}"))
}

#[test]
fn a_client_waits_for_its_router_and_sends_every_kind_as_protobuf() {
    let site = Site::new();
    let port = free_port();
    let gateway = start(
        &site,
        &format!(
            "mode: client, connect: [tcp/127.0.0.1:{port}], encoding: protobuf, match: [frame/**, pdu/**, observation/**]"
        ),
    );
    gateway.wait_for_problem("will keep trying");
    gateway.feed(bytes("7B6FFCDF"));
    site.wait_for_journal(2);
    gateway.feed(report(42));
    site.wait_for_journal(4);

    let samples = Subscriber::zenoh("router", "listen", port).samples("freshet/ridge/", 4);
    let keys = [
        "frame/alert/3067",
        "observation/alert/3067/value",
        "pdu/alert2/900",
        "observation/alert2/900/7",
    ];
    for (sample, key) in samples.iter().zip(keys) {
        let message = freshet_model::Message::from_protobuf(&sample.payload).unwrap();
        assert_eq!(
            (sample.topic.as_str(), message.key().as_str()),
            (format!("freshet/ridge/{key}").as_str(), key)
        );
    }
}

#[test]
fn a_listening_peer_keeps_messages_until_someone_subscribes_and_across_a_clean_stop() {
    let site = Site::new();
    let port = free_port();
    let settings = format!("listen: [tcp/127.0.0.1:{port}]");
    let gateway = start(&site, &settings);
    gateway.wait_for("waiting for a subscriber");
    gateway.feed(reports(0..1000));
    site.wait_for_journal(2000);
    let subscriber = Subscriber::zenoh("peer", "connect", port);
    assert_eq!(subscriber.values(1000), Vec::from_iter(0..1000));
    gateway.stop();

    let gateway = start(&site, &settings);
    gateway.feed(report(1000));
    subscriber.wait_for_values(0..1001);
}

#[test]
fn what_was_put_to_a_subscriber_that_then_died_is_sent_again_and_mqtt_goes_on_meanwhile() {
    let site = Site::new();
    let port = free_port();
    let broker = Mosquitto::start();
    let frozen = Subscriber::zenoh("peer", "listen", port);
    let mqtt = broker.subscribe();
    let gateway = site.run_listening(&format!(
        "outputs: {{mesh: {{type: zenoh, connect: tcp/127.0.0.1:{port}}}, cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
        broker.port
    ));
    gateway.wait_for("a subscriber is there");
    frozen.signal(Signal::STOP);
    gateway.feed(reports(0..100));
    mqtt.observations(100);
    drop(frozen);
    assert_eq!(Subscriber::zenoh("peer", "listen", port).values(100), Vec::from_iter(0..100));
}

#[test]
fn it_opens_no_socket_but_those_configured() {
    let site = Site::new();
    let port = free_port();
    let _subscriber = Subscriber::zenoh("peer", "listen", port);
    let gateway =
        site.run(&format!("outputs: {{mesh: {{type: zenoh, connect: tcp/127.0.0.1:{port}}}}}"));
    gateway.wait_for("a subscriber is there");
    let sockets = run(std::process::Command::new("ss").arg("-Hatunp"), "").stdout;
    let ours: Vec<_> = sockets
        .lines()
        .filter(|socket| socket.contains(&format!("pid={},", gateway.id())))
        .collect();
    assert!(
        matches!(ours[..], [socket] if socket.contains("ESTAB") && socket.contains(&format!("127.0.0.1:{port}"))),
        "{ours:#?}"
    );
}

#[test]
fn what_was_put_into_a_dark_link_is_sent_again_after_a_reload() {
    let site = Site::new();
    let port = free_port();
    let settings = format!("listen: tcp/127.0.0.1:{port}");
    let gateway = start(&site, &settings);
    gateway.wait_for("waiting for a subscriber");
    let link = Proxy::to(port);
    let subscriber = Subscriber::zenoh("peer", "connect", link.port);
    gateway.feed(report(0));
    subscriber.values(1);
    link.darken();
    gateway.feed(reports(1..25));
    site.wait_for_journal(50);

    let file = std::fs::read_to_string(site.path("freshet.yaml")).unwrap();
    site.write("freshet.yaml", file.replace(&settings, &format!("{settings}, encoding: json")));
    gateway.signal(Signal::HUP);
    gateway.wait_for_reloads(1);
    link.mend();
    subscriber.wait_for_values(0..25);
}

#[test]
fn a_subscriber_that_comes_back_by_another_route_gets_what_its_dead_link_swallowed() {
    let site = Site::new();
    let port = free_port();
    let gateway = start(&site, &format!("listen: tcp/127.0.0.1:{port}"));
    gateway.wait_for("waiting for a subscriber");
    let link = Proxy::to(port);
    let first = Subscriber::zenoh("client", "connect", link.port);
    gateway.feed(report(0));
    first.values(1);
    link.darken();
    gateway.feed(reports(1..25));
    site.wait_for_journal(50);
    drop(first);
    Subscriber::zenoh("client", "connect", port).wait_for_values(1..25);
}

#[test]
fn a_put_is_not_delivered_until_the_far_sides_lease_has_passed() {
    let site = Site::new();
    let port = free_port();
    // The subscriber has Zenoh's usual lease of 10 s, which is long beside ours.
    let subscriber = Subscriber::zenoh("peer", "listen", port);
    let link = Proxy::to(port);
    let gateway = start(&site, &format!("connect: tcp/127.0.0.1:{}, lease: 2s", link.port));
    gateway.feed(report(0));
    subscriber.values(1);
    link.darken();
    gateway.feed(reports(1..25));
    gateway.wait_for("the subscriber has gone");
    link.mend();
    subscriber.wait_for_values(0..25);
}

#[test]
fn at_a_limited_rate_a_fresh_reading_overtakes_the_backlog() {
    let site = Site::new();
    let port = free_port();
    let gateway = start(&site, &format!("connect: tcp/127.0.0.1:{port}, max_rate: 5"));
    gateway.feed(reports(0..1000));
    site.wait_for_journal(2000);
    let subscriber = Subscriber::zenoh("peer", "listen", port);
    subscriber.values(2);
    gateway.feed(report(1000));
    subscriber.wait_for_values(1000..1001);
    assert!(subscriber.values(0).len() < 500);
}
