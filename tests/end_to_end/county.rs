//! A county of 500 stations from one table, in a storm, on a phone.

use crate::support::*;

const SECTIONS: &str = r#"timezone: Asia/Kathmandu
console: {listen: '127.0.0.1:0'}
station_tables: [stations.csv]
templates:
  creek:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 1, unit: mm}]}
      7: {name: stage, unit: ft, transforms: [alarm: {above: "{flood}", severity: critical}]}
      8: {name: battery, unit: V, transforms: [alarm: {below: 11, severity: minor}]}
  legacy:
    sensors: {value: {name: "{sensor}"}}
"#;

fn table(flood_of_last: &str) -> String {
    let creeks: String =
        (1..500).map(|id| format!("alert2/{id},Creek {id},creek,,90,\n")).collect();
    format!(
        "Station,Name,Template,Place,Flood,Sensor\n{creeks}alert2/500,Mill Creek,creek,,{flood_of_last},\nalert/10,,legacy,Old Bridge,,rain\nalert/13,,legacy,Old Bridge,,stage\n"
    )
}

fn report_of(station: u16, minutes: i64, sensors: &[(u8, u16)]) -> String {
    Heard { station, sent: minutes_ago(minutes), delay: 0, id: 7, path: None, sensors }.line()
}

fn county() -> (Site, Gateway) {
    let site = Site::new();
    site.write("stations.csv", table("9"));
    let gateway = site.run_listening(SECTIONS);
    (site, gateway)
}

#[test]
fn the_dead_gauge_and_the_flood_come_first_and_outlast_a_restart() {
    let (site, gateway) = county();
    let dead = [330, 315, 300].map(|minutes| report_of(377, minutes, &[(7, 2)]));
    let flood = [(20, 100, 12), (5, 107, 14)]
        .map(|(minutes, rain, stage)| report_of(500, minutes, &[(0, rain), (7, stage)]));
    let batteries: String = (1..=10).map(|id| report_of(id, 1, &[(8, 10), (7, 20 + id)])).collect();
    gateway.feed(dead.concat() + &flood.concat() + &batteries);
    site.stored("observation/alert2/10/stage", 1);
    gateway.kill();

    let gateway = site.run_listening(SECTIONS);
    let browser = Browser::new("");
    browser.does(&[
        &format!("open {}", gateway.console()),
        "await 11 alarms raised",
        "await 1 station overdue",
    ]);
    let local = minutes_ago(0).in_tz("Asia/Kathmandu").unwrap().strftime("%Z").to_string();
    assert!(browser.read("footer").contains(&format!("{local} · times are Asia/Kathmandu")));
    let first = browser.read(".alarms li");
    assert!(
        first.starts_with("critical Mill Creek")
            && first.contains("12 ft, threshold 9 ft · latest 14 ft, "),
        "{first}"
    );

    browser.does(&["tap Stations"]);
    assert_eq!(browser.count(".stations tr"), 1 + 501);
    let row = |number: u32| browser.read(&format!(".stations tr:nth-child({})", number + 1));
    assert!(row(1).starts_with("Creek 377 alert2/377 overdue 5 h ago 2 ft 5 h ago"), "{}", row(1));
    assert!(row(2).contains("14 ft 24h: 7 mm partial"), "{}", row(2));
    browser.does(&["click th:nth-child(3) a"]);
    assert!(row(1).starts_with("Creek 10 "), "{}", row(1));
    browser.does(&[
        "tap Old Bridge",
        "await alert/10, alert/13",
        "await Not heard yet",
        "tap Alarms",
    ]);
    assert_eq!(browser.count(".history li"), 11);
    browser.0.finish();
}

#[test]
fn a_plot_takes_local_dates_and_downloads_them() {
    let (site, gateway) = county();
    // In Kathmandu, 5 March 2026 starts at 18:15 UTC.
    let seconds = [18 * 3600, 19 * 3600, 42 * 3600, 43 * 3600];
    gateway.feed(
        (1..)
            .zip(seconds)
            .map(|(stage, second)| sensor_line(second, 500, 7, stage))
            .collect::<String>(),
    );
    site.stored("observation/alert2/500/stage", 4);
    let browser = Browser::new("");
    browser.does(&[
        &format!("open {}station?id=alert2/500", gateway.console()),
        "click summary",
        "fill from 2026-03-05T00:00",
        "fill to 2026-03-06T00:00",
        "click .dates button",
        "await The plots are from 2026-03-05 00:00:00",
        &format!("download {}", site.path("got.csv").display()),
    ]);
    assert_eq!(browser.count(".plot svg"), 1);
    browser.0.finish();
    let exported = site
        .freshet("export 500 --from 2026-03-04T18:15 --to 2026-03-05T18:15 --output csv")
        .text();
    assert_eq!(exported.lines().count(), 3);
    assert_eq!(std::fs::read_to_string(site.path("got.csv")).unwrap(), exported);
    let code = |dates: &str| {
        curl("", &format!("{}station.csv?id=alert2/500&{dates}", gateway.console())).0
    };
    assert_eq!(
        ["from=2026-03-05&to=2026-03-05", "from=3/5/2026", "from=2026-03-05&to=0001-01-01"]
            .map(code),
        [200, 400, 400]
    );
}

#[test]
fn a_renamed_sensor_is_followed_and_no_line_is_drawn_through_an_outage() {
    let (site, gateway) = county();
    gateway.feed(
        [360, 345, 330, 315, 30, 15].map(|minutes| report_of(500, minutes, &[(7, 2)])).concat(),
    );
    site.stored("observation/alert2/500/stage", 6);
    let browser = Browser::new("");
    browser.does(&[&format!("open {}station?id=alert2/500", gateway.console())]);
    assert_eq!(browser.count(".plot circle"), 2);

    site.configure(
        "ridge",
        &format!("inputs: {{{RECEIVER}}}\n{}", SECTIONS.replace("name: stage", "name: height")),
    );
    gateway.stop();
    let gateway = site.start(freshet());
    gateway.feed(report_of(500, 0, &[(7, 8)]));
    site.stored("observation/alert2/500/height", 1);
    browser.does(&[&format!("open {}stations?find=Mill", gateway.console())]);
    assert_eq!(browser.read(".stations td:nth-child(3)"), "8 ft");
    browser.0.finish();
}

#[test]
fn a_selected_word_does_not_hide_an_alarm_and_a_frozen_gateway_is_told() {
    let site = Site::new();
    let gateway = site.run_listening("console: {listen: '127.0.0.1:0'}\nstations: {alert2/*: {sensors: {7: {transforms: [alarm: {above: 9}]}}}}");
    let browser = Browser::new("");
    browser.does(&[&format!("open {}", gateway.console()), "select All is well"]);
    gateway.feed(report_of(1, 0, &[(7, 12)]));
    browser.does(&["await 1 alarm raised"]);
    assert_eq!(browser.count("#stale"), 0);
    gateway.signal(rustix::process::Signal::STOP);
    browser.does(&["await This page is out of date"]);
    gateway.signal(rustix::process::Signal::CONT);
    eventually("the page to be current", || (browser.count("#stale") == 0).then_some(()));
    browser.0.finish();
}

#[test]
fn a_reload_reads_the_table_again_and_a_bad_cell_changes_nothing() {
    let (site, gateway) = county();
    site.write("stations.csv", table("nine"));
    let refusal = site.freshet("reload");
    assert!(
        refusal.code != 0
            && refusal.stderr.contains("stations.csv, row 501, column `Flood`: must be a number"),
        "{refusal:?}"
    );
    site.write("stations.csv", table("3"));
    site.freshet("reload").text();
    gateway.feed(report_of(500, 0, &[(7, 4)]));
    assert_eq!(
        site.stored("observation/alert2/500/alarm_stage_high", 1)[0]["details"]["threshold"],
        3
    );
}

#[test]
fn maintenance_outlasts_a_kill_and_a_replay_and_ends_by_itself() {
    let (site, gateway) = county();
    let now = |stage| line_at(jiff::Timestamp::now(), 0, 500, 7, stage);
    assert!(site.freshet("maintain 500 --end").stderr.contains("is not under maintenance"));
    assert!(site.freshet("maintain Nowhere --for 1h").stderr.contains("no one station is called"));
    site.freshet("maintain alert2/0500 --for 2h").text();
    gateway.kill();
    let gateway = site.run_listening(SECTIONS);
    gateway.feed(now(50));
    assert!(
        reading(&site.stored("observation/alert2/500", 1)[0]).ends_with("50 ft test maintenance")
    );
    assert!(site.freshet("replay alert2/500").readings()[0].contains("test maintenance"));
    assert_eq!(site.status()["alarms"], serde_json::json!([]));

    site.freshet("maintain 500 --for 2s").text();
    gateway.wait_for("alert2/500 is no longer under maintenance");
    gateway.feed(now(51));
    site.stored("observation/alert2/500/alarm_stage_high", 1);

    run(freshet().current_dir(site.path("")).args(["maintain", "old bridge", "--for", "1h"]), "")
        .text();
    assert_eq!(
        site.status()["maintenance"].as_object().unwrap().keys().collect::<Vec<_>>(),
        ["alert/10", "alert/13"]
    );
}
