//! The `damsnt` and `dds` inputs.

use std::io::Write;
use std::net::TcpListener;

use jiff::{Timestamp, ToSpan};

use crate::support::*;

const STATIONS: &str = "stations: {goes/ce2066da: {}, goes/1234E567: {}}";

fn lrgs(site: &Site, options: &str) -> (Process, String) {
    let mut command = peer("lrgs.py");
    command.current_dir(site.path("")).args(options.split_whitespace());
    let server = Process::start(command);
    let address = format!("127.0.0.1:{}", server.wait_for("port "));
    (server, address)
}

fn client(site: &Site, settings: &str) -> Gateway {
    site.run(&format!(
        "{STATIONS}\ninputs: {{lrgs: {{type: dds, user: test_user, poll: 100ms, {settings}}}}}"
    ))
}

fn message(minutes_ago: i64, value: u8) -> String {
    dcp("CE2066DA", Timestamp::now() - minutes_ago.minutes(), &format!("\":HG 0 #15 {value}"))
        + "\n"
}

#[test]
#[ignore = "it needs the field samples"]
fn damsnt_reads_the_stream_that_opendcs_accepted_and_resumes_after_a_cut() {
    let file = sample("goes/loopback/damsnt-accepted-by-lrgs.bin");
    let stream = std::fs::read(file).unwrap();
    let site = Site::new();
    let dish = TcpListener::bind("127.0.0.1:0").unwrap();
    let gateway = site.run(&format!(
        "inputs: {{dish: {{type: damsnt, connect: '{}', silence: 1s}}}}",
        dish.local_addr().unwrap()
    ));
    // In the middle of the second message.
    dish.accept().unwrap().0.write_all(&stream[..140]).unwrap();
    gateway.wait_for("the stream ends in the middle of a message");
    let mut second = dish.accept().unwrap().0;
    second.write_all(&stream[81..]).unwrap();

    let frames = site.stored("frame/", 5);
    let described = frames.iter().map(|frame| {
        format!(
            "{} {}",
            frame["station"].as_str().unwrap(),
            frame["flags"][0].as_str().unwrap_or("good")
        )
    });
    assert_eq!(
        described.collect::<Vec<_>>(),
        [
            "CE344292 good",
            "CE2066DA good",
            "CE2DD632 notice",
            "CE1200B8 good",
            "CE459D7E parity_errors"
        ]
    );
    assert_eq!(
        [&frames[1]["good_phase"], &frames[3]["payload"]],
        [&serde_json::json!(99.5), &"4000ff800d0a534d0d0a04".into()]
    );
    assert_eq!(site.values("observation/", 2), [9.22, 9.09]);
    gateway.wait_for("not even a keep-alive has come for 1s");
}

#[test]
#[ignore = "it needs the field samples"]
fn dds_works_with_a_real_servers_replies_in_both_block_forms() {
    let replies = sample("goes/loopback/dds-server-replies.bin");
    for form in ["plain", "auto"] {
        let site = Site::new();
        let (server, address) = lrgs(&site, &format!("--replies {}", replies.display()));
        let _gateway =
            client(&site, &format!("connect: '{address}', password: test_pass, blocks: {form}"));
        let frames = site.stored("frame/", 4);
        assert_eq!(
            (site.values("observation/", 2), frames[1].get("carrier_start").is_some()),
            (vec![9.22, 9.09], form == "auto")
        );
        assert_eq!(server.wait_for("search "), "CE2066DA 1234E567");
        assert_eq!(server.output().matches("hello 64 accepted").count(), 2);
    }
}

#[test]
fn dds_leaves_no_gap_across_a_cut_a_kill_and_a_change_of_server() {
    let site = Site::new();
    site.write("messages", [message(50, 1), message(40, 2), message(30, 3)].concat());
    let (first, one) = lrgs(&site, "--messages messages --cuts 1");
    let (_second, other) = lrgs(&site, "--messages messages --hash sha1");
    let gateway = client(&site, &format!("connect: '{one}', password: test_pass"));
    assert_eq!(site.values("observation/", 3), [1.0, 2.0, 3.0]);
    assert_eq!(first.output().matches("search").count(), 2);
    gateway.kill();

    drop(first);
    site.append("messages", [message(20, 4), message(10, 5)].concat());
    let gateway =
        client(&site, &format!("connect: ['{one}', '{other}'], password: test_pass, since: 1min"));
    gateway.wait_for(&format!("logged in to {other}"));
    assert_eq!(site.values("observation/", 5), [1.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn a_wrong_password_stops_the_retries_and_is_never_logged() {
    let site = Site::new();
    let (server, address) = lrgs(&site, "");
    let gateway = client(&site, &format!("connect: '{address}', password: '${{BROKER_PASSWORD}}'"));
    gateway.wait_for_problem("the user or the password is wrong");
    assert!(site.status()["problems"][0].as_str().unwrap().contains("no more attempts"));
    assert!(!gateway.stop().contains("hunter2"));
    assert_eq!(
        server.output().lines().skip(1).collect::<Vec<_>>(),
        ["hello 64 refused", "hello 40 refused"]
    );
}

#[test]
fn dds_speaks_tls_from_the_first_byte_or_after_asking_and_checks_the_certificate() {
    for (option, setting) in [("", "tls"), ("--starttls", "starttls")] {
        let site = Site::new();
        site.certificates(&["ca", "stranger", "server"]);
        site.write("messages", message(5, 7));
        let (_server, address) = lrgs(&site, &format!("--messages messages --tls server {option}"));
        let start = |ca| {
            client(
                &site,
                &format!(
                    "connect: '{address}', password: test_pass, encryption: {setting}, tls: {{ca: {ca}.pem}}"
                ),
            )
        };
        start("stranger").wait_for_problem("invalid peer certificate");
        let _gateway = start("ca");
        assert_eq!(site.values("observation/", 1), [7.0]);
    }
}

#[test]
fn a_search_that_has_ended_is_a_problem_and_a_channel_that_widens_it_is_warned_of() {
    let site = Site::new();
    site.write("messages", message(5, 7));
    let (_server, address) = lrgs(&site, "--messages messages");
    let criteria = "criteria: ['DRS_UNTIL: now', 'CHANNEL: 51']";
    let gateway = client(&site, &format!("connect: '{address}', password: test_pass, {criteria}"));
    site.wait_for_problem("take the UNTIL line out of `criteria`");
    gateway.wait_for("`CHANNEL: &n` keeps to the stations");
    assert_eq!(site.values("observation/", 1), [7.0]);
}

#[test]
fn a_server_that_is_not_usable_is_still_asked_for_extended_blocks() {
    let site = Site::new();
    let (server, address) = lrgs(&site, "--unusable");
    let _gateway = client(&site, &format!("connect: '{address}', password: test_pass"));
    assert_eq!(server.wait_for_times("block ", 3), "r");
}

#[test]
fn since_holds_until_a_message_has_come_and_an_empty_reply_is_asked_again_at_once() {
    let site = Site::new();
    site.write("messages", [message(100, 1), message(90, 2)].concat());
    let (_server, address) = lrgs(&site, "--messages messages --lazy");
    client(&site, &format!("connect: '{address}', password: wrong, since: 6min"))
        .wait_for_problem("password is wrong");
    let _gateway = site.run(&format!(
        "{STATIONS}\ninputs: {{lrgs: {{type: dds, connect: '{address}', user: test_user, password: test_pass, since: 2h, poll: 5min}}}}"
    ));
    assert_eq!(site.values("observation/", 2), [1.0, 2.0]);
}
