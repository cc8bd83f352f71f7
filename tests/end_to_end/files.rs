//! The `files` input.

use std::fs;

use crate::support::*;

const PASS: &str = "01234 12927 3 4 J 3 1999-05-12 20:39:41 43.118 281.719 1.000 401649865\n1999-05-12 20:36:06 1 01 32 55 22\n";

fn watch(site: &Site, settings: &str) -> Gateway {
    let gateway = site.run(&format!("inputs: {{drop: {{type: files, dir: in, settle: 0s, {settings}}}}}\nstations: {{argos/12927: {{decoder: northstar}}}}"));
    gateway.wait_for("watching");
    gateway
}

fn wait_for_readings(site: &Site, files: u64) {
    eventually("the files to be read", || {
        (site.part("drop")["counts"]["files"].as_u64() >= Some(files)).then_some(())
    });
}

#[test]
fn a_log_that_grows_is_cut_in_mid_line_and_is_rotated_gives_each_report_once() {
    let site = Site::new();
    let gateway = watch(&site, "");
    let log = reports(1..=6);
    let length = report(1).len();
    site.append("in/log", &log[..length * 2 + 40]);
    wait_for_readings(&site, 1);
    site.append("in/log", &log[length * 2 + 40..length * 4 - 1]);
    site.values("observation/", 4);
    gateway.kill();

    site.append("in/log", &log[length * 4 - 1..length * 5]);
    fs::rename(site.path("in/log"), site.path("in/log.1")).unwrap();
    site.write("in/log", &log[length * 5..]);
    let gateway = watch(&site, "");
    wait_for_readings(&site, 2);
    gateway.stop();
    let mut values = site.values("observation/", 6);
    values.sort_by(f64::total_cmp);
    assert_eq!((values, site.stored("pdu/", 6).len()), (vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 6));
    assert!(site.stored("", 12).iter().all(|json| json["flags"][0] == "recorded"));
}

#[test]
fn a_kill_in_the_middle_of_a_large_file_loses_and_repeats_nothing() {
    let site = Site::new();
    site.write("in/day/log", reports(0..6000));
    let gateway = watch(&site, "");
    site.wait_for_journal(1);
    gateway.kill();
    assert!(site.stored("pdu/", 1).len() < 6000);
    let _gateway = watch(&site, "");
    wait_for_readings(&site, 1);
    assert_eq!(
        (site.values("observation/", 0), site.stored("pdu/", 0).len()),
        ((0..6000).map(f64::from).collect(), 6000)
    );
    assert!(site.path("in/day/log").exists());
}

#[test]
fn an_export_that_grows_or_is_replaced_gives_only_what_is_new() {
    let site = Site::new();
    let _gateway = watch(&site, "");
    site.append("in/export", PASS);
    wait_for_readings(&site, 1);
    site.append("in/export", "1999-05-12 20:40:11 1 01 32 59 26\n");
    wait_for_readings(&site, 2);
    assert_eq!(site.stored("frame/", 0).len(), 2);
    site.write("in/.export", PASS.replace("20:36:06 1 01 32 55 22", "20:44:00 1 01 32 60 29"));
    fs::rename(site.path("in/.export"), site.path("in/export")).unwrap();
    assert_eq!(site.values("observation/argos/12927/transmissions", 3), [8247.0, 8251.0, 8252.0]);
    assert_eq!(site.stored("observation/argos/12927/position", 1).len(), 1);
}

#[test]
fn only_a_file_that_was_wholly_understood_is_deleted_and_only_when_told() {
    let site = Site::new();
    for (name, text) in [
        ("a-letter", "Dear all,\n"),
        ("b-damaged", &format!("{}N,2026,03,04,05\n", report(1))),
        ("b-short", "CE34429216226221911G45+1NN049EXE00079:HG 0 #15 1.25 1.2"),
        ("c.part", &report(2)),
        ("d-good", PASS),
    ] {
        site.write(&format!("in/{name}"), text);
    }
    let gateway = watch(&site, "after: delete");
    eventually("the good file to go", || (!site.path("in/d-good").exists()).then_some(()));
    assert_eq!(
        (fs::read_dir(site.path("in")).unwrap().count(), site.values("observation/alert2", 0)),
        (4, vec![1.0])
    );
    assert!(gateway.stop().contains("a-letter holds nothing that Freshet recognises"));
}

#[test]
fn a_correction_in_the_middle_and_a_file_that_needed_a_setting_are_read() {
    let site = Site::new();
    let table = |middle: u8| {
        let row =
            |id: u16| format!("{id},03/04/2026 10:00,{},2.5\n", if id == 200 { middle } else { 1 });
        format!(
            "Platform ID No.,Loc. date,Latitude,Longitude\n{}",
            (0..400).map(row).collect::<String>()
        )
    };
    site.write("in/table", table(1));
    watch(&site, "").wait_for("could be day first or month first");
    let _gateway = watch(&site, "dates: day-first");
    wait_for_readings(&site, 1);
    site.write("in/table", table(9));
    assert_eq!(site.stored("observation/", 401)[400]["value"]["lat"], 9);
}
