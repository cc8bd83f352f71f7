//! What a hub makes of observations that sites have worked on.

use freshet_model::Body;
use freshet_pipeline::OUT_OF_ORDER;

use super::*;

const HUB: &str = "site: hub\ninputs: {sites: {type: zenoh}}\n";

fn site(name: &str, transforms: &str) -> Bench {
    Bench::new(&format!("site: {name}\n{PROBES}{}", on_stage(transforms)))
}

fn hub(transforms: &str) -> Bench {
    Bench::new(&format!("{HUB}{PROBES}{}", on_stage(transforms)))
}

fn relay(hub: &mut Bench, second: i64, mut messages: Vec<Message>) -> Vec<String> {
    for origin in messages.iter_mut().filter_map(|message| message.provenance.as_mut()) {
        origin.via.push(origin.site.clone());
    }
    let mut passed_on = hub.take(second, messages);
    passed_on.retain(|message| !message.has_flag(flag::DUPLICATE));
    described(&passed_on)
}

/// What a hub passes on of the last of some readings, a minute apart.
fn through(at_site: &str, hub: &mut Bench, levels: &[i8]) -> Vec<String> {
    let mut site = site("east", at_site);
    let mut last = Vec::new();
    for (second, &level) in (0..).step_by(60).zip(levels) {
        last = relay(hub, second, site.dated(second, second, stage(level)));
    }
    last
}

#[test]
fn an_agencys_own_step_runs_once() {
    let own = "probe-transform: {factor: 3}";
    assert_eq!(through(own, &mut hub(own), &[5]), ["9/stage=15", "9/total=15"]);
    assert_eq!(through("", &mut hub(own), &[5]), ["9/stage=15", "9/total=15"]);
}

#[test]
fn the_steps_that_a_site_lacks_run_at_the_hub() {
    let scale = "scale: {multiply: 2}";
    let sent = through(scale, &mut hub("rain: {totals: []}, alarm: {rain: 4}"), &[5, 7]);
    assert!(
        sent.contains(&"9/stage_total=4".into()) && sent.concat().contains("raised"),
        "{sent:?}"
    );
    let both = format!("{scale}, scale: {{add: 1}}");
    assert_eq!(through(scale, &mut hub(&both), &[5]), ["9/stage=11"]);

    let rain = "rain: {totals: []}";
    let sent = through(rain, &mut hub(&format!("{rain}, alarm: {{rain: 2}}")), &[5, 7]);
    assert_eq!(
        sent,
        [
            "9/stage=7",
            "9/stage_increment=2",
            "9/alarm_stage_intensity=1 alarm raised",
            "9/stage_total=2"
        ]
    );
}

#[test]
fn a_value_is_not_converted_twice_with_other_settings_and_the_hub_says_so() {
    let mut hub = hub("scale: {multiply: 3}");
    assert_eq!(through("scale: {multiply: 2}", &mut hub, &[5]), ["9/stage=10"]);
    assert!(hub.0.warnings().next().unwrap().contains("has had `scale` there with other settings"));
}

#[test]
fn an_alarm_at_both_is_announced_once_and_stands_while_either_says_so() {
    let same = "alarm: {above: 9}";
    assert_eq!(
        through(same, &mut hub(same), &[10]),
        ["9/stage=10", "9/alarm_stage_high=1 alarm raised"]
    );
    assert_eq!(
        through(same, &mut hub(same), &[10, 3]),
        ["9/stage=3", "9/alarm_stage_high=0 alarm cleared"]
    );
    for (at_site, at_hub) in [(same, "alarm: {above: 12}"), ("alarm: {above: 12}", same)] {
        let mut hub = hub(at_hub);
        assert_eq!(through(at_site, &mut hub, &[13, 10]), ["9/stage=10"]);
        assert_eq!(hub.raised(), ["alarm_stage_high"]);
    }
}

#[test]
fn a_trusted_copy_supersedes_a_doubted_one() {
    let report = stamped_stage(0, 12);
    let doubted = site("east", "").dated(0, -600, report.clone());
    let trusted = site("west", "").dated(0, 0, report.clone());
    let mut hub = hub("");
    assert_eq!(relay(&mut hub, 0, doubted.clone()), ["9/stage=12 time_suspect"]);
    assert_eq!(relay(&mut hub, 1, trusted.clone()), ["9/stage=12 corrected"]);
    assert_eq!(relay(&mut hub, 2, [doubted, trusted].concat()), [""; 0]);

    // The same holds for two receivers at one site.
    let mut site = site("east", "");
    site.dated(0, -600, report.clone());
    assert_eq!(described(&site.dated(1, 0, report)), ["9/stage=12 corrected"]);
}

#[test]
fn a_sites_correction_holds_whichever_reaches_the_hub_first() {
    let mut site = site("east", "validate: {spike: 3}");
    let [_, doubted, confirming] =
        [(0, 2), (60, 10), (120, 11)].map(|(at, level)| site.dated(at, at, stage(level)));
    let confirmed = ["9/stage=10 late corrected", "9/stage=11"];
    let mut in_order = hub("");
    assert_eq!(relay(&mut in_order, 120, doubted.clone()), ["9/stage=10 suspect spike"]);
    assert_eq!(relay(&mut in_order, 120, confirming.clone()), confirmed);
    assert_eq!(relay(&mut hub(""), 120, [confirming, doubted].concat()), confirmed);
}

#[test]
fn a_sites_older_change_of_an_alarm_is_a_record_and_not_the_present() {
    let mut site = site("east", "alarm: {above: 9}");
    let [flood, dry] = [(0, 10), (60, 3)].map(|(at, level)| site.dated(at, at, stage(level)));
    let mut hub = hub("");
    relay(&mut hub, 60, dry);
    assert_eq!(relay(&mut hub, 60, flood), ["9/stage=10", "9/alarm_stage_high_past=1 late past"]);
    assert_eq!(hub.raised(), [""; 0]);
}

#[test]
fn a_flood_that_one_site_heard_long_ago_and_never_saw_end_is_not_the_present() {
    let same = "alarm: {above: 9}";
    let flood = site("east", same).dated(0, 0, stage(13));
    let dry = site("west", same).dated(9000, 9000, stage(3));
    let mut after_outage = hub(same);
    relay(&mut after_outage, 9000, dry.clone());
    assert_eq!(relay(&mut after_outage, 9001, flood.clone()), ["9/stage=13"]);

    let mut only_told = hub(same);
    relay(&mut only_told, 0, flood[1..].into());
    assert_eq!(
        relay(&mut only_told, 9000, dry),
        ["9/stage=3", "9/alarm_stage_high=0 alarm cleared"]
    );
}

#[test]
fn an_alarm_that_a_site_has_lost_with_its_data_folder_is_cleared_unless_it_is_raised_again() {
    let report = |site: &mut Bench, journal, second, level| {
        let mut messages = site.dated(second, second, stage(level));
        messages.iter_mut().flat_map(|it| &mut it.provenance).for_each(|it| it.journal = journal);
        messages
    };
    for (level, raised) in [(3, 0), (13, 1)] {
        let mut hub = hub("");
        relay(&mut hub, 0, report(&mut site("east", "alarm: {above: 9}"), 1, 0, 13));
        let mut afresh = site("east", "alarm: {above: 9}");
        for second in [600, 1200, 1800] {
            relay(&mut hub, second, report(&mut afresh, 2, second, level));
        }
        assert_eq!(hub.raised().len(), raised);
    }
}

#[test]
fn the_warning_about_an_older_site_ends_with_its_upgrade() {
    let scale = "scale: {multiply: 2}";
    let mut hub = hub(scale);
    let mut unlisted = site("east", scale).dated(-60, -60, stage(4));
    if let Some(Body::Observation(body)) = &mut unlisted[0].body {
        body.treatment = None;
    }
    assert_eq!(relay(&mut hub, 0, unlisted), ["9/stage=8"]);
    assert!(hub.0.warnings().next().unwrap().ends_with("upgrade that site"));
    assert_eq!(through(scale, &mut hub, &[5]), ["9/stage=10"]);
    assert_eq!(hub.0.warnings().next(), None);
}

#[test]
fn totals_that_were_waiting_for_a_backlog_are_sent_soon_after_a_restart() {
    let rain = "rain: {totals: []}";
    let mut before = hub(rain);
    let mut report = site("east", "").dated(0, 0, stage(5));
    report[0].add_flag(OUT_OF_ORDER);
    assert_eq!(relay(&mut before, 0, report), ["9/stage=5"]);
    let mut restarted = hub(rain);
    restarted.0.restore(before.0.take_state_changes(), START);
    assert_eq!([restarted.tick(1), restarted.tick(6)].concat(), ["9/stage_total=0"]);
}

#[test]
fn a_flood_that_one_site_has_had_announced_leaves_no_record_from_another() {
    let floods = |name, levels: &[(i64, i8)]| {
        let mut site = site(name, "alarm: {above: 9}");
        let heard = |&(second, level): &(i64, i8)| site.dated(second, second, stage(level));
        let mut changes: Vec<_> = levels.iter().flat_map(heard).collect();
        changes.retain(Message::is_alarm_change);
        changes
    };
    let mut hub = hub("");
    let east = floods("east", &[(600, 14), (900, 3), (1200, 15), (1500, 3)]);
    assert_eq!(relay(&mut hub, 1600, east).len(), 4);
    let west = floods("west", &[(0, 12), (300, 3), (599, 14), (899, 3), (1200, 15), (1500, 3)]);
    assert_eq!(
        relay(&mut hub, 1700, west),
        ["9/alarm_stage_high_past=1 late past", "9/alarm_stage_high_past=0 late past"]
    );
}
