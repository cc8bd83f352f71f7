//! GOES files and payloads, against other readers' results.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::support::*;

fn decode_sample(options: &str, name: &str) -> Vec<Value> {
    decode(options, fs::read(sample(name)).unwrap()).json()
}

fn text_of(name: &str) -> String {
    fs::read_to_string(sample(name)).unwrap()
}

fn fact(json: &Value) -> (String, String, String, u64) {
    let text = |name: &str| json[name].as_str().unwrap().to_owned();
    (
        text("station"),
        text("sensor"),
        text("time"),
        json["value"].as_f64().unwrap_or(f64::NAN).to_bits(),
    )
}

/// The observations of a message, with this as the `decoder` of every platform.
fn decoded(decoder: &str, message: &str) -> Vec<Value> {
    let site = Site::new();
    site.write("f.yaml", format!("stations: {{goes/*: {{decoder: {decoder}}}}}"));
    site.write("message", message);
    site.freshet("decode -c f.yaml message").json()
}

fn numbers(values: &Value) -> Vec<f64> {
    values.as_array().map_or_else(
        || vec![values.as_f64().unwrap()],
        |items| items.iter().flat_map(numbers).collect(),
    )
}

fn values_of(observations: &[Value], sensors: &str) -> Vec<f64> {
    let of = |sensor| {
        observations
            .iter()
            .filter(move |json| json["sensor"] == sensor)
            .map(|json| json["value"].as_f64().unwrap())
    };
    sensors.split(' ').flat_map(of).collect()
}

#[test]
#[ignore = "it needs the field samples"]
fn okvi4_matches_opendcs_value_for_value() {
    let layout = repository().join("deploy/examples/goes-layout.yaml");
    let ours = decode_sample(&format!("-c {}", layout.display()), "goes/opendcs/OKVI4.data");
    let mut theirs = BTreeSet::new();
    for row in text_of("goes/opendcs/OKVI4.golden.txt").lines().filter(|row| row.starts_with("0")) {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        let time = jiff::civil::DateTime::strptime("%m/%d/%Y %T", cells[0]).unwrap();
        for (sensor, cell) in ["stage", "rain", "battery"]
            .into_iter()
            .zip(&cells[1..])
            .filter(|(_, cell)| !cell.is_empty())
        {
            theirs.insert(format!(
                "{sensor} {time}Z {:.2}",
                (cell.parse::<f64>().unwrap() * 1000.0).round() / 1000.0 + 1e-6
            ));
        }
    }
    let described = |json: &Value| {
        format!("{} {} {:.2}", fact(json).1, fact(json).2, json["value"].as_f64().unwrap() + 1e-6)
    };
    let ours: Vec<_> = ours.iter().map(described).collect();
    let missing: Vec<_> = theirs.iter().filter(|reading| !ours.contains(reading)).collect();
    // The oldest message's second hour is in no other, and upstream lists only first hours.
    assert_eq!((missing, theirs.len(), ours.len()), (vec![], 72 * 9, 72 * 9 + 8));
}

#[test]
#[ignore = "it needs the field samples"]
fn the_hrit_file_gives_the_messages_of_two_other_readers() {
    let frames = decode_sample("--emit frames", "goes/hrit/pH-19137211100-A.lrit");
    let opendcs = text_of("goes/hrit/expected-opendcs.txt");
    let goes_dcs = text_of("goes/hrit/expected-goes-dcs.txt");
    let after = |label| goes_dcs.lines().filter_map(move |line| line.trim().strip_prefix(label));
    assert_eq!((frames.len(), after("Corrected Address: 0x").count()), (31, 31));
    for ((frame, address), signal) in
        frames.iter().zip(after("Corrected Address: 0x")).zip(after("Signal Strength: "))
    {
        assert_eq!(frame["station"], format!("{address:0>8}").to_uppercase());
        assert_eq!(frame["signal_dbm"].as_f64(), signal.trim_end_matches("dBm EIRP").parse().ok());
        let payload = String::from_utf8(bytes(frame["payload"].as_str().unwrap())).unwrap();
        assert!(
            opendcs.replace('\r', "").contains(&format!(
                "{:05}{}",
                payload.len(),
                payload.replace('\r', "")
            )),
            "{frame}"
        );
    }
    let essence = |frames: &[Value]| {
        frames
            .iter()
            .map(|frame| json!([frame["station"], frame["time"], frame["payload"]]))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        essence(&frames),
        essence(&decode_sample("--emit frames", "goes/hrit/as-37byte-messages.dcp"))
    );
    let inner = &fs::read(sample("goes/hrit/pH-19137211100-A.lrit")).unwrap()[54..];
    assert_eq!(essence(&frames), essence(&decode("--emit frames", inner).json()));
}

#[test]
#[ignore = "it needs the field samples"]
fn its_self_describing_values_are_those_of_opendcs() {
    let ours = decode_sample("", "goes/hrit/pH-19137211100-A.lrit");
    let (ours, table): (Vec<_>, _) =
        (ours.iter().map(fact).collect(), text_of("goes/hrit/selfdesc.expected.csv"));
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|row| row.split(',').collect()).collect();
    assert_eq!(rows.len(), 143);
    for row in rows {
        // OpenDCS gives a bare value the time of the block before it.
        let is_bare = ["BL", "YB", "VB", "YF", "YR", "YN", "BATTLOAD"].contains(&row[1]);
        let is_it = |(station, sensor, time, value): &(String, String, String, u64)| {
            (station.as_str(), sensor.as_str(), *value)
                == (row[0], row[1], row[3].parse::<f64>().unwrap().to_bits())
                && (time == row[2] || is_bare && time == "2019-05-17T21:10:00Z")
        };
        assert!(ours.iter().any(is_it), "{row:?}");
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn downloads_give_their_messages_and_notices_give_no_readings() {
    for (name, good, notices) in [
        ("eddn/C5149430.txt", 4, 0),
        ("eddn/C514D73A.txt", 4, 0),
        ("dadds/C5149430.json", 1, 0),
        ("dadds/C514D73A.json", 5, 7),
    ] {
        let all = decode_sample("--emit all", &format!("goes/{name}"));
        let with_code =
            |code: &'static str| all.iter().filter(move |json| json["failure_code"] == code);
        assert_eq!(
            (
                with_code("G").count(),
                with_code("M").filter(|json| json["flags"][0] == "notice").count()
            ),
            (good, notices)
        );
        assert!(with_code("M").all(|notice| all.iter().all(|json| json["parent"] != notice["id"])));
    }
}

/// The cases of worked-examples.json.
struct Cases(Vec<Value>);

impl Cases {
    fn load() -> Self {
        Self(serde_json::from_str(&text_of("goes/cases/worked-examples.json")).unwrap())
    }

    fn get(&self, id: &str) -> &Value {
        self.0.iter().find(|case| case["id"] == id).unwrap()
    }

    fn read(&self, id: &str, decoder: &str) -> Vec<Value> {
        let case = self.get(id);
        let made = || {
            dcp(
                "CE344292",
                "2026-06-14T12:00:30Z".parse().unwrap(),
                case["payload"].as_str().unwrap(),
            )
        };
        let lines = case["message_lines"]
            .as_array()
            .map(|lines| lines.iter().flat_map(Value::as_str).collect::<Vec<_>>().join(" "));
        decoded(decoder, &case["message"].as_str().map(String::from).or(lines).unwrap_or_else(made))
    }

    /// Each expectation is some sensors, and where the case has their values.
    fn check(&self, id: &str, decoder: &str, expectations: &[(&str, &str)]) -> Vec<Value> {
        let observations = self.read(id, decoder);
        for (sensors, field) in expectations {
            assert_eq!(
                values_of(&observations, sensors),
                numbers(self.get(id).pointer(field).unwrap()),
                "{id} {field}"
            );
        }
        observations
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn the_worked_examples_of_sutrons_formats_are_right() {
    let cases = Cases::load();
    let three = "interval: 15min, sensors: [{name: a, count: 2, digits: 2}, {name: b, count: 2, digits: 2}, {name: c, count: 2}]";
    let values = ("a b c", "/values");
    let battery = ("battery", "/battery");

    let qubs = cases.check(
        "qubs-pb-b",
        "{sutron: {battery: true, sensors: [{name: a, count: 36, interval: 1min}]}}",
        &[("a", "/raw_values")],
    );
    assert_eq!(qubs[0]["time"], "2016-08-13T22:15:00Z");
    let homn8 = "{sutron: {battery: true, order: interleaved, interval: 15min, sensors: [{name: elev, count: 12, digits: 2}, {name: precip, count: 12}]}}";
    let elevations = values_of(
        &cases.check("opendcs-homn8-pb-b-100baud", homn8, &[("precip", "/precip"), battery]),
        "elev",
    );
    // The case adds the reservoir's datum, which is not in the message.
    let offset = numbers(&cases.get("opendcs-homn8-pb-b-100baud")["elev"])[0] - elevations[0];
    assert!(
        numbers(&cases.get("opendcs-homn8-pb-b-100baud")["elev"])
            .iter()
            .zip(&elevations)
            .all(|(theirs, ours)| (theirs - ours - offset).abs() < 1e-9)
    );

    let extras =
        [values, battery, ("forward_power", "/forward_w"), ("reflected_power", "/reflected_w")];
    let full = cases.check(
        "sutron-b",
        &format!(
            "{{sutron: {{{three}, external: 3, battery: true, position: north-west, power: true}}}}"
        ),
        &extras,
    );
    let position = &full.iter().find(|json| json["sensor"] == "position").unwrap()["value"];
    assert_eq!(
        format!(
            "{:.4} {:.4}",
            position["lat"].as_f64().unwrap(),
            position["lon"].as_f64().unwrap()
        ),
        "39.0208 -77.4103"
    );
    let interleaved = cases.read(
        "sutron-b-interleaved",
        &format!("{{sutron: {{{three}, order: interleaved, battery: true}}}}"),
    );
    assert_eq!(values_of(&interleaved, "a b c"), [5.0, 4.99, 12.72, 12.66, 41.0, 41.0]);
    cases.check(
        "sutron-b-random",
        &format!("{{sutron: {{{three}, external: 3, position: north-west}}}}"),
        &[values, battery, ("counter", "/counter")],
    );
    let indexed =
        "{sutron: {sensors: [{name: a, index: 1, digits: 2}, {name: b, index: 2, digits: 1}]}}";
    let c = cases.check(
        "sutron-c",
        indexed,
        &[("a", "/measurements/0/values"), ("b", "/measurements/1/values"), battery],
    );
    let d = cases.check("sutron-d",
        "{sutron: {sensors: [{name: a, count: 5, digits: 2, interval: 1min}, {name: b, digits: 1}]}}",
        &[("a b", "/values"), battery],
    );
    assert_eq!([&c[0]["time"], &d[0]["time"]], ["2026-06-14T09:21:00Z", "2026-11-14T02:00:00Z"]);
}

#[test]
#[ignore = "it needs the field samples"]
fn the_other_worked_examples_are_right() {
    let cases = Cases::load();
    assert_eq!(
        values_of(&cases.read("opendcs-ascii-exponent", "goes-ascii"), "HG")[..6],
        numbers(&cases.get("opendcs-ascii-exponent")["first_block"]["values"])
    );
    let buoy = values_of(
        &cases.read(
            "gomoos-fp2",
            "{layout: {type: fp2, interval: 1s, fields: [{sensor: a, count: all}]}}",
        ),
        "a",
    );
    assert_eq!((buoy[0], buoy[1]), (12.82, 3.182));

    let minutes_ago = |json: &Value| {
        (720 - json["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second()
            % 86_400
            / 60) as f64
    };
    let shef = cases.read("sutron-shef", "goes-ascii");
    for (label, pairs) in cases.get("sutron-shef")["minutes_ago_value"].as_object().unwrap() {
        let own = shef
            .iter()
            .filter(|json| json["sensor"] == **label)
            .flat_map(|json| [minutes_ago(json), json["value"].as_f64().unwrap()]);
        assert_eq!(own.collect::<Vec<_>>(), numbers(pairs));
    }
    for (kind, field) in
        [("signed", "twos_complement"), ("sign-magnitude", "sign_magnitude"), ("fp2", "fp2")]
    {
        for (text, value) in cases.get("numbers")[field].as_object().unwrap() {
            let layout = format!(
                "{{layout: {{fields: [{{sensor: a, type: {kind}, width: {}}}]}}}}",
                text.len()
            );
            assert_eq!(
                decoded(
                    &layout,
                    &dcp("CE344292", jiff::Timestamp::UNIX_EPOCH, &format!(" {text}"))
                )[0]["value"]
                    .as_f64(),
                value.as_f64()
            );
        }
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn ulmos_ascii_cases_are_read_by_layouts() {
    let file = sample("goes/cases/ulmo-twdb.json");
    let channel = |name| {
        format!(
            "{{expect: 'Channel:{name}'}}, {{expect: 'Time:'}}, {{sensor: time, count: 1}}, {{sensor: '{name}', count: 12}}"
        )
    };
    let battery = "{find: 'BV:'}, {sensor: bv}";
    let layouts = [
        format!("{battery}, {{sensor: wl, count: all}}"),
        format!(
            "{battery}, {}, {}",
            channel(5),
            channel(6).replace("sensor: time", "read: unused").replace(", count: 1}", "}")
        ),
        battery.into(),
        "{repeat: 24, fields: [{read: unused}, {sensor: wl, scale: -1}]}, {skip: rest}".into(),
    ];
    for (case, fields) in
        serde_json::from_slice::<Vec<Value>>(&fs::read(file).unwrap()).unwrap().iter().zip(layouts)
    {
        let message = dcp(
            "C5149430",
            case["message_time"].as_str().unwrap().parse().unwrap(),
            case["payload"].as_str().unwrap(),
        );
        let ours = decoded(
            &format!("{{layout: {{separators: $, align: 1h, interval: 1h, fields: [{fields}]}}}}"),
            &message,
        );
        let described = |time: &Value, sensor: &Value, value: &Value| {
            format!(
                "{} {sensor} {:?}",
                &time.as_str().unwrap().replace('T', " ")[..19],
                value.as_f64()
            )
        };
        assert_eq!(
            ours.iter()
                .map(|json| described(&json["time"], &json["sensor"], &json["value"]))
                .collect::<BTreeSet<_>>(),
            case["expected"]
                .as_array()
                .unwrap()
                .iter()
                .map(|row| described(&row[0], &row[1], &row[2]))
                .collect()
        );
    }
}

#[test]
fn copies_and_repeated_samples_are_one_observation_and_a_correction_comes_through() {
    let at = |time: &str, payload| {
        dcp("CE344292", format!("2026-06-14T{time}Z").parse().unwrap(), payload)
    };
    let file = [
        at("12:00:59", "\":HG 0 #30 2 1"),
        at("12:01:00", "\":HG 0 #30 2 1"),
        at("12:30:59", "\":HG 0 #30 3 2 M"),
        at("13:00:59", "\":HG 0 #30 4 3.5 2"),
    ];
    let readings: Vec<_> = decode("", file.concat())
        .readings()
        .iter()
        .map(|reading| reading[28..].replace(":00Z", ""))
        .collect();
    assert_eq!(readings, ["12:00 2", "11:30 1", "12:30 3", "13:00 4", "12:30 3.5"]);
}

#[test]
fn a_binary_message_is_corrected_checked_and_decoded() {
    // One packet of format 7, which the proposal never defines.
    let mut payload = freshet_goes::binary::wrap(&[3, 7, 1, 2], 2);
    let message = |payload: &[u8]| {
        [format!("CE34429226165120000G45+1NN049EXE{:05}", payload.len()).as_bytes(), payload]
            .concat()
    };
    payload[5] ^= 0xFF;
    let frame = &decode("--emit frames", message(&payload)).json()[0];
    assert!(frame["warnings"][0].as_str().unwrap().contains("format 7"), "{frame}");
    let mut unprotected = freshet_goes::binary::wrap(&[3, 7, 1, 2], 0);
    unprotected[5] ^= 1;
    assert_eq!(
        decode("--emit frames", message(&unprotected)).json()[0]["rejected"],
        "the binary message's CRC is wrong"
    );
}

#[test]
fn the_page_on_layouts_is_true() {
    let page = fs::read_to_string(repository().join("docs/layouts.md")).unwrap();
    let site = Site::new();
    let blocks: Vec<_> = page
        .split("```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap().1)
        .collect();
    site.write("message", blocks[0]);
    site.write("f.yaml", blocks[1]);
    let stopped = site.freshet("decode --config f.yaml message");
    assert!(stopped.stdout.is_empty() && stopped.stderr.contains(blocks[2]), "{stopped:?}");
    site.write("f.yaml", blocks[3]);
    assert_eq!(
        values_of(&site.freshet("decode --config f.yaml message").json(), "stage battery"),
        [6.08, 6.09, 13.436]
    );
}

#[test]
fn a_message_whose_length_is_wrong_gives_nothing_doubtful_and_says_so() {
    for (length, text) in
        [(28, " :HG 0 #15 1.1 10.\n12 messages retrieved\n"), (18, " :HG 0 #15 1.1 1.2 1.3\n")]
    {
        let outcome = decode("", format!("CE34429210237170454G45+1NN049EXE{length:05}{text}"));
        assert!(
            values_of(&outcome.json(), "HG") == [1.1] && outcome.stderr.contains("goes on past"),
            "{outcome:?}"
        );
    }
    let odd = decode(
        "",
        dcp(
            "CE344292",
            jiff::Timestamp::UNIX_EPOCH,
            "\":HG 0 #15 1 NAN 3 :VB 12 V :TIME 12:30:00 :TA 0 4",
        ),
    )
    .json();
    assert_eq!(
        odd.iter().map(|json| json["value"].clone()).collect::<Value>(),
        json!([1, null, 3, "12 V", "12:30:00", 4])
    );
}
