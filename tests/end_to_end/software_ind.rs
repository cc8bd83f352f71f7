//! The `ind` output, a data logger on the `ind` input, and `freshet ind`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use freshet_alert2::ind::control::parameters::*;
use freshet_alert2::ind::control::{Api, Command, string};
use serde_json::Value;

use crate::support::*;

fn ind(gateway: &Gateway, arguments: &str) -> Outcome {
    let address = gateway.address();
    run(freshet().arg("ind").args(arguments.split(' ')).args(["--connect", &address]), "")
}

/// The PDUs in a receiver's output, without what depends on who reported them and how.
fn pdus(output: &[u8]) -> Vec<Value> {
    let mut pdus = decode("--emit pdus", output).json();
    for pdu in &mut pdus {
        let header = [
            "station",
            "payload",
            "path",
            "port",
            "hop_limit",
            "add_path",
            "stamp_request",
            "protocol",
            "encrypted",
            "destination",
        ];
        pdu.as_object_mut().unwrap().retain(|field, _| header.contains(&field.as_str()));
    }
    pdus
}

#[test]
#[ignore = "it needs the field samples"]
fn field_samples_written_back_out_give_the_same_pdus() {
    let folder = sample("alert2");
    let read = |name: &str| fs::read(folder.join(name)).unwrap();
    let binary = bytes(
        &String::from_utf8(read("elpro_ert_a2_binary.hex")).unwrap().replace(['\r', '\n'], ""),
    );
    let samples = [
        read("al205_tcp_stream.txt"),
        read("al205_log_excerpts.txt"),
        read("elpro_ert_a2_ascii.txt"),
        binary,
    ];
    let dialects = ["text", "binary", "campbell"];
    let ports = [(); 3].map(|()| free_port());
    let output = |(dialect, port)| {
        format!("{dialect}: {{type: ind, dialect: {dialect}, listen: '127.0.0.1:{port}'}}")
    };
    let outputs: Vec<String> = dialects.into_iter().zip(ports).map(output).collect();

    for sample in samples {
        let gateway_site = Site::new();
        let gateway = gateway_site.run_listening(&format!("outputs: {{{}}}", outputs.join(", ")));
        let bases = ports.map(Wire::connect);
        gateway.wait_for_times("has connected", 3);
        gateway.feed(&sample);
        gateway.wait_for("the connection was closed");
        gateway.stop();
        for (base, dialect) in bases.into_iter().zip(dialects) {
            let written = base.rest();
            assert_eq!(pdus(&written), pdus(&sample), "{dialect}: {}", written.escape_ascii());
        }
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn campbells_dialect_comes_out_as_campbell_wrote_it() {
    let file = sample("alert2/al205_tcp_stream.txt");
    let site = Site::new();
    let port = free_port();
    let recorded = fs::read_to_string(file).unwrap();
    let gateway = site.run_listening(&format!(
        "outputs: {{base: {{type: ind, dialect: campbell, listen: '127.0.0.1:{port}'}}}}"
    ));
    gateway.feed(&recorded);
    gateway.wait_for("the connection was closed");
    // Software that connects late is given what it missed.
    let mut base = Wire::connect(port);
    for recorded in recorded.lines().filter(|line| line.len() > 1) {
        let written = base.line();
        // A P line ends with its decoder's processing times.
        assert!(
            recorded == written || (written.starts_with('P') && recorded.starts_with(&written)),
            "{written}\n{recorded}"
        );
    }
}

#[test]
fn a_legacy_message_is_served_as_an_a_string_on_a_serial_port() {
    let site = Site::new();
    let mut pty = Pty::plug_in(&site.path("tty"));
    let gateway = site.run_listening(
        "outputs: {base: {type: ind, serial: tty, strings: [A], address: 8000, agency: SACCO}}",
    );
    gateway.wait_for_link();
    gateway.feed(bytes("7B6FFCDF"));
    let line = pty.read_line();
    assert!(
        line.starts_with("ALERT2A,1,8000,SACCO,A,1,20") && line.ends_with(",3067,1022\r\n"),
        "{line}"
    );
}

#[test]
#[ignore = "it needs the field samples"]
fn the_figures_of_api_2_0_are_produced_and_accepted() {
    let file = sample("alert2/ind_api_2.0_examples.tsv");
    let table = fs::read_to_string(file).unwrap();
    let figure = |name: &str| {
        bytes(
            table
                .lines()
                .find_map(|row| row.strip_prefix(&format!("{name}\t")))
                .unwrap()
                .split_once('\t')
                .unwrap()
                .1,
        )
    };
    let set = |values: &[(&Parameter, u64)]| {
        Command::Set(
            values
                .iter()
                .map(|(parameter, value)| (parameter.kind, parameter.write(*value, Api::V2)))
                .collect(),
        )
    };
    let report = figure("1")[14..].to_vec();
    let remote = figure("7")[17..31].to_vec();
    let produced = [
        ("1", vec![set(&[(ADDRESS, 4403)]), Command::Send(0, report.clone())]),
        ("3", vec![set(&[(SLOT, 1000), (FRAME, 60_000), (OFFSET, 30_000)]), Command::Save(0)]),
        ("5a", vec![Command::Get(vec![SLOT.kind, FRAME.kind, OFFSET.kind])]),
        (
            "7",
            vec![
                set(&[(DESTINATION, 10_042), (ADD_DESTINATION, 1)]),
                Command::Send(8, remote.clone()),
                set(&[(ADD_DESTINATION, 0)]),
            ],
        ),
    ];
    for (name, commands) in produced {
        assert_eq!(string(Api::V2, &commands, false), figure(name), "figure {name}");
    }

    let site = Site::new();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run_to_mqtt(broker.port, "match: pdu/**");
    let mut logger = Wire::from(gateway.connect());
    logger.write(&["1", "3", "7", "5a"].map(figure).concat());
    assert_eq!(logger.string(), figure("5b"));
    let summary = |sample: &Sample| {
        ["station", "port", "destination", "payload"]
            .map(|field| sample.json()[field].to_string())
            .join(" ")
    };
    assert_eq!(
        subscriber.samples("freshet/ridge/pdu", 2).iter().map(summary).collect::<Vec<_>>(),
        [
            format!("\"4403\" 0 null \"{}\"", hex::encode(report)),
            format!("\"4403\" 8 10042 \"{}\"", hex::encode(remote))
        ]
    );
}

#[test]
fn saved_parameters_outlast_a_kill_and_others_do_not() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let saved =
        ind(&gateway, "set --save address=77 slot=500ms agency=SACCO list_add_ranges=100-199,300");
    assert_eq!(
        saved.stdout,
        "agency=SACCO\naddress=77\nlist_add_ranges=100-199,300\nslot=500ms\nsave_status=1\n",
        "{saved:?}"
    );
    assert_eq!(
        ind(&gateway, "set --api 2.0 address=78 retry_delay=6s").stdout,
        "address=78\nretry_delay=6000ms\n"
    );
    gateway.kill();

    let gateway = site.run_listening("");
    assert_eq!(
        ind(&gateway, "get --api 2.0 address list_ranges").stdout,
        "address=77\nlist_ranges=100-199,300\n"
    );
    let all = ind(&gateway, "get").stdout;
    assert!(
        all.starts_with("api_version=1\nagency=SACCO\n") && all.contains("\nretry_delay=30000ms\n"),
        "{all}"
    );
    let mut logger = Wire::from(gateway.connect());
    let get = Command::Get(vec![SLOT.kind]);
    logger.write(&string(Api::V2, &[Command::Reset, get.clone(), Command::Recall(0), get], false));
    assert_eq!(logger.string()[5..], bytes("08 4A0203E8 4A0201F4"));
}

#[test]
fn a_parameter_that_is_wrong_or_not_taken_is_named() {
    let site = Site::new();
    let gateway = site.run_listening("");
    for (arguments, complaint) in [
        ("get adress", "API 1.1 has no parameter `adress`; did you mean `address`?"),
        ("set frame=7s", "frame must divide 12 hours evenly"),
        ("set address=5 gps_period=10", "the IND did not give gps_period"),
    ] {
        let outcome = ind(&gateway, arguments);
        assert_eq!((outcome.code, outcome.stderr), (1, format!("error: {complaint}\n")));
    }
    gateway.wait_for("a data logger's command is refused: gps_period is not supported");
}

#[test]
fn a_report_with_no_address_is_refused() {
    let site = Site::new();
    let gateway = site.run_listening("");
    let mut logger: TcpStream = gateway.connect();
    logger.write_all(&string(Api::V1, &[Command::Send(0, bytes("70 0103071105"))], false)).unwrap();
    gateway.wait_for("its report came before any source address");
    assert!(gateway.stop().contains("stopped after 0 frames, 0 PDUs"));
}

#[test]
fn settings_that_would_lose_strings_are_refused() {
    for (settings, complaint) in [
        ("dialect: binary, strings: [N, A]", "strings: the `binary` dialect has only P and N"),
        ("strings: []", "strings: with none, nothing would be sent"),
        ("agency: 'A,B'", "ASCII characters, and no comma"),
    ] {
        let site = Site::new();
        let output = format!("outputs: {{base: {{type: ind, serial: tty, {settings}}}}}");
        site.configure("ridge", &output);
        let outcome = site.freshet("check -c freshet.yaml");
        assert!(outcome.code != 0 && outcome.stderr.contains(complaint), "{}", outcome.stderr);
    }
}

#[test]
fn two_data_loggers_keep_their_own_addresses_on_one_input_and_on_two() {
    let site = Site::new();
    let ports = [free_port(), free_port()];
    let [first, second] = ports.map(|port| format!("{{type: ind, listen: '127.0.0.1:{port}'}}"));
    let gateway = site.run(&format!("inputs: {{a: {first}, b: {second}}}"));
    gateway.wait_for_times("listening on", 2);
    let connect = |port| Wire::from(TcpStream::connect(("127.0.0.1", port)).unwrap());
    let mut loggers = [ports[0], ports[0], ports[1]].map(connect);
    for (address, logger) in (101..).zip(&mut loggers) {
        let set = Command::Set(vec![(ADDRESS.kind, vec![0, address])]);
        logger.write(&string(Api::V1, &[set, Command::Get(vec![ADDRESS.kind])], false));
        logger.string();
    }
    // A logger that connects anew for each report goes by what was last set on its input.
    for (count, mut logger) in (1..).zip(loggers.into_iter().chain([connect(ports[0])])) {
        let report = vec![0x70, 1, 3, 7, 0x11, count];
        logger.write(&string(Api::V1, &[Command::Send(0, report)], false));
        site.stored("observation/", count.into());
    }
    let stations: Vec<_> =
        site.stored("observation/", 4).iter().map(|json| json["station"].clone()).collect();
    assert_eq!(stations, ["101", "102", "103", "102"]);
}

#[test]
fn a_slot_beyond_its_frame_is_refused() {
    let site = Site::new();
    let gateway = site.run_listening("");
    assert_eq!(ind(&gateway, "set frame=20s offset=20s").code, 1);
    gateway.wait_for("the slot would end after the frame does");
    assert_eq!(ind(&gateway, "set offset=20s frame=1min").code, 0);
}

#[test]
fn a_concentrators_test_gives_no_string_that_would_pass_for_a_reading() {
    let site = Site::new();
    let port = free_port();
    let gateway = site.run_listening(&format!(
        "outputs: {{base: {{type: ind, listen: '127.0.0.1:{port}', strings: [C, A]}}}}"
    ));
    gateway.wait_for_times("listening on", 2);
    let mut base = BufReader::new(TcpStream::connect(("127.0.0.1", port)).unwrap()).lines();
    gateway.feed(line(0, 5, 1, &[0x78, 100, 0, 11, 0]) + &line(9, 5, 1, &[0x70, 100, 0, 22, 0]));
    assert!(base.next().unwrap().unwrap().ends_with(",100,22"));
}
