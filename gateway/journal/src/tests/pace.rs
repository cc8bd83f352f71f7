//! When the outputs' progress is written.

use super::*;

const MINUTE: Duration = Duration::from_secs(60);

/// What is sent a second time, if the power is cut after these events.
fn sent_again(events: impl FnOnce(&mut Bench)) -> Vec<String> {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.journal.let_progress_wait(MINUTE);
    bench.say(vec![said("stage", 1, &[])]);
    assert_eq!(bench.words(9), ["stage 1 "]);
    bench.after(Duration::from_secs(1));
    events(&mut bench);
    drop(bench);
    Bench::open(folder.path(), ROOMY, NOW).words(999)
}

#[test]
fn progress_waits_for_the_next_commit_a_minute_or_a_stop() {
    assert_eq!(sent_again(|bench| drop(bench.after(MINUTE / 2))), ["stage 1 backlog"]);
    assert_eq!(sent_again(|bench| bench.say(vec![said("stage", 2, &[])])), ["stage 2 backlog"]);
    assert_eq!(sent_again(|bench| drop(bench.after(MINUTE))), [""; 0]);
    assert_eq!(sent_again(|bench| drop(bench.journal.close(bench.uptime))), [""; 0]);
}

#[test]
fn progress_does_not_wait_after_an_alarm_or_through_a_backlog() {
    for messages in [vec![said("flood", 2, &["alarm", "raised"])], vec![said("stage", 2, &[]); 100]]
    {
        let again = sent_again(|bench| {
            bench.say(messages);
            bench.words(999);
            bench.after(Duration::from_secs(1));
        });
        assert_eq!(again, [""; 0]);
    }
}
