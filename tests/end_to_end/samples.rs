//! What real receivers printed. The expected values were worked out from the bytes with Python's
//! `struct`, or are given with the samples.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

/// A station, the time, and each sensor's value.
type Report = (&'static str, &'static str, &'static [(u8, &'static str)]);

const TCP_STREAM: [Report; 4] = [
    (
        "734",
        "17:52:39",
        &[(10, "0"), (8, "13.789174"), (11, "64.19707"), (7, "21.69772"), (71, "0")],
    ),
    (
        "739",
        "17:52:47",
        &[(0, "1836"), (10, "0"), (11, "69.55155"), (7, "3.12"), (8, "13.35"), (71, "0")],
    ),
    (
        "735",
        "17:53:16",
        &[(10, "0"), (8, "13.7055235"), (11, "71.03697"), (7, "212.32"), (72, "13.39"), (71, "0")],
    ),
    (
        "4615",
        "17:53:35",
        &[(10, "0"), (8, "13.778547"), (11, "64.88872"), (7, "8.073196"), (71, "0")],
    ),
];

fn tcp_stream_readings() -> Vec<String> {
    let of_report = |(station, time, values): Report| {
        values.iter().map(move |(sensor, value)| {
            format!("alert2/{station}/{sensor} 2026-05-12T{time}Z {value}")
        })
    };
    TCP_STREAM.into_iter().flat_map(of_report).collect()
}

fn decode_file(options: &str, file: &Path) -> Outcome {
    decode(options, fs::read(file).unwrap())
}

/// The rows of a table, without its header.
fn rows(file: &Path) -> Vec<Vec<String>> {
    fs::read_to_string(file)
        .unwrap()
        .lines()
        .skip(1)
        .map(|row| row.split('\t').map(String::from).collect())
        .collect()
}

/// `station=value` of each legacy observation, and `station/sensor=value` of each other.
fn values(observations: &[Value]) -> String {
    let describe = |json: &Value| {
        format!("{}/{}={}", json["station"], json["sensor"], json["value"])
            .replace('"', "")
            .replace("/value", "")
    };
    observations.iter().map(describe).collect::<Vec<_>>().join(" ")
}

#[test]
#[ignore = "it needs the field samples"]
fn a_campbell_stream_through_a_real_pty_reaches_mosquitto_and_zenoh() {
    let file = sample("alert2/al205_tcp_stream.txt");
    let site = Site::new();
    let broker = Mosquitto::start();
    let zenoh_port = free_port();
    let subscribers = [broker.subscribe(), Subscriber::zenoh("peer", "listen", zenoh_port)];
    let mut port = Pty::plug_in(&site.path("ttyUSB0"));
    let gateway = site.run(&format!(
        "inputs: {{receiver: {{type: ind, serial: ttyUSB0}}}}
outputs:
  cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}
  mesh: {{type: zenoh, connect: [tcp/127.0.0.1:{zenoh_port}]}}",
        broker.port
    ));
    for ready in ["opened ", "connected to", "a subscriber is there"] {
        gateway.wait_for(ready);
    }
    port.write(fs::read(file).unwrap());

    let expected = tcp_stream_readings();
    for subscriber in &subscribers {
        let samples = subscriber.observations(expected.len());
        assert_eq!(
            samples.iter().map(|sample| reading(&sample.json())).collect::<Vec<_>>(),
            expected
        );
        assert_eq!(samples[1].topic, "freshet/ridge/observation/alert2/734/8");
    }
    assert!(gateway.stop().contains("stopped after 4 frames, 4 PDUs, 22 observations"));
}

#[test]
#[ignore = "it needs the field samples"]
fn campbells_stream_decodes_with_its_signal_figures() {
    let file = sample("alert2/al205_tcp_stream.txt");
    assert_eq!(decode_file("", &file).readings(), tcp_stream_readings());
    let all = decode_file("--emit all", &file).json();
    assert_eq!((&all[1]["parent"], &all[2]["parent"]), (&all[0]["id"], &all[1]["id"]));
    assert_eq!(
        json!([all[2]["noise_level"], all[2]["fec_mode"], all[2]["corrections"]]),
        json!([23, 0, 0])
    );
}

#[test]
#[ignore = "it needs the field samples"]
fn campbells_log_decodes_bundles_status_padding_and_a_bad_block() {
    let file = sample("alert2/al205_log_excerpts.txt");
    let outcome = decode_file("", &file);
    assert_eq!(
        values(&outcome.json()),
        "4601/201=0 4601/8=13.3 4601/202=24 4601/203=51869 4601/204=47293 4601/205=0 4603/201=0 \
         4603/8=13.8 4603/202=17.5 4603/203=11929 4603/204=25400 4603/205=0 745/10=0 \
         745/8=13.547461 745/11=83.861374 745/7=265.8363 745/77=14.23675 745/71=0 4600/201=3 \
         4600/8=14.3 4600/202=25.8 4600/203=17787 4600/204=8161 4600/205=0 731/7=57.13"
    );
    assert_eq!(outcome.readings().last().unwrap(), "alert2/731/7 2026-08-30T00:08:29Z 57.13 ft");
    assert!(
        outcome.stderr.contains("frame/alert2/4603: block 2 has more errors than can be corrected"),
        "{}",
        outcome.stderr
    );
    assert!(
        outcome.stderr.ends_with("4 frames, 5 PDUs, 25 observations; 1 not wholly read\n"),
        "{}",
        outcome.stderr
    );

    let pdu = decode_file("--emit pdus", &file).json().pop().unwrap();
    assert_eq!(
        json!([pdu["station"], pdu["port"], pdu["hop_limit"], pdu["path"], pdu["payload"]]),
        json!(["731", 0, 0, [4601], "3401fd0303401651"])
    );
}

#[test]
#[ignore = "it needs the field samples"]
fn elpros_text_decodes_and_its_wrong_stamp_is_flagged() {
    let file = sample("alert2/elpro_ert_a2_ascii.txt");
    let outcome = decode_file("", &file);
    assert_eq!(
        values(&outcome.json()),
        "6270=21 4909=138 4908=12 2079=137 2077=57 2078=2 2149=134 2150=1583 2153=0 2229=132 \
         2084=8 9999/8=129 9999/7=-1247 9999/0=8 4110=10"
    );
    let readings = outcome.readings();
    assert_eq!(readings[0], "alert/6270/value 2026-06-08T19:10:40Z 21");
    assert_eq!(
        readings.iter().filter(|reading| reading.contains("suspect")).collect::<Vec<_>>(),
        ["alert/4110/value 2026-06-08T21:32:12Z 10 time_suspect"]
    );
}

#[test]
#[ignore = "it needs the field samples"]
fn elpros_binary_decodes_as_hex_and_as_bytes() {
    let file = sample("alert2/elpro_ert_a2_binary.hex");
    let text = fs::read_to_string(file).unwrap();
    for input in [bytes(&text.replace('\n', "")), text.into_bytes()] {
        let observations = decode("--received 2026-06-08T21:41:00Z", input).json();
        assert_eq!(
            values(&observations),
            "4110=10 4831=1089 4814=0 2439=140 2438=347 5530=6 2200=1114 2149=139 2150=1583 2153=0 \
         4133=11 5325=140"
        );
        assert_eq!(
            json!([observations[0]["time"], observations[0]["rssi_dbm"]]),
            json!(["2026-06-08T21:32:12Z", -108])
        );
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn denvers_frame_decodes_to_the_values_that_api_2_prints() {
    let file = sample("alert2/airlink_pdu_udfcd_2018.hex");
    let readings = decode_file("--received 2018-07-04T00:12:32Z", &file).readings();
    assert_eq!(
        readings,
        ["alert2/10047/6 2018-07-04T00:12:08Z 1 mph", "alert/4535/value 2018-07-04T00:12:23Z 1634"]
    );
}

#[test]
#[ignore = "it needs the field samples"]
fn api_2s_figures_decode() {
    let file = sample("alert2/ind_api_2.0_examples.tsv");
    let weather = ["1 T 68 degF", "2 T 62 %", "3 T 1012 hPa", "7 T 3.77 ft"];
    let weather = weather
        .map(|reading| format!("alert2/4371/{}", reading.replace('T', "2010-12-30T08:59:51Z")));
    for row in rows(&file) {
        let outcome = decode("", bytes(&row[2]));
        match row[0].as_str() {
            "9" | "11" => assert_eq!(outcome.readings(), weather),
            "1" => assert!(values(&outcome.json()).ends_with("4403/1=104 4403/18=804 4403/19=630")),
            "10" => assert!(
                outcome.readings().is_empty()
                    && outcome.stderr.contains("frame/alert2/unknown: block 1 has more errors")
            ),
            _ => assert_eq!(
                (outcome.code, outcome.stderr.as_str()),
                (0, "0 frames, 0 PDUs, 0 observations\n")
            ),
        }
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn legacy_frames_off_the_air_decode() {
    let file = sample("alert2/legacy_frames.tsv");
    let rows = rows(&file);
    let expected: Vec<_> = rows.iter().map(|row| format!("{}={}", row[2], row[3])).collect();
    let stream: Vec<u8> = rows.iter().flat_map(|row| bytes(&row[1])).collect();
    assert_eq!(values(&decode("", stream).json()), expected.join(" "));
}

#[test]
#[ignore = "it needs the field samples"]
fn status_reports_match_their_published_values() {
    let file = sample("alert2/type5_status_payloads.tsv");
    for row in rows(&file) {
        let observations = decode("--format self-report", &row[1]).json();
        assert_eq!(
            observations.iter().map(|json| json["value"].to_string()).collect::<Vec<_>>(),
            row[2..]
        );
    }
}
