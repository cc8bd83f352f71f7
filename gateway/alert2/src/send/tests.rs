use std::time::Duration;

use jiff::Timestamp;

use super::*;
use crate::ind::control::Settings;
use crate::ind::control::parameters::*;
use crate::legacy::Reading;
use crate::mant::Pdu;
use crate::testing::bytes;

const US: u16 = 9000;
/// A noon, so that a stamp is the uptime in seconds.
const BOOT: Timestamp = Timestamp::constant(1_800_014_400, 0);
const LEAD: Duration = Duration::from_millis(200);

/// A sender on a virtual clock, whose frames take 200 ms and 5 ms a byte.
struct Rig {
    sender: Sender,
    now: Now,
}

impl Rig {
    fn new(values: &[(&Parameter, u64)]) -> Self {
        Self::limited(values, Limits::default(), true)
    }

    fn limited(values: &[(&Parameter, u64)], limits: Limits, has_own_modem: bool) -> Self {
        let mut settings = Settings::default();
        for (parameter, value) in [(ADDRESS, US.into()), (TDMA, 0)].iter().chain(values) {
            settings.set(parameter, *value).unwrap();
        }
        let now = Now { uptime: Duration::ZERO, utc: BOOT, clock: Clock::Good };
        Self { sender: Sender::new(settings, limits, has_own_modem, 1), now }
    }

    fn hear(&mut self, pdu: &Pdu) {
        self.sender.hear(pdu.clone(), self.now, true);
    }

    fn run(&mut self, seconds: u64) -> Vec<Burst> {
        let end = self.now.uptime + Duration::from_secs(seconds);
        let mut bursts = Vec::new();
        while self.now.uptime < end {
            match self
                .sender
                .next(self.now, LEAD, |size| Duration::from_millis(200 + 5 * size as u64))
            {
                Next::Send(burst) => {
                    assert!(burst.start >= self.now.uptime + LEAD);
                    bursts.push(burst);
                }
                Next::Wait(until) => self.now = self.now.at(until.unwrap_or(end).min(end)),
            }
        }
        bursts
    }

    fn sent(&mut self, seconds: u64) -> Vec<Pdu> {
        self.run(seconds).into_iter().flat_map(|burst| burst.pdus).collect()
    }

    fn repeat(&mut self, pdu: &Pdu) -> Result<Pdu, Fate> {
        self.hear(pdu);
        let sent = self.sent(11).pop();
        let fates = self.sender.take_fates();
        sent.ok_or(fates[0])
    }
}

fn pdu(source: u16, hop_limit: u8, path: Option<&[u16]>) -> Pdu {
    Pdu {
        source,
        hop_limit,
        path: path.map(Vec::from),
        payload: bytes("70 0103071105"),
        ..Pdu::default()
    }
}

fn milliseconds(bursts: &[Burst]) -> Vec<(u128, usize)> {
    bursts.iter().map(|burst| (burst.start.as_millis(), burst.pdus.len())).collect()
}

#[test]
fn a_repeat_has_one_hop_less_and_our_address_in_its_path() {
    let mut rig = Rig::new(&[]);
    assert_eq!(rig.repeat(&pdu(1, 2, Some(&[5]))), Ok(pdu(1, 1, Some(&[5, US]))));
    assert_eq!(rig.repeat(&pdu(2, 7, None)), Ok(pdu(2, 7, Some(&[US]))));
    assert_eq!(
        rig.repeat(&pdu(3, 1, Some(&[1, 2, 3, 4, 5, 6]))),
        Ok(pdu(3, 0, Some(&[1, 2, 3, 4, 5, 6])))
    );
    assert_eq!(rig.repeat(&pdu(4, 0, None)), Err(Fate::HopLimit));
    assert_eq!(rig.repeat(&pdu(5, 7, Some(&[US, 5]))), Err(Fate::Echo));
    assert_eq!(rig.repeat(&pdu(US, 7, None)), Err(Fate::Echo));

    assert_eq!(Rig::new(&[(ECHO_SUPPRESSION, 0)]).repeat(&pdu(2, 7, None)), Ok(pdu(2, 7, None)));
    let mut rig = Rig::new(&[(FORCE_PATH, 1), (ECHO_SUPPRESSION, 0)]);
    assert_eq!(rig.repeat(&pdu(1, 1, None)), Ok(pdu(1, 0, Some(&[US]))));
    assert_eq!(rig.repeat(&pdu(2, 7, Some(&[US]))), Ok(pdu(2, 7, Some(&[US, US]))));
}

#[test]
fn the_most_restrictive_list_wins() {
    let mut rig = Rig::new(&[]);
    let lists = [
        (false, Field::Source, 10..=19),
        (true, Field::Path, 5..=5),
        (true, Field::Destination, 7..=8),
    ];
    for ((rejects, field, range), number) in lists.into_iter().zip(0..) {
        let list = AddressList { enabled: true, rejects, field, addresses: [range].into() };
        rig.sender.settings.lists.insert(number, list);
    }
    assert!(rig.repeat(&pdu(19, 1, Some(&[4]))).is_ok());
    for stopped in [
        pdu(20, 1, None),
        pdu(10, 1, Some(&[4, 5])),
        Pdu { destination: Some(8), ..pdu(11, 1, None) },
    ] {
        assert_eq!(rig.repeat(&stopped), Err(Fate::Listed));
    }
}

#[test]
fn a_stamp_is_inserted_on_request_and_never_into_what_we_cannot_read() {
    let mut rig = Rig::new(&[(ECHO_SUPPRESSION, 0)]);
    rig.run(592);
    let asking = |source| Pdu { stamp_request: true, ..pdu(source, 7, None) };
    assert_eq!(
        rig.repeat(&asking(1)),
        Ok(Pdu { payload: bytes("74 0250 0103071105"), ..pdu(1, 7, None) })
    );
    for opaque in [
        Pdu { encrypted: true, ..asking(2) },
        Pdu { port: 8, ..asking(3) },
        Pdu { payload: Vec::new(), ..asking(4) },
    ] {
        assert_eq!(rig.repeat(&opaque), Ok(opaque));
    }
    rig.now.clock = Clock::Stale;
    assert_eq!(rig.repeat(&asking(5)), Ok(asking(5)));
}

#[test]
fn a_copy_is_not_sent_again_and_a_new_transmission_is() {
    let mut rig = Rig::new(&[]);
    assert!(rig.repeat(&pdu(1, 3, Some(&[]))).is_ok());
    assert_eq!(rig.repeat(&pdu(1, 2, Some(&[5]))), Err(Fate::JustSent));
    assert!(rig.repeat(&pdu(1, 3, Some(&[]))).is_ok());

    assert!(rig.repeat(&pdu(2, 7, None)).is_ok());
    rig.run(200);
    assert_eq!(rig.repeat(&pdu(2, 7, None)), Err(Fate::JustSent));

    let stamped =
        |stamp| Pdu { payload: bytes(&format!("74 {stamp} 0103071105")), ..pdu(3, 1, Some(&[])) };
    assert_eq!(
        ["0010", "0010", "0030"].map(|stamp| rig.repeat(&stamped(stamp)).is_ok()),
        [true, false, true]
    );
}

#[test]
fn a_hardware_ind_is_handed_what_passes_the_filters_as_it_was_received() {
    let mut rig = Rig::limited(&[(FORCE_PATH, 1)], Limits::default(), false);
    let asking = Pdu { stamp_request: true, ..pdu(1, 2, Some(&[5])) };
    [&asking, &asking, &pdu(2, 0, None)].into_iter().for_each(|pdu| rig.hear(pdu));
    assert_eq!(rig.sender.hand_over(rig.now.at(LEAD)).0, [Handover::Forward(asking, BOOT)]);
    assert_eq!(rig.sender.take_fates(), [Fate::JustSent, Fate::HopLimit, Fate::Sent]);
}

#[test]
fn a_slot_takes_what_fits_and_the_rest_waits_for_the_next() {
    let tdma = [(TDMA, 1), (FRAME, 120_000), (OFFSET, 61_000), (SLOT, 500), (ECHO_SUPPRESSION, 0)];
    let mut rig = Rig::limited(
        &tdma,
        Limits { max_age: Duration::from_secs(200), ..Limits::default() },
        true,
    );
    rig.hear(&Pdu { payload: vec![0; 45], ..pdu(20, 1, None) });
    (1..=9).for_each(|source| rig.hear(&pdu(source, 1, None)));
    assert_eq!(milliseconds(&rig.run(400)), [(61_025, 4), (181_025, 4)]);
    let fates = rig.sender.take_fates();
    assert_eq!((fates[0], fates[9], fates.len()), (Fate::TooLong, Fate::TooOld, 10));

    let mut rig = Rig::new(&[&tdma[..], &[(CENTRE, 1)]].concat());
    rig.hear(&pdu(1, 1, None));
    assert_eq!(milliseconds(&rig.run(100)), [(61_000 + (500 - 260) / 2, 1)]);
}

#[test]
fn without_a_good_clock_the_slot_is_drawn_at_random() {
    let mut rig = Rig::new(&[(TDMA, 1)]);
    rig.now.clock = Clock::Network;
    let offset = |source| {
        rig.hear(&pdu(source, 1, None));
        rig.run(30)[0].start.as_secs() % 15
    };
    assert!((1..60).map(offset).collect::<std::collections::BTreeSet<_>>().len() > 12);
}

#[test]
fn aloha_sends_at_once_and_then_holds_off() {
    let mut rig = Rig::new(&[(ECHO_SUPPRESSION, 0)]);
    rig.hear(&pdu(1, 1, None));
    assert_eq!(milliseconds(&rig.run(1)), [(400, 1)]);
    (2..5).for_each(|source| rig.hear(&pdu(source, 1, None)));
    assert_eq!(milliseconds(&rig.run(20)), [(10_660, 3)]);
}

#[test]
fn no_flood_of_traffic_passes_the_duty_cycle_or_the_longest_burst() {
    let limits = Limits {
        hold_off: Duration::ZERO,
        max_burst: Duration::from_secs(2),
        duty_cycle: 0.1,
        ..Limits::default()
    };
    let mut rig = Rig::limited(&[], limits, true);
    let mut bursts = Vec::new();
    for second in 0..1000 {
        (0..20).for_each(|source| rig.hear(&pdu(10_000 + second * 20 + source, 1, None)));
        bursts.extend(rig.run(1));
    }
    let on_within = |from: Duration| -> Duration {
        let until = from + Duration::from_secs(300);
        bursts
            .iter()
            .map(|burst| {
                (burst.start + burst.length).min(until).saturating_sub(burst.start.max(from))
            })
            .sum()
    };
    let busiest = bursts.iter().map(|burst| on_within(burst.start)).max().unwrap();
    assert!((27.0..=30.0).contains(&busiest.as_secs_f64()), "{busiest:?}");
    assert!(bursts.iter().all(|burst| burst.length <= limits.max_burst));
    assert!(rig.sender.take_fates().contains(&Fate::QueueFull));
}

#[test]
fn legacy_messages_carry_their_age_at_the_time_of_sending() {
    let mut rig = Rig::new(&[(TDMA, 1), (OFFSET, 12_000)]);
    let [first, second] = [1, 2].map(|id| Reading { id, value: 0x5A6 });
    rig.sender.concentrate(first, rig.now.at(Duration::from_millis(900)));
    rig.run(7);
    rig.sender.concentrate(second, rig.now);
    let sent = rig.sent(10).remove(0);
    assert_eq!((sent.port, sent.source, sent.stamp()), (1, US, Some(12)));
    assert_eq!(sent.concentrated_with_ages(), [(first, 12), (second, 5)]);

    rig.now.clock = Clock::Unset;
    rig.sender.concentrate(first, rig.now);
    let sent = rig.sent(30).remove(0);
    assert_eq!((sent.stamp_request, sent.stamp()), (true, None));
}

#[test]
fn readings_share_a_self_report_in_their_shortest_exact_formats() {
    let mut rig = Rig::new(&[]);
    let values = [
        Quantity::number(300.0),
        Quantity::number(-2.0),
        Quantity::number(8.04),
        Quantity::number(1234.56789),
        Quantity::text("ok"),
    ];
    for (quantity, sensor) in values.into_iter().flatten().zip(1..) {
        rig.sender.report(
            Report { source: 77, sensor, time: Some(BOOT), quantity, test: false },
            rig.now,
        );
    }
    let payload = bytes(
        "74 0000 01 21 FFF4 6B4A0A40 0112012C 0221FE 03344100A3D7 043840934A4584F4C6E7 05426F6B",
    );
    assert_eq!(rig.sent(1), [Pdu { source: 77, hop_limit: 1, payload, ..Pdu::default() }]);
    assert_eq!([Quantity::number(f64::NAN), Quantity::text("sixteen letters!")], [None, None]);
}

#[test]
fn a_status_report_goes_out_at_its_minute() {
    let mut rig = Rig::new(&[(STATUS_HOURS, 1), (STATUS_MINUTE, 2)]);
    rig.repeat(&pdu(1, 1, None)).unwrap();
    let payloads: Vec<_> = rig.sent(3800).into_iter().map(|pdu| pdu.payload).collect();
    assert_eq!(
        payloads,
        [bytes("74 0078 0506 19 00 0001 0001"), bytes("74 0E88 0506 19 00 0001 0002")]
    );
}

#[test]
fn a_reliable_datagram_is_sent_until_it_is_acknowledged_or_given_up() {
    let mut gauge = Rig::new(&[
        (ADDRESS, 1),
        (RELIABLE, 1),
        (DESTINATION, US.into()),
        (RETRY_DELAY, 15_000),
        (RETRIES, 2),
    ]);
    let mut base = Rig::new(&[]);
    let datagram = originate(&gauge.sender.settings, 0, bytes("70 0103071105"), None);
    gauge.sender.send_own(datagram.clone(), gauge.now);
    let tries = gauge.sent(100);
    assert!(tries.len() == 3 && tries.iter().all(|pdu| *pdu == tries[0]));
    assert_eq!(gauge.sender.take_fates().pop(), Some(Fate::Unacknowledged));

    gauge.sender.send_own(datagram, gauge.now);
    let second = gauge.sent(1).remove(0);
    assert_eq!(second.pdu_id, tries[0].pdu_id.map(|id| id.wrapping_add(1)));
    let ack = base.repeat(&second).unwrap();
    assert_eq!(ack.to_bytes()[..8], bytes("09 01 1000 2328 0001"));
    // The first answer may be lost, so a retry is answered too.
    assert_eq!(base.repeat(&second), Ok(ack.clone()));
    gauge.hear(&ack);
    assert_eq!(
        (gauge.sent(100), gauge.sender.take_fates()),
        (Vec::new(), vec![Fate::Sent, Fate::Acknowledged])
    );
}

#[test]
fn a_configuration_pdu_for_us_changes_nothing() {
    let mut rig = Rig::new(&[]);
    let before = rig.sender.settings.clone();
    let order =
        Pdu { port: 8, destination: Some(US), payload: bytes("0A 03 400107"), ..pdu(1, 1, None) };
    assert_eq!((rig.repeat(&order), &rig.sender.settings), (Err(Fate::ForUs), &before));
}
