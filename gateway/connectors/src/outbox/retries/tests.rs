use std::collections::VecDeque;
use std::sync::Arc;

use freshet_journal::{Batch, Journal, Limits};
use freshet_model::{Body, Message, Observation};

use super::*;

/// What became of a backlog.
#[derive(Debug, Default, PartialEq)]
struct Outcome {
    accepted: usize,
    set_aside: Vec<u64>,
    tries: usize,
}

/// A message from each of these stations, numbered from 0.
fn backlog(stations: impl IntoIterator<Item = u32>) -> Vec<Delivery> {
    let folder = tempfile::tempdir().unwrap();
    let limits = Limits { size: 1 << 30, age: Duration::MAX };
    let mut journal = Journal::open(folder.path(), limits, 0).unwrap();
    let mut cursor = journal.cursor("out", Arc::new(|_| true)).unwrap();
    let message = |station: u32| Message {
        station: station.to_string(),
        body: Some(Body::Observation(Observation::default())),
        ..Message::default()
    };
    let messages = stations.into_iter().map(message).collect();
    journal.commit(Batch { messages, state: Vec::new() }, Duration::ZERO);
    std::iter::from_fn(|| cursor.next(1).unwrap().pop()).collect()
}

/// Offers a backlog to a far side for an hour, one message in 10 ms at most, taking a new one no
/// more than every `spacing` steps. `answer` is given the message's number and the milliseconds.
fn run(
    deliveries: &[Delivery],
    spacing: u64,
    mut answer: impl FnMut(u64, u64) -> Option<RefusalKind>,
) -> Outcome {
    let start = Instant::now();
    let mut retries = Retries::default();
    let mut untried: VecDeque<&Delivery> = deliveries.iter().collect();
    let mut outcome = Outcome::default();
    for step in 0..360_000 {
        let now = start + Duration::from_millis(step * 10);
        if retries.paused_until(now).is_some() {
            continue;
        }
        let retry = retries.take_due(now);
        let retry = retry.map(|receipt| &deliveries[usize::try_from(receipt.seq()).unwrap()]);
        let next = || untried.pop_front_if(|_| step % spacing == 0);
        let next = std::iter::from_fn(next).take(usize::from(retry.is_none()));
        let Some(delivery) = retry.or(next.into_iter().find(|next| !retries.skips(next, now)))
        else {
            continue;
        };
        let seq = delivery.receipt.seq();
        outcome.tries += 1;
        match answer(seq, step * 10) {
            None => {
                retries.accepted(delivery);
                outcome.accepted += 1;
            }
            Some(fault) if retries.refused(delivery, fault, now) == Verdict::SetAside => {
                outcome.set_aside.push(seq);
            }
            Some(_) => {}
        }
    }
    outcome
}

#[test]
fn a_refusal_of_everything_loses_nothing_and_costs_few_tries() {
    for fault in [RefusalKind::Message, RefusalKind::Quota, RefusalKind::Unknown] {
        let is_refusing = |millis| (100..3_000_000).contains(&millis);
        let outcome = run(&backlog([1; 1500]), 1, |_, millis| is_refusing(millis).then_some(fault));
        assert_eq!(outcome.accepted, 1500, "{fault:?}");
        assert!(outcome.tries < 1500 + 1600, "{fault:?}: {outcome:?}");
    }
}

#[test]
fn rules_that_are_mended_and_broken_again_lose_nothing() {
    let answer = |_, millis| (millis % 61_000 < 58_000).then_some(RefusalKind::Message);
    assert_eq!(run(&backlog([1; 1500]), 1, answer).accepted, 1500);
}

#[test]
fn a_far_side_that_fails_at_random_loses_nothing() {
    for (seed, fault) in (0..6).zip([RefusalKind::Quota, RefusalKind::Unknown].into_iter().cycle())
    {
        let mut random = fastrand::Rng::with_seed(seed);
        let outcome = run(&backlog([1; 300]), 1, |_, _| (random.u8(..10) < 7).then_some(fault));
        assert_eq!(outcome.accepted, 300, "seed {seed}");
    }
}

#[test]
fn a_bad_message_is_set_aside_once_a_later_one_has_passed() {
    let bad = |wanted| move |seq, _| (seq == wanted).then_some(RefusalKind::Message);
    let expected = Outcome { accepted: 1, set_aside: vec![0], tries: 4 };
    assert_eq!(run(&backlog([1, 1]), 1, bad(0)), expected);
    assert_eq!(run(&backlog([1, 1]), 1, bad(1)).set_aside, [0; 0]);
}

#[test]
fn a_message_that_is_always_over_quota_is_set_aside_while_others_go_on_passing() {
    let outcome = run(&backlog([1; 100]), 1000, |seq, _| (seq == 3).then_some(RefusalKind::Quota));
    assert_eq!(outcome.accepted, 99);
    assert_eq!(outcome.set_aside, [3]);
}

#[test]
fn a_long_run_of_one_forbidden_station_does_not_hide_the_next() {
    let mut passed_at = None;
    run(&backlog([1; 1000].into_iter().chain([2])), 1, |seq, millis| {
        passed_at = passed_at.or((seq == 1000).then_some(millis));
        (seq < 1000).then_some(RefusalKind::Message)
    });
    assert!(passed_at.is_some_and(|millis| millis < 12_000), "{passed_at:?}");
}

#[test]
fn one_acceptance_does_not_set_aside_a_whole_backlog() {
    let deliveries = backlog((0..1500).chain([9999]));
    let outcome = run(&deliveries, 1, |seq, _| (seq < 1500).then_some(RefusalKind::Message));
    assert_eq!((outcome.accepted, outcome.set_aside.len()), (1, 16));
}

#[test]
fn a_change_of_an_alarm_is_tried_until_it_passes() {
    let mut deliveries = backlog([1; 100]);
    deliveries[0].message.flags = vec!["alarm".into(), "raised".into()];
    let answer = |seq, millis| (seq == 0 && millis < 3_000_000).then_some(RefusalKind::Message);
    assert_eq!(run(&deliveries, 1000, answer).accepted, 100);
}
