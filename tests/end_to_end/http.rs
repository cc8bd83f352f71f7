//! The `http` output: against a server that the test scripts, the real InfluxDB, and the reference
//! verifier of signatures.

use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

const SECRET: &str = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3";

fn outputs(url: &str, settings: &str) -> String {
    format!("outputs: {{web: {{type: http, url: '{url}', {settings}}}}}\n")
}

fn sorted(mut values: Vec<u16>) -> Vec<u16> {
    values.sort_unstable();
    values
}

#[test]
fn a_signed_and_packed_batch_passes_the_reference_verifier() {
    let site = Site::new();
    let server = WebServer::start();
    server.answer("200\n\n{\"refused\": [], \"key\": \"hunter2\"}");
    let settings = format!(
        "secret: {SECRET}, gzip: true, headers: {{X-Key: '${{BROKER_PASSWORD}}'}}, wrapper: '{{\"rows\": {{messages}}}}'"
    );
    let gateway = site.run_listening(&outputs(&server.url("/in?a=1"), &settings));
    gateway.feed(report(7));
    let request = server.requests(1).remove(0);
    assert_eq!(request.line, "POST /in?a=1");
    assert_eq!(request.headers["x-key"], "hunter2");
    assert_eq!(request.headers["content-type"], "application/json");
    let verify = |secret: &str| {
        run(
            peer("verify_webhook.py").args([secret, &json!(request.headers).to_string()]),
            &request.body,
        )
    };
    assert_eq!(verify(SECRET).json()[0]["rows"][0]["value"], 7);
    assert_ne!(verify(&SECRET.replace('Z', "Y")).code, 0);
    let reply = gateway
        .wait_for_status("a reply", |status| status.parts.into_iter().find_map(|it| it.last_reply));
    assert_eq!(reply, r#"200 OK: {"refused": [], "key": "***"}"#);
}

#[test]
fn a_retry_obeys_the_server_keeps_its_id_and_is_dated_by_the_servers_clock() {
    let site = Site::new();
    let server = WebServer::start();
    let mut replies =
        ["429\nRetry-After: 2", "503\nDate: Sun, 09 Sep 2001 01:46:40 GMT"].into_iter();
    server.answer_with(move |_| replies.next().unwrap_or("200").into());
    let gateway = site.run_listening(&outputs(&server.url("/"), &format!("secret: {SECRET}")));
    gateway.feed(report(1));
    let tries = server.requests(3);
    assert!(tries[1].arrived - tries[0].arrived >= Duration::from_secs(2));
    assert!(tries.iter().all(|it| it.headers["webhook-id"] == tries[0].headers["webhook-id"]));
    assert!(tries[2].headers["webhook-timestamp"].starts_with("10000000"), "{tries:?}");
    site.wait_for_count("web", "delivered", 1);
}

#[test]
fn wrong_settings_lose_nothing_follow_no_redirect_and_show_no_secret() {
    let site = Site::new();
    let server = WebServer::start();
    let url = server.url("/hook/T0PSECRET").replace("//", "//me:hunter2@");
    server.answer("301\nLocation: /elsewhere");
    let gateway = site.run_listening(&outputs(&url, ""));
    gateway.feed(reports(0..300));
    gateway.wait_for_problem("redirects are not followed");
    for (reply, words) in [
        ("404\n\nCannot POST /hook/T0PSECRET", "check the URL"),
        ("400\n\nwhat is this?", "is not getting through, and is kept"),
        ("401\n\nhunter2 is wrong", "check `user`"),
    ] {
        server.answer(reply);
        gateway.wait_for_problem(words);
    }
    server.answer("204");
    assert_eq!(sorted(server.values(300)), Vec::from_iter(0..300));
    site.wait_until_well();
    assert!(server.requests(0).iter().all(|request| request.line == "POST /hook/T0PSECRET"));
    assert_eq!(server.requests(0)[0].headers["authorization"], "Basic bWU6aHVudGVyMg==");
    let log = gateway.stop();
    assert!(!log.contains("hunter2") && !log.contains("T0PSECRET"), "{log}");
}

#[test]
fn one_bad_message_blocks_nothing_and_can_be_sent_again() {
    for status in ["400", "413", "422", "500"] {
        let site = Site::new();
        let server = WebServer::start();
        server.answer_with(move |request| {
            if request.values().contains(&13) { status } else { "200" }.into()
        });
        let gateway = site.run_listening(&outputs(&server.url("/"), ""));
        gateway.feed(reports(0..40));
        assert_eq!(
            sorted(server.values(39)),
            Vec::from_iter((0..40).filter(|&it| it != 13)),
            "{status}"
        );
        if status == "500" {
            continue;
        }
        let mut next = 100..;
        eventually("it to be set aside", || {
            gateway.feed(report(next.next().unwrap()));
            (site.part("web")["counts"]["dropped_as_refused"] == 1).then_some(())
        });
        server.answer("200");
        site.freshet("resend").text();
        eventually("it to pass", || server.values(0).contains(&13).then_some(()));
    }
}

#[test]
fn a_backlog_follows_a_servers_limit_and_a_rate_after_a_kill() {
    let site = Site::new();
    let [down, server] = [(); 2].map(|()| WebServer::start());
    down.answer("503");
    let gateway = site.run_listening(&outputs(&down.url("/"), ""));
    gateway.feed(reports(0..600));
    site.stored("observation/", 600);
    gateway.kill();
    server.answer_with(|request| if request.values().len() > 60 { "413" } else { "200" }.into());
    let _gateway = site.run_listening(&outputs(&server.url("/"), "max_rate: 200"));
    assert_eq!(sorted(server.values(600)), Vec::from_iter(0..600));
    let accepted = server.accepted(0);
    assert_eq!(accepted.len(), 12);
    assert!(accepted[11].arrived - accepted[0].arrived >= Duration::from_secs(2));
    assert_eq!(accepted[0].json()[0]["flags"], json!(["backlog"]));
}

#[test]
fn influxdb_stores_every_reading_at_its_time_and_a_name_as_text() {
    let influx = Influx::start();
    let name = r#""Mill, \"Creek\"=1\nevil value=9 1\\""#;
    let stations = format!(
        "stations: {{alert2/900: {{name: {name}, sensors: {{7: {{name: stage, unit: ft}}}}}}}}"
    );
    for (precision, first) in [("", 0), ("&precision=ms", 300)] {
        let site = Site::new();
        let url = format!("http://127.0.0.1:{}/write?db=flood{precision}", influx.port);
        let gateway =
            site.run_listening(&(outputs(&url, "encoding: influx, gzip: true") + &stations));
        gateway.feed(
            (first..first + 300).map(|it| sensor_line(it.into(), 900, 7, it)).collect::<String>(),
        );
        if first == 0 {
            gateway.wait_for_problem("database not found");
            influx.query("CREATE DATABASE flood");
        }
        site.wait_for_count("web", "delivered", 300);
    }
    let rows = influx.observations(600);
    assert_eq!(rows.len(), 600);
    for (second, row) in (0_i64..).zip(&rows) {
        assert_eq!(row["time"], (1_772_582_400 + second) * 1_000_000);
        assert_eq!(row["value"], second);
        assert_eq!(row["station_name"], r#"Mill, "Creek"=1%0Aevil value=9 1%5C"#);
        assert_eq!(
            (&row["sensor"], &row["unit"], &row["suspect"]),
            (&json!("stage"), &json!("ft"), &json!(false))
        );
    }
    assert_eq!(influx.query("SHOW MEASUREMENTS"), [json!({"name": "observation"})]);
}

#[test]
fn a_point_past_the_retention_is_set_aside_and_the_rest_are_stored() {
    let influx = Influx::start();
    influx.query("CREATE DATABASE flood WITH DURATION 1d");
    let site = Site::new();
    let url = format!("http://127.0.0.1:{}/write?db=flood", influx.port);
    let gateway = site.run_listening(&outputs(&url, "encoding: influx"));
    let start = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(1);
    gateway.feed(line_at(start, 0, 1, 7, 1) + &report(2) + &line_at(start, 1, 1, 7, 3));
    site.wait_for_count("web", "delivered", 2);
    site.wait_for_count("web", "dropped_as_refused", 1);
    assert_eq!(
        Vec::from_iter(influx.observations(2).iter().map(|row| row["value"].clone())),
        [1, 3]
    );
}

#[test]
fn the_route_of_influxdb_2_is_read_by_victoriametrics() {
    let site = Site::new();
    let port = free_port();
    let mut command = Command::new("victoria-metrics");
    command.args([
        "-retentionPeriod",
        "100y",
        "-httpListenAddr",
        &format!("127.0.0.1:{port}"),
        "-storageDataPath",
    ]);
    command.arg(site.path("stored"));
    let _server = serve(command, port);
    let root = format!("http://127.0.0.1:{port}");
    let settings = "encoding: influx, headers: {Authorization: Token abcd}";
    let gateway = site.run_listening(&outputs(
        &format!("{root}/api/v2/write?org=o&bucket=b&precision=ms"),
        settings,
    ));
    gateway.feed(report(12));
    let get = |path| {
        run(Command::new("curl").args(["-sSg", "--noproxy", "*", &format!("{root}{path}")]), "")
    };
    let stored = eventually("the point", || {
        get("/internal/force_flush");
        get("/api/v1/export?match[]=observation_value").json().pop()
    });
    assert_eq!(
        (&stored["values"], &stored["timestamps"]),
        (&json!([12]), &json!([1_772_600_767_500_i64]))
    );
    assert_eq!(stored["metric"]["station"], "900");
}

#[test]
fn https_goes_only_to_a_server_whose_certificate_is_trusted() {
    let site = Site::new();
    site.certificates(&["ca", "stranger", "server"]);
    let port = free_port();
    let mut command = Command::new("victoria-metrics");
    command.current_dir(site.path("")).args(["-httpListenAddr", &format!("127.0.0.1:{port}")]);
    command.args(["-tls", "-tlsCertFile", "server.pem", "-tlsKeyFile", "server.key"]);
    let _server = serve(command, port);
    let trusting = |ca| {
        outputs(
            &format!("https://127.0.0.1:{port}/write"),
            &format!("encoding: influx, tls: {{ca: {ca}.pem}}"),
        )
    };
    let gateway = site.run_listening(&trusting("stranger"));
    gateway.feed(report(1));
    gateway.wait_for_problem("invalid peer certificate");
    gateway.stop();
    let _gateway = site.run_listening(&trusting("ca"));
    site.wait_for_count("web", "delivered", 1);
}

#[test]
fn a_reload_to_the_right_url_sends_what_waited_through_a_proxy() {
    let site = Site::new();
    let server = WebServer::start();
    server.answer("410");
    let gateway = site.run_listening(&outputs(&server.url("/old"), ""));
    gateway.feed(reports(0..3));
    gateway.wait_for_problem("asks for no more requests");
    let proxy = WebServer::start();
    let settings = format!("encoding: csv, proxy: '{}'", proxy.url(""));
    site.configure(
        "ridge",
        &format!("inputs: {{{RECEIVER}}}\n{}", outputs(&server.url("/new"), &settings)),
    );
    gateway.signal(Signal::HUP);
    site.wait_for_count("web", "delivered", 3);
    let request = proxy.requests(1).remove(0);
    assert_eq!(request.line, format!("POST {}", server.url("/new")));
    assert!(request.body.starts_with(b"kind,time,"));
    assert_eq!(server.requests(0).len(), 1);
}

#[test]
fn mistakes_are_refused_with_their_line_and_no_secret() {
    let site = Site::new();
    for (url, settings, words) in [
        ("ftp://me:hunter2@h/", "", "url: must be of the form https://"),
        ("http://h/", "secret: hunter2", "secret: must be `whsec_`"),
        (
            "http://h/",
            r#"headers: {A: "hunter2\nB: c"}"#,
            "headers.A: a header's value must be one line",
        ),
        ("http://h/", "wrapper: '{\"a\": \"{messages}\"}'", "wrapper: must be JSON"),
        ("http://h/", "headers: {A:Bearer hunter2}", "headers: write each header as"),
        ("http://h/", "headers: {hunter2}", "headers: write each header as"),
        ("http://h/", "encoding: protobuf", "does not suit"),
        ("http://h/write?precision=us&p=hunter2", "encoding: influx", "leave `precision` out"),
        ("http://h/", "tls: {}", "TLS needs a URL"),
    ] {
        site.configure("ridge", &outputs(url, settings));
        let error = site.freshet("check").stderr;
        assert!(
            error.contains("line 3") && error.contains(words) && !error.contains("hunter2"),
            "{error}"
        );
    }
}
