//! Power cuts, bad disks and bad clocks. `make soak` runs many more rounds of each.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::*;

const INPUT: &str = "inputs: {receiver: {type: ind, listen: '127.0.0.1:0'}}";

fn cloud(broker: &Mosquitto) -> String {
    format!("outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}", broker.port)
}

#[test]
fn kills_at_random_moments_lose_nothing_and_leave_the_rain_as_it_was() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let mut random = random();
    let subscriber = broker.subscribe();
    let stations = "stations: {alert2/*: {sensors: {0: {name: rain, transforms: [rain: {per_tip: 0.04, unit: in, totals: [1h]}]}}}}";
    let sections = format!(
        "inputs: {{log: {{type: files, dir: in, settle: 0s}}}}\n{stations}\n{}",
        cloud(&broker)
    );
    let mut counts = [2000_u16; 20];
    site.write("in/log", "");
    for round in 0..rounds(6, 100) {
        let mut burst = String::new();
        for step in 0..100 {
            let gauge = step % 20;
            let second = (round * 100 + u32::from(step)) * 30;
            counts[usize::from(gauge)] = (counts[usize::from(gauge)] + random.u16(..9)) % 2048;
            burst += &sensor_line(second, gauge, 0, counts[usize::from(gauge)]);
        }
        site.append("in/log", burst);
        let gateway = site.run(&sections);
        // The moment is the point of the test, and nothing is waited for.
        std::thread::sleep(Duration::from_millis(random.u64(..250)));
        gateway.kill();
    }

    let undisturbed = site.freshet("decode -c freshet.yaml in/log").json();
    let ids = |messages: &[Value]| {
        messages.iter().map(|json| json["id"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let _gateway = site.run(&sections);
    assert!(undisturbed.iter().any(|json| json["flags"][0] == "rollover"));
    assert_eq!(ids(&site.stored("observation/", undisturbed.len())), ids(&undisturbed));
    eventually("every observation at the broker", || {
        let delivered: Vec<_> =
            subscriber.observations(undisturbed.len()).iter().map(Sample::json).collect();
        (BTreeSet::from_iter(ids(&delivered)) == BTreeSet::from_iter(ids(&undisturbed)))
            .then_some(())
    });
}

#[test]
fn on_a_full_disk_forwarding_goes_on_and_all_is_saved_when_there_is_room() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    site.configure("ridge", &format!("{INPUT}\n{}", cloud(&broker)));
    let gateway = site.start_on_own_disk("size=2m");
    let data = gateway.own_disk();
    assert!(fs::write(format!("{data}/filler"), vec![0; 2 << 20]).is_err());
    gateway.feed(reports(0..200));
    gateway.wait_for("forwarding goes on from memory");
    assert_eq!(BTreeSet::from_iter(subscriber.values(200)), (0..200).collect());

    fs::remove_file(format!("{data}/filler")).unwrap();
    gateway.wait_for("the journal can be written again");
    ["journal.db", "journal.db-wal"].iter().for_each(|file| {
        site.write(&format!("data/{file}"), fs::read(format!("{data}/{file}")).unwrap())
    });
    assert_eq!(site.stored("", 0).len(), 400);
}

#[test]
fn on_a_disk_that_is_read_only_or_full_from_the_start_it_runs_from_memory() {
    for options in ["ro", "size=4k"] {
        let site = Site::new();
        let broker = Mosquitto::start();
        let subscriber = broker.subscribe();
        site.configure("ridge", &format!("{INPUT}\n{}", cloud(&broker)));
        let gateway = site.start_on_own_disk(options);
        gateway.feed(report(7));
        assert_eq!(subscriber.values(1), [7]);
        assert!(gateway.stop().contains("messages are kept in memory until the disk is mended"));
    }
}

#[test]
fn what_was_kept_in_memory_goes_to_the_disk_when_that_is_mended_and_rain_goes_on_throughout() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let link = Proxy::to(broker.port);
    let port = link.port;
    link.cut();
    let rain = "stations: {alert2/900: {sensors: {0: {transforms: [rain: {totals: []}]}}}}";
    let output = format!("outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}'}}}}");
    let tips = |count: u16| sensor_line(u32::from(count) * 600, 900, 0, count);
    let gateway = site.run(&format!("{INPUT}\n{rain}\n{output}"));
    gateway.feed(tips(1) + &tips(3));
    site.stored("observation/alert2/900/0_total", 2);
    gateway.stop();

    let script = "cp -r data saved && mount -t tmpfs memory /dev/shm && mount -t tmpfs -o size=8m disk data \
        && cp saved/* data && ! cat /dev/zero > data/filler && exec \"$@\"";
    let mut command = Command::new("unshare");
    command.current_dir(site.path("")).args(["--map-root-user", "--mount", "sh", "-c", script]);
    command.args(["sh", env!("CARGO_BIN_EXE_freshet")]);
    let gateway = site.start(command);
    gateway.wait_for("messages are kept in memory");
    gateway.feed(tips(6));
    let data = gateway.own_disk();
    fs::remove_file(format!("{data}/filler")).unwrap();
    assert!(gateway.wait_for("the journal has taken in ").starts_with("4 messages"));

    link.mend();
    let totals = subscriber.samples("freshet/ridge/observation/alert2/900/0_total", 3);
    assert_eq!(totals.iter().map(Sample::value).collect::<BTreeSet<_>>(), [0, 2, 5].into());
}

#[test]
fn no_command_is_cut_off_by_a_reload() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let mut slow = UnixStream::connect(site.path("data/control.sock")).unwrap();
    gateway.signal(Signal::HUP);
    gateway.wait_for("reloaded");
    slow.write_all(b"status\n").unwrap();
    slow.shutdown(Shutdown::Write).unwrap();
    assert_eq!(serde_json::from_reader::<_, Value>(slow).unwrap()["site"], "ridge");
}

#[test]
fn a_reload_that_cannot_be_carried_out_changes_nothing() {
    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "");
    let scale = "stations: {alert2/900: {sensors: {7: {transforms: [scale: {multiply: 2}]}}}}";
    let changed = cloud(&broker).replace("type: mqtt", "type: mqtt, retain: true");
    site.configure("ridge", &format!("{INPUT}\n{scale}\n{changed}"));
    // The running gateway keeps its journal, and the changed output cannot open it.
    fs::rename(site.path("data/journal.db"), site.path("data/away.db")).unwrap();
    gateway.signal(Signal::HUP);
    gateway.wait_for("the earlier configuration goes on running");
    fs::rename(site.path("data/away.db"), site.path("data/journal.db")).unwrap();
    gateway.feed(report(7));
    assert_eq!(subscriber.values(1), [7]);
}

#[test]
fn a_damaged_journal_is_read_or_set_aside_and_never_gives_a_wrong_reading() {
    let original = Site::new();
    let broker = Mosquitto::start();
    let mut random = random();
    let subscriber = broker.subscribe();
    let gateway = original.run_to_mqtt(free_port(), "");
    gateway.feed(reports(0..100));
    original.wait_for_journal(200);
    gateway.stop();
    let written = original.stored("observation/", 100);
    let sound = fs::read(original.path("data/journal.db")).unwrap();

    for round in 0..u16::try_from(rounds(9, 300)).unwrap() {
        let site = Site::new();
        let mut damaged = sound.clone();
        let at = random.usize(..sound.len());
        match round % 3 {
            0 => damaged.truncate(at),
            1 => damaged.chunks_mut(4096).nth(at / 4096).unwrap().fill(0),
            _ => damaged
                .iter_mut()
                .skip(at % 997)
                .step_by(997)
                .for_each(|byte| *byte ^= 1 << random.u8(..8)),
        }
        site.write("data/journal.db", &damaged);
        site.configure("ridge", &format!("{INPUT}\n{}", cloud(&broker)));
        let mut log = String::new();
        // As under systemd, a gateway that has found damage and ended is started again.
        for attempt in 1.. {
            assert!(attempt <= 2, "round {round}: {log}");
            let gateway = site.start(freshet());
            gateway.feed(report(1000 + round));
            eventually("the fresh reading", || {
                (subscriber.values(0).contains(&(1000 + round))
                    || gateway.output().contains("error:"))
                .then_some(())
            });
            gateway.signal(Signal::TERM);
            log = gateway.wait_until("the end", |lines| {
                lines
                    .iter()
                    .any(|line| line.contains("stopped after") || line.starts_with("error:"))
                    .then(|| lines.join("\n"))
            });
            if gateway.wait().success() {
                break;
            }
        }
        assert_eq!(
            log.contains("has been moved to"),
            site.path("data/damaged-1/journal.db").exists(),
            "round {round}"
        );
    }
    for sample in subscriber.observations(9) {
        let sent = sample.json();
        let is_fresh = sent["station"] == "900" && (1000..1300).contains(&sample.value());
        let is_as_written =
            |kept: &Value| kept["id"] == sent["id"] && essence(kept) == essence(&sent);
        assert!(is_fresh || written.iter().any(is_as_written), "{sent}");
    }
}

#[test]
fn a_boot_in_1970_and_steps_of_the_clock_stop_nothing_and_age_nothing_out() {
    let site = Site::new();
    let port = free_port();
    let set_clock = |time: &str| {
        site.write("next", format!("@{time} 00:00:10"));
        fs::rename(site.path("next"), site.path("clock")).unwrap();
    };
    set_clock("1970-01-02");
    site.configure(
        "ridge",
        &format!("{INPUT}\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}'}}}}"),
    );
    let library =
        run(Command::new("faketime").args(["-m", "now", "printenv", "LD_PRELOAD"]), "").text();
    let mut command = freshet();
    command.env("LD_PRELOAD", library.trim()).env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    command.env("FAKETIME_TIMESTAMP_FILE", site.path("clock")).env("FAKETIME_NO_CACHE", "1");
    let gateway = site.start(command);
    gateway.wait_for_problem("clock is not set");
    for (count, date) in (1..).zip(["1970-01-02", "2027-01-01", "2037-01-01", "2026-06-01"]) {
        set_clock(date);
        gateway.feed([0x41, 0x40, 0xC0 | count << 1, 0xC0]);
        site.stored("observation/", count.into());
    }
    eventually("the clock to count as set", || {
        (!site.status()["problems"].to_string().contains("clock")).then_some(())
    });

    let _broker = Mosquitto::start_on(port, "allow_anonymous true");
    eventually("the backlog to go", || {
        (site.part("cloud")["counts"]["delivered"] == 4).then_some(())
    });
    let described = |json: &Value| {
        format!(
            "{} {}",
            &json["time"].as_str().unwrap()[..10],
            json["flags"][0].as_str().unwrap_or("set")
        )
    };
    assert_eq!(
        site.stored("observation/", 4).iter().map(described).collect::<Vec<_>>(),
        ["1970-01-02 clock_unset", "2027-01-01 set", "2037-01-01 set", "2026-06-01 set"]
    );
}

/// What a reading says, without the flags that its delivery adds.
fn essence(reading: &Value) -> [&Value; 4] {
    ["station", "sensor", "time", "value"].map(|field| &reading[field])
}
