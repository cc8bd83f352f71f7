//! The journal against a model of what it owes, under any order of events.

use super::*;

#[derive(Clone, Debug)]
enum Step {
    Add(u32),
    HandOut(usize),
    Settle(prop::sample::Index),
    Reconnect,
    Crash,
    BreakDisk,
    RepairDisk,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        3 => (0..5u32).prop_map(Step::Add),
        3 => (1..5usize).prop_map(Step::HandOut),
        6 => any::<prop::sample::Index>().prop_map(Step::Settle),
        1 => Just(Step::Reconnect),
        1 => Just(Step::Crash),
        1 => Just(Step::BreakDisk),
        1 => Just(Step::RepairDisk),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..Default::default() })]

    #[test]
    fn whatever_happens_each_message_is_settled_or_comes_again(steps in prop::collection::vec(step(), 0..60)) {
        let folder = tempdir().unwrap();
        let mut bench = Bench::open(folder.path(), ROOMY, NOW);
        let mut added = 0;
        let mut in_flight = Vec::<Delivery>::new();
        let mut settled = BTreeSet::new();
        for step in steps {
            match step {
                Step::Add(count) => {
                    bench.add(added + 1..=added + count);
                    added += count;
                }
                Step::HandOut(max) => in_flight.extend(bench.cursor.next(max).unwrap()),
                Step::Settle(_) if in_flight.is_empty() => {}
                Step::Settle(which) => {
                    let Delivery { message, receipt, .. } = in_flight.remove(which.index(in_flight.len()));
                    settled.insert(message.station.parse::<i64>().unwrap());
                    bench.cursor.settle(receipt);
                }
                Step::Reconnect => {
                    in_flight.clear();
                    bench.cursor.rewind();
                }
                Step::BreakDisk => bench.journal.break_disk(true),
                Step::RepairDisk => bench.repair_disk(),
                Step::Crash => {
                    // A crash would lose what only memory holds.
                    bench.repair_disk();
                    in_flight.clear();
                    drop(bench);
                    bench = Bench::open(folder.path(), ROOMY, NOW);
                }
            }
            let distinct: BTreeSet<_> = in_flight.iter().map(|delivery| &delivery.message.station).collect();
            prop_assert_eq!(distinct.len(), in_flight.len());
        }
        bench.cursor.rewind();
        settled.extend(bench.send(1000).into_iter().map(i64::abs));
        prop_assert_eq!(settled, (1..=i64::from(added)).collect());
    }
}
