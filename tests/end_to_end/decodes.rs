//! `freshet import decodes` and the `decodes` decoder, against what OpenDCS itself has decoded.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::support::*;

/// The platforms at which OpenDCS has a plain fault, with each row that is taken away and each
/// that takes its place. docs/decodes.md has the reasons.
const CORRECTIONS: [(&str, &[&str], &[&str]); 11] = [
    ("02", &["s2 03-16T11:30:00 -8190"], &["s2 03-16T11:30:00 none"]),
    ("03", &["s3 03-16T12:00:00 2305"], &["s3 03-16T12:00:00 none"]),
    ("04", &["s1 03-16T11:45:00 21"], &["s1 03-16T11:45:00 31"]),
    (
        "09",
        &["s1 03-16T11:30:00 4.5", "s1 03-16T11:15:00 9"],
        &["s1 03-16T11:30:00 3.5", "s1 03-16T11:15:00 4.5"],
    ),
    (
        "11",
        &["s1 03-16T12:00:00 none", "s1 03-16T11:45:00 3.5"],
        &["s1 03-16T12:00:00 1.5", "s1 03-16T11:45:00 -2.5", "s1 03-16T11:30:00 3.5"],
    ),
    ("34", &["s1 03-15T12:00:00 2"], &["s1 03-16T12:00:00 2"]),
    ("41", &["s1 03-16T11:40:00 1"], &["s1 03-16T11:50:00 1"]),
    (
        "45",
        &["s1 12-31T23:45:00 1", "s1 12-31T23:30:00 2"],
        &["s1 2025-12-31T23:45:00 1", "s1 2025-12-31T23:30:00 2"],
    ),
    (
        "46",
        &["s1 03-16T23:45:00 1", "s1 03-16T23:30:00 2"],
        &["s1 03-15T23:45:00 1", "s1 03-15T23:30:00 2"],
    ),
    (
        "47",
        &["s1 03-16T23:45:00 1", "s1 03-17T00:00:00 2", "s1 03-17T00:15:00 3"],
        &["s1 03-15T23:45:00 1", "s1 03-16T00:00:00 2", "s1 03-16T00:15:00 3"],
    ),
    (
        "64",
        &[
            "s3 03-16T11:56:00 13.05",
            "s3 03-16T12:01:00 13.05",
            "s3 03-16T12:00:00 13.05",
            "s2 03-16T12:01:00 4",
            "s2 03-16T11:31:00 5",
            "s1 03-16T12:00:00 1",
            "s1 03-16T11:45:00 2",
        ],
        &[
            "s3 03-16T12:04:00 13.05",
            "s2 03-16T12:04:00 4",
            "s2 03-16T11:34:00 5",
            "s1 03-16T12:04:00 1",
            "s1 03-16T11:49:00 2",
            "s1 03-16T12:01:00 100",
            "s2 03-16T12:01:00 2",
        ],
    ),
];

fn row(address: &str, sensor: &str, time: &str, value: &str, unit: &str) -> String {
    let time = time.trim_start_matches("2026-").trim_end_matches('Z');
    let value = value.parse::<f64>().map_or(value.into(), |number| number.to_string());
    format!("{address} {sensor} {time} {value} {unit}")
}

/// The readings that OpenDCS gave, and the addresses of the messages that it refused.
fn expected(name: &str) -> (BTreeSet<String>, BTreeSet<String>) {
    let mut rows = BTreeSet::new();
    let mut refused = BTreeSet::new();
    for record in
        csv::ReaderBuilder::new().flexible(true).from_path(sample(name)).unwrap().records()
    {
        let record = record.unwrap();
        let value = match &record[5] {
            "missing" | "error" | "limit" => "none".into(),
            value => value.replace("\\r", "\r"),
        };
        if record[2].is_empty() {
            refused.insert(record[0].to_owned());
        } else {
            rows.insert(row(&record[0], &record[3], &record[4], &value, &record[6]));
        }
    }
    (rows, refused)
}

/// What an import says, and the frames and readings that its configuration then gives. `again` is
/// decoded apart, since beside the rest its messages are taken for copies.
fn imported_and_decoded(xml: &str, data: &str, again: &[String]) -> (String, Vec<Value>) {
    let site = Site::new();
    let imported = site.freshet(&format!("import decodes {}", sample(xml).display()));
    let remarks = imported.stderr.clone();
    site.write("freshet.yaml", imported.text());
    site.freshet("check").text();
    let decode = format!("decode --config freshet.yaml --emit all {}", sample(data).display());
    let mut messages = site.freshet(&decode).json();
    if !again.is_empty() {
        site.write("again", again.join("\n"));
        messages.extend(site.freshet("decode --config freshet.yaml again").json());
    }
    (remarks, messages)
}

fn readings(messages: &[Value]) -> BTreeSet<String> {
    let describe = |json: &Value| {
        let text = |name: &str| json[name].as_str().unwrap_or_default();
        let value = json["value"]
            .as_str()
            .map_or(json["value"].to_string().replace("null", "none"), String::from);
        row(text("station"), text("sensor"), text("time"), &value, text("unit"))
    };
    messages.iter().filter(|json| json["kind"] == "observation").map(describe).collect()
}

fn assert_same(got: &BTreeSet<String>, expected: &BTreeSet<String>) {
    assert!(got == expected, "lacking {:#?}, and unexpected {:#?}", expected - got, got - expected);
}

#[test]
#[ignore = "needs the field samples"]
fn real_messages_decode_as_opendcs_decodes_them() {
    for (xml, name) in [("opendcs/OKVI4-decodes", "opendcs/OKVI4"), ("real/real", "real/real")] {
        let (_, messages) = imported_and_decoded(
            &format!("decodes/{xml}.xml"),
            &format!("decodes/{name}.data"),
            &[],
        );
        assert_same(&readings(&messages), &expected(&format!("decodes/{name}.expected.csv")).0);
    }
}

#[test]
#[ignore = "needs the field samples"]
fn each_rule_of_the_language_is_as_in_opendcs_but_for_its_faults() {
    let again = [("AA002700", "12:00:01", "\"12"), ("AA006600", "12:04:30", "\"nothing here ")];
    let again = again.map(|(address, time, text)| {
        dcp(address, format!("2026-03-16T{time}Z").parse().unwrap(), text)
    });
    let (remarks, messages) = imported_and_decoded(
        "decodes/language/language.xml",
        "decodes/language/language.data",
        &again,
    );
    let (mut rows, refused) = expected("decodes/language/language.expected.csv");
    for (platform, wrong, right) in CORRECTIONS {
        let whole = |row: &&str| format!("AA00{platform}00 {row} ft");
        wrong.iter().map(whole).for_each(|row| assert!(rows.remove(&row), "{row}"));
        rows.extend(right.iter().map(whole));
    }
    assert_same(&readings(&messages), &rows);
    let stations_with = |field: &str| -> BTreeSet<String> {
        messages
            .iter()
            .filter(|it| it.get(field).is_some())
            .map(|it| it["station"].as_str().unwrap().into())
            .collect()
    };
    assert_eq!(stations_with("rejected"), refused);
    assert!(
        remarks.contains("goes/AA002600") && remarks.contains("72 stations imported; 1 left out"),
        "{remarks}"
    );
    for followed in ["08", "17", "54", "69"] {
        assert!(stations_with("warnings").contains(&format!("AA00{followed}00")), "{followed}");
    }
}

fn example() -> String {
    fs::read_to_string(repository().join("deploy/examples/opendcs-platform.xml")).unwrap()
}

#[test]
fn the_manual_leads_from_an_export_to_a_broker() {
    let page = fs::read_to_string(repository().join("docs/decodes.md")).unwrap();
    let block = |language: &str| {
        page.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap()
    };
    let site = Site::new();
    site.write("export.xml", example());
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let stations = site.freshet("import decodes export.xml").text();
    assert!(stations.contains(block("yaml")), "{stations}");
    let gateway_part = page.split("```yaml\n").nth(2).unwrap().split("```").next().unwrap();
    site.write("freshet.yaml", stations + &gateway_part.replace("1883", &broker.port.to_string()));
    site.write("incoming/message", block("text"));
    let _gateway = site.start(freshet());
    let stages = subscriber.samples("freshet/district/observation/goes/CE344292/Stage", 2);
    let mut stages: Vec<_> = stages.iter().map(|sample| reading(&sample.json())).collect();
    stages.sort();
    assert!(
        stages[0].starts_with("goes/CE344292/Stage 2026-06-08T16:45:00Z 6.09 ft"),
        "{stages:?}"
    );
}

#[test]
fn a_database_is_imported_with_no_password_and_its_misfits_are_named() {
    let site = Site::new();
    let secrets = "<PlatformProperty PropertyName='password'>hunter2</PlatformProperty>
<TransportMedium MediumType='polled-tcp' MediumId='me:hunter2@host'><Password>hunter2</Password></TransportMedium></Platform>";
    let platform = |address: &str| {
        example()
            .replace("CE344292", address)
            .replace("</Platform>", secrets)
            .replace("<ChannelNum>", "<Password>hunter2</Password><ChannelNum>")
    };
    let in_utf16 = format!("\u{FEFF}{}", platform("ce000002"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    site.write(
        "db/platform/p1.xml",
        platform("CE000001").replace("Mill Creek", "Río: \"Seco\" [{#"),
    );
    site.write("db/platform/p2.xml", in_utf16);
    site.write("db/platform/p3.xml", platform("CE000003").replace("4x,", "NosHourly(),"));
    site.write("db/platform/p4.xml", platform("CE000001"));
    site.write("db/platform/p5.xml", platform("CE00005"));
    site.write(
        "db/platform/PlatformList.xml",
        "<PlatformList><Platform PlatformId='1'/></PlatformList>",
    );
    site.write("db/routing/r.xml", "<RoutingSpec><Password>hunter2</Password></RoutingSpec>");
    let imported = site.freshet("import decodes db");
    assert!(!format!("{imported:?}").contains("hunter2"));
    for words in [
        "p3.xml, line 3: goes/CE000003",
        "`NosHourly` is not supported",
        "the same address",
        "not 8 hex digits",
        "2 stations imported; 3 left out",
    ] {
        assert!(imported.stderr.contains(words), "{words}: {}", imported.stderr);
    }
    site.write("freshet.yaml", imported.text());
    assert!(site.freshet("check").text().contains("is valid, with 2 stations"));
    site.write("message", dcp("CE000001", "2026-06-08T17:04:54Z".parse().unwrap(), " BST@I`A{H"));
    assert_eq!(
        site.freshet("decode --config freshet.yaml message").json()[0]["station_name"],
        "Río: \"Seco\" [{#"
    );

    site.write("db/platform/p6.xml", &example()[..400]);
    let cut = site.freshet("import decodes db");
    assert!(
        cut.code == 1
            && cut.stderr.contains("p6.xml: it is not sound XML")
            && cut.stdout.contains("goes/CE000002")
    );
}

#[test]
fn a_layout_reads_a_tide_gauges_own_times_and_adds_its_base() {
    let page = fs::read_to_string(repository().join("docs/layouts.md")).unwrap();
    let mut blocks = page.split("```yaml\n").map(|rest| rest.split("```").next().unwrap());
    let site = Site::new();
    site.write("f.yaml", blocks.find(|block| block.contains("tsunami")).unwrap());
    let payload = "\"P99999991@@@@@@@X0juR%@dW@B@'@dZ<BL mTR[IAM@@AL??APAP";
    site.write("message", dcp("CE000100", "2026-02-23T18:31:24Z".parse().unwrap(), payload));
    let readings = site.freshet("decode --config f.yaml message").json();
    let numbers = readings.iter().filter(|it| it["value"].is_number());
    let numbers: Vec<_> = numbers
        .map(|it| format!("{} {}", &it["time"].as_str().unwrap()[11..16], it["value"]))
        .collect();
    assert_eq!(numbers, ["18:24 2327", "18:27 2327", "18:25 2326", "18:23 2330", "18:22 2330"]);
}
