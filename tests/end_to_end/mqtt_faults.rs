//! The `mqtt` output against a broker that answers late, out of order, or not at all.

use std::collections::BTreeSet;

use crate::support::*;

const QUOTA_EXCEEDED: u8 = 0x97;

fn start(settings: &str) -> (Site, ScriptedBroker, Gateway) {
    let site = Site::new();
    let broker = ScriptedBroker::new();
    let gateway = site.run_to_mqtt(broker.port(), &format!("version: 5, {settings}"));
    (site, broker, gateway)
}

fn take(session: &mut ScriptedSession, count: usize) -> Vec<(u16, Sample)> {
    (0..count).map(|_| session.publish()).collect()
}

#[test]
fn only_what_was_acknowledged_is_not_sent_again_after_a_silent_link() {
    let (_site, broker, gateway) = start("timeout: 2s");
    let mut first = broker.accept(10);
    gateway.feed(reports(1..=4));
    let sent = take(&mut first, 4);
    first.answer(sent[3].0, 0);
    first.answer(sent[1].0, 0);

    let mut second = broker.accept(10);
    let mut again = take(&mut second, 2);
    // The first has been put off, so either may come before the other.
    again.sort_by_key(|(_, sample)| sample.value());
    assert_eq!([again[0].1.value(), again[1].1.value()], [1, 3]);
    assert_eq!(again[0].1.json()["id"], sent[0].1.json()["id"]);
    gateway.wait_for("is not getting through, and is kept; the broker acknowledges later messages");
    gateway.wait_for("the broker does not answer");
}

#[test]
fn packet_ids_wrap_safely_under_acknowledgements_in_reverse() {
    let (site, broker, gateway) = start("");
    let mut session = broker.accept(4);
    gateway.feed(reports(0..40));
    site.wait_for_journal(80);
    let mut values = Vec::new();
    let mut ids = BTreeSet::new();
    while values.len() < 40 {
        let sent = take(&mut session, 4);
        ids.extend(sent.iter().map(|(id, _)| *id));
        values.extend(sent.iter().map(|(_, sample)| sample.value()));
        sent.iter().rev().for_each(|(id, _)| session.answer(*id, 0));
    }
    assert_eq!(values, Vec::from_iter(0..40));
    assert_eq!(ids.len(), 4);
}

#[test]
fn a_fresh_reading_goes_ahead_of_the_backlog() {
    let (site, broker, gateway) = start("");
    let first = broker.accept(1);
    gateway.feed(reports(1..=50));
    site.wait_for_journal(100);
    drop(first);

    let mut second = broker.accept(1);
    let (id, oldest) = second.publish();
    gateway.feed(report(999));
    // The commit after it shows that the fresh reading's commit has been announced.
    site.wait_for_journal(102);
    gateway.feed(large_report());
    site.wait_for_journal(103);
    second.answer(id, 0);
    let (id, fresh) = second.publish();
    second.answer(id, 0);
    assert!(
        reading(&oldest.json()).ends_with(" 1 backlog") && reading(&fresh.json()).ends_with(" 999")
    );
    assert_eq!(second.accept_values(49), Vec::from_iter(2..=50));
}

#[test]
fn a_busy_broker_and_a_link_that_keeps_breaking_cost_nothing() {
    let (site, broker, gateway) = start("");
    gateway.feed(report(7));
    let mut busy = broker.accept(10);
    let (id, _) = busy.publish();
    busy.answer(id, QUOTA_EXCEEDED);
    drop(busy);
    for _ in 0..4 {
        assert_eq!(broker.accept(10).publish().1.value(), 7);
    }
    assert_eq!(broker.accept(10).accept_values(1), [7]);
    assert_eq!(site.query("SELECT set_aside FROM outputs"), 0);
}

#[test]
fn a_broker_that_hangs_up_over_its_quota_costs_nothing() {
    let (site, broker, gateway) = start("");
    gateway.feed(reports(1..=2));
    let mut first = broker.accept(10);
    let sent = take(&mut first, 2);
    first.hang_up(QUOTA_EXCEEDED);
    gateway.wait_for("the broker hung up: it is over its quota");
    for round in 0..4 {
        let mut session = broker.accept(1);
        if round == 0 {
            assert_eq!(session.accept_values(1), [1]);
        }
        assert_eq!(session.publish().1.json()["id"], sent[1].1.json()["id"]);
        session.hang_up(QUOTA_EXCEEDED);
    }
    assert_eq!(broker.accept(1).accept_values(1), [2]);
    assert_eq!(site.query("SELECT set_aside FROM outputs"), 0);
}

#[test]
fn one_message_that_is_always_over_quota_blocks_no_other() {
    let (site, broker, gateway) = start("");
    gateway.feed(reports(0..500));
    site.wait_for_journal(1000);
    let mut session = broker.accept(64);
    let policy = |sample: &Sample| if sample.value() == 3 { QUOTA_EXCEEDED } else { 0 };
    let values: BTreeSet<u16> = session.serve(499, policy).iter().map(Sample::value).collect();
    assert_eq!(values, (0..500).filter(|&value| value != 3).collect());

    while site.status()["ok"] == true {
        let (id, _) = session.publish();
        session.answer(id, QUOTA_EXCEEDED);
    }
    site.wait_for_problem("observation/alert2/900/7 is not getting through");
    assert_eq!(session.accept_values(1), [3]);
    site.wait_until_well();
}

#[test]
fn at_a_limited_rate_an_alarm_and_a_fresh_reading_overtake_what_waits() {
    let site = Site::new();
    let broker = ScriptedBroker::new();
    let gateway = site.run_listening(&format!(
        "outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}', version: 5, max_rate: 5}}}}
stations: {{alert2/901: {{sensors: {{7: {{transforms: [alarm: {{above: 9}}]}}}}}}}}",
        broker.port()
    ));
    let mut session = broker.accept(1);
    gateway.feed(reports(0..1000));
    site.wait_for_journal(2000);
    session.serve(8, |_| 0);
    gateway.feed(sensor_line(0, 901, 7, 12));
    let mut topics = std::iter::repeat_with(|| session.serve(1, |_| 0).remove(0).topic).take(100);
    let alarm = topics.find(|topic| topic.contains("/901/"));
    assert_eq!(alarm.unwrap(), "freshet/ridge/observation/alert2/901/alarm_7_high");
    assert_eq!(topics.next().unwrap(), "freshet/ridge/observation/alert2/901/7");
}

#[test]
fn an_idle_connection_is_pinged_as_often_as_the_broker_says_and_given_up_when_that_is_not_answered()
{
    const SERVER_KEEP_ALIVE: u8 = 0x13;
    let (_site, broker, gateway) = start("keep_alive: 1h");
    let mut session = broker.accept_with(&[SERVER_KEEP_ALIVE, 0, 1]);
    session.ping();
    session.answer_ping();
    session.ping();
    gateway.wait_for("the broker does not answer");
    gateway.feed(report(1));
    assert_eq!(broker.accept(1).accept_values(1), [1]);
}

#[test]
fn what_a_new_match_leaves_out_of_the_backlog_is_counted() {
    let site = Site::new();
    let gateway = site.run_to_mqtt(free_port(), "");
    gateway.feed(reports(0..30));
    site.wait_for_journal(60);
    gateway.stop();
    let broker = Mosquitto::start();
    let gateway = site.run_to_mqtt(broker.port, "match: observation/alert2/901/*");
    site.wait_for_count("cloud", "dropped_by_new_match", 30);
    assert!(gateway.output().contains("leaves out 30 messages that it had not yet sent"));
    gateway.feed(sensor_line(0, 901, 7, 1));
    site.wait_for_count("cloud", "delivered", 1);
    assert_eq!(site.part("cloud")["counts"]["matched"], 31);
}

#[test]
fn an_alarm_whose_change_never_reached_the_disk_is_restated_after_a_kill() {
    let site = Site::new();
    let broker = ScriptedBroker::new();
    let start = || {
        site.configure("ridge", &format!(
            "inputs: {{{RECEIVER}}}\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}', version: 5, match: 'observation/*/*/alarm$*'}}}}
stations: {{alert2/900: {{sensors: {{7: {{transforms: [alarm: {{above: 9}}]}}}}}}}}",
            broker.port()
        ));
        // A write past the limit on a file's size then fails, and does not kill.
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", "trap '' XFSZ; exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_freshet")]);
        (site.start(shell), broker.accept(1))
    };
    let (gateway, mut session) = start();
    gateway.feed(sensor_line(0, 900, 7, 12));
    assert_eq!(session.accept_values(1), [1]);
    let limit = ["--fsize=1000:", "--pid", &gateway.id().to_string()];
    run(std::process::Command::new("prlimit").args(limit), "").text();
    gateway.feed(sensor_line(60, 900, 7, 1));
    assert_eq!(session.accept_values(1), [0]);
    eventually("the request to restate", || {
        site.path("data/restate-alarms").exists().then_some(())
    });
    gateway.kill();

    let (gateway, mut session) = start();
    gateway.feed(sensor_line(120, 900, 7, 13));
    let mut changes = std::iter::repeat_with(|| reading(&session.serve(1, |_| 0)[0].json()));
    let restated = changes.find(|change| change.contains("restated")).unwrap();
    assert!(restated.contains("00:02:00Z 1 alarm raised restated"), "{restated}");
    assert!(!site.path("data/restate-alarms").exists());
}
