mod damage;
mod model;
mod order;
mod pace;
mod packing;
mod retention;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use freshet_model::time::SECOND;
use freshet_model::{Body, Frame, Message, Observation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::tempdir;

use super::*;

/// 2027-01-01.
const NOW: i64 = 1_798_761_600 * SECOND;
const DAY: Duration = Duration::from_secs(86_400);
const ROOMY: Limits = Limits { size: 1 << 30, age: DAY };

/// A gateway's journal with one output, which wants observations.
struct Bench {
    journal: Journal,
    cursor: Cursor,
    uptime: Duration,
}

impl Bench {
    fn open(folder: &Path, limits: Limits, now: i64) -> Self {
        let mut journal = Journal::open(folder, limits, now).unwrap();
        let cursor =
            journal.cursor("cloud", Arc::new(|key| key.starts_with("observation/"))).unwrap();
        Self { journal, cursor, uptime: Duration::ZERO }
    }

    /// Commits a frame and an observation for each number.
    fn add(&mut self, numbers: impl IntoIterator<Item = u32>) -> Report {
        let pair = |number: u32| {
            let message = |body| Message {
                station: number.to_string(),
                body: Some(body),
                ..Message::default()
            };
            [
                message(Body::Frame(Frame { payload: noise(number), ..Frame::default() })),
                message(Body::Observation(Observation::default())),
            ]
        };
        self.journal.commit(
            Batch { messages: numbers.into_iter().flat_map(pair).collect(), state: Vec::new() },
            self.uptime,
        )
    }

    fn after(&mut self, wait: Duration) -> Report {
        self.uptime += wait;
        self.add([])
    }

    /// Sends and settles up to `max`. Backlog is told as negative numbers.
    fn send(&mut self, max: usize) -> Vec<i64> {
        let mut sent = Vec::new();
        while let [Delivery { message, receipt, .. }] =
            &self.cursor.next((max - sent.len()).min(1)).unwrap()[..]
        {
            sent.push(
                message.station.parse::<i64>().unwrap()
                    * if message.has_flag("backlog") { -1 } else { 1 },
            );
            self.cursor.settle(receipt.clone());
        }
        sent
    }

    /// Lets a disk that has failed take all that was waiting for it.
    fn repair_disk(&mut self) {
        self.journal.break_disk(false);
        if self.journal.failed_at.is_some() {
            assert!(self.after(Duration::from_secs(5)).durable);
        }
    }

    fn loss(&self) -> Loss {
        self.journal.losses().next().unwrap().1
    }
}

/// Bytes that cannot be compressed, so that a test knows how much room they take.
fn noise(seed: u32) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed.into());
    std::iter::repeat_with(|| random.u8(..)).take(200).collect()
}

fn tamper(folder: &Path, sql: &str) {
    rusqlite::Connection::open(folder.join("journal.db")).unwrap().execute_batch(sql).unwrap();
}

#[test]
fn only_what_is_settled_stays_sent_after_a_restart() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add(1..=4);
    let handed_out = bench.cursor.next(3).unwrap();
    bench.cursor.settle(handed_out[1].receipt.clone());
    bench.add([]);
    drop(bench);
    assert_eq!(Bench::open(folder.path(), ROOMY, NOW).send(9), [-1, -3, -4]);
}

#[test]
fn a_new_output_starts_now_and_a_removed_one_is_remembered() {
    let folder = tempdir().unwrap();
    Bench::open(folder.path(), ROOMY, NOW).add([1]);
    let mut journal = Journal::open(folder.path(), ROOMY, NOW).unwrap();
    assert!(journal.cursor("new", Arc::new(|_| true)).unwrap().next(9).unwrap().is_empty());
    assert_eq!(journal.keep_outputs(&["new".into()]).unwrap(), ["cloud"]);
}

#[test]
fn when_the_disk_fails_it_forwards_from_memory_and_saves_later() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.journal.break_disk(true);
    let entry = StateEntry { owner: "rain".into(), key: "total".into(), value: Some(vec![7]) };
    assert!(
        bench
            .journal
            .commit(Batch { messages: Vec::new(), state: vec![entry.clone()] }, bench.uptime)
            .failure
            .is_some()
    );
    assert!(!bench.add(1..=2).durable);
    assert_eq!(bench.send(1), [1]);

    bench.journal.break_disk(false);
    assert!(bench.after(Duration::from_secs(5)).durable);
    drop(bench);
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!((bench.send(9), bench.journal.state()), (vec![-2], vec![entry]));
}

#[test]
fn what_memory_cannot_hold_meanwhile_is_counted() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.journal.break_disk(true);
    let [(_, dropped)] = bench.add(1..=50_000).dropped[..] else { panic!("nothing was dropped") };
    let first_kept = bench.send(1)[0];
    assert_eq!((dropped, bench.loss().dropped), (first_kept as u64 - 1, dropped));
}

#[test]
fn a_message_set_aside_is_kept_counted_and_not_sent_again() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add(1..=2);
    let refused = bench.cursor.next(1).unwrap().remove(0);
    bench.cursor.set_aside(refused.receipt, "too large".into(), "{}".into());
    bench.add([]);
    bench.add([]);
    drop(bench);

    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!((bench.send(9), bench.loss()), (vec![-2], Loss { dropped: 0, set_aside: 1 }));
    let database = rusqlite::Connection::open(folder.path().join("journal.db")).unwrap();
    let kept: String = database
        .query_row("SELECT group_concat(output || ': ' || reason) FROM set_aside", [], |row| {
            row.get(0)
        })
        .unwrap();
    assert_eq!(kept, "cloud: too large");
}

#[test]
fn a_message_that_the_disk_changed_is_counted_and_not_sent() {
    let folder = tempdir().unwrap();
    for number in 1..=2 {
        Bench::open(folder.path(), ROOMY, NOW).add([number]);
    }
    tamper(
        folder.path(),
        "UPDATE messages SET (body, checksum) = (SELECT body, checksum FROM messages WHERE seq = 3)",
    );
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    let account = bench.cursor.account();
    account.count_backlog(&History::open(folder.path()).unwrap()).unwrap();

    // Its frame counts too, since nothing says what the row held.
    assert_eq!((bench.send(9), bench.loss().dropped), (vec![-2], 2));
    assert_eq!(account.tally().owed, 3);
}

#[test]
fn an_idle_journal_writes_nothing() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add([1]);
    bench.send(9);
    bench.add([]);
    let log = || std::fs::read(folder.path().join("journal.db-wal")).unwrap();
    let before = log();
    bench.after(Duration::from_secs(60));
    assert!(bench.send(9).is_empty() && bench.add([]).durable && log() == before);
}

#[test]
fn a_newer_format_and_a_second_gateway_are_refused() {
    let folder = tempdir().unwrap();
    let first = Journal::open(folder.path(), ROOMY, NOW).unwrap();
    assert!(matches!(Journal::open(folder.path(), ROOMY, NOW), Err(Error::InUse(_))));
    drop(first);
    tamper(folder.path(), "PRAGMA user_version = 99");
    assert!(matches!(Journal::open(folder.path(), ROOMY, NOW), Err(Error::TooNew(99))));
}

#[test]
fn a_file_that_is_no_database_is_moved_aside_whole() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("journal.db"), [0xAB; 5000]).unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!(
        std::fs::read(bench.journal.moved_aside().unwrap().join("journal.db")).unwrap(),
        [0xAB; 5000]
    );
    bench.add([1]);
    assert_eq!(bench.send(9), [1]);
}

/// An observation of a sensor at time 0, with a label in its revision.
fn said(sensor: &str, label: u32, flags: &[&str]) -> Message {
    let body =
        Observation { sensor: sensor.into(), revision: label.into(), ..Observation::default() };
    let flags = flags.iter().map(|&flag| flag.into()).collect();
    Message { flags, body: Some(Body::Observation(body)), ..Message::default() }
}

impl Bench {
    fn say(&mut self, messages: Vec<Message>) {
        self.journal.commit(Batch { messages, state: Vec::new() }, self.uptime);
    }

    /// Sends and settles up to `max`, each as its sensor, its label and its flags.
    fn words(&mut self, max: usize) -> Vec<String> {
        let word = |_| {
            let Delivery { message, receipt, .. } = self.cursor.next(1).unwrap().pop()?;
            self.cursor.settle(receipt);
            let body = message.observation()?;
            Some(format!("{} {} {}", body.sensor, body.revision, message.flags.join("+")))
        };
        (0..max).map_while(word).collect()
    }
}

#[test]
fn everything_that_was_set_aside_can_be_sent_again_after_a_restart() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add(1..=1500);
    assert_eq!(bench.send(1), [1]);
    while let Some(delivery) = bench.cursor.next(1).unwrap().pop() {
        bench.cursor.set_aside(delivery.receipt, "no".into(), "{}".into());
    }
    bench.add([]);
    drop(bench);

    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert!(bench.send(9).is_empty());
    assert_eq!(bench.journal.resend("cloud", &[], DAY).unwrap(), 1499);
    assert_eq!(bench.cursor.account().tally().waiting(), 1499);
    assert_eq!(bench.send(9999), Vec::from_iter((2..=1500).map(|number| -number)));
    assert_eq!(bench.cursor.account().tally().waiting(), 0);
    assert_eq!(bench.journal.resend("cloud", &[], DAY).unwrap(), 0);
    assert_eq!(History::open(folder.path()).unwrap().set_aside("cloud").unwrap(), []);
}

#[test]
fn a_message_that_is_withheld_comes_only_when_it_is_fetched() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add(1..=2);
    let receipt = bench.cursor.next(1).unwrap().remove(0).receipt;
    bench.cursor.rewind();
    bench.cursor.withhold(&receipt);
    assert!(bench.cursor.next_urgent(9).unwrap().is_empty());
    assert_eq!(bench.send(9), [-2]);
    assert_eq!(bench.cursor.fetch(&receipt).unwrap().unwrap().message.station, "1");
}

#[test]
fn a_far_sides_place_is_believed_only_as_far_as_a_restored_journal_shares_it() {
    let folder = tempdir().unwrap();
    let backup = tempdir().unwrap();
    let run = |folder: &Path, numbers| {
        let mut bench = Bench::open(folder, ROOMY, NOW);
        bench.add(numbers);
        bench.send(99);
        bench.cursor.lineage();
        bench.add([]);
        bench
    };
    drop(run(folder.path(), 1..=2));
    for file in std::fs::read_dir(folder.path()).unwrap().flatten() {
        std::fs::copy(file.path(), backup.path().join(file.file_name())).unwrap();
    }
    (0..5).for_each(|_| drop(run(folder.path(), 3..=4)));
    let lineage = run(folder.path(), 5..=6).cursor.lineage();
    let believed = |bench: &Bench| {
        Vec::from_iter(
            bench
                .cursor
                .believe(std::iter::once(0..28).collect(), &lineage)
                .into_iter()
                .map(|span| (span.start, span.end)),
        )
    };
    assert_eq!(believed(&run(folder.path(), 7..=8)), [(0, 28)]);

    drop(run(backup.path(), 10..=30));
    assert_eq!(believed(&run(backup.path(), 31..=32)), [(0, 4)]);
}
