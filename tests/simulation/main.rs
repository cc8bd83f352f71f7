//! Storms on a virtual clock, through the real plugins, pipeline, journal and hub paging.
//!
//! A seed draws the weather, the gauges and the faults. What a broker is sent is then held against
//! that weather. `FRESHET_SEED=n` runs one seed and prints all that the hub sent.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod faults;
mod gauges;
mod node;
mod oracle;
mod weather;
mod world;

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;
use freshet_model::time::{SECOND, timestamp};
use oracle::Findings;
use world::World;

const MINUTE: i64 = 60 * SECOND;
/// 2027-01-01 06:00.
const SECONDS_AT_START: i64 = 1_798_783_200;
const SEEDS: u64 = 200;
const SEEDS_IN_SOAK: u64 = 10_000;
/// What is counted, what it is counted out of, and the highest share that passes.
const RATES: [(&str, &str, f64); 4] = [
    ("missed alarms", "storms", 0.01),
    ("false alarms", "calms", 0.01),
    ("totals too high", "totals", 0.01),
    ("totals too low", "totals", 0.01),
];

/// A fault of Freshet's own, put in to see that the oracle notices.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sabotage {
    None,
    /// The `rain`, `alarm` and `validate` of release 0.1, which go by the order of arrival.
    OldTransforms,
    StateIsForgotten,
    LastSentIsRetained,
}

fn time_of(minute: i64) -> i64 {
    SECONDS_AT_START * SECOND + minute * MINUTE
}

fn chance(random: &mut Rng, rate: f64) -> bool {
    random.f64() < rate
}

fn run(seed: u64, sabotage: Sabotage) -> (World, Findings) {
    let mut world = World::draw(seed, sabotage);
    world.run();
    let findings = oracle::judge(&world);
    (world, findings)
}

fn explain(seed: u64) {
    let (world, findings) = run(seed, Sabotage::None);
    for message in &world.hub.broker.stream {
        let minute = (message.time_micros - time_of(0)) as f64 / MINUTE as f64;
        let heard = timestamp(message.received_micros());
        println!(
            "{minute:7.2} {} {:?} {:?} {heard}",
            message.key(),
            message.number(),
            message.flags
        );
    }
    println!("{:?}\nhub: {:?}", world.layout, world.hub_faults);
    world.sites.iter().for_each(|site| println!("{}: {:?}", site.node.name, site.faults));
    for gauge in &world.gauges {
        println!("{:?}: reset {:?}, errors {}", gauge.kind, gauge.reset_at, gauge.error_rate);
    }
    println!("{:?}", findings.tally);
    assert_eq!(findings.failures, [""; 0]);
}

#[test]
fn totals_and_alarms_agree_with_the_true_weather() {
    if let Ok(seed) = std::env::var("FRESHET_SEED") {
        return explain(seed.parse().unwrap());
    }
    let seeds = match std::env::var("FRESHET_SOAK") {
        Ok(given) => given.parse().ok().filter(|&seeds| seeds > 1).unwrap_or(SEEDS_IN_SOAK),
        Err(_) => SEEDS,
    };
    let next = AtomicU64::new(0);
    let all = Mutex::new((BTreeMap::<_, Vec<u64>>::new(), Vec::new()));
    let work = || {
        while let seed = next.fetch_add(1, Ordering::Relaxed)
            && seed < seeds
        {
            let outcome = std::panic::catch_unwind(|| run(seed, Sabotage::None).1);
            let findings = outcome.unwrap_or_else(|_| panic!("FRESHET_SEED={seed} panicked"));
            let (tally, failures) = &mut *all.lock().unwrap();
            for (name, count) in findings.tally {
                tally.entry(name).or_default().extend((0..count).map(|_| seed));
            }
            for failure in findings.failures {
                let line = format!("FRESHET_SEED={seed}: {failure}");
                println!("{line}");
                failures.push(line);
            }
        }
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(work))));

    let (tally, mut failures) = all.into_inner().unwrap();
    for (name, whole, highest) in RATES {
        let seeds = &tally[name];
        let count = tally[whole].len();
        let share = seeds.len() as f64 / count as f64;
        let first = &seeds[..seeds.len().min(12)];
        println!(
            "{name}: {} in {count} {whole}, {:.2}%, as in {first:?}",
            seeds.len(),
            share * 100.0
        );
        failures.extend((share > highest).then(|| format!("too many {name}")));
    }
    assert!(failures.is_empty(), "{} failures:\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn faults_that_are_put_back_are_caught() {
    let cases = [
        (Sabotage::OldTransforms, "the total is"),
        (Sabotage::OldTransforms, "no alarm was raised"),
        (Sabotage::StateIsForgotten, "the total is"),
        (Sabotage::LastSentIsRetained, "retained"),
    ];
    for (sabotage, words) in cases {
        let is_caught =
            |seed| run(seed, sabotage).1.failures.iter().any(|line| line.contains(words));
        assert!((0..SEEDS).any(is_caught), "{sabotage:?} never gave {words:?}");
    }
}
