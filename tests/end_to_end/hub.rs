//! Many sites, joined through Zenoh.

use std::collections::BTreeSet;

use crate::support::*;

#[test]
fn twenty_sites_with_cut_links_and_a_killed_hub_end_with_every_observation_there_once() {
    let port = free_port();
    let mut random = random();
    let mut hub = Node::hub(&format!("listen: tcp/127.0.0.1:{port}"), "");
    let links: Vec<_> = (0..20).map(|_| Proxy::to(port)).collect();
    let sites: Vec<_> = (0..20)
        .map(|at| {
            Node::site(&format!("site-{at}"), &format!("connect: tcp/127.0.0.1:{}", links[at].port))
        })
        .collect();
    let rounds = u16::try_from(rounds(4, 60)).unwrap();
    let mut own = 0;
    for round in 0..rounds {
        for ((station, site), link) in (0..).zip(&sites).zip(&links) {
            let second = u32::from(round) * 600;
            let reports: String = (0..20)
                .map(|at| {
                    sensor_line(second + at, station, 7, round * 20 + u16::try_from(at).unwrap())
                })
                .collect();
            // Every site hears one gauge more, each by its own clock. Its value never changes.
            site.gateway().feed(reports + &sensor_line(second + u32::from(station % 3), 999, 7, 5));
            if station > 0 && random.u8(..4) == 0 { link.cut() } else { link.mend() }
        }
        own += 20;
        hub.site.stored("observation/alert2/0/", own);
        if round % 2 == 1 {
            hub.restart();
        }
    }
    links.iter().for_each(Proxy::mend);
    sites.iter().for_each(|site| site.wait_for_delivery(usize::from(rounds) * 21));

    let observations = hub.site.stored("observation/", 0);
    let ids: BTreeSet<_> = observations.iter().map(|json| json["id"].to_string()).collect();
    let expected = usize::from(rounds) * (20 * 20 + 1);
    assert_eq!(
        (observations.len(), ids.len(), hub.site.stored("copy/alert2/999/7", 0).len()),
        (expected, expected, usize::from(rounds) * 19)
    );
}

#[test]
fn the_hub_shows_who_heard_a_gauge_through_a_router() {
    let port = free_port();
    let _router = Subscriber::zenoh("router", "listen", port);
    let client = format!("mode: client, connect: tcp/127.0.0.1:{port}");
    let hub = Node::hub(
        &client,
        "console: {listen: '127.0.0.1:0'}\nstations: {alert2/900: {sensors: {7: {name: stage, transforms: [scale: {multiply: 2}]}}}}",
    );
    let sites =
        ["east", "north", "west"].map(|name| Node::site(name, &format!("{client}, match: '**'")));
    (0..)
        .zip(&sites)
        .for_each(|(second, site)| site.gateway().feed(sensor_line(second, 900, 7, 21)));
    hub.site.stored("copy/", 2);
    assert_eq!(
        (hub.site.values("observation/alert2/900/stage", 1), hub.site.stored("pdu/", 3).len()),
        (vec![42.0], 3)
    );
    let address =
        format!("{}message?seq={}", hub.gateway().console(), hub.site.first_seq("observation/"));
    let page =
        run(std::process::Command::new("curl").args(["-s", "--noproxy", "*", &address]), "").text();
    assert!(
        ["east", "north", "west"].iter().all(|name| page.contains(&format!("<td>{name}</td>"))),
        "{page}"
    );
}

#[test]
fn a_ring_does_not_loop() {
    let ports = [(); 3].map(|()| free_port());
    let node = |at: usize| {
        let own = ports[at];
        let next = ports[(at + 1) % 3];
        let inputs =
            format!("inputs: {{{RECEIVER}, ring: {{type: zenoh, listen: tcp/127.0.0.1:{own}}}}}");
        Node::new(
            &format!("n{at}"),
            &format!(
                "{inputs}\noutputs: {{mesh: {{type: zenoh, connect: tcp/127.0.0.1:{next}, match: '**'}}}}"
            ),
        )
    };
    let ring = [0, 1, 2].map(node);
    (1..).zip(&ring).for_each(|(value, node)| node.gateway().feed(report(value)));
    ring.iter().for_each(|node| node.wait_for_delivery(6));
    for node in &ring {
        assert_eq!(
            (node.site.stored("", 0).len(), &node.site.part("ring")["counts"]["came_back_round"]),
            (6, &2.into())
        );
    }
}

#[test]
fn a_hub_decodes_what_a_site_does_not_send() {
    let port = free_port();
    let hub = Node::hub(&format!("listen: tcp/127.0.0.1:{port}"), "");
    let site = Node::site("ridge", &format!("connect: tcp/127.0.0.1:{port}, match: pdu/**"));
    site.gateway().feed(reports(1..=3));
    assert_eq!(hub.site.values("observation/", 3), [1.0, 2.0, 3.0]);
}

#[test]
fn a_site_whose_journal_is_new_is_fetched_from_its_start() {
    let port = free_port();
    let hub = Node::hub(&format!("listen: tcp/127.0.0.1:{port}"), "");
    let mut site = Node::site("ridge", &format!("connect: tcp/127.0.0.1:{port}, match: pdu/**"));
    site.gateway().feed(reports(1..=3));
    hub.site.stored("observation/", 3);
    site.gateway = None;
    std::fs::remove_dir_all(site.site.path("data")).unwrap();
    site.restart();
    site.gateway().feed(report(4));
    assert_eq!(hub.site.values("observation/", 4), [1.0, 2.0, 3.0, 4.0]);
    hub.site.wait_for_count("sites", "journals_replaced", 1);
}

#[test]
fn a_hub_with_tls_takes_only_sites_that_its_authority_has_signed() {
    let keys = Site::new();
    let port = free_port();
    keys.certificates(&["ca", "stranger", "hub", "site"]);
    let tls = |name: &str| {
        format!(
            "tls: {{ca: {0}ca.pem, cert: {0}{name}.pem, key: {0}{name}.key}}",
            keys.path("").display()
        )
    };
    let hub = Node::hub(&format!("listen: tls/127.0.0.1:{port}, {}", tls("hub")), "");
    hub.gateway().wait_for("waiting for sites");
    let client = format!("mode: client, connect: tls/127.0.0.1:{port}");
    let bare = format!("tls: {{ca: {}}}", keys.path("ca.pem").display());
    let sites = [("stranger", tls("stranger")), ("bare", bare), ("known", tls("site"))]
        .map(|(name, tls)| Node::site(name, &format!("{client}, {tls}")));
    (1..).zip(&sites).for_each(|(value, site)| site.gateway().feed(report(value)));
    sites[..2]
        .iter()
        .for_each(|refused| drop(refused.gateway().wait_for_problem("will keep trying")));
    sites[2].wait_for_delivery(1);
    assert_eq!(hub.site.values("observation/", 1), [3.0]);
}

#[test]
fn any_client_can_ask_for_the_latest_value_or_a_stretch_of_time() {
    let port = free_port();
    let site = Node::site("ridge", &format!("listen: tcp/127.0.0.1:{port}"));
    site.gateway().feed(
        [(0, 7, 1), (1200, 7, 3), (600, 7, 2), (0, 8, 9)]
            .map(|(second, sensor, value)| sensor_line(second, 900, sensor, value))
            .concat(),
    );
    site.site.wait_for_journal(8);
    site.gateway().wait_for("waiting for a subscriber");
    let ask = |selector: &str| {
        run(peer("zenoh_query.py").args([&format!("tcp/127.0.0.1:{port}"), selector]), "")
    };
    let values = |selector| {
        ask(selector)
            .json()
            .iter()
            .map(|json| json["value"].as_u64().unwrap())
            .collect::<BTreeSet<_>>()
    };
    assert_eq!(values("freshet/*/observation/**"), [3, 9].into());
    assert_eq!(
        values(
            "freshet/ridge/observation/alert2/900/7?_time=[2026-03-04T00:00:00Z..2026-03-04T00:10:00Z]"
        ),
        [1, 2].into()
    );
    assert!(
        ask("freshet/ridge/**?_time=[..];limit=1")
            .text()
            .contains("there are more than 1 messages")
    );
}

#[test]
fn a_new_hub_counts_a_sites_rain_from_the_start_and_watches_what_the_site_has_scaled() {
    let port = free_port();
    let scale = "scale: {multiply: 3}";
    let stations =
        |sensors: String| format!("stations: {{alert2/900: {{sensors: {{{sensors}}}}}}}");
    let output = format!("outputs: {{mesh: {{type: zenoh, listen: tcp/127.0.0.1:{port}}}}}");
    let site = Node::new(
        "ridge",
        &format!(
            "inputs: {{{RECEIVER}}}\n{output}\n{}",
            stations(format!("7: {{transforms: [{scale}]}}"))
        ),
    );
    site.gateway().feed(
        (0..1500)
            .map(|count| sensor_line(u32::from(count) * 60, 900, 0, count))
            .collect::<String>()
            + &report(5),
    );
    site.site.wait_for_journal(3002);

    let sensors = format!(
        "0: {{transforms: [rain: {{totals: []}}]}}, 7: {{name: stage, transforms: [{scale}, alarm: {{above: 9}}]}}"
    );
    let hub = Node::hub(&format!("connect: tcp/127.0.0.1:{port}"), &stations(sensors));
    assert_eq!(hub.site.values("observation/alert2/900/0_total", 1500)[1499], 1499.0);
    assert_eq!(
        [
            hub.site.values("observation/alert2/900/stage", 1),
            hub.site.values("observation/alert2/900/alarm", 1)
        ],
        [[15.0], [1.0]]
    );

    site.site.write(
        "freshet.yaml",
        std::fs::read_to_string(site.site.path("freshet.yaml"))
            .unwrap()
            .replace("multiply: 3", "multiply: 4"),
    );
    site.site.freshet("replay --publish observation/*/900/7").text();
    assert_eq!(hub.site.values("observation/alert2/900/7", 1), [20.0]);
}
