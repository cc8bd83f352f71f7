//! A hundred gauges and three repeaters that all hear each other, with loss, on a virtual clock.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use freshet_alert2::duplicates::{Hearing, PduFilter};
use freshet_alert2::ind::control::Settings;
use freshet_alert2::ind::control::parameters::*;
use freshet_alert2::mant::Pdu;
use freshet_alert2::send::{Burst, Clock, Limits, Next, Now, Sender, originate};
use freshet_modem::alert2::Keying;

const GAUGES: u16 = 100;
const FRAME_MS: u64 = 60_000;
const LOSS: f32 = 0.3;
const STEP: Duration = Duration::from_millis(50);
const START: jiff::Timestamp = jiff::Timestamp::constant(1_800_000_007, 13_000_000);

/// Gauges have 250 ms each from the start of the frame, and repeaters 5 s each after them.
fn node(address: u16, seed: u64) -> Sender {
    let (offset, slot) = match address.checked_sub(GAUGES + 1) {
        None => (u64::from(address) * 250, 250),
        Some(repeater) => (30_000 + u64::from(repeater) * 5000, 5000),
    };
    // Half of the gauges set no hop limit and half ask for no path, so some have neither safeguard.
    let hops = if address.is_multiple_of(2) { 7 } else { 2 };
    let path = address / 2 % 2;
    let mut settings = Settings::default();
    let values = [
        (ADDRESS, address.into()),
        (FRAME, FRAME_MS),
        (OFFSET, offset),
        (SLOT, slot),
        (PADDING, 12),
        (HOP_LIMIT, hops),
        (ADD_PATH, path.into()),
    ];
    values.into_iter().for_each(|(parameter, value)| settings.set(parameter, value).unwrap());
    Sender::new(settings, Limits::default(), true, seed)
}

fn assert_in_slot(sender: &Sender, burst: &Burst, now: Now) {
    let into_frame = u64::try_from(now.at(burst.start).utc.as_millisecond()).unwrap() % FRAME_MS;
    let start =
        Duration::from_millis(into_frame).checked_sub(sender.settings.span(OFFSET)).unwrap();
    let length =
        Keying::default().air_time(burst.pdus.iter().map(|pdu| pdu.to_bytes().len()).sum());
    assert!(start + length <= sender.settings.span(SLOT), "{burst:?}");
}

/// A report's source and number, which its last two bytes hold.
fn name(pdu: &Pdu) -> (u16, u16) {
    (pdu.source, u16::from_be_bytes(*pdu.payload.last_chunk().unwrap()))
}

#[test]
fn echoes_die_out_slots_are_kept_and_the_base_has_each_report_once() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut nodes: Vec<Sender> =
        (1..=GAUGES + 3).map(|address| node(address, random.u64(..))).collect();
    let mut base = PduFilter::new(Duration::from_millis(8 * FRAME_MS));
    let mut on_air = Vec::<(usize, Burst)>::new();
    let mut made = 0;
    let mut survived = BTreeSet::new();
    let mut readings = Vec::new();
    let mut sendings = BTreeMap::new();
    let mut last_burst = Duration::ZERO;

    for step in 0..Duration::from_secs(2400).as_millis() / STEP.as_millis() {
        let now = Now { uptime: Duration::ZERO, utc: START, clock: Clock::Good }
            .at(STEP * step.try_into().unwrap());
        if now.uptime.as_secs() < 1800 && random.u32(..60) == 0 {
            made += 1;
            let gauge = &mut nodes[random.usize(..usize::from(GAUGES))];
            // Some have a clock, some ask a repeater for the time, and some go unstamped.
            let clock = random.choice([Some(Clock::Good), Some(Clock::Unset), None]).unwrap();
            let payload = [&[0x70, 1, 4, 7, 0x12][..], &u16::to_be_bytes(made)].concat();
            gauge.send_own(
                originate(&gauge.settings, 0, payload, clock.map(|clock| Now { clock, ..now })),
                now,
            );
        }
        for (index, node) in nodes.iter_mut().enumerate() {
            if let Next::Send(burst) =
                node.next(now, STEP, |length| Keying::default().air_time(length))
            {
                assert_in_slot(node, &burst, now);
                burst
                    .pdus
                    .iter()
                    .for_each(|pdu| *sendings.entry((index, name(pdu))).or_insert(0) += 1);
                last_burst = burst.start;
                on_air.push((index, burst));
            }
        }
        for (from, burst) in
            on_air.extract_if(.., |(_, burst)| burst.start + burst.length <= now.uptime)
        {
            let repeaters = nodes.iter_mut().enumerate().skip(GAUGES.into());
            for (_, repeater) in
                repeaters.filter(|(index, _)| *index != from && random.f32() > LOSS)
            {
                burst.pdus.iter().for_each(|pdu| repeater.hear(pdu.clone(), now, true));
            }
            let hearing = Hearing {
                input: "base",
                receiver: None,
                received: now.utc,
                receiver_clock: false,
                arrived: now.utc,
            };
            for pdu in Some(&burst.pdus).filter(|_| random.f32() > LOSS).into_iter().flatten() {
                survived.insert(name(pdu));
                readings.extend((!base.is_duplicate(pdu, hearing)).then(|| name(pdu)));
            }
        }
    }

    assert!(
        made > 500 && survived.len() * 100 > usize::from(made) * 95,
        "{} of {made}",
        survived.len()
    );
    assert!(sendings.len() > usize::from(made) * 3);
    let again: Vec<_> = sendings.iter().filter(|(_, times)| **times > 1).collect();
    assert!(again.is_empty(), "{again:?}");
    assert!(last_burst.as_secs() < 1800 + 300, "{last_burst:?}");
    readings.sort();
    let twice: Vec<_> = readings.windows(2).filter(|pair| pair[0] == pair[1]).collect();
    assert!(twice.is_empty() && readings.len() == survived.len(), "{twice:?}");
}
