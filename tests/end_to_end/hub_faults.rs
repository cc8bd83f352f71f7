//! A hub's links when something is amiss: nothing is missed, and each problem has its cause.

use std::process::Command;

use crate::support::*;

#[test]
fn two_outputs_of_one_site_on_one_router_lose_nothing_across_restarts() {
    let port = free_port();
    let _router = Subscriber::zenoh("router", "listen", port);
    let client = format!("mode: client, connect: tcp/127.0.0.1:{port}");
    let outputs = format!(
        "{{all: {{type: zenoh, {client}}}, a-partner: {{type: zenoh, {client}, match: observation/alert2/901/**}}}}"
    );
    let mut site = Node::new("ridge", &format!("inputs: {{{RECEIVER}}}\noutputs: {outputs}"));
    let mut hub = Node::hub(&client, "");
    for round in 1..=3 {
        hub.gateway = None;
        site.gateway().feed(reports(round * 20 - 20..round * 20));
        site.site.wait_for_journal(u64::from(round) * 40);
        site.restart();
        hub.restart();
        assert_eq!(
            hub.site.stored("observation/", usize::from(round) * 20).len(),
            usize::from(round) * 20
        );
        hub.site.wait_for_count("sites", "received", 20);
    }
}

#[test]
fn a_site_that_is_put_back_from_a_backup_and_restarts_before_its_link_is_up_loses_nothing() {
    let port = free_port();
    let hub = Node::hub(&format!("listen: tcp/127.0.0.1:{port}"), "");
    let link = Proxy::to(port);
    let mut site = Node::site("ridge", &format!("connect: tcp/127.0.0.1:{}", link.port));
    let copy = |site: &Node, script: &str| {
        run(Command::new("sh").current_dir(site.site.path("")).args(["-c", script]), "").text();
    };
    site.gateway().feed(reports(0..10));
    site.wait_for_delivery(10);
    site.gateway.take().unwrap().stop();
    copy(&site, "cp -r data backup");
    site.restart();
    site.gateway().feed(reports(10..40));
    hub.site.stored("observation/", 40);

    link.cut();
    site.gateway = None;
    copy(&site, "rm -r data && mv backup data");
    site.restart();
    site.gateway().feed(reports(40..50));
    site.site.wait_for_journal(40);
    site.restart();
    link.mend();
    assert_eq!(hub.site.values("observation/", 50), Vec::from_iter((0..50).map(f64::from)));
}

#[test]
fn a_site_that_is_put_back_from_a_backup_restates_its_alarms() {
    let port = free_port();
    let hub = Node::hub(&format!("listen: tcp/127.0.0.1:{port}"), "");
    let mut site = Node::new(
        "ridge",
        &format!(
            "inputs: {{{RECEIVER}}}\noutputs: {{hub: {{type: zenoh, connect: tcp/127.0.0.1:{port}}}}}
stations: {{alert2/900: {{sensors: {{7: {{transforms: [alarm: {{above: 9}}]}}}}}}}}"
        ),
    );
    let copy = |site: &Node, script: &str| {
        run(Command::new("sh").current_dir(site.site.path("")).args(["-c", script]), "").text();
    };
    let changes = |count| hub.site.values("observation/alert2/900/alarm", count);
    site.gateway().feed(sensor_line(0, 900, 7, 12));
    changes(1);
    site.gateway.take().unwrap().stop();
    copy(&site, "cp -r data backup");
    site.restart();
    site.gateway().feed(sensor_line(60, 900, 7, 1));
    changes(2);

    site.gateway = None;
    copy(&site, "rm -r data && mv backup data");
    site.restart();
    site.gateway().wait_for("each alarm will be restated");
    site.gateway().feed(sensor_line(120, 900, 7, 13) + &sensor_line(180, 900, 7, 14));
    hub.site.values("observation/alert2/900/7", 4);
    assert_eq!(changes(3), [1.0, 0.0, 1.0]);
    assert_eq!(hub.site.status()["alarms"].as_array().unwrap().len(), 1);
}

#[test]
fn a_certificate_with_the_wrong_name_is_told_of_at_both_ends() {
    let keys = Site::new();
    let port = free_port();
    keys.certificates(&["ca", "node"]);
    let tls = format!(
        "tls: {{ca: {0}ca.pem, cert: {0}node.pem, key: {0}node.key}}",
        keys.path("").display()
    );
    let hub = Node::hub(&format!("listen: tls/127.0.0.2:{port}, {tls}"), "");
    for mode in ["client", "peer"] {
        let site =
            Node::site("ridge", &format!("mode: {mode}, connect: tls/127.0.0.2:{port}, {tls}"));
        let problem = site.site.wait_for_problem("not valid for name");
        assert!(problem.contains("check `tls`") && !problem.contains(".rs"), "{problem}");
    }
    hub.site.wait_for_problem("no site has been found; a peer was turned away");
}

#[test]
fn peers_on_a_router_are_told_to_be_clients() {
    let port = free_port();
    let _router = Subscriber::zenoh("router", "listen", port);
    let hub = Node::hub(&format!("connect: tcp/127.0.0.1:{port}"), "");
    hub.site.wait_for_problem("set `mode: client`");
}
