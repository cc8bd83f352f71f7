//! Argos files of every origin: each row is used, or counted with a reason.

use crate::support::*;

const WEB: &str = "Platform ID No.;Loc. date;Longitude;Latitude;Loc. quality";

/// Each message as `station time class-or-payload`, and what was said of the file.
fn read(options: &str, text: &str) -> (Vec<String>, String) {
    let outcome = decode(&format!("--emit all {options}"), text);
    let brief = |json: &serde_json::Value| {
        let what = json["value"].get("class").unwrap_or(&json["payload"]);
        format!("{} {} {what}", json["station"], json["time"]).replace('"', "")
    };
    (outcome.json().iter().map(brief).collect(), outcome.stderr)
}

fn refusal(text: &str) -> String {
    let Outcome { code, stdout, stderr } = decode("", text);
    assert_eq!((code, stdout.as_str()), (1, ""), "{stderr}");
    stderr
}

#[test]
fn dates_follow_one_rule_with_any_separator() {
    for mark in ["-", "/", "."] {
        let table = |dates: &[&str]| {
            let row =
                |date: &&str| format!("\n7;{} 06:05:59;48.1;-18.5;B", date.replace('-', mark));
            format!("{WEB}{}\n", dates.iter().map(row).collect::<String>())
        };
        let first = |options, dates: &[&str]| read(options, &table(dates)).0.remove(0);
        assert_eq!(first("--dates month-first", &["09-03-2023"]), "7 2023-09-03T06:05:59Z B");
        assert_eq!(first("", &["09-03-2023", "09-14-2023"]), "7 2023-09-03T06:05:59Z B");
        assert_eq!(first("", &["09-03-2023", "14-09-2023"]), "7 2023-03-09T06:05:59Z B");
        assert!(refusal(&table(&["09-03-2023"])).contains("--dates"));
        let both = refusal(&table(&["09-03-2023", "14-09-2023", "09-14-2023"]));
        assert!(both.contains("the day first at line 3 and the month first at line 4"), "{both}");
    }
}

#[test]
fn a_pass_goes_to_its_own_platform_or_to_none() {
    let pass = "01234 111111 3 8 K 2 2023-07-17 05:00:00 55.100 204.100 0.000 401650100
 2023-07-17 04:59:00 1 11 12 13 14\n 15 16 17 18\n";
    let next = |header: &str| {
        read("--radix decimal", &format!("{pass}{header}\n 2023-07-17 06:10:00 1 21 22 23 24\n"))
    };
    let own = ["111111 2023-07-17T05:00:00Z 2", "111111 2023-07-17T04:59:00Z 0b0c0d0e0f101112"];
    assert_eq!(
        next("01234 222222 2 4 1").0,
        [own[0], own[1], "222222 2023-07-17T06:10:00Z 15161718"]
    );
    for broken in ["01234 222222 2 4", "01235 222222 2 4 1 3", ""] {
        let (messages, said) = next(broken);
        assert!(
            messages == own && said.contains("line 5: a message has no pass above it"),
            "{broken}: {said}"
        );
    }
}

#[test]
fn one_pass_in_ds_and_diag_is_one_position() {
    let listing = "01234 12345 1 1 D 1 1998-04-29 23:26:47 33.500 248.200 0.000 401650077
 12345 Date : 29.04.98 23:26:46 LC : 1 IQ : 50\n Lat1 : 33.500N Lon1 : 111.800W\n";
    assert_eq!(read("", listing).0, ["12345 1998-04-29T23:26:47Z 1"]);
    let table = "Platform ID No.,Sat.,Loc. date,Latitude,Longitude,Loc. quality
12345,ND,1998-04-29 23:29:18,33.5002,-111.7999,1\n12345,NK,1998-04-29 23:30:00,33.5,-111.8,1\n";
    assert_eq!(read("", &[listing, table].concat()).0[1..], ["12345 1998-04-29T23:30:00Z 1"]);
}

#[test]
fn wildlife_computers_tables_are_read_whole_or_refused() {
    let locations = "DeployID,Ptt,Date,Type,Quality,Latitude,Longitude,Error Semi-major axis,Error Semi-minor axis,Error Ellipse orientation
x,7,10:00:00 09-Sep-2015,Argos,1,53.7,-166.5,1893,243,88\nx,7,11:00:01.5 09-Sep-2015,FastGPS,5,53.7,-166.5,,,
x,7,12:00:00 09-Sep-2015,GPE,,55,-160,1583460,71078,0\nx,7,13:00:00 09-Sep-2015,User,,53.7,-166.5,,,\n";
    let (messages, said) = read("", locations);
    assert_eq!(messages, ["7 2015-09-09T10:00:00Z 1", "7 2015-09-09T11:00:01.5Z G"]);
    assert!(said.contains("are left out (rows: 2)"), "{said}");
    let details = &decode("", locations).json()[0]["details"];
    assert_eq!(
        ["semi_major", "semi_minor", "orientation"].map(|name| &details[name]),
        [1893, 243, 88]
    );

    let passes = "DeployID,Ptt,RecordType,Date,LocationQuality,Latitude,Longitude
x,7,DS,02:00:00 03-Sep-2019,Z,80.27,-84.58\nx,7,DS,03:00:00 03-Sep-2019,,,\n";
    let (messages, said) = read("", passes);
    assert!(
        messages == ["7 2019-09-03T02:00:00Z Z"] && said.contains("1 row skipped, with neither"),
        "{said}"
    );

    let raw = "Prog,PTT,Class,PassDate,PassTime,Latitude,Longitude,Dups,MsgDate,MsgTime,SENSOR #01,SENSOR #02
1,7,1,09-Sep-2015,18:01:29,53.7,-166.5,0,09-Sep-2015,17:59:12,44,229\n,,,\nPTT,Diags,Passes,Msgs\n7,0,1,1\n";
    let (messages, said) = read("", raw);
    assert!(
        messages == ["7 2015-09-09T18:01:29Z 1", "7 2015-09-09T17:59:12Z 2ce5"]
            && !said.contains("damaged"),
        "{said}"
    );

    let corrupt = "DeployID,Ptt,Date,LocationQuality,Latitude,Longitude,Reason\nx,7,01:05:20 03-Sep-2019,2,56.08,-169.52,CRC\n";
    assert!(refusal(corrupt).contains("tables of sensor data"));
}

#[test]
fn movebanks_outliers_are_suspect_and_its_chosen_solution_is_the_position() {
    let table = "visible,timestamp,location-long,location-lat,argos:lat1,argos:lat2,argos:lc,argos:lon1,argos:lon2,sensor-type,tag-local-identifier
true,2023-08-24 19:37:54.000,4,3,1,3,B,2,4,argos-doppler-shift,7\nfalse,2023-08-24 20:00:00.000,9,9,,,,,,gps,7\n";
    let positions = decode("", table).json();
    assert_eq!([&positions[0]["value"]["lat"], &positions[0]["details"]["mirror_lat"]], [3, 1]);
    assert!(reading(&positions[1]).ends_with(r#"{"class":"G","lat":9,"lon":9} suspect"#));
}

#[test]
fn a_table_that_r_or_pandas_has_saved_again_reads_as_before() {
    let from_r = r#""Platform.ID.No.","Msg.Date","Loc..date","Longitude","Latitude","Loc..quality","Format.name","SENSOR.01"
"1",2e+05,"2023-09-03 06:05:59",NA,NA,NA,NA,"31X8-A1",12
"#;
    assert_eq!(read("", from_r).0, ["200000 2023-09-03T06:05:59Z 0c"]);
    let from_pandas = ",Platform ID No.,Msg Date,Loc. date,Longitude,Latitude,Loc. quality,Format name,SENSOR 01,SENSOR 02
0,7.0,2024-03-04 06:10:11+00:00,2024-03-04 06:11:00+00:00,1.0,2.0,2.0,31X8-A1,12.0,200.0\n";
    assert_eq!(
        read("", from_pandas).0,
        ["7 2024-03-04T06:11:00Z 2", "7 2024-03-04T06:10:11Z 0cc8"]
    );
}

#[test]
fn a_row_wider_than_a_service_header_has_its_sensors() {
    let reply = "platformId;bestDate;rawData;formatOrder;formatName\n7;2014-09-25T16:01:00.000Z;0A0B;1;F;1;TEMP;I;10;;2;VOLTS;I;11;;\n";
    assert_eq!(decode("--emit frames", reply).json()[0]["values"], serde_json::json!(["10", "11"]));
}

#[test]
fn what_cannot_be_used_is_said_and_costs_no_other_row() {
    let table = "Platform ID No.,Platform,Loc. date,Longitude,Latitude,Klasse,Fix time
7,\"Heron\none\",2024-03-04 05:00:00,-8,52,B,\n7,x,2024-03-04 06:00:00,,52,B,\n7,\"x,2024-03-04 07:00:00,-8,52,B,
7,x,2024-03-04 08:00:00,-8,52,B,\ntag,name,when,depth,temperature\n7,x,2024-03-04 09:00:00,10,20\n";
    let (messages, said) = read("", table);
    assert_eq!(messages, ["7 2024-03-04T05:00:00Z null", "7 2024-03-04T08:00:00Z null"]);
    for words in [
        "column 6, \"Klasse\", may hold",
        "column 7, \"Fix time\", may hold",
        "line 4: a location has a latitude and no longitude",
        "line 5: a quoted cell is never closed",
        "line 8: the line looks like data",
    ] {
        assert!(said.contains(words), "{words}: {said}");
    }
    let local =
        refusal("Device ID,Location date (CET),Latitude,Longitude\n7,2024-03-04 05:00:00,1,2\n");
    assert!(local.contains("\"Location date (CET)\""), "{local}");
}

#[test]
fn a_revision_replaces_its_location_in_a_track_and_is_numbered_in_csv() {
    let record = |(id, revision): (u8, u8)| {
        format!(
            r#"{{"deviceRef": "7", "dopplerLocId": {id}, "dopplerRevision": {revision}, "dopplerDatetime": "2026-05-17T0{id}:0{revision}:00", "dopplerLocLat": {revision}, "dopplerLocLon": {id}}}"#
        )
    };
    let reply = format!("[{}]", [(1, 0), (1, 2), (2, 1), (2, 2)].map(record).join(","));
    let map: serde_json::Value =
        serde_json::from_str(&decode("--output geojson", &reply).text()).unwrap();
    assert_eq!(map["features"].as_array().unwrap().len(), 3);
    assert_eq!(map["features"][2]["geometry"]["coordinates"].to_string(), "[[1.0,2.0],[2.0,2.0]]");
    let table = decode("--output csv", &reply).text();
    assert!(table.contains(",location_id,revision\n") && table.ends_with(",2,2\n"), "{table}");
}

#[test]
fn a_frames_id_does_not_depend_on_its_file() {
    let site = Site::new();
    let row = |day| format!("7,2024-03-0{day} 06:10:11,1\n");
    site.write("a.csv", format!("Platform ID No.,Msg Date,SENSOR 01\n{}", row(2)));
    site.write("b.csv", format!("Platform ID No.,Msg Date,SENSOR 01\n{}{}", row(1), row(2)));
    let frames = site.freshet("decode --emit frames a.csv b.csv").json();
    assert!(frames[0]["id"] == frames[2]["id"] && frames[0]["id"] != frames[1]["id"]);
    assert_eq!(frames[2]["input"], "b.csv");
}

#[test]
fn a_row_that_is_short_or_runs_into_another_table_gives_nothing() {
    let whole = "7;2024-03-04 05:00:00;26.5;44.6;B";
    for (rest, damaged) in [
        ("7;2024-03-04 06:00:00;26.5;4\n", "line 3: the row is cut short in a coordinate"),
        ("7;2024-03-04 06:00:00;26.5;44.6\n", "line 3: the row has 4 cells"),
        (
            "7;2024-03-04 06:00:00;26.5;44.6;BPlatform ID No.;Loc. date;Latitude;Longitude;Loc. quality\n8;2024-03-04 06:00:00;44.6;26.5;A\n",
            "line 4: the line looks like data",
        ),
    ] {
        let (messages, said) = read("", &format!("{WEB}\n{whole}\n{rest}"));
        assert!(messages.len() == 1 && said.contains(damaged), "{said}");
    }
    let said = read("", &format!(r#"[{{"deviceRef": "7", "msgTs": 5000}}] {WEB}"#)).1;
    assert!(said.contains("what comes after the JSON is not read"), "{said}");
}
