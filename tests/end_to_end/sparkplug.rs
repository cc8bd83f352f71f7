//! The `sparkplug` output, with mosquitto as its broker and srad as its host.

use srad::types::payload::metric::Value::{BooleanValue, LongValue};
use srad::types::payload::property_value::Value::{IntValue, StringValue};
use srad::types::payload::{Message, Payload};

use crate::support::*;

const DEVICE: &str = "alert2-900";

fn outputs(port: u16, settings: &str) -> String {
    format!(
        "outputs: {{scada: {{type: sparkplug, url: 'mqtt://127.0.0.1:{port}', group: county, {settings}}}}}\n"
    )
}

/// Station 900's sensor 7 reads each value at that second.
fn readings(values: std::ops::Range<u16>) -> String {
    values.map(|value| sensor_line(value.into(), 900, 7, value)).collect()
}

/// The type and the payload of each of the node's messages, once there are `count` of a type.
fn on_the_wire(subscriber: &Subscriber, r#type: &str, count: usize) -> Vec<(String, Payload)> {
    subscriber.samples(&format!("spBv1.0/county/{type}/ridge"), count);
    let read = |sample: Sample| {
        (sample.topic.split('/').nth(2).unwrap().into(), Payload::decode(&*sample.payload).unwrap())
    };
    subscriber.samples("spBv1.0/county/", 0).into_iter().map(read).collect()
}

#[test]
fn births_data_and_deaths_are_as_the_specification_has_them() {
    for version in ["3.1.1", "5"] {
        let site = Site::new();
        let broker = Mosquitto::start();
        let subscriber = broker.subscribe();
        let gateway = site.run_listening(&outputs(broker.port, &format!("version: {version}")));
        gateway.feed((0..300).map(|station| sensor_line(0, station + 1, 7, 1)).collect::<String>());
        on_the_wire(&subscriber, "DDATA", 300);
        gateway.kill();
        on_the_wire(&subscriber, "NDEATH", 1);
        let gateway = site.start(freshet());
        on_the_wire(&subscriber, "DDATA", 600);
        gateway.stop();

        let mut seq = 0;
        let mut session = 0;
        for (r#type, payload) in on_the_wire(&subscriber, "NDEATH", 2) {
            let metric =
                |name| payload.metrics.iter().find(|it| it.name() == name).unwrap().value.clone();
            match &*r#type {
                "NBIRTH" => {
                    seq = 0;
                    assert_eq!(metric("bdSeq"), Some(LongValue(session)));
                    assert_eq!(metric("Node Control/Rebirth"), Some(BooleanValue(false)));
                }
                "NDEATH" => {
                    assert_eq!((metric("bdSeq"), payload.seq), (Some(LongValue(session)), None));
                    // Under MQTT 5 the will follows the death that the node sends itself.
                    session = 1;
                    continue;
                }
                _ => seq = (seq + 1) % 256,
            }
            assert_eq!(payload.seq, Some(seq));
            assert!(payload.timestamp() > 1_790_000_000_000);
        }
    }
}

#[test]
fn a_host_is_given_units_quality_names_and_the_present() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let historian = Historian::default();
    let _host = historian.start_host(broker.port);
    let stations = "stations: {alert2/900: {name: Mill/Creek, sensors: {7: {name: stage, unit: ft, transforms: [validate: {max: 50}]}}}}";
    let gateway = site.run_listening(&(outputs(broker.port, "primary_host: scada") + stations));
    // A reading that came before the first birth would be backlog.
    site.wait_for_count("scada", "births", 1);
    for (second, value) in [(10, 4), (5, 3), (20, 99)] {
        gateway.feed(sensor_line(second, 900, 7, value));
        historian.wait_for_values(value..value + 1);
    }
    let data = historian.data();
    assert!(data.iter().all(|it| it.device == DEVICE && it.name == "stage"));
    assert_eq!(Vec::from_iter(data.iter().map(|it| it.is_historical)), [false, true, false]);
    assert_eq!(data[0].millis, 1_772_582_410_000);
    assert!(data[0].properties.contains(&("engUnit".into(), StringValue("ft".into()))));
    assert!(data[0].properties.contains(&("Quality".into(), IntValue(192))));
    assert!(data[2].properties.contains(&("Quality".into(), IntValue(0))));
    assert!(historian.metrics().iter().any(|it| it.text.as_deref() == Some("Mill/Creek")));
    assert_eq!(site.part("scada")["counts"]["rebirth_requests"], 0);
}

#[test]
fn every_reading_arrives_through_outages_of_the_link_the_host_and_the_broker() {
    let site = Site::new();
    let port = free_port();
    let broker = Mosquitto::start_on(port, "allow_anonymous true");
    let link = Proxy::to(port);
    let historian = Historian::default();
    let gateway = site
        .run_listening(&outputs(link.port, "primary_host: scada, resend_window: 3s, timeout: 2s"));
    gateway.feed(readings(0..100));
    gateway.wait_for_problem("the primary host scada is not online");
    let host = historian.start_host(port);
    historian.wait_for_values(0..100);

    link.darken();
    gateway.feed(readings(100..200));
    gateway.wait_for_problem("the broker does not answer");
    link.mend();
    historian.wait_for_values(0..200);

    drop(host);
    gateway.feed(readings(200..300));
    gateway.wait_for_problem("the primary host scada is not online");
    let host = historian.start_host(port);
    historian.wait_for_values(0..300);

    drop((broker, host));
    gateway.feed(readings(300..3000));
    site.stored("observation/", 3000);
    let _broker = Mosquitto::start_on(port, "allow_anonymous true");
    let _host = historian.start_host(port);
    historian.wait_for_values(0..3000);
    assert_eq!(historian.present(DEVICE, "7"), Some(2999.0));
    assert!(historian.data().iter().all(|it| it.is_historical || it.number < Some(300.0)));
    site.wait_for_count("scada", "delivered", 3000);
    site.wait_until_well();
}

#[test]
fn a_host_that_is_not_primary_gets_what_it_missed_by_asking_for_a_rebirth() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_listening(&outputs(broker.port, ""));
    gateway.feed(readings(0..1));
    on_the_wire(&subscriber, "DDATA", 1);
    let historian = Historian::default();
    let host = historian.start_host(broker.port);
    subscriber.samples("spBv1.0/STATE/scada", 1);
    gateway.feed(readings(1..2));
    historian.wait_for_values(0..2);

    let before = historian.data().len();
    host.ask_for_rebirth();
    eventually("both again", || (historian.data().len() >= before + 2).then_some(()));
    assert!(on_the_wire(&subscriber, "NBIRTH", 3).iter().all(|(r#type, _)| r#type != "NDEATH"));
}

#[test]
fn a_backlog_can_go_oldest_first_ahead_of_what_is_fresh() {
    for (order, is_in_order) in [("oldest_first", true), ("fresh_first", false)] {
        let site = Site::new();
        let broker = Mosquitto::start();
        let historian = Historian::default();
        let settings = format!("primary_host: scada, order: {order}, max_rate: 100");
        let gateway = site.run_listening(&outputs(broker.port, &settings));
        gateway.feed(readings(0..500));
        site.stored("observation/", 500);
        let _host = historian.start_host(broker.port);
        historian.wait_for_values(0..1);
        gateway.feed(readings(500..501));
        historian.wait_for_values(0..501);
        let data = historian.data();
        assert_eq!(data.is_sorted_by_key(|it| it.millis), is_in_order);
        assert_eq!(data.iter().filter(|it| !it.is_historical).count(), 1);
        assert_eq!(historian.present(DEVICE, "7"), Some(500.0));
    }
}

#[test]
fn a_broker_that_drops_everything_in_silence_is_found_out_and_nothing_is_lost() {
    let site = Site::new();
    site.write("acl", "topic read #\n");
    let rules = format!("allow_anonymous true\nacl_file {}", site.path("acl").display());
    let broker = Mosquitto::start_on(free_port(), &rules);
    let subscriber = broker.subscribe();
    let gateway = site.run_listening(&outputs(broker.port, "resend_window: 1s"));
    gateway.feed(readings(0..5));
    gateway.wait_for_problem("does not pass the node's birth back");
    assert_eq!(site.part("scada")["waiting"], 5);
    site.write("acl", "topic readwrite #\n");
    broker.reload();
    site.wait_for_count("scada", "delivered", 5);
    let data =
        on_the_wire(&subscriber, "DDATA", 1).into_iter().filter(|(r#type, _)| r#type == "DDATA");
    assert_eq!(data.flat_map(|(_, payload)| payload.metrics).count(), 5);
    site.wait_until_well();
}
