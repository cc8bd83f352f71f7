//! What earlier releases wrote, and the first release itself, beside this one.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::process::Command;
use std::time::Duration;

use freshet_journal::{History, Order};
use freshet_model::Message;
use freshet_runtime::gateway::control;
use rusqlite::{Connection, Row};
use rustix::process::Signal;
use serde_json::Value;

use crate::support::*;

/// A copy of a frozen folder, whose broker and hub are at these ports.
fn frozen(name: &str, broker: u16, hub: u16) -> Site {
    let folder = repository().join("tests/frozen").join(name);
    let config = std::fs::read_to_string(folder.join("freshet.yaml")).unwrap();
    let site = Site::new();
    site.write(
        "freshet.yaml",
        config.replace("26901", &broker.to_string()).replace("26902", &hub.to_string()),
    );
    site.write("data/journal.db", std::fs::read(folder.join("data/journal.db")).unwrap());
    site
}

fn raised(site: &Site) -> Vec<String> {
    let status = site.status();
    let name = |alarm: &Value| ["station", "name"].map(|it| alarm[it].as_str().unwrap()).join("/");
    status["alarms"].as_array().unwrap().iter().map(name).collect()
}

fn ids(messages: impl IntoIterator<Item = Value>) -> BTreeSet<String> {
    messages.into_iter().map(|json| json["id"].to_string()).collect()
}

fn wait_for_last(site: &Site, key: &str, value: f64) {
    eventually(&format!("{key} to be {value}"), || {
        (site.values(&format!("observation/alert2/{key}"), 1).last() == Some(&value)).then_some(())
    });
}

#[test]
fn a_sites_backlog_rain_and_alarms_carry_over() {
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let site = frozen("format-1/site", broker.port, free_port());
    let gateway = site.start(freshet());
    let backlog = ids(site.stored("observation/", 49).into_iter().take(49));
    assert_eq!(ids(subscriber.observations(49).iter().take(49).map(Sample::json)), backlog);
    assert!(raised(&site).contains(&"alert2/900/alarm_stage_high".into()));

    // The count has risen by 45 in all. The level is in the alarm's hysteresis, and then a spike.
    gateway.feed(sensor_line(3300, 900, 0, 27) + &sensor_line(3300, 900, 7, 870));
    gateway.feed(sensor_line(3400, 900, 7, 100));
    wait_for_last(&site, "900/rain_total", 1.8);
    wait_for_last(&site, "900/rain_1h", 1.8);
    wait_for_last(&site, "900/stage", 1.0);
    assert_eq!(site.values("observation/alert2/900/alarm_stage_high", 1), [1.0]);
    gateway.feed(sensor_line(4000, 900, 7, 100));
    assert_eq!(site.values("observation/alert2/900/alarm_stage_high", 2), [1.0, 0.0]);
    assert_eq!(site.values("observation/alert2/900/alarm_major", 0), [0.0; 0]);
    assert_eq!(site.part("pipeline")["problems"].to_string(), "[]");
}

#[test]
fn a_packed_journal_keeps_its_ids_its_index_and_its_totals() {
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let site = frozen("format-2/site", broker.port, free_port());
    let hour =
        site.freshet("export alert2/900/stage --from 2026-03-04T01:00 --to 2026-03-04T02:00");
    let hour = hour.json();
    let stages = Vec::from_iter(hour.iter().map(|json| json["value"].as_f64().unwrap()));
    assert_eq!(stages, [2.36, 2.42, 2.48, 2.54, 2.6, 2.66]);
    // This id is not stored, and is worked out at each reading of the journal.
    assert_eq!(hour[0]["id"], "f45b92569a9d631b00360af8c1edc278");

    let gateway = site.start(freshet());
    assert_eq!(ids(subscriber.observations(900).iter().map(Sample::json)).len(), 900);
    assert_eq!(raised(&site), ["alert2/900/alarm_stage_high"]);
    gateway.feed(sensor_line(90_000, 900, 0, 151));
    wait_for_last(&site, "900/rain_total", 6.04);
    wait_for_last(&site, "900/rain_1h", 0.28);
}

/// The frozen site, with the first release's rows copied until there are 20,000 or more. Returns
/// the messages too.
fn large_site(broker: u16) -> (Site, Vec<Message>) {
    let site = frozen("format-1/site", broker, free_port());
    let journal = Connection::open(site.path("data/journal.db")).unwrap();
    while site.query("SELECT count(*) FROM messages") < 20_000 {
        let double = "INSERT INTO messages SELECT seq + (SELECT count(*) FROM messages),
                      stored, time, key, body, checksum FROM messages";
        journal.execute(double, []).unwrap();
    }
    let mut select = journal.prepare("SELECT body FROM messages ORDER BY seq").unwrap();
    let decode = |row: &Row| Ok(Message::from_protobuf(&row.get::<_, Vec<u8>>(0)?).unwrap());
    let messages = select.query_map([], decode).unwrap().map(Result::unwrap).collect();
    (site, messages)
}

const UNPACKED: &str = "SELECT count(*) FROM messages WHERE key != ''";

/// Checks that a journal starts with these messages, and returns the new station's values after.
fn values_after(old: &[Message], site: &Site) -> Vec<f64> {
    let mut found = Vec::new();
    let keep = |_, message| {
        found.push(message);
        ControlFlow::Continue(())
    };
    let history = History::open(&site.path("data")).unwrap();
    assert_eq!(history.walk(0..u64::MAX, Order::OldestFirst, |_, _| true, keep).unwrap(), 0);
    assert!(found.starts_with(old));
    site.values("observation/alert2/77/", 0)
}

#[test]
fn a_large_journal_is_upgraded_beside_new_readings_and_outlasts_every_kill() {
    let (site, old) = large_site(free_port());
    let mut random = random();
    let mut unpacked = Vec::new();
    let kills = u16::try_from(rounds(4, 12)).unwrap();
    for value in 0..kills {
        // This one dies somewhere in its opening, or in the first blocks after it.
        let mut early = freshet();
        early.args(["run", "--config"]).arg(site.path("freshet.yaml"));
        let early = Process::start(early);
        std::thread::sleep(Duration::from_millis(random.u64(..100)));
        drop(early);

        let gateway = site.start(freshet());
        let head = site.query("SELECT max(seq) + 1 FROM messages");
        gateway.feed(sensor_line(value.into(), 77, 1, value));
        site.wait_for_journal(head + 2);
        gateway.kill();
        unpacked.push(site.query(UNPACKED));
        assert_eq!(values_after(&old, &site), Vec::from_iter((0..=value).map(f64::from)));
    }
    // So a reading was stored, and a kill came, while the upgrade was under way.
    assert!(unpacked.iter().any(|left| (1..old.len() as u64).contains(left)), "{unpacked:?}");

    let _gateway = site.start(freshet());
    eventually("the upgrade", || (site.query(UNPACKED) < 1024).then_some(()));
    assert_eq!(values_after(&old, &site).len(), usize::from(kills));
    assert_eq!(site.query("PRAGMA user_version"), 2);
    assert!(raised(&site).contains(&"alert2/900/alarm_stage_high".into()));
}

#[test]
fn a_large_journal_is_upgraded_on_a_disk_with_200_kib_to_spare() {
    let (site, old) = large_site(free_port());
    let size = site.path("data/journal.db").metadata().unwrap().len();
    let gateway = site.start_on_own_disk(&format!("size={}", size + (200 << 10)));
    gateway.feed(sensor_line(0, 77, 1, 5));
    gateway.wait_for("older messages are packed");
    eventually("the reading", || {
        let status = control::status(gateway.own_disk().as_ref()).ok()?;
        status.parts.iter().any(|part| part.counts.get("pdus") == Some(&1)).then_some(())
    });
    assert!(gateway.output().contains("upgraded from format 1 to 2"));
    assert!(!gateway.output().contains("disk is full"), "{}", gateway.output());

    gateway.signal(Signal::STOP);
    for file in ["journal.db", "journal.db-wal"] {
        std::fs::copy(format!("{}/{file}", gateway.own_disk()), site.path("data").join(file))
            .unwrap();
    }
    let _ = std::fs::remove_file(site.path("data/journal.db-shm"));
    assert!(site.query(UNPACKED) < 1024);
    assert_eq!(values_after(&old, &site), [5.0]);
}

/// The hub fetches the two reports that it lacks, and then a new one.
fn catch_up(site_binary: Command, hub_binary: Command) {
    let ports = [free_port(), free_port()];
    let [site, hub] =
        ["format-1/site", "format-1/hub"].map(|name| frozen(name, ports[0], ports[1]));
    let _hub = hub.start(hub_binary);
    assert!(raised(&hub).contains(&"alert2/901/alarm_stage_high".into()));
    assert!(raised(&hub).contains(&"alert2/900/alarm_stage_high".into()));
    let gateway = site.start(site_binary);
    wait_for_last(&hub, "901/rain_total", 43.0);
    let reports = [(900, 0, 27), (901, 0, 27), (900, 7, 700), (901, 7, 400)];
    gateway.feed(
        reports.map(|(station, sensor, value)| sensor_line(3600, station, sensor, value)).concat(),
    );
    wait_for_last(&hub, "901/rain_total", 45.0);
    wait_for_last(&hub, "900/rain_total", 1.8);
    wait_for_last(&hub, "901/alarm_stage_high", 0.0);
    wait_for_last(&hub, "900/alarm_stage_high", 0.0);
    assert_eq!(
        hub.values("observation/alert2/900/stage", 7),
        [2.0, 5.0, 8.0, 10.0, 10.1, 10.2, 7.0]
    );
    assert!(!raised(&hub).concat().contains("stage"));
}

#[test]
fn a_hub_goes_on_from_its_cursor_with_its_totals_and_alarms() {
    catch_up(freshet(), freshet());
}

#[test]
#[ignore = "it needs the first release's binary, which `make compatibility` builds"]
fn an_old_site_works_with_a_new_hub_and_the_reverse() {
    let released = || Command::new(std::env::var("FRESHET_RELEASED").unwrap());
    catch_up(released(), freshet());
    catch_up(freshet(), released());
}
