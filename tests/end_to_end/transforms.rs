//! The standard transforms, chained as an agency would, in the sandbox.

use crate::support::*;

const STATIONS: &str = "stations:
  alert2/900:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 1, unit: mm, totals: []}, alarm: {rain: 10, within: 1h}]}
      7:
        name: stage
        transforms:
          - scale: {multiply: 0.01, unit: ft}
          - validate: {max: 20}
          - rating: {table: mill.csv, unit: cfs}
          - alarm: {above: 3, hysteresis: 0.5}
  alert/3067: {sensors: {value: {name: rain, transforms: [rain: {totals: []}]}}}
";

fn site() -> Site {
    let site = Site::new();
    let table: Vec<u8> = "\u{FEFF}Mill Creek\r\n\r\nStage;Débit\r\n1,0;10\r\n5,0;410\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    site.write("mill.csv", table);
    site.configure("ridge", STATIONS);
    site
}

fn brief(readings: &[serde_json::Value]) -> Vec<String> {
    let brief = |words: Vec<&str>| {
        [&[words[0].rsplit('/').next().unwrap()], &words[2..]].concat().join(" ")
    };
    readings.iter().map(|json| brief(reading(json).split(' ').collect())).collect()
}

#[test]
fn a_stage_is_scaled_checked_rated_and_watched_and_a_suspect_one_raises_nothing() {
    let site = site();
    site.write(
        "log",
        (0..)
            .step_by(900)
            .zip([200, 9999, 310, 280, 240])
            .map(|(second, value)| sensor_line(second, 900, 7, value))
            .collect::<String>(),
    );
    let readings = site.freshet("decode -c freshet.yaml log").json();
    let without_discharge: Vec<_> =
        brief(&readings).into_iter().filter(|line| !line.starts_with("discharge")).collect();
    assert_eq!(
        without_discharge,
        [
            "stage 2 ft",
            "stage 99.99 ft suspect out_of_range",
            "stage 3.1 ft",
            "alarm_stage_high 1 alarm raised",
            "stage 2.8 ft",
            "stage 2.4 ft",
            "alarm_stage_high 0 alarm cleared"
        ]
    );
    assert_eq!(
        (&readings[0]["raw"], brief(&readings[1..2])),
        (&200.into(), vec!["discharge 110 cfs".into()])
    );
}

#[test]
fn rain_and_its_alarm_carry_on_across_a_kill_with_the_uplink_down() {
    let site = site();
    let sections = format!(
        "{STATIONS}outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
        free_port()
    );
    let gateway = site.run_listening(&sections);
    gateway.feed(sensor_line(0, 900, 0, 2040) + &sensor_line(600, 900, 0, 2046));
    site.stored("observation/alert2/900/rain_total", 2);
    gateway.kill();
    let gateway = site.run_listening(&sections);
    gateway.feed(sensor_line(1200, 900, 0, 3));
    assert_eq!(site.values("observation/alert2/900/rain_total", 3), [0.0, 6.0, 11.0]);
    gateway.kill();
    let gateway = site.run_listening(&sections);
    assert_eq!(site.status()["alarms"][0]["name"], "alarm_rain_intensity");
    gateway.kill();
    let _gateway = site.run_listening("");
    assert_eq!(site.status()["alarms"].to_string(), "[]");
}

#[test]
fn a_flood_over_the_top_of_the_rating_table_raises_the_discharge_alarm_and_keeps_it() {
    let site = site();
    let alarms = "alarm: {of: discharge, above: 300}\n          - alarm: {of: discharge, above: 500, name: beyond}";
    site.configure("ridge", &STATIONS.replace("alarm: {above: 3, hysteresis: 0.5}", alarms));
    let stages = (0..).step_by(900).zip([200, 600, 700, 50]);
    site.write(
        "log",
        stages.map(|(second, value)| sensor_line(second, 900, 7, value)).collect::<String>(),
    );
    let mut readings = brief(&site.freshet("decode -c freshet.yaml log").json());
    readings.retain(|line| !line.starts_with("discharge"));
    assert_eq!(
        readings,
        [
            "stage 2 ft",
            "stage 6 ft",
            "alarm_discharge_high 1 alarm raised",
            "stage 7 ft",
            "stage 0.5 ft",
            "alarm_discharge_high 0 alarm cleared"
        ]
    );
}

#[test]
fn a_repeaters_damaged_copy_of_a_legacy_count_adds_no_rain() {
    let site = site();
    let heard = [(0, 100), (600, 101), (601, 101 + 1024), (1200, 102)];
    let concentrated = |(second, count): (u32, u16)| {
        line(
            second,
            9000,
            1,
            &[0x70, 0xFB, 0x0B | (count.to_be_bytes()[0] << 5), count.to_be_bytes()[1], 0],
        )
    };
    site.write("log", heard.map(concentrated).concat());
    let readings = brief(&site.freshet("decode -c freshet.yaml log").json());
    assert!(
        readings.contains(&"rain 1125 suspect jump".into())
            && readings.last().unwrap() == "rain_total 2",
        "{readings:?}"
    );
}

#[test]
fn check_names_what_is_wrong_in_a_table_or_a_setting() {
    let site = site();
    site.write("mill.csv", "stage,flow\n1,10\n2,x5\n3,30\n");
    let refusal = site.freshet("check");
    assert!(
        refusal.code == 1
            && refusal.stderr.contains("transforms.3.rating")
            && refusal.stderr.contains("line 3"),
        "{refusal:?}"
    );
    site.configure("ridge", &STATIONS.replace("per_tip", "pertip"));
    assert!(site.freshet("check").stderr.contains("line 6: stations.alert2/900.sensors.0.transforms.1.rain.pertip: unknown setting `pertip`; did you mean `per_tip`?"));
}

#[test]
fn a_rating_of_100_000_rows_is_read_within_the_default_limits() {
    let site = Site::new();
    let row = |step: u32| {
        format!("{:.7E}\t0.00\t{:.7E}\t*\r\n", f64::from(step) / 1000.0, f64::from(step) * 2.5)
    };
    site.write(
        "big.rdb",
        format!("INDEP\tSHIFT\tDEP\tSTOR\r\n{}", (0..100_000).map(row).collect::<String>()),
    );
    site.configure(
        "ridge",
        "stations: {alert2/900: {sensors: {7: {transforms: [rating: {table: big.rdb, stage_column: 1}]}}}}",
    );
    site.write("log", report(99));
    assert_eq!(site.freshet("decode -c freshet.yaml log").json()[1]["value"], 247_500);
}
