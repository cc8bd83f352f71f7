//! Totals and alarms through outages and reloads, at a real broker and a real hub.

use std::collections::BTreeMap;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::*;

const STATIONS: &str = "stations:
  alert2/*:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 0.04, unit: in}, alarm: {rain: 1.5, within: 1h}]}
      7: {name: stage, transforms: [alarm: {above: 9, hysteresis: 0.5}]}
";

/// Six hours up to now. 734 ends in a cloudburst, 735 has a flood that passes, 736 rolls over, and
/// 737 is reset.
fn storm() -> Vec<String> {
    let start = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(6);
    let reports = |minute: u16| {
        let reset = if minute < 300 { 500 + minute / 5 } else { (minute - 300) / 5 };
        let gauges = [
            (734, 0, 100 + minute.saturating_sub(310)),
            (735, 7, if (120..=200).contains(&minute) { 12 } else { 3 }),
            (736, 0, (240 + minute / 8) % 256),
            (737, 0, reset),
        ];
        let others = (2000..2020).map(|station| (station, 1, minute));
        let line = |(station, sensor, value)| line_at(start, minute, station, sensor, value);
        others.chain(gauges).map(line).collect()
    };
    (0..=360).step_by(5).map(reports).collect()
}

/// The last value for the newest time of each rain total, and the last of each alarm.
fn present(observations: &[Value]) -> String {
    let mut last = BTreeMap::new();
    for json in observations {
        let [station, sensor, time] =
            ["station", "sensor", "time"].map(|it| json[it].as_str().unwrap());
        let known = last.entry(format!("{station}/{sensor}")).or_insert((time, json));
        if time >= known.0 || sensor.starts_with("alarm") {
            *known = (time, json);
        }
    }
    last.retain(|key, _| key.ends_with("total") || key.contains("alarm") || key == "734/rain_1h");
    let words = last.iter().map(|(key, (_, json))| format!("{key}={}", json["value"]));
    words.collect::<Vec<_>>().join(" ")
}

const PRESENT: &str = "734/alarm_rain_intensity=1 734/rain_1h=2 734/rain_total=2 \
    735/alarm_stage_high=0 736/rain_total=1.8 737/rain_total=2.84";

#[test]
fn a_file_gives_the_same_totals_and_alarms_with_the_newest_first() {
    let site = Site::new();
    site.configure("ridge", STATIONS);
    let mut reports = storm();
    for _ in ["oldest first", "newest first"] {
        site.write("log", reports.concat());
        assert_eq!(present(&site.freshet("decode -c freshet.yaml log").json()), PRESENT);
        reports.reverse();
    }
}

#[test]
fn after_an_outage_a_hub_has_the_true_totals_and_its_broker_retains_the_present() {
    let broker = Mosquitto::start();
    let port = free_port();
    let link = Proxy::to(port);
    let hub = Site::new();
    let inputs = format!("inputs: {{sites: {{type: zenoh, listen: tcp/127.0.0.1:{port}}}}}");
    let cloud = format!(
        "{{type: mqtt, url: 'mqtt://127.0.0.1:{}', retain: true, match: 'observation/*/73$*/*'}}",
        broker.port
    );
    hub.configure("hub", &format!("{inputs}\n{STATIONS}outputs: {{cloud: {cloud}}}"));
    let running_hub = hub.start(freshet());
    let site = Site::new();
    let gateway = site.run_listening(&format!(
        "outputs: {{mesh: {{type: zenoh, connect: tcp/127.0.0.1:{}}}}}",
        link.port
    ));

    let reports = storm();
    gateway.feed(&reports[0]);
    eventually("the hub's receipt", || {
        (site.part("mesh")["counts"]["delivered"] == 24).then_some(())
    });
    link.cut();
    gateway.feed(reports[1..].concat());
    site.wait_for_journal(73 * 24 * 2);
    link.mend();
    eventually("the present", || {
        (present(&hub.stored("observation/alert2/73", 0)) == PRESENT).then_some(())
    });

    let flood = hub.stored("observation/alert2/735/alarm", 2);
    assert_eq!(flood[0]["flags"].to_string(), r#"["alarm","raised","late"]"#);
    assert_eq!(hub.status()["alarms"].as_array().unwrap().len(), 1);
    running_hub.wait_for_status("the alarm of rain", |status| {
        status.alarms.into_iter().find(|alarm| alarm.name == "alarm_rain_intensity")
    });
    eventually("the broker to have it all", || (hub.part("cloud")["waiting"] == 0).then_some(()));
    let retained: Vec<Value> = broker
        .subscribe()
        .samples("freshet/hub/observation", 18)
        .iter()
        .map(Sample::json)
        .collect();
    assert_eq!(present(&retained), PRESENT);
}

#[test]
fn after_an_outage_a_subscriber_gets_an_alarms_changes_in_order_before_the_backlog() {
    let broker = Mosquitto::start();
    let link = Proxy::to(broker.port);
    link.cut();
    let subscriber = broker.subscribe();
    let site = Site::new();
    let cloud = format!("{{type: mqtt, url: 'mqtt://127.0.0.1:{}', timeout: 1s}}", link.port);
    let gateway = site.run_listening(&format!("{STATIONS}outputs: {{cloud: {cloud}}}"));
    gateway.feed(
        [(0, 10), (60, 3), (120, 12)]
            .map(|(second, level)| sensor_line(second, 9, 7, level))
            .concat(),
    );
    site.stored("observation/", 6);
    gateway.stop();
    link.mend();
    let _gateway = site.start(freshet());
    let flags: Vec<_> =
        subscriber.observations(6).iter().map(|it| it.json()["flags"].to_string()).collect();
    assert_eq!(
        flags[..3],
        [
            r#"["alarm","raised","backlog","late"]"#,
            r#"["alarm","cleared","backlog","late"]"#,
            r#"["alarm","raised","backlog"]"#
        ]
    );
}

#[test]
fn check_and_status_say_what_keeps_an_alarm_from_firing_and_a_removed_one_is_cleared() {
    let site = Site::new();
    site.write("mill.csv", "stage,flow\n1,10\n12,400\n");
    let stations = |alarm: &str| {
        let chain =
            format!("validate: {{max: 20}}, rating: {{table: mill.csv}}, alarm: {{{alarm}}}");
        format!(
            "console: {{listen: '127.0.0.1:0'}}\nstations: {{alert2/9: {{sensors: {{7: {{name: stage, transforms: [{chain}]}}, 8: {{}}}}}}}}"
        )
    };
    let gateway = site.run_listening(&stations("above: 9"));
    gateway.feed(
        (0..)
            .zip([10, 21, 22, 23])
            .map(|(at, level)| sensor_line(at * 60, 9, 7, level))
            .collect::<String>(),
    );
    eventually("the problem", || {
        site.status()["problems"].to_string().contains("ignoring").then_some(())
    });
    assert_eq!(site.status()["never_heard"].to_string(), r#"["alert2/9/8"]"#);
    let console = gateway.console();
    let page =
        run(std::process::Command::new("curl").args(["-s", "--noproxy", "*", &console]), "").text();
    assert!(
        page.contains("alert2/9/stage are ignoring") && page.contains("never heard: alert2/9/8"),
        "{page}"
    );

    site.configure("ridge", &stations("of: discharge, above: 500"));
    let checked = site.freshet("check");
    assert!(
        checked.code == 0 && checked.stderr.contains("never gives anything above 400"),
        "{checked:?}"
    );
    gateway.signal(Signal::HUP);
    let changes = site.stored("observation/alert2/9/alarm_stage_high", 2);
    assert_eq!(changes[1]["flags"].to_string(), r#"["alarm","cleared","removed"]"#);
    assert_eq!(site.status()["alarms"].to_string(), "[]");
}

#[test]
fn a_storm_with_an_outage_reaches_a_database_a_scada_host_and_a_person_whole() {
    let influx = Influx::start();
    influx.query("CREATE DATABASE flood");
    let broker = Mosquitto::start();
    let historian = Historian::default();
    let _host = historian.start_host(broker.port);
    let mail = MailServer::start(&[]);
    let links = [influx.port, broker.port, mail.port].map(Proxy::to);
    let [to_influx, to_broker, to_mail] = links.each_ref().map(|link| link.port);
    let site = Site::new();
    let gateway = site.run_listening(&format!(
        "{STATIONS}outputs:
  influx: {{type: http, url: 'http://127.0.0.1:{to_influx}/write?db=flood', encoding: influx}}
  scada: {{type: sparkplug, url: 'mqtt://127.0.0.1:{to_broker}', group: county, primary_host: scada, resend_window: 2s}}
  pager: {{type: notify, smtp: 'smtp://127.0.0.1:{to_mail}', from: ridge@example.org, to: duty@example.org}}"
    ));
    let reports = storm();
    gateway.feed(reports[..20].concat());
    historian.wait_for_values(95..96);
    links.iter().for_each(Proxy::cut);
    gateway.feed(reports[20..50].concat());
    site.stored("pdu/alert2/737", 50);
    gateway.kill();
    let gateway = site.start(freshet());
    gateway.feed(reports[50..].concat());
    site.stored("pdu/alert2/737", reports.len());
    site.stored("observation/alert2/734/alarm", 1);
    links.iter().for_each(Proxy::mend);
    gateway.wait_for_status("all to be sent", |status| {
        status.parts.iter().all(|part| part.waiting.unwrap_or(0) == 0).then_some(())
    });

    let text = |json: &Value| json.as_str().unwrap().to_owned();
    let millis = |time: &Value| text(time).parse::<jiff::Timestamp>().unwrap().as_millisecond();
    let recorded = site.stored("observation/", 0).into_iter().map(|json| {
        (
            (text(&json["station"]), text(&json["sensor"]), millis(&json["time"])),
            json["value"].as_f64(),
        )
    });
    let recorded: BTreeMap<_, _> = recorded.collect();
    let in_database = influx.observations(0).into_iter().map(|row| {
        (
            (text(&row["station"]), text(&row["sensor"]), row["time"].as_i64().unwrap() / 1000),
            row["value"].as_f64(),
        )
    });
    let at_host = historian.data().into_iter().map(|it| {
        ((it.device.replace("alert2-", ""), it.name, it.millis.cast_signed()), it.number)
    });
    assert!(recorded.len() > 2000);
    assert!(in_database.collect::<BTreeMap<_, _>>() == recorded);
    assert!(at_host.collect::<BTreeMap<_, _>>() == recorded);
    assert_eq!(historian.present("alert2-734", "alarm_rain_intensity"), Some(1.0));
    assert_eq!(historian.present("alert2-735", "alarm_stage_high"), Some(0.0));
    let notices = mail.mail_for("duty@example.org", 1);
    assert_eq!(notices.len(), 1);
    assert_eq!(notices[0]["headers"]["subject"], "1 alarm raised, 1 alarm came and went [ridge]");
    assert!(text(&notices[0]["body"]).contains("in of rain within 1h, threshold 1.5 in"));
}
