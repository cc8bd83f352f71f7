//! The console in Chromium, and what monitors are given.

use crate::support::*;

#[test]
fn the_demos_storm_can_be_followed_on_a_phone_from_the_alarm_to_the_raw_frame() {
    let mut command = freshet();
    command.args(["demo", "--port", "0"]);
    let demo = Process::start(command);
    let address = demo.wait_for("The console is at ").split(' ').next().unwrap().to_owned();
    let browser = Browser::new("");
    browser.does(&[
        &format!("open {address}"),
        "await 1 alarm raised",
        "await dBFS",
        "await 12.6 V",
        "tap Ridge Top",
        "await rain increment",
    ]);
    assert!(browser.count(".sensor:first-of-type svg rect") > 15);
    browser.does(&["tap Stations", "tap Mill Creek", "await threshold 6 ft"]);
    assert_eq!(browser.count("svg"), 2);
    browser.does(&["tap its traffic", "tap stage", "await PDU", "await Raw frame", "tap Overview"]);
    drop(demo);
    browser.does(&["await The gateway does not answer"]);
    browser.0.finish();
}

#[test]
fn outside_text_is_never_markup_and_pages_follow_what_happens() {
    const NAME: &str = "<img src=x onerror=alert(1)>";
    let site = Site::new();
    let gateway = site.run_listening(&format!(
        "console: {{listen: '127.0.0.1:0', password: '${{BROKER_PASSWORD}}'}}
stations: {{alert2/900: {{name: '{NAME}', sensors: {{7: {{name: '</svg>{NAME}', unit: '{NAME}'}}}}}}}}
outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
        free_port()
    ));
    let browser = Browser::new("hunter2");
    browser.does(&[
        &format!("open {}", gateway.console()),
        "await 1 problem",
        "await output cloud",
        "tap Traffic",
        "await Nothing yet",
    ]);
    gateway.feed(report(42));
    for command in [&format!("await {NAME}"), &format!("tap {NAME}"), "tap 42", "tap Overview"] {
        browser.does(&[command]);
        assert_eq!(browser.count("main img"), 0);
    }
    browser.0.finish();
}

#[test]
fn it_only_reads_and_only_for_those_who_may() {
    let site = Site::new();
    site.configure("ridge", "console: {listen: '0.0.0.0:8470'}");
    assert!(
        site.freshet("check").stderr.contains("line 3: console.listen: other machines could reach")
    );

    let gateway = site.run_listening("console: {listen: '127.0.0.1:0', token: sesame}");
    let address = gateway.console();
    let code = |options: &str, path: &str| curl(options, &format!("{address}{path}")).0;
    let answers = [
        ("", "metrics"),
        ("-u a:sesam", ""),
        ("-u a:sesame", "api/status"),
        ("--oauth2-bearer sesame", "metrics"),
        ("", "healthz"),
        ("-u a:sesame -d x", ""),
    ];
    assert_eq!(answers.map(|(options, path)| code(options, path)), [401, 401, 200, 200, 200, 405]);
    for path in
        ["message?seq=18446744073709551615", "station?id=%ff&hours=-1", "../data/journal.db"]
    {
        assert_eq!(code("-u a:sesame --path-as-is", path), 404);
    }
    drop(gateway);
    let gateway = site.run("console: {listen: '127.0.0.1:0'}");
    assert_eq!(curl("-H Host:rebound.example", &gateway.console()).0, 403);
}

#[test]
fn prometheus_reads_the_metrics_and_health_shows_trouble() {
    let site = Site::new();
    let gateway = site.run_listening(&format!("console: {{listen: '127.0.0.1:0'}}\noutputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}", free_port()));
    let address = gateway.console();
    gateway.feed(reports(0..3));
    gateway.wait_for_problem("will keep trying");
    eventually("the plugin's count", || {
        (site.part("alert2-self-report")["counts"]["observations"] == 3).then_some(())
    });
    let metrics =
        run(&mut peer("metrics.py"), curl("", &format!("{address}metrics")).1).json().remove(0);
    let names = [
        "input_received_total receiver",
        "plugin_observations_total alert2-self-report",
        "output_waiting cloud",
        "output_ok cloud",
        "ok",
    ];
    assert_eq!(
        names.map(|name| metrics[format!("freshet_{name}")].as_f64().unwrap()),
        [3.0, 3.0, 3.0, 0.0, 0.0]
    );
    let (code, words) = curl("", &format!("{address}healthz"));
    assert!(code == 503 && words.starts_with("output cloud: "), "{words}");
}
