//! What a plugin that is not a standard one gains by the interface `planning`.

use super::*;

/// The probe with a plan, which wants a tick from 300 s on, and then these steps.
fn after_probe(steps: &str) -> String {
    let due = START / SECOND + 300;
    PROBES.to_owned()
        + &on_stage(&format!("probe-transform: {{factor: 1, tick_at: {due}}}, {steps}"))
}

#[test]
fn a_chain_is_checked_past_any_step_that_has_a_plan() {
    assert!(pipeline(&after_probe("alarm: {of: total, above: 1}")).is_ok());
    let error = pipeline(&after_probe("alarm: {of: totl, above: 1}")).err().unwrap().to_string();
    assert!(error.ends_with("no earlier step makes `totl`; did you mean `total`?"), "{error}");
}

#[test]
fn a_chain_is_not_checked_past_a_step_that_has_none() {
    let steps = "probe-transform: {factor: 1}, alarm: {of: anything, above: 1}";
    assert!(pipeline(&(PROBES.to_owned() + &on_stage(steps))).is_ok());
}

#[test]
fn a_step_is_ticked_only_from_the_time_that_it_asks_for() {
    let mut bench = Bench::new(&after_probe(""));
    for second in [0, 60] {
        assert_eq!(bench.tick(second), [""; 0], "before any reading");
    }
    bench.pdu(61, stage(5));
    for second in [120, 180, 240] {
        assert_eq!(bench.tick(second), [""; 0], "before its time");
    }
    assert_eq!(bench.tick(300), ["9/total=5"]);
}

#[test]
fn a_reload_loses_no_tick_that_a_step_is_waiting_for() {
    let mut bench = Bench::new(&after_probe(""));
    bench.tick(0);
    bench.pdu(1, stage(5));
    bench.tick(60);
    bench.reload(&after_probe(""));
    assert_eq!(bench.tick(300), ["9/total=5"]);
}

#[test]
fn a_hub_knows_the_styles_of_a_transform_that_only_its_site_runs() {
    let mut site = Bench::new(&on_stage("rain"));
    site.pdu(0, stage(5));
    let heard = site.hear(600, Content::Pdu(stage(6)));
    let styles = Bench::new("").0.styles();
    let style_of = |sensor: &str| {
        styles.of(heard.iter().find(|message| message.key().ends_with(sensor)).unwrap())
    };
    assert_eq!(style_of("/stage_increment").plot, freshet_plugin_host::Plot::Bars);
    assert!(!style_of("/stage_total").is_replayed);
    assert_eq!(style_of("/stage_1h"), freshet_plugin_host::Style::default());
}

/// The probe alone on the stage, with these settings besides its factor.
fn probe(settings: &str) -> String {
    PROBES.to_owned() + &on_stage(&format!("probe-transform: {{factor: 1, {settings}}}"))
}

#[test]
fn an_alarm_on_a_sensor_that_nothing_makes_is_refused() {
    let error = pipeline(&probe("watch: stag")).err().unwrap().to_string();
    assert!(error.ends_with("no earlier step makes `stag`; did you mean `stage`?"), "{error}");
}

#[test]
fn an_alarm_keeps_its_state_when_its_plugin_gains_a_plan_and_loses_it() {
    let mut bench = Bench::new(&probe(""));
    bench.pdu(0, stage(1));
    bench.reload(&probe("watch: stage"));
    assert_eq!(bench.pdu(1, stage(2))[2], "9/total=3");
    bench.reload(&probe(""));
    bench.tick(2);
    assert_eq!(bench.pdu(3, stage(4))[2], "9/total=7");
    assert_eq!(bench.problems(), "");
}

#[test]
fn an_alarm_whose_plugin_lost_its_plan_while_the_gateway_was_down_is_a_problem() {
    let mut before = Bench::new(&probe("watch: stage"));
    before.pdu(0, stage(1));
    let mut after = Bench::new(&probe(""));
    after.0.restore(before.0.take_state_changes(), START);
    after.tick(1);
    assert!(after.problems().contains("state of `probe-transform` for alert2/9 cannot be read"));
}
