//! `freshet export`.

use rustix::process::Signal;

use crate::support::*;

fn sections(stage: &str) -> String {
    format!(
        "inputs: {{{RECEIVER}}}
stations:
  alert2/*:
    sensors:
      0: {{name: rain, transforms: [rain: {{per_tip: 1, unit: mm, totals: [1h]}}]}}
      7: {{name: stage, unit: ft, transforms: [{stage}alarm: {{above: 9}}]}}"
    )
}

/// Each as its sensor, its value and its flags.
fn exported(site: &Site, arguments: &str) -> Vec<String> {
    let describe = |json: &serde_json::Value| {
        let flags = json["flags"].as_array().into_iter().flatten();
        let flags: String = flags.map(|flag| format!(" {}", flag.as_str().unwrap())).collect();
        format!("{}={}{flags}", json["sensor"].as_str().unwrap(), json["value"])
    };
    site.freshet(&format!("export {arguments}")).json().iter().map(describe).collect()
}

#[test]
fn a_new_calibration_and_a_replay_change_nothing_that_was_recorded() {
    let site = Site::new();
    let gateway = site.run(&sections(""));
    let start = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(3);
    gateway.feed(
        line_at(start, 0, 734, 7, 2)
            + &line_at(start, 170, 734, 7, 13)
            + &line_at(start, 170, 735, 7, 1),
    );
    site.stored("observation/alert2/735", 1);
    site.configure("ridge", &sections("scale: {add: 100}, "));
    gateway.signal(Signal::HUP);
    gateway.wait_for_reloads(1);
    site.freshet("replay alert2/734 --from 1d --publish").text();

    let recorded = ["stage=2", "stage=13", "alarm_stage_high=1 alarm raised"];
    assert_eq!(exported(&site, "alert2/734"), recorded);
    assert!(site.freshet("export 734").stderr.contains("2 observations left out"));
    gateway.kill();
    assert_eq!(exported(&site, "734 --from 7d"), recorded);
    assert_eq!(exported(&site, "alert2/*/stage --from 1h"), ["stage=13", "stage=1"]);
    assert_eq!(exported(&site, "alert2/735/7"), ["stage=1"]);
    assert_eq!(exported(&site, "--to 1h"), ["stage=2"]);
    assert_eq!(site.freshet("export alert2/734/stage --output csv").text().lines().count(), 3);
    assert!(site.freshet("export alert2/735 --output shef").text().ends_with("/HG 1.0\n"));
    assert!(site.freshet("export --from 1h --to 7d").stderr.contains("must be earlier"));
}

#[test]
fn a_value_that_was_corrected_is_marked() {
    let site = Site::new();
    let gateway = site.run(&sections(""));
    let start = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(1);
    let counts = [(0, 10), (20, 15), (10, 12)];
    gateway.feed(counts.map(|(minute, count)| line_at(start, minute, 734, 0, count)).concat());
    let increments = eventually("the correction", || {
        Some(exported(&site, "alert2/734/rain_increment"))
            .filter(|all| all.concat().contains("corrected"))
    });
    let superseded: Vec<_> = increments.iter().filter(|it| it.contains("superseded")).collect();
    assert_eq!(superseded, ["rain_increment=5 superseded"], "{increments:?}");
    assert!(increments.last().unwrap().starts_with("rain_increment=3 "), "{increments:?}");
}

#[test]
fn it_says_when_the_start_has_left_the_journal() {
    let site = Site::new();
    let gateway = site.run_listening("journal: {max_size: 128KB}");
    gateway.feed(sensor_line(0, 900, 7, 0));
    site.stored("observation/", 1);
    assert!(!site.freshet("export").stderr.contains("has left the journal"));
    gateway.feed((1..2000).map(|it| sensor_line(it.into(), 900, 7, it)).collect::<String>());
    site.wait_for_journal(4000);
    assert!(site.freshet("export").stderr.contains("has left the journal"));
}
