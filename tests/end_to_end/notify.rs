//! The `notify` output: against a webhook, ntfy's documented replies, and aiosmtpd.

use rustix::process::Signal;
use serde_json::Value;

use crate::support::*;

const STATIONS: &str = r#"timezone: America/Denver
stations:
  alert2/*: {sensors: {7: {name: stage, unit: ft, transforms: [alarm: {above: 9}]}}}
  alert2/1:
    name: "Mill <!channel>\r\nBcc: x@example.org Crëek"
    sensors:
      7: {name: stage, unit: ft, transforms: [alarm: {above: 9, severity: critical}]}
      8: {name: battery, unit: V, transforms: [alarm: {below: 11, severity: minor}]}
"#;
const DUTY: &str = "duty@example.org";
const CHIEF: &str = "chief@example.org";

fn sections(settings: &str) -> String {
    format!("inputs: {{{RECEIVER}}}\noutputs: {{pager: {{type: notify, {settings}}}}}\n{STATIONS}")
}

fn to_webhook(server: &WebServer, settings: &str) -> String {
    sections(&format!("webhook: '{}', {settings}", server.url("/hook")))
}

fn to_mail(url: &str, settings: &str) -> String {
    sections(&format!("smtp: '{url}', from: ridge@example.org, to: [{DUTY}, {CHIEF}], {settings}"))
}

fn stage(minute: u32, station: u16, value: u16) -> String {
    sensor_line(60 * minute, station, 7, value)
}

fn titles(server: &WebServer, count: usize) -> Vec<Value> {
    server.accepted(count).iter().map(|request| request.json()["title"].clone()).collect()
}

#[test]
fn a_lone_alarm_and_its_end_are_told_in_order_and_no_restart_repeats_them() {
    let site = Site::new();
    let server = WebServer::start();
    let gateway = site.run(&to_webhook(&server, ""));
    gateway.feed(stage(0, 1, 13));
    let notice = server.accepted(1)[0].json();
    let name = "Mill &lt;!channel&gt; Bcc: x@example.org Crëek";
    assert_eq!(
        notice["text"],
        format!(
            "ALARM: {name}, stage high [ridge]\n{name} (alert2/1): stage high, critical. \
             Raised 2026-03-03 17:00 MST: stage 13 ft, threshold 9 ft."
        )
    );
    assert_eq!(notice["alarms"][0]["details"]["severity"], "critical");
    assert_eq!(site.status()["alarms"][0]["severity"], "critical");
    eventually("the notice to be noted", || {
        (site.query("SELECT count(*) FROM state WHERE owner = 'output/pager'") == 1).then_some(())
    });
    gateway.kill();
    let gateway = site.start(freshet());
    gateway.signal(Signal::HUP);
    gateway.wait_for_reloads(1);
    gateway.stop();

    let gateway = site.start(freshet());
    gateway.feed(stage(5, 1, 3));
    let told = titles(&server, 2);
    assert!(told.len() == 2 && told[1].as_str().unwrap().starts_with("Cleared: Mill"), "{told:?}");
}

#[test]
fn a_burst_and_an_outage_each_become_one_digest() {
    let site = Site::new();
    let server = WebServer::start();
    let gateway = site.run(&to_webhook(&server, ""));
    gateway.feed((2..62).map(|station| stage(0, station, 13)).collect::<String>());
    assert_eq!(titles(&server, 1), ["60 alarms raised [ridge]"]);

    server.answer("503");
    gateway.feed(stage(5, 2, 3) + &stage(5, 100, 13));
    gateway.wait_for_problem("503");
    gateway.feed(stage(10, 100, 3) + &stage(10, 101, 13));
    site.stored("observation/alert2/101/alarm", 1);
    gateway.kill();
    server.answer("200");
    let _gateway = site.start(freshet());
    site.wait_for_count("pager", "delivered", 4);
    assert_eq!(
        titles(&server, 2)[1..],
        ["1 alarm raised, 1 alarm cleared, 1 alarm came and went [ridge]"]
    );
}

#[test]
fn a_notifier_takes_its_own_severities_and_stations_and_those_raised_before_it_came() {
    let site = Site::new();
    let server = WebServer::start();
    let gateway = site.run(&format!("inputs: {{{RECEIVER}}}\n{STATIONS}"));
    gateway.feed(stage(0, 2, 13) + &stage(0, 3, 13));
    site.stored("observation/alert2/3/alarm", 1);
    let chosen =
        r#"severity: major, stations: [alert2/002, "Mill <!channel>\r\nBcc: x@example.org Crëek"]"#;
    site.configure("ridge", &to_webhook(&server, chosen));
    gateway.signal(Signal::HUP);
    assert_eq!(titles(&server, 1), ["ALARM: alert2/2, stage high [ridge]"]);

    gateway.feed(sensor_line(60, 1, 8, 10) + &stage(1, 4, 13) + &stage(1, 1, 13));
    let alarms = server.accepted(2)[1].json()["alarms"].take();
    assert_eq!((alarms.as_array().unwrap().len(), &alarms[0]["station"]), (1, &"1".into()));
    site.wait_for_count("pager", "not_notified", 1);

    site.configure(
        "ridge",
        &to_webhook(&server, "severity: critical").replace("above: 9}", "above: 9, name: other}"),
    );
    gateway.signal(Signal::HUP);
    let text = server.accepted(3)[2].json()["text"].to_string();
    assert!(text.contains("Cleared: alert2/2") && text.contains("no longer configured"), "{text}");
}

#[test]
fn a_problem_that_lasts_is_told_and_the_heartbeat_stops_until_it_is_over() {
    let site = Site::new();
    let [server, watchdog, platform] = [(); 3].map(|()| WebServer::start());
    let settings = format!(
        "problems_after: 1s, heartbeat_interval: 1s, heartbeat: '{}', headers: {{X-Key: k}}",
        watchdog.url("/ping")
    );
    let web = format!("outputs: {{web: {{type: http, url: '{}'}}, ", platform.url("/"));
    let gateway = site.run(&to_webhook(&server, &settings).replace("outputs: {", &web));
    let beat = watchdog.requests(1).remove(0);
    assert!(beat.line == "GET /ping" && !beat.headers.contains_key("x-key"));

    platform.answer("403");
    gateway.feed(stage(0, 2, 1));
    gateway.wait_for_problem("403");
    let text = server.accepted(1)[0].json()["text"].to_string();
    assert!(
        text.contains("Gateway problem: output web") && text.contains("check `user`"),
        "{text}"
    );
    let beats = watchdog.requests(0).len();
    platform.requests(platform.requests(0).len() + 1);
    assert_eq!(watchdog.requests(0).len(), beats);

    platform.answer("200");
    assert!(titles(&server, 2)[1].as_str().unwrap().starts_with("Gateway problem over"));
    watchdog.requests(beats + 1);
}

/// What ntfy's manual says of a request.
fn as_ntfy(request: &WebRequest) -> &'static str {
    let json = request.json();
    if request.line != "POST /" || json["topic"] != "flood-x7Kq" {
        return "404\n\n{\"code\":40401,\"http\":404,\"error\":\"page not found\"}";
    }
    if json["message"].as_str().unwrap().len() > 4096 {
        return "400\n\n{\"code\":40014,\"http\":400,\"error\":\"invalid request: attachments not allowed\"}";
    }
    "200"
}

#[test]
fn ntfy_is_given_json_at_its_root_within_its_limits() {
    let site = Site::new();
    let server = WebServer::start();
    server.answer(
        "429\n\n{\"code\":42901,\"http\":429,\"error\":\"limit reached: too many requests\"}",
    );
    let gateway = site.run(&sections(&format!("ntfy: '{}'", server.url("/flood-x7Kq"))));
    gateway.feed((1..=400).map(|station| stage(0, station, 13)).collect::<String>());
    site.stored("observation/alert2/400/alarm", 1);
    gateway.wait_for_problem("too many requests");
    server.answer_with(|request| as_ntfy(request).into());
    let notice = server.accepted(1)[0].json();
    assert_eq!(
        (&notice["title"], &notice["priority"]),
        (&"400 alarms raised [ridge]".into(), &5.into())
    );
    assert!(notice["message"].as_str().unwrap().starts_with("ALARM\n- Mill <!channel>"));

    server.answer_with(|request| {
        if request.json().to_string().contains("Mill") { "400" } else { "200" }.into()
    });
    gateway.feed(stage(5, 1, 3));
    assert_eq!(titles(&server, 2)[1], "1 alarm cleared [ridge]");
    assert!(!gateway.stop().contains("x7Kq"));
}

#[test]
fn mail_goes_by_tls_with_a_login_and_a_name_makes_no_header() {
    for (scheme, mode) in [("smtp", "starttls"), ("smtps", "tls")] {
        let site = Site::new();
        site.certificates(&["ca", "mail"]);
        let [cert, key] =
            ["mail.pem", "mail.key"].map(|name| site.path(name).display().to_string());
        let server = MailServer::start(&[mode, &cert, &key]);
        let url = format!("{scheme}://127.0.0.1:{}", server.port);
        let login = |password| {
            to_mail(&url, &format!("tls: {{ca: ca.pem}}, user: me, password: {password}"))
        };
        let gateway = site.run(&login("hunter3"));
        gateway.feed(stage(0, 1, 13));
        gateway.wait_for_problem("check `user` and `password`");
        site.configure("ridge", &login("hunter2"));
        gateway.signal(Signal::HUP);
        let mail = server.mail_for(DUTY, 1).remove(0);
        assert_eq!(
            mail["headers"]["subject"],
            "ALARM: Mill <!channel> Bcc: x@example.org Crëek, stage high [ridge]"
        );
        assert!(mail["body"].as_str().unwrap().contains("17:00 MST: stage 13 ft, threshold 9 ft."));
        assert!(mail["headers"]["date"].is_string() && mail["headers"]["message-id"].is_string());
        assert!(mail["headers"]["bcc"].is_null());
        assert!(!gateway.stop().contains("hunter"));
    }
}

#[test]
fn one_recipient_silences_no_other_and_gets_what_was_put_off_after_a_restart() {
    let site = Site::new();
    let server = MailServer::start(&[]);
    server.answer(CHIEF, 451);
    let gateway = site.run(&to_mail(&format!("smtp://127.0.0.1:{}", server.port), ""));
    for station in [2, 3] {
        gateway.feed(stage(0, station, 13));
        site.wait_for_count("pager", "delivered", u64::from(station) - 1);
    }
    gateway.wait_for_problem("chief@example.org was refused");
    gateway.stop();
    server.answer(CHIEF, 250);
    let gateway = site.start(freshet());
    assert_eq!(server.mail_for(CHIEF, 1)[0]["headers"]["subject"], "2 alarms raised [ridge]");
    site.wait_until_well();

    server.answer(CHIEF, 550);
    gateway.feed(stage(0, 4, 13));
    site.wait_for_count("pager", "dropped_for_a_recipient", 1);
    gateway.wait_for_problem("check `to`");
    assert_eq!(server.mail_for(DUTY, 3).len(), 3);
}

#[test]
fn a_test_notice_proves_the_path_or_says_what_is_wrong() {
    let site = Site::new();
    let server = MailServer::start(&[]);
    let url = format!("smtp://127.0.0.1:{}", server.port);
    site.configure("ridge", &to_mail(&url, ""));
    assert!(site.freshet("notify --test").text().contains("pager: the server has taken"));
    assert_eq!(
        server.mail_for(DUTY, 1)[0]["headers"]["subject"],
        "Test of the notifier pager [ridge]"
    );
    server.answer(CHIEF, 550);
    for (settings, arguments, words) in [
        (to_mail(&url, ""), "pager", "chief@example.org was refused"),
        (to_mail(&url, ""), "pagre", "did you mean `pager`?"),
        (to_mail(&url, "user: me, password: hunter2"), "", "offers no STARTTLS"),
        (to_mail(&url, "stations: [alrt2/1]"), "", "there is no network `alrt2`"),
        (to_mail(&url, "severity: high"), "", "must be one of info, warning"),
        (to_mail(&url, "").replace("Denver", "Denvre"), "", "line 5: timezone"),
        (sections("ntfy: 'http://127.0.0.1:1/a.b'"), "", "must end with the topic"),
        (sections("severity: major"), "", "give one of `webhook`"),
    ] {
        site.configure("ridge", &settings);
        let outcome = site.freshet(&format!("notify --test {arguments}"));
        assert!(outcome.code == 1 && outcome.stderr.contains(words), "{outcome:?}");
    }
}

#[test]
fn an_edit_tells_whoever_has_not_heard_of_a_raised_alarm() {
    let site = Site::new();
    let server = WebServer::start();
    let gateway = site.run(&to_webhook(&server, "severity: critical"));
    gateway.feed(stage(0, 2, 13));
    site.wait_for_count("pager", "not_notified", 1);
    let promoted = |settings| {
        to_webhook(&server, settings).replace("above: 9}", "above: 9, severity: critical}")
    };
    let edits = [
        (promoted("severity: critical"), 1),
        (promoted("stations: [alert2/1]"), 1),
        (promoted(""), 2),
        (promoted("interval: 2min"), 2),
        (promoted("").replace("/hook", "/other"), 3),
    ];
    for (reloads, (sections, notices)) in (1..).zip(edits) {
        site.configure("ridge", &sections);
        gateway.signal(Signal::HUP);
        gateway.wait_for_reloads(reloads);
        site.wait_until_well();
        assert_eq!(server.accepted(notices).len(), notices);
    }
    gateway.stop();
    let told: Vec<_> = server
        .accepted(0)
        .iter()
        .map(|request| (request.line.clone(), request.json()["severity"].take()))
        .collect();
    assert_eq!(
        told,
        ["POST /hook", "POST /hook", "POST /other"].map(|line| (line.into(), "critical".into()))
    );
}

#[test]
fn a_notifier_that_can_never_tell_an_alarm_is_warned_of() {
    let site = Site::new();
    for (settings, is_idle) in [
        ("stations: [alert2/7]", false),
        ("stations: [alert2/7], severity: critical", true),
        ("stations: [alert2/1, goes/*]", true),
        ("match: observation/*/*/stage", true),
    ] {
        site.configure("ridge", &sections(&format!("webhook: 'http://127.0.0.1:1/', {settings}")));
        let outcome = site.freshet("check");
        assert_eq!(
            (outcome.code, outcome.stderr.contains("none will be told")),
            (0, is_idle),
            "{settings}"
        );
    }
}
