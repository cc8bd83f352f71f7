//! GOES messages that are damaged, or that hold marks in place of values.

use crate::support::*;

const ALARMS: &str = "sensors: {HG: {transforms: [alarm: {below: 1.1}, alarm: {above: 9}]}}";

fn message(code: char, payload: &str) -> String {
    format!("CE00010026075120430{code}45+0NN049EXE{:05}{payload}\n", payload.len())
}

/// The readings of some messages, as `sensor hh:mm value flags`.
fn read(station: &str, messages: &[String]) -> Vec<String> {
    let site = Site::new();
    site.configure("ridge", &format!("stations: {{goes/CE000100: {{{station}}}}}"));
    site.write("messages", messages.concat());
    let brief = |line: String| {
        line.replace("goes/CE000100/", "").replace("2026-03-16T", "").replace(":00Z", "")
    };
    site.freshet("decode -c freshet.yaml messages").readings().into_iter().map(brief).collect()
}

#[test]
fn the_last_value_of_a_damaged_message_may_be_cut_and_the_rest_raise_no_alarm() {
    assert_eq!(read(ALARMS, &[message('?', "\":HG 4 #15 1")]), [""; 0]);
    assert_eq!(
        read(ALARMS, &[message('?', "\":HG 4 #15 91.5 1")]),
        ["HG 12:00 91.5 parity_errors suspect"]
    );
}

#[test]
fn a_damaged_copy_never_replaces_a_good_one_and_a_good_one_corrects_it() {
    let [good, bad] = [message('G', "\":HG 4 #15 1.25"), message('?', "\":HG 4 #15 91.5 ")];
    assert_eq!(read(ALARMS, &[good.clone(), bad.clone()]), ["HG 12:00 1.25"]);
    assert_eq!(
        read(ALARMS, &[bad, good, message('?', "\":HG 4 #15 81.25 ")]),
        ["HG 12:00 91.5 parity_errors suspect", "HG 12:00 1.25 corrected"]
    );
}

#[test]
fn damage_that_only_the_decoder_sees_counts_and_a_good_missing_value_corrects_it() {
    let copies = [message('G', "\":HG 4 #15 91.5 1.$4"), message('G', "\":HG 4 #15 M")];
    assert_eq!(
        read(ALARMS, &copies),
        ["HG 12:00 91.5 damaged suspect", "HG 12:00 null corrected missing"]
    );
}

#[test]
fn a_damaged_copy_is_known_for_one_after_a_restart() {
    let site = Site::new();
    let start = || site.run("inputs: {drop: {type: files, dir: in, settle: 0s}}");
    site.write("in/a", message('G', "\":HG 4 #15 1.25"));
    let gateway = start();
    site.values("observation/", 1);
    gateway.kill();
    site.write("in/b", message('?', "\":HG 4 #15 91.5 1.5 "));
    let _gateway = start();
    assert_eq!(site.values("observation/", 2), [1.25, 1.5]);
}

#[test]
fn a_damaged_message_adds_no_rain() {
    let count = |hour, code, tips| {
        message(code, &format!("\":PC 4 #15 {tips} "))
            .replace("075120430", &format!("075{hour}0430"))
    };
    let readings = read(
        "sensors: {PC: {transforms: [rain: {per_tip: 1}]}}",
        &[count(12, 'G', 5), count(13, '?', 9), count(14, 'G', 6)],
    );
    let totals: Vec<_> = readings.iter().filter(|line| line.starts_with("PC_total")).collect();
    assert!(
        totals.last().unwrap().starts_with("PC_total 14:00 1") && totals.len() <= 2,
        "{readings:?}"
    );
}

#[test]
fn a_damaged_flag_byte_shifts_nothing() {
    let layout = |start: &str| {
        format!(
            "decoder: {{layout: {{type: signed, fields: [{start} {{sensor: h, scale: 0.01}}, skip: rest]}}}}"
        )
    };
    for flag in ["$", "@", "c"] {
        assert_eq!(read(&layout(""), &[message('?', &format!("{flag}@Fi@Fj"))]), [""; 0]);
    }
    assert_eq!(
        read(&layout("expect: B,"), &[message('?', "$B@Fi@Fj")]),
        ["h 12:04 4.25 parity_errors suspect"]
    );
}

#[test]
fn a_loggers_marks_are_no_readings() {
    let sutron = |more| {
        format!(
            "decoder: {{sutron: {{interval: 15min, battery: true, {more} sensors: [{{name: h, count: 2, digits: 2}}]}}}}"
        )
    };
    let first = [message('G', "bB1D@Fi`@@@")];
    assert_eq!(read(&sutron(""), &first), ["h 12:00 4.25", "h 11:45 null missing"]);
    assert_eq!(read(&sutron("missing: [4.25],"), &first)[0], "h 12:00 null missing");

    let skipping = "decoder: {layout: {type: signed, fields: [skip: 3, sensor: h, skip: rest]}}";
    assert_eq!(read(skipping, &[message('G', "\"SATLINK DATA BUFFER EMPTY")]), [""; 0]);

    let words = "decoder: {layout: {interval: 15min, fields: [{sensor: h, count: 3}]}}";
    assert_eq!(
        read(words, &[message('G', " 1.5 Ssn 1.7")]),
        ["h 12:04 1.5", "h 11:49 null missing", "h 11:34 1.7"]
    );
}

#[test]
fn missing_works_in_a_decoder_of_another_network_too() {
    let site = Site::new();
    site.configure(
        "ridge",
        "stations: {alert2/900: {decoder: {alert2-self-report: {missing: 65535}}}}",
    );
    site.write("log", sensor_line(0, 900, 7, 65_535) + &sensor_line(60, 900, 7, 5));
    let readings = site.freshet("decode -c freshet.yaml log").json();
    assert_eq!([readings[0]["value"].as_u64(), readings[1]["value"].as_u64()], [None, Some(5)]);
}

#[test]
fn a_row_of_signs_after_a_message_is_no_part_of_it() {
    for signs in ["++++\n", "----\n"] {
        assert_eq!(
            read("", &[message('G', "\":HG 4 #15 1.50").replace('\n', signs)]),
            ["HG 12:00 1.5"]
        );
    }
}
