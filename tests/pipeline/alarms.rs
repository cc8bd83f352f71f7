//! Alarms through edits and restarts, and what people are told of them.

use super::*;

#[test]
fn an_alarm_that_is_added_in_a_flood_fires_and_the_other_keeps_its_state() {
    let mut bench = Bench::new(&on_stage("alarm: {above: 9}"));
    bench.pdu(0, stage(10));
    bench.reload(&on_stage("alarm: {above: 12, name: major}, alarm: {above: 9}"));
    assert_eq!(bench.tick(1), [""; 0]);
    assert_eq!(bench.pdu(60, stage(13)), ["pdu", "9/stage=13", "9/alarm_major=1 alarm raised"]);
    assert_eq!(bench.raised(), ["alarm_major", "alarm_stage_high"]);
    bench.pdu(120, stage(3));
    assert_eq!(bench.raised(), [""; 0]);
}

#[test]
fn an_alarm_that_is_removed_is_cleared_and_starts_afresh_when_it_is_put_back() {
    let mut bench = Bench::new(&on_stage("alarm: {above: 9}, alarm: {below: 1}"));
    bench.pdu(0, stage(10));
    bench.reload(&on_stage("alarm: {below: 1}"));
    assert_eq!(bench.tick(1), ["9/alarm_stage_high=0 alarm cleared removed"]);
    bench.reload(&on_stage("alarm: {above: 9}"));
    bench.pdu(60, stage(11));
    assert_eq!(bench.raised(), ["alarm_stage_high"]);

    let mut restarted = Bench::new("");
    restarted.0.restore(bench.0.take_state_changes(), START);
    assert_eq!(restarted.tick(70), ["9/alarm_stage_high=0 alarm cleared removed"]);
}

#[test]
fn a_flood_from_before_the_last_change_is_recorded_under_a_name_of_its_own() {
    let mut bench = Bench::new(&on_stage("alarm: {above: 9}"));
    for (dated, level) in [(9000, 12), (1000, 11), (2000, 3)] {
        bench.dated(9000, dated, stage(level));
    }
    assert_eq!(
        bench.tick(9001),
        ["9/alarm_stage_high_past=1 late past", "9/alarm_stage_high_past=0 late past"]
    );
    assert_eq!(bench.raised(), ["alarm_stage_high"]);
}

#[test]
fn every_raised_alarm_is_known_however_many_stations_there_are() {
    let mut bench = Bench::new(&on_stage("alarm: {above: 9}").replace("alert2/9", "alert2/*"));
    (0..1500).for_each(|source| drop(bench.pdu(0, Pdu { source, ..stage(10) })));
    assert_eq!(bench.raised().len(), 1500);
}

#[test]
fn readings_that_alarms_keep_ignoring_are_a_problem_until_one_counts() {
    let mut bench = Bench::new(&on_stage("validate: {max: 20}, alarm: {above: 9}"));
    bench.pdu(0, stage(21));
    bench.pdu(600, stage(22));
    assert_eq!(bench.problems(), "");
    bench.pdu(1200, stage(23));
    assert!(bench.problems().starts_with(
        "the alarms of alert2/9/stage are ignoring its readings, which are flagged suspect, out_of_range"
    ));
    bench.pdu(1800, stage(19));
    assert_eq!(bench.problems(), "");
}

#[test]
fn a_sensor_is_unheard_until_it_reports_and_stays_heard_across_a_restart() {
    let config = "stations: {alert2/9: {sensors: {7: {name: stage}, 8: {name: battery}}}}";
    let mut bench = Bench::new(config);
    bench.pdu(0, stage(1));
    let mut restarted = Bench::new(config);
    restarted.0.restore(bench.0.take_state_changes(), START);
    restarted.reload(config);
    assert_eq!(Vec::from_iter(restarted.0.unheard()), ["alert2/9/8"]);
}

#[test]
fn any_state_that_cannot_be_read_is_a_problem() {
    let config = on_stage("alarm: {above: 9}");
    let mut bench = Bench::new(&config);
    bench.pdu(0, stage(10));
    let state = bench.0.take_state_changes();
    for damaged in (0..state.len()).filter(|&at| state[at].owner != "heard") {
        let mut state = state.clone();
        state[damaged].value = Some(b"?".into());
        let mut restarted = Bench::new(&config);
        restarted.0.restore(state.clone(), START);
        restarted.pdu(60, stage(11));
        assert!(restarted.problems().contains("cannot be read"), "{:?}", state[damaged]);
    }
}

#[test]
fn an_alarm_that_can_never_fire_is_warned_of() {
    let cases = [
        (
            "validate: {max: 8}, alarm: {above: 9}",
            "transforms.2: this alarm can never fire: `validate` before it doubts anything above 8",
        ),
        (
            "validate: {min: 200}, scale: {multiply: 0.01}, alarm: {below: 1}",
            "doubts anything below 2",
        ),
        ("alarm: {above: 9, within: 1h}", "transforms.1: `within` does nothing here"),
    ];
    for (transforms, words) in cases {
        let bench = Bench::new(&on_stage(transforms));
        assert!(bench.0.warnings().any(|line| line.contains(words)), "{transforms}");
    }
    let by_name =
        Bench::new("stations: {alert2/9: {sensors: {stage: {transforms: [alarm: {above: 9}]}}}}");
    assert!(by_name.0.warnings().next().unwrap().contains("no ALERT2 sensor has the id `stage`"));
    assert!(
        Bench::new(&on_stage("alarm: {above: 9}, validate: {max: 8}"))
            .0
            .warnings()
            .next()
            .is_none()
    );
}

#[test]
fn an_alarmed_platform_whose_messages_cannot_be_decoded_is_a_problem_until_one_can() {
    let station = "{decoder: {layout: {fields: [sensor: h]}}, sensors: {h: {transforms: [alarm: {above: 9}]}}}";
    let mut bench = Bench::new(&format!("stations: {{goes/CE000001: {station}}}"));
    let mut problems_after = |minute: i64, payload: &str| {
        let frame = freshet_model::Frame { payload: payload.into(), ..Default::default() };
        let message = Message {
            id: minute.to_string(),
            network: "goes".into(),
            station: "CE000001".into(),
            time_micros: START + minute * 60 * SECOND,
            body: Some(freshet_model::Body::Frame(frame)),
            ..Message::default()
        };
        bench.take(minute * 60, vec![message]);
        bench.0.problems().filter(|problem| problem.contains("cannot be decoded")).count()
    };
    let payloads = [(1, " 1 2"), (2, " 1 3"), (3, " 1 4"), (4, " 1")];
    assert_eq!(payloads.map(|(minute, payload)| problems_after(minute, payload)), [0, 0, 1, 0]);
}

#[test]
fn naming_a_sensor_does_not_silently_take_its_networks_alarm_away() {
    let warnings = |own: &str| {
        let shared = "alert2/*: {sensors: {8: {name: battery, transforms: [alarm: {below: 11}]}}}";
        let config = format!("stations: {{{shared}, alert2/9: {{sensors: {{{own}}}}}}}");
        Vec::from_iter(pipeline(&config).unwrap().warnings().cloned()).concat()
    };
    let displaced = warnings("8: {name: volts}");
    assert!(displaced.contains("alert2/9 has no `alarm_battery_low`"), "{displaced}");
    assert_eq!(warnings("8: {name: volts, transforms: []}"), "");
    assert_eq!(warnings("7: {name: stage}"), "");
}
