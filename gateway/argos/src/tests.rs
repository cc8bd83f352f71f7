use freshet_model::Finding;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::{DateOrder, Reader, cls, is_export};

const DS: &str = "From: someone\r
09660 010783 4 5 K 3 1999-12-30 17:58:26 79.824 281.719 0.125 401649712\r
  1999-12-30 17:56:30 2 78 0.70000E+1 -.17000E+1 E4\r
     FF\r
Password: 1234\r
  12 13\r
 02167 Date : 04.12.93 16:00:38  LC : 0  LI :-10\r
  Lat1 : 78.246S  Lon1 :  15.533W  Lat2 : ???????  Lon2 : ????????\r
  Nb mes : 008  Nb mes>-120Db : 000  Best level : -124 Db\r
  Calcul freq : 401 649507.6Khz   Altitude :  500 m\r
     03 01 146 144\r
09660 02167 2 3 H\r
  1999-12-04 15:52:23.5 1 8340 01";

const XML: &str = r#"<?xml version="1.0"?><ns:data xmlns:ns="x"><program><programNumber>1</programNumber><platform><platformId>7</platformId>
<satellitePass><satellite>NP</satellite><location><locationDate>2014-02-27T04:59:57.000Z</locationDate><latitude>1.5</latitude>
<longitude>-84.9</longitude><diagnostic><latitude2>2</latitude2><longitude2>275.06104</longitude2></diagnostic></location>
<message><bestDate>2014-02-27T04:58:57.000Z</bestDate><collect><rawData>2800</rawData></collect><collect><rawData>FFFF</rawData></collect>
<format><formatName>A &amp; B</formatName><sensor><value>40</value></sensor></format></message></satellitePass>
<satellitePass><message><bestDate>2014-02-27T06:00:00.000Z</bestDate></message></satellitePass></platform></program>
<errors><error code="2">max response reached</error></errors></ns:data>"#;

fn read(text: &str, dates: Option<DateOrder>, cut: usize) -> (Vec<Finding>, Result<(), String>) {
    let mut reader = Reader::new(dates);
    let mut found = Vec::new();
    for piece in text.chars().collect::<Vec<_>>().chunks(cut) {
        reader.push(&piece.iter().collect::<String>(), &mut found);
    }
    let outcome = reader.finish(&mut found);
    (found, outcome)
}

fn summary(finding: &Finding) -> Value {
    match finding {
        Finding::Message(_, message) => {
            let json = serde_json::from_slice::<serde_json::Value>(&message.to_json()).unwrap();
            let what =
                json.get("value").cloned().unwrap_or(json!([json["values"], json["payload"]]));
            json!([json["station"], json["time"], what])
        }
        Finding::Damaged(place, _) => json!(format!("damaged {place}")),
        Finding::Skipped => json!("skipped"),
        Finding::Note(note) => json!(note[..24]),
    }
}

fn summaries(text: &str) -> Value {
    let (found, outcome) = read(text, None, 11);
    assert!(outcome.is_ok() && is_export(text), "{outcome:?}");
    found.iter().map(summary).collect()
}

#[test]
fn ds_and_old_diag_are_read_among_chatter() {
    let expected = json!([
        "skipped",
        ["10783", "1999-12-30T17:58:26Z", {"lat": 79.824, "lon": -78.281, "altitude": 125, "class": "3"}],
        ["10783", "1999-12-30T17:56:30Z", [["78", "0.70000E+1", "-.17000E+1", "E4", "FF"], ""]],
        "skipped",
        "skipped",
        ["2167", "1993-12-04T16:00:38Z", {"lat": -78.246, "lon": -15.533, "altitude": 500, "class": "0"}],
        ["2167", "1993-12-04T16:00:38Z", [["03", "01", "146", "144"], ""]],
        ["2167", "1999-12-04T15:52:23.5Z", [["8340", "01"], ""]],
    ]);
    assert_eq!(summaries(DS), expected);
    assert_eq!(summaries(&DS.replace("\r\n", "\n> ")), expected);
    assert_eq!(summaries(&DS.replace("\r\n", "\r\r\n")), expected);
}

#[test]
fn the_messages_of_a_broken_pass_go_to_no_other_platform() {
    let listing = "09660 02167 2 3 H\n09660 02168 2 3 K 3 1999-12-30\n1999-12-04 15:52:23 1 01 02";
    assert_eq!(summaries(listing), json!(["damaged line 2", "damaged line 3"]));
}

#[test]
fn the_french_export_of_2016_is_read_by_its_signed_columns() {
    let table = "Titre\n\nLatitude (degré décimal);N° ID;Date de loc.;Latitude;Longitude;Altitude;Date Msg;Nom du format;SENSOR #02;SENSOR #01
22,378;5;2016/09/23 03:33:55;\"22° 22' 41\"\"S\";\"40° 30' 00\"\"E\";0,044;2016/09/23 03:30:00;FORMAT TEMPL. 31X8-A1 ;255;10
;;;;;;;;;\n0;5;;;;;2016/09/23 04:30:00;X-HEXA;FF;10";
    let position = json!({"lat": -22.378_055_6, "lon": 40.5, "altitude": 44});
    assert_eq!(
        summaries(table),
        json!([
            "skipped",
            ["5", "2016-09-23T03:33:55Z", position],
            ["5", "2016-09-23T03:30:00Z", [["10", "255"], "0aff"]],
            ["5", "2016-09-23T04:30:00Z", [["10", "FF"], "10ff"]]
        ])
    );
}

#[test]
fn the_order_of_dates_is_found_or_given_and_never_guessed() {
    let table = |header: &str, last: &str| {
        format!("{header},Msg Date\n1,03/04/2015 1:05 PM\n1,{last} 00:00:00\n")
    };
    let first_time = |text: String, dates| {
        let (found, outcome) = read(&text, dates, 9);
        outcome.map(|()| summary(&found[0])[1].as_str().unwrap().to_owned())
    };
    let april = Ok("2015-04-03T13:05:00Z".into());
    let march = Ok("2015-03-04T13:05:00Z".into());
    assert_eq!(first_time(table("Platform ID No.", "13/04/15"), None), april);
    assert_eq!(first_time(table("Platform ID No.", "04/13/2015"), None), march);
    assert_eq!(
        first_time(table("Platform ID No.", "04/04/2015"), Some(DateOrder::DayFirst)),
        april
    );
    assert!(
        first_time(table("Platform ID No.", "04/04/2015"), None)
            .is_err_and(|cause| cause.contains("--dates"))
    );
    assert_eq!(
        first_time("DeployID,Platform ID No.,Msg Date\nx,1,03/04/2015 13:05\n".into(), None),
        march
    );
}

#[test]
fn a_row_that_is_cut_or_shifted_gives_nothing() {
    let table = "Device ID,Location date (UTC),Latitude,Longitude,Location class\n9,2026-07-23 8:35,1,5,2,5,A\n9,2026-07-23 8:35,1.5,2.5,A\n9,2026-07-23 9:35,1.5,2";
    assert_eq!(
        summaries(table),
        json!(["damaged line 2", ["9", "2026-07-23T08:35:00Z", {"lat": 1.5, "lon": 2.5, "class": "A"}], "damaged line 4"])
    );
}

#[test]
fn xml_is_read_bare_or_in_a_soap_reply() {
    let expected = json!([
        ["7", "2014-02-27T04:59:57Z", {"lat": 1.5, "lon": -84.9}],
        ["7", "2014-02-27T04:58:57Z", [["40"], "2800"]],
        ["7", "2014-02-27T06:00:00Z", [null, ""]],
        "the service cut this rep",
    ]);
    let soap = |payload: &str| {
        let escaped = payload.replace('&', "&amp;").replace('<', "&lt;");
        format!(
            "<soap:Envelope><soap:Body><xmlResponse><return>{escaped}</return></xmlResponse></soap:Body></soap:Envelope>\n--uuid:1--"
        )
    };
    assert_eq!(
        summaries(&XML.replace("<ns:data xmlns:ns=\"x\">", "<data>").replace("ns:", "")),
        expected
    );
    assert_eq!(summaries(&soap(XML)), expected);
    let Finding::Message(_, position) = &read(XML, None, 999).0[0] else { panic!() };
    assert_eq!(position.observation().unwrap().details["mirror_lon"].to_string(), "-84.93896");

    let csv = "\"programNumber\";\"platformId\";\"bestDate\";\"order\";\"name\";\"valueType\";\"value\";\"valueStr\"\n1;7;2014-02-27T06:00:00.000Z;1;a;I;5;;2;b;S;;x;\nMAX_RESPONSE_REACHED";
    assert_eq!(
        summaries(&soap(csv)),
        json!([["7", "2014-02-27T06:00:00Z", [["5", "x"], ""]], "the service cut this rep"])
    );
    assert!(
        read(csv.split_once('\n').unwrap().1, None, 9)
            .1
            .is_err_and(|cause| cause.contains("no header"))
    );
    assert_eq!(
        summaries(&XML[..XML.len() / 2]).as_array().unwrap().last().unwrap(),
        "the XML ends before its "
    );
}

#[test]
fn the_apis_times_are_utc_with_or_without_a_zone() {
    let record = json!({"deviceRef": "0042", "msgDatetime": "2026-02-12T22:44:38.285", "rawData": "4b", "gpsLocTs": 1_727_798_178_000_i64, "gpsLocLat": 1, "gpsLocLon": 2});
    let mut found = Vec::new();
    cls::report(&record, freshet_model::Place::Byte(0), &mut found);
    assert_eq!(
        found.iter().map(summary).collect::<Value>(),
        json!([["42", "2024-10-01T15:56:18Z", {"lat": 1, "lon": 2, "class": "G"}], ["42", "2026-02-12T22:44:38.285Z", [null, "4b"]]])
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_spoilt_export_gives_the_same_messages_however_it_is_cut(which in 0..3usize, at in 0..700usize, letter in "[ -~é\n]", cut in 1..40usize) {
        let mut text = [DS, XML, "N° ID;Date Msg;Latitude;Longitude;Date de loc.\n5;13/01/2016 03:33;1° 2' 3\"N;4,5;2016-01-13 03:33:55\n"][which].to_owned();
        let at = text.floor_char_boundary(at % text.len());
        text.replace_range(at..text.ceil_char_boundary(at + 1), &letter);
        let messages = |cut| read(&text, None, cut).0.iter().map(summary).filter(Value::is_array).collect::<Vec<_>>();
        prop_assert_eq!(messages(cut), messages(text.len()));
    }
}

#[test]
fn what_spreadsheets_do_to_cells_is_undone() {
    use crate::cells::{metres, platform, time};
    for text in
        ["45797.766458", "20-May-2025 18:23:42", "18:23:42 20-May-2025", "May 20, 2025 6:23:42 PM"]
    {
        assert_eq!(time(text, None).unwrap().to_string(), "2025-05-20T18:23:42Z", "{text}");
    }
    assert_eq!([time("45797.8", None), time("20 May 2025 18:23:42 CEST", None)], [None, None]);
    let lengths =
        [("1,748", false), ("1 748", true), ("1.748,0", true), ("1748,0", false), ("1748.0", true)];
    assert_eq!(
        (lengths.map(|(text, comma)| metres(text, comma)), platform("7.0")),
        ([Some(1748.0); 5], Some(7))
    );
}

#[test]
fn what_is_cut_stray_or_left_out_is_said() {
    const HEADER: &str = "80683 Date : 03.05.08 10:50:50 LC : 1\n";
    let position =
        json!(["80683", "2008-05-03T10:50:50Z", {"lat": 1.5, "lon": -2.5, "class": "1"}]);
    let paged = format!("/{HEADER}--More--\nLat1 : 1.5N Lon1 : 2.5W\n");
    let cases = [
        (paged.clone(), json!([position])),
        (format!("<data><programNumber/></data>\n{paged}"), json!([position])),
        (format!("{HEADER}Lat1 : 1.5N Lon1 : 2.5"), json!(["damaged line 1"])),
        (
            format!("{HEADER}hello\nLat1 : 1.5N Lon1 : 2.5W"),
            json!(["damaged line 1", "skipped", "damaged line 3"]),
        ),
        (
            "N° ID;Date de loc.;Latitude;Longitude\n7;2016/09/23 03:33:55;53.7;-16".into(),
            json!(["damaged line 2"]),
        ),
    ];
    for (text, expected) in cases {
        assert_eq!(summaries(&text), expected, "{text}");
    }
    for (table, lack) in [
        ("N° ID;Date de loc.;Latitude (degré décimal)\n7;2016/09/23 03:33:55;53,7\n", "no sign"),
        ("N° ID;Sat.;SENSOR #01\n7;NK;1\n", "its messages are left out"),
    ] {
        assert!(read(table, None, 9).1.is_err_and(|cause| cause.contains(lack)), "{table}");
    }
    let resaved = summaries(
        "DeployID,Ptt,Date,Latitude,Longitude\nx,7,03/09/2015 10:00,1,2\nx,7,14/09/2015 10:00,1,2\n",
    );
    assert_eq!(resaved[0][1], "2015-09-03T10:00:00Z");
}
