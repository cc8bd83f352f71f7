//! Argos exports, against the samples' truth.json and North Star's document.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const SEGMENT: &str = "xxxxx 12927 9 4 J 3 1999-05-12 20:39:41 43.118 281.719 1.000 401649865
1999-05-12 20:37:07 1 02 164 35 133
1999-05-12 20:38:08 1 03 02 162 163
1999-05-12 20:39:10 1 00 01 47 46
1999-05-12 20:40:11 1 01 32 59 26
";

fn truth() -> serde_json::Map<String, Value> {
    let truth: Value = serde_json::from_slice(&export("truth.json")).unwrap();
    truth["files"].as_object().unwrap().clone()
}

fn export(name: &str) -> Vec<u8> {
    fs::read(sample(&format!("argos/{name}"))).unwrap()
}

#[test]
#[ignore = "it needs the field samples"]
fn every_sample_agrees_with_its_truth() {
    for (name, truth) in truth() {
        let all = decode("--emit all", export(&name)).json();
        let (frames, positions): (Vec<_>, Vec<_>) =
            all.iter().partition(|json| json["kind"] == "frame");
        let platforms: BTreeSet<u64> =
            all.iter().map(|json| json["station"].as_str().unwrap().parse().unwrap()).collect();
        let mut classes = BTreeMap::<_, u64>::new();
        // This file has each pass twice, and its truth counts both.
        let copies = if name.ends_with(".prv") { 2 } else { 1 };
        positions.iter().for_each(|json| {
            *classes.entry(json["value"]["class"].as_str().unwrap()).or_default() += copies
        });
        let ours = json!({
            "platforms": platforms,
            "messages": frames.len(),
            "located_passes": positions.len() as u64 * copies,
            "classes": classes,
            "compression_sum": frames.iter().filter_map(|json| json["compression"].as_u64()).sum::<u64>(),
            "sensor_values": frames.iter().filter_map(|json| json["values"].as_array()).map(Vec::len).sum::<usize>(),
        });
        for (count, ours) in
            ours.as_object().unwrap().iter().filter(|(count, _)| !truth[count].is_null())
        {
            assert_eq!(*ours, truth[count], "{name}: {count}");
        }

        let location = &truth["first_location"];
        let message = &truth["first_message"];
        let [station, time] = [location["platform"].to_string().into(), location["time"].clone()];
        assert_eq!([&positions[0]["station"], &positions[0]["time"]], [&station, &time], "{name}");
        ["lat", "lon", "class"]
            .iter()
            .for_each(|part| assert_eq!(positions[0]["value"][part], location[part], "{name}"));
        ["time", "compression", "values", "bits"]
            .iter()
            .for_each(|part| assert_eq!(frames[0][part], message[part], "{name}"));
        assert!(
            message["raw"].as_str().is_none_or(|raw| frames[0]["payload"] == raw.to_lowercase()),
            "{name}"
        );
    }
}

#[test]
#[ignore = "it needs the field samples"]
fn a_sample_saved_in_another_way_gives_the_same_result() {
    for name in truth().keys() {
        let clean = decode("--emit all --output csv", export(name)).text();
        let text = String::from_utf8(export(name)).unwrap();
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
        let wide: Vec<u8> = format!("\u{FEFF}{text}")
            .replace('\n', "\r\n")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        for saved in [
            wide,
            encoding_rs::WINDOWS_1252.encode(&text).0.into(),
            format!("\u{FEFF}{text}").replace('\n', "\r").into(),
        ] {
            assert_eq!(decode("--emit all --output csv", saved).text(), clean, "{name}");
        }
    }
}

#[test]
fn north_stars_segment_gives_the_values_that_its_document_works_out() {
    let values = |outcome: &Outcome| {
        outcome.json()[1..]
            .iter()
            .map(|json| format!("{} {}", json["sensor"].as_str().unwrap(), json["value"]))
            .collect::<Vec<_>>()
    };
    let expected = [
        "battery 3.28",
        "temperature 35",
        "week 2",
        "hour 162",
        "run_time 1797980.16",
        "season 1",
        "activity 47",
        "transmissions 8251",
    ];
    let pasted = decode("--decoder northstar", SEGMENT);
    assert_eq!(
        (values(&pasted), &pasted.json()[0]["value"]),
        (
            expected.map(String::from).into(),
            &json!({"lat": 43.118, "lon": -78.281, "altitude": 1000, "class": "3"})
        )
    );

    let spoilt = decode("--decoder northstar", SEGMENT.replace("164 35", "164 36"));
    assert!(
        values(&spoilt) == expected[2..]
            && spoilt.stderr.contains("its checksum is wrong")
            && spoilt.stderr.contains("1 not decoded")
    );
    assert_eq!(decode("--decoder northstr", SEGMENT).code, 2);
}

#[test]
fn a_layout_reads_another_makers_tag_once_the_radix_is_known() {
    let site = Site::new();
    site.write(
        "pass",
        SEGMENT
            .lines()
            .take(1)
            .chain(["1999-05-12 20:37:07 1 10 20\n"])
            .collect::<Vec<_>>()
            .join("\n"),
    );
    site.write("f.yaml", "stations: {argos/012927: {decoder: {layout: {fields: [{sensor: depth, type: bits, width: 16}]}}}}");
    let depth = |options: &str| {
        site.freshet(&format!("decode -c f.yaml {options} pass"))
            .json()
            .get(1)
            .map(|json| json["value"].clone())
    };
    assert_eq!(
        [depth("--radix hex"), depth("--radix decimal"), depth("")],
        [Some(json!(0x1020)), Some(json!(2580)), None]
    );
    assert!(site.freshet("decode -c f.yaml pass").stderr.contains("give the station's `radix`"));
}

#[test]
fn dates_that_could_be_either_way_round_are_not_guessed() {
    let table = "Platform ID No.;Loc. date;Latitude;Longitude\n7;03/04/2026 10:00;1,5;2,5\n";
    let unsure = decode("", table);
    assert!(
        unsure.code == 1 && unsure.stdout.is_empty() && unsure.stderr.contains("--dates day-first"),
        "{unsure:?}"
    );
    assert_eq!(decode("--dates month-first", table).json()[0]["time"], "2026-03-04T10:00:00Z");
}

#[test]
fn a_revised_location_comes_through_and_an_outdated_one_does_not() {
    let record = |revision, lat| json!({"deviceRef": "7", "dopplerLocId": 99, "dopplerRevision": revision, "dopplerTs": 1000 * revision, "dopplerLocLat": lat, "dopplerLocLon": 2});
    let reply = json!({"contents": [record(1, 10), record(1, 10), record(3, 30), record(2, 20)]});
    assert_eq!(
        decode("", reply.to_string())
            .json()
            .iter()
            .map(|json| json["value"]["lat"].clone())
            .collect::<Vec<_>>(),
        [10, 30]
    );
}

#[test]
fn one_command_gives_a_track_or_a_table() {
    let passes = SEGMENT.to_owned() + &SEGMENT.replace("20:39:41 43.118", "18:00:00 43.000");
    let features = serde_json::from_str::<Value>(&decode("--output geojson", &passes).text())
        .unwrap()["features"]
        .clone();
    assert_eq!(features[0]["geometry"], json!({"type": "Point", "coordinates": [-78.281, 43.118]}));
    assert_eq!(
        features[2]["geometry"],
        json!({"type": "LineString", "coordinates": [[-78.281, 43.0], [-78.281, 43.118]]})
    );
    assert!(
        decode("--output csv", &passes)
            .text()
            .lines()
            .nth(1)
            .unwrap()
            .ends_with(",43.118,-78.281,1000,3,,,")
    );
}
