//! SHEF, the `file` output, and ThingsBoard's payload.

use std::fs;
use std::process::Command;

use crate::support::*;

const STATIONS: &str = "stations:
  alert2/900:
    shef: mlck1
    sensors:
      0: {name: rain, unit: mm}
      1: {name: flow, unit: cfs, shef: QR}
      7: {name: stage, unit: m, transforms: [validate: {max: 50}]}
      9: {name: air, unit: degC, shef: TA}
  alert2/901: {sensors: {0: {name: rain, unit: in}, 7: {name: stage, unit: furlongs}}}
";

#[test]
fn a_days_rain_that_covers_less_than_a_day_is_questionable() {
    let site = Site::new();
    let sensor = "{name: rain, transforms: [rain: {per_tip: 0.1, unit: in}]}";
    site.configure("ridge", &format!("stations: {{alert2/900: {{sensors: {{0: {sensor}}}}}}}"));
    let counts = [(0, 1), (1800, 2), (3600, 3), (5400, 4)];
    site.write("log", counts.map(|(second, tips)| sensor_line(second, 900, 0, tips)).concat());
    let written = site.freshet("decode -c freshet.yaml --output shef log").text();
    let last: Vec<_> = written.lines().rev().take(2).collect();
    assert!(last[0].ends_with(" 0.3Q") && last[1].ends_with(" 0.2"), "{written}");
}

#[test]
fn shef_parser_reads_what_we_write() {
    let site = Site::new();
    site.configure("ridge", STATIONS);
    let reports = [
        (900, 0, 127),
        (900, 1, 2500),
        (900, 7, 3),
        (900, 7, 98),
        (900, 9, 10),
        (901, 0, 3),
        (901, 7, 1),
        (902, 5, 1),
    ];
    let goes = dcp("CE2066DA", "2026-03-04T00:00:10Z".parse().unwrap(), "\":HG 0 #15 9.22 M");
    site.write(
        "log",
        (0..)
            .zip(reports)
            .map(|(second, (station, sensor, value))| sensor_line(second, station, sensor, value))
            .collect::<String>(),
    );
    site.write("goes", goes);
    let written = site.freshet("decode -c freshet.yaml --output shef log goes");
    assert!(written.stderr.contains("2 messages left out"), "{written:?}");

    let parsed = run(
        Command::new("shefParser").env("PATH", search_path()).args([
            "--defaults",
            "--loglevel",
            "WARNING",
        ]),
        written.text(),
    );
    assert_eq!(parsed.stderr, "");
    let brief = |line: &str| {
        [0, 1, 2, 5, 6, 7].map(|at| line.split_whitespace().nth(at).unwrap().to_owned()).join(" ")
    };
    assert_eq!(
        parsed.text().lines().filter(|line| !line.is_empty()).map(brief).collect::<Vec<_>>(),
        [
            "MLCK1 2026-03-04 00:00:00 PCIRZZ 5.0000 Z",
            "MLCK1 2026-03-04 00:00:01 QRIRZZ 2.5000 Z",
            "MLCK1 2026-03-04 00:00:02 HGIRZZ 9.8425 Z",
            "MLCK1 2026-03-04 00:00:03 HGIRZZ 321.5223 Q",
            "MLCK1 2026-03-04 00:00:04 TAIRZZ 50.0000 Z",
            "A200901 2026-03-04 00:00:05 PCIRZZ 3.0000 Z",
            "CE2066DA 2026-03-04 00:00:00 HGIRZZ 9.2200 Z",
            "CE2066DA 2026-03-03 23:45:00 HGIRZZ -9999.0000 Z",
        ]
    );
}

#[test]
fn files_rotate_each_with_its_heading_and_a_torn_line_is_mended() {
    let site = Site::new();
    site.write("out/ridge-table-notes.csv", "someone else's");
    let sections = "outputs: {table: {type: file, dir: out, encoding: csv, max_size: 1KB, keep: 3, rotate: 99years}}";
    let files = || {
        let mut files: Vec<_> =
            fs::read_dir(site.path("out")).unwrap().flatten().map(|entry| entry.path()).collect();
        files.sort();
        files
    };
    let gateway = site.run_listening(sections);
    gateway.feed(reports(0..45));
    site.wait_for_journal(90);
    gateway.stop();
    site.append(files()[2].to_str().unwrap(), "observation,2026-03");
    let gateway = site.run_listening(sections);
    gateway.feed(report(45));
    site.wait_for_journal(92);
    gateway.stop();

    let texts: Vec<_> = files().iter().map(|file| fs::read_to_string(file).unwrap()).collect();
    assert!(
        texts.len() == 4
            && texts[3] == "someone else's"
            && texts[..3].iter().all(|text| text.starts_with("kind,time,")),
        "{texts:?}"
    );
    let values: Vec<u16> = texts[..3]
        .iter()
        .flat_map(|text| text.lines().skip(1))
        .map(|row| row.split(',').nth(6).unwrap().parse().unwrap())
        .collect();
    assert_eq!(values, Vec::from_iter(values[0]..=45));
}

#[test]
fn thingsboard_is_sent_its_gateway_payload_on_its_topic_and_nothing_else() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "encoding: thingsboard");
    gateway.feed(report(42));
    let expected =
        serde_json::json!({"alert2-900": [{"ts": 1_772_600_767_500_u64, "values": {"7": 42}}]});
    assert_eq!(
        (
            subscriber.samples("v1/gateway/telemetry", 1)[0].json(),
            subscriber.samples("freshet/", 0).len()
        ),
        (expected, 0)
    );
}

#[test]
fn shef_has_a_value_in_its_codes_unit_or_names_the_sensor() {
    let site = Site::new();
    site.configure(
        "ridge",
        "stations: {goes/CE000001: {sensors: {a: {unit: °C, shef: TX}, b: {unit: m, shef: HZ}}}}",
    );
    site.write(
        "log",
        dcp("CE000001", "2026-03-01T12:00Z".parse().unwrap(), ":a 0 #15 30 :b 0 #15 2"),
    );
    let Outcome { stdout, stderr, .. } = site.freshet("decode -c freshet.yaml --output shef log");
    assert_eq!(stdout, ".A CE000001 20260301 Z DH120000/TX 86.0\n");
    assert!(stderr.contains("goes/CE000001/b is left out of SHEF: its unit, m,"), "{stderr}");
}

#[test]
fn rows_are_not_added_to_a_table_with_an_earlier_releases_columns() {
    let site = Site::new();
    let start = || {
        site.run_listening(
            "outputs: {table: {type: file, dir: out, encoding: csv, rotate: 3650days}}",
        )
    };
    let files = || {
        std::fs::read_dir(site.path("out")).into_iter().flatten().flatten().map(|file| file.path())
    };
    let gateway = start();
    gateway.feed(report(1));
    site.wait_for_count("table", "delivered", 1);
    gateway.stop();
    let first = files().next().unwrap();
    std::fs::write(&first, "kind,time\n").unwrap();
    let gateway = start();
    gateway.feed(report(2));
    site.wait_for_count("table", "delivered", 1);
    assert_eq!(
        (files().count(), std::fs::read_to_string(first).unwrap().as_str()),
        (2, "kind,time\n")
    );
}

#[test]
fn a_broker_is_sent_shef_and_what_shef_cannot_say_is_counted_and_holds_nothing_up() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let output = format!("{{type: mqtt, url: 'mqtt://127.0.0.1:{}', encoding: shef}}", broker.port);
    let gateway = site.run_listening(&format!("{STATIONS}outputs: {{cloud: {output}}}"));
    gateway.feed(
        [(0, 902, 1), (1, 902, 2), (2, 900, 3)]
            .map(|(second, station, value)| sensor_line(second, station, 7, value))
            .concat(),
    );
    assert_eq!(subscriber.observations(1)[0].payload, b".A MLCK1 20260304 Z DH000002/HG 9.84252");
    site.wait_for_count("cloud", "delivered", 1);
    let cloud = site.part("cloud");
    assert_eq!(cloud["counts"]["dropped_as_unencodable"], 2);
    assert_eq!(cloud["waiting"], 0);
    assert_eq!(gateway.stop().matches("alert2/902/7 is left out of SHEF").count(), 1);
}

#[test]
fn a_zenoh_subscriber_is_sent_rows_of_csv() {
    let site = Site::new();
    let port = free_port();
    let subscriber = Subscriber::zenoh("peer", "listen", port);
    let output = format!("{{type: zenoh, connect: tcp/127.0.0.1:{port}, encoding: csv}}");
    let gateway = site.run_listening(&format!("outputs: {{mesh: {output}}}"));
    gateway.feed(report(42));
    let row = String::from_utf8(subscriber.observations(1).remove(0).payload).unwrap();
    assert!(row.starts_with("observation,2026-03-04T05:06:07.5Z,alert2,900,,7,42,"), "{row}");
}

#[test]
fn a_file_of_geojson_has_a_feature_on_each_line() {
    let site = Site::new();
    site.write("in/ds", "01234 12927 2 4 J 3 1999-05-12 20:39:41 43.118 281.719 1.000 401649865\n");
    let _gateway = site.run(
        "inputs: {drop: {type: files, dir: in, settle: 0s}}
outputs: {map: {type: file, dir: out, encoding: geojson}}",
    );
    site.wait_for_count("map", "delivered", 1);
    let file = fs::read_dir(site.path("out")).unwrap().next().unwrap().unwrap().path();
    assert_eq!(file.extension().unwrap(), "geojsonl");
    let feature: serde_json::Value = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
    assert_eq!(feature["geometry"]["coordinates"], serde_json::json!([-78.281, 43.118]));
}
