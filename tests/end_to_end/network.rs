//! The health of the radio network, on real captures and on traffic with known losses.

use freshet_runtime::network::{NetworkReport, StationReport, StationState};
use jiff::SignedDuration;

use crate::support::*;

const DIRECT: Option<&[u16]> = Some(&[]);

/// A station's reports, a quarter of an hour apart, of which number 40 would be now.
fn reports_of(
    station: u16,
    path: Option<&[u16]>,
    delay: i64,
    numbers: impl IntoIterator<Item = u16>,
) -> Vec<(u16, String)> {
    static START: std::sync::LazyLock<jiff::Timestamp> =
        std::sync::LazyLock::new(|| minutes_ago(601));
    let line = |number: u16| {
        let sent = *START + SignedDuration::from_mins(15 * i64::from(number));
        let id = u8::try_from(number % 7).unwrap();
        (number, Heard { station, sent, delay, id, path, sensors: &[(7, number)] }.line())
    };
    numbers.into_iter().map(line).collect()
}

/// Feeds reports in order of time, and gives the network once they are all in.
fn hear(site: &Site, gateway: &Gateway, reports: &[Vec<(u16, String)>]) -> NetworkReport {
    let before = site.stored("pdu/", 0).len();
    let mut lines = reports.concat();
    lines.sort_by_key(|(number, _)| *number);
    gateway.feed(lines.iter().map(|(_, line)| line.as_str()).collect::<String>());
    site.stored("pdu/", before + lines.len());
    network(gateway)
}

fn network(gateway: &Gateway) -> NetworkReport {
    gateway.wait_for_status("the status", |status| Some(status.network))
}

fn station(network: &NetworkReport, id: u16) -> &StationReport {
    network.stations.iter().find(|it| it.station == format!("alert2/{id}")).unwrap()
}

#[test]
fn every_loss_is_counted_once_through_copies_a_kill_and_a_stop() {
    let mut random = random();
    let mut paths = Vec::new();
    let mut lost = Vec::new();
    for id in 1..=20 {
        // The first and the last must be heard, for a loss between them to show.
        let mut pick =
            || (0..=40).filter(|it| it % 5 == 0 || random.u16(..20) >= id).collect::<Vec<u16>>();
        let [direct, repeated] = [pick(), pick()];
        lost.push(
            (0..=40).filter(|it| !direct.contains(it) && !repeated.contains(it)).count() as u64
        );
        paths.extend([
            reports_of(id, DIRECT, 500, direct),
            reports_of(id, Some(&[9000]), 7500, repeated),
        ]);
    }
    let part = |numbers: std::ops::Range<u16>| {
        [paths.concat().into_iter().filter(|(it, _)| numbers.contains(it)).collect()]
    };
    let site = Site::new();
    let gateway = site.run_listening("");
    hear(&site, &gateway, &part(0..13));
    gateway.stop();
    let gateway = site.run_listening("");
    hear(&site, &gateway, &part(13..27));
    gateway.kill();
    let gateway = site.run_listening("");
    let network = hear(&site, &gateway, &part(27..41));
    let missed: Vec<_> = (1..=20).map(|id| station(&network, id).missed_reports.unwrap()).collect();
    assert_eq!(missed, lost);
    assert_eq!(station(&network, 20).reports, Some(9));
    assert_eq!(station(&network, 3).period_seconds.map(|it| (it / 60.0).round()), Some(15.0));
}

#[test]
fn a_late_report_fills_its_gap_and_an_id_that_stands_still_loses_nothing() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let stuck = |minutes| Heard {
        station: 2,
        sent: minutes_ago(minutes),
        delay: 0,
        id: 0,
        path: None,
        sensors: &[(7, 1)],
    };
    let stuck = [45, 30, 15, 0].map(|minutes| (0, stuck(minutes).line())).into();
    let six_lost = reports_of(3, None, 0, [30, 31, 32, 39]);
    let network = hear(&site, &gateway, &[reports_of(1, None, 0, [36, 37, 40]), stuck, six_lost]);
    assert_eq!([1, 2, 3].map(|id| station(&network, id).missed_reports), [2, 0, 6].map(Some));
    let network = hear(&site, &gateway, &[reports_of(1, None, 0, [38])]);
    assert_eq!(station(&network, 1).missed_reports, Some(1));
}

#[test]
fn an_old_gap_is_filled_and_a_long_one_is_counted_in_full() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let slow = |number: u8| {
        let delay = if number < 5 { 0 } else { 20 };
        let sent = minutes_ago(150 - 15 * i64::from(number) + delay);
        (
            0,
            Heard {
                station: 3,
                sent,
                delay: delay * 60_000,
                id: number % 7,
                path: None,
                sensors: &[(7, 1)],
            }
            .line(),
        )
    };
    let traffic = [
        reports_of(1, None, 0, (0..=40).step_by(2)),
        reports_of(2, None, 0, (0..5).chain(12..15).chain(35..=40)),
        (0..10).map(slow).collect(),
    ];
    let network = hear(&site, &gateway, &traffic);
    assert_eq!([1, 2, 3].map(|id| station(&network, id).missed_reports), [20, 27, 0].map(Some));
    let network = hear(&site, &gateway, &[reports_of(1, None, 0, (1..40).step_by(2))]);
    assert_eq!(
        (station(&network, 1).missed_reports, station(&network, 1).period_seconds),
        (Some(0), Some(900.0))
    );
}

#[test]
fn a_date_in_the_future_makes_nobody_overdue() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let network = hear(
        &site,
        &gateway,
        &[reports_of(1, DIRECT, 0, 30..=40), reports_of(2, DIRECT, 0, [400])],
    );
    assert_eq!((network.overdue, network.slots.len()), (0, 2));
    assert!(station(&network, 2).last_heard.unwrap() <= jiff::Timestamp::now());
}

#[test]
fn stations_behind_a_dead_repeater_are_one_fault_and_others_are_their_own() {
    let site = Site::new();
    let sections =
        "console: {listen: '127.0.0.1:0'}\nstations: {alert2/9000: {name: Bald Knob}, alert2/50: }";
    let gateway = site.run_listening(sections);
    let dead = Some(&[9000, 9002][..]);
    let alive = Some(&[9001, 9002][..]);
    let traffic = [
        reports_of(1, dead, 0, 0..30),
        reports_of(2, dead, 0, 0..30),
        reports_of(3, dead, 0, 0..29),
        reports_of(4, dead, 0, 0..10),
        reports_of(5, dead, 9000, 0..30),
        reports_of(5, DIRECT, 0, 0..=40),
        reports_of(6, alive, 0, 0..30),
        reports_of(7, alive, 0, 0..30),
        reports_of(8, alive, 0, 0..=40),
        reports_of(9, DIRECT, 0, 0..40),
        reports_of(10, DIRECT, 0, [0, 7, 14, 21, 28, 35]),
    ];
    hear(&site, &gateway, &traffic);
    gateway.stop();
    let gateway = site.run_listening(sections);
    let network = network(&gateway);
    let faults: Vec<_> = network.faults.iter().map(ToString::to_string).collect();
    assert_eq!(faults, ["3 stations fell silent behind the repeater Bald Knob (alert2/9000)"]);
    let alone: Vec<_> = network.overdue_alone().map(|it| it.station.as_str()).collect();
    assert_eq!(alone, ["alert2/4", "alert2/6", "alert2/7"]);
    assert_eq!(station(&network, 50).state, StationState::NeverHeard);

    let table = site.freshet("status --output table").text();
    assert!(
        table.starts_with("ridge: 6 stations overdue; 2 stations never heard; the gateway is well"),
        "{table}"
    );
    let metrics =
        run(&mut peer("metrics.py"), curl("", &format!("{}metrics", gateway.console())).1)
            .json()
            .remove(0);
    assert_eq!(
        [&metrics["freshet_stations_overdue"], &metrics["freshet_network_faults"]],
        [6.0, 1.0]
    );
    let browser = Browser::new("");
    browser.does(&[
        &format!("open {}network", gateway.console()),
        &format!("await {}", faults[0]),
        "await 3 stations overdue",
    ]);
    browser.0.finish();
}

#[test]
fn only_transmitters_that_share_a_place_in_the_frame_overlap() {
    let site = Site::new();
    let gateway = site.run_listening("tdma: {frame: 60s}");
    let repeated = Some(&[9000][..]);
    let slots = [
        (1, DIRECT, 59_950),
        (2, DIRECT, 50),
        (3, DIRECT, 500),
        (4, DIRECT, 15_500),
        (5, repeated, 30_000),
        (6, repeated, 30_000),
    ];
    let mut traffic = slots.map(|(id, path, delay)| reports_of(id, path, delay, 30..40)).to_vec();
    traffic.extend(
        (30..40).map(|number| reports_of(7, DIRECT, i64::from(number) * 7919 % 60_000, [number])),
    );
    let slots: Vec<_> = hear(&site, &gateway, &traffic)
        .slots
        .iter()
        .map(|it| {
            format!("{} {} {:?} {}", it.transmitter, it.seconds, it.overlaps, it.overlap_is_sure)
        })
        .collect();
    assert_eq!(
        slots,
        [
            r#"alert2/2 0.05 ["alert2/1"] true"#,
            "alert2/3 0.5 [] false",
            "alert2/4 15.5 [] false",
            "alert2/9000 30 [] false",
            r#"alert2/1 59.95 ["alert2/2"] true"#
        ]
    );
}

#[test]
fn a_repeaters_signal_is_never_shown_as_the_gauges() {
    let mut command = freshet();
    command.args(["demo", "--port", "0"]);
    let demo = Process::start(command);
    let address = demo.wait_for("The console is at ").split(' ').next().unwrap().to_owned();
    let status: freshet_runtime::status::Status =
        serde_json::from_str(&curl("", &format!("{address}api/status")).1).unwrap();
    let [direct, repeated] = &station(&status.network, 1002).paths[..] else {
        panic!("not two paths")
    };
    assert_eq!([direct.way(), repeated.way()], ["direct", "via alert2/9000"]);
    let [direct, repeated] = [direct, repeated].map(|path| path.signal.as_ref().unwrap().mean);
    assert!(direct < 5.0 && repeated > 10.0, "{direct} {repeated}");
    let browser = Browser::new("");
    browser.does(&[&format!("open {address}stations?find=Mill")]);
    let shown = browser.read(".stations td:nth-child(6)");
    assert!(
        shown.ends_with("direct") && shown.split(' ').next().unwrap().parse::<f64>().unwrap() < 6.0,
        "{shown}"
    );
    browser.0.finish();
}

#[test]
fn tap_shows_the_path_of_a_reading() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let mut command = freshet();
    command.current_dir(site.path("")).args(["tap", "alert2/1", "--output", "table"]);
    let tap = Process::start(command);
    tap.wait_for("from now on");
    hear(&site, &gateway, &[reports_of(1, Some(&[9000, 9001]), 0, [1])]);
    tap.wait_for("via 9000 9001");
}

#[test]
#[ignore = "needs the field samples"]
fn a_real_receivers_gauges_have_their_ids_and_their_slots() {
    let site = Site::new();
    let gateway = site.run_listening("tdma: {frame: 60s}");
    gateway.feed(std::fs::read(sample("alert2/al205_tcp_stream.txt")).unwrap());
    let ids: Vec<_> = site.stored("pdu/", 4).iter().map(|pdu| pdu["cyclic_id"].clone()).collect();
    assert_eq!(ids, [3, 1, 5, 5]);
    let network = network(&gateway);
    let slots: Vec<_> = network
        .slots
        .iter()
        .map(|it| (it.transmitter.as_str(), it.seconds, it.overlaps.len()))
        .collect();
    assert_eq!(
        slots,
        [
            ("alert2/739", 3.641, 0),
            ("alert2/735", 32.642, 0),
            ("alert2/4615", 44.648, 0),
            ("alert2/734", 48.646, 0)
        ]
    );
    let path = &station(&network, 4615).paths[0];
    assert_eq!((path.way(), path.signal.as_ref().unwrap().latest), ("direct".into(), 25.0));
}
