use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::tests::described;
use crate::{Config, stations_in};

const TEMPLATES: &str = r#"station_tables: [s.csv]
templates:
  creek:
    sensors:
      7:
        name: stage
        transforms:
          - scale: {add: "{datum}"}
          - alarm: {above: "{Flood Stage}"}
"#;
const TABLE: &str = "station,name,template,lat,lon,datum,flood_stage
alert2/1,Río Seco,creek,39.5,-105.25,0.35,9
alert2/2,\"Mill, upper\",Creek,,,,2000
";

/// The configuration, or its error without the folder's name.
fn load(config: &str, table: impl AsRef<[u8]>) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.csv"), table).unwrap();
    std::fs::write(folder.path().join("f.yaml"), config).unwrap();
    Config::load(&folder.path().join("f.yaml")).map_err(|error| without_folder(&error))
}

fn without_folder(error: &crate::Error) -> String {
    let text = error.to_string();
    let words = text
        .split(' ')
        .map(|word| if word.starts_with('/') { word.rsplit('/').next().unwrap() } else { word });
    words.collect::<Vec<_>>().join(" ")
}

fn stations(config: &Config) -> Vec<String> {
    config.stations().map(|(key, station)| format!("{key} {}", described(station))).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_stations() {
    let german = "sep=;\r\nCounty gauges;;\r\n\r\nStation;NAME;Template;Latitude;Longitude;Datum;Flood Stage;Notes\r\n alert2/1 ;\"Río\nSeco\";creek;39,5;-105,25;0,35;9;#REF!\r\n;;;;;;;\r\nalert2/2;Mill, upper;creek;;;;2 000;\r\n";
    let tabs = TABLE.replace(',', "\t").replace("\"Mill\t", "\"Mill,");
    let forms: [Vec<u8>; 6] = [
        TABLE.into(),
        format!("\u{FEFF}{}", TABLE.replace("2000", "\"2,000\"")).into(),
        TABLE.replace('\n', "\r").into(),
        encoding_rs::WINDOWS_1252.encode(german).0.into(),
        format!("\u{FEFF}{tabs}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("# our gauges\n{}", TABLE.trim_end()).into(),
    ];
    for form in forms {
        let config = load(TEMPLATES, form).unwrap();
        assert_eq!(
            stations(&config),
            [
                "alert2/1 Río Seco 7=stage scale{add:0.35} alarm{above:9}",
                "alert2/2 Mill, upper 7=stage alarm{above:2000}"
            ]
        );
        assert!(config.warnings().is_empty());
        assert_eq!(stations_in(&config.root()).unwrap()[0].1.position(), Ok(Some([39.5, -105.25])));
    }
}

#[test]
fn a_mistake_in_the_table_gives_its_row_and_its_column() {
    let cases = [
        (
            "Creek,",
            "crek,",
            "s.csv, row 3, column `template`: there is no template `crek`; did you mean `creek`?",
        ),
        ("39.5", "139.5", "s.csv, row 2, column `lat`: must be decimal degrees"),
        ("0.35", "#REF!", "s.csv, row 2, column `datum`: the spreadsheet has saved an error"),
        (
            "\nalert2/2",
            "\n\n\nalert2/1",
            "s.csv, row 5, column `station`: alert2/1 is also in row 2 of s.csv",
        ),
        ("alert2/2", "", "s.csv, row 3, column `station`: it is empty"),
        ("upper\"", "upper", "s.csv, row 3, column `name`: a quotation mark is opened"),
        ("2000", "2,500", "s.csv, row 3: it has more cells than there are headings"),
        ("station,", "alert2/9,Top\nstation,", "s.csv, row 1: this station is above the headings"),
        (
            "9\nalert2/2,\"Mill, upper\",Creek,,,,2000",
            "\"\nalert2/2,Mill,creek,,,,\"",
            "s.csv, row 2, column `flood_stage`: a quotation mark is opened here, and",
        ),
        (",lat,", ",datum,", "s.csv: two columns have the heading `datum`"),
        ("station,", "id,", "s.csv: no column has the heading `station`"),
        ("station,", "PK\x03\x04", "s.csv: this is a workbook"),
        (
            "datum",
            "dtum",
            "f.yaml, line 8: templates.creek.sensors.7.transforms.1.scale.add: s.csv has no column `datum`; did you mean `dtum`?",
        ),
    ];
    for (from, to, start) in cases {
        let error = load(TEMPLATES, TABLE.replacen(from, to, 1)).err().unwrap();
        assert!(error.starts_with(start), "{error}");
    }
    assert!(load(TEMPLATES, "station,name\n").err().unwrap().contains("has no stations"));
}

#[test]
fn a_mistake_in_a_template_gives_its_line() {
    let error = |from, to| load(&TEMPLATES.replace(from, to), TABLE).err().unwrap();
    assert_eq!(
        error("name: stage", "nmae: stage"),
        "f.yaml, line 6: templates.creek.sensors.7.nmae: unknown key `nmae`; did you mean `name`? (for row 2 of s.csv)"
    );
    assert!(
        error("\"{datum}\"", "{datum}")
            .ends_with("put the column's name in quotes, as \"{datum}\"")
    );
}

#[test]
fn a_plugins_refusal_is_traced_to_its_cell_past_steps_that_are_left_out() {
    let config = load(TEMPLATES, TABLE).unwrap();
    let sensor = config.root().at("stations").at("alert2/2").at("sensors").at("7");
    assert_eq!(
        without_folder(&sensor.at("transforms").item(0).at("alarm").error("no")),
        "s.csv, row 3, column `flood_stage`: no (at templates.creek.sensors.7.transforms.2.alarm)"
    );
}

#[test]
fn an_alarm_that_a_row_may_have_lost_is_a_warning() {
    let warning =
        |config: &str, table: &str| without_folder(&load(config, table).unwrap().warnings()[0]);
    assert!(
        warning(TEMPLATES, &TABLE.replace("template", "tempalte"))
            .contains("row 2, column `datum`: this cell does nothing")
    );
    assert!(
        warning(TEMPLATES, &TABLE.replace(",,2000", ","))
            .contains("row 3, column `flood_stage`: the row ends")
    );
    assert!(warning(TEMPLATES, &TABLE.replace("0.35,9", "0,35,")).contains("row 2: it is longer"));
    let two_cells = TEMPLATES.replace("{above:", "{hysteresis: \"{datum}\", above:");
    assert!(
        warning(&two_cells, TABLE)
            .contains("row 3, column `datum`: this cell is empty, so the step")
    );
}

#[test]
fn an_empty_date_is_an_open_end_and_an_empty_id_leaves_out_its_sensor() {
    let config = r#"station_tables: s.csv
templates:
  t:
    sensors:
      "{id}":
        name: "{{a}} {id}"
        transforms: [{scale: {add: "{add}"}, from: "{day}"}, {scale: {add: 1}, from: "{day}"}]"#;
    let table = "station,template,id,add,day\na/1,t,7,2,1970-01-02\na/2,t,7,2,\na/3,t,,,\n";
    let config = load(config, table).unwrap();
    assert_eq!(
        stations(&config),
        ["a/1 7={a} 7 scale{add:2} scale{add:1}", "a/2 7={a} 7 scale{add:2}", "a/3 "]
    );
    let starts = config.stations().take(2).map(|(_, it)| it.sensors[0].1.transforms[0].period.from);
    assert_eq!(Vec::from_iter(starts), [Some(86_400_000_000), None]);
}

#[test]
fn a_name_can_start_like_a_comment_and_two_datums_need_their_date() {
    let config = load(TEMPLATES, "name,station\n# 4 Ditch,alert2/4\n# a remark,\n").unwrap();
    assert_eq!(stations(&config), ["alert2/4 # 4 Ditch"]);
    let steps = r#"{scale: {add: "{datum}"}, until: "{lat}"}
          - {scale: {add: "{flood_stage}"}, from: "{lat}"}"#;
    let error =
        load(&TEMPLATES.replace("scale: {add: \"{datum}\"}", steps), TABLE.replace("39.5", ""));
    assert!(error.err().unwrap().contains("row 2, column `lat`: this date is needed"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_slip_in_a_table_is_accepted_or_placed(at in 0..TABLE.len(), lost in 0..4usize, typed: Vec<u8>) {
        let table = [&TABLE.as_bytes()[..at], &typed[..typed.len().min(3)], &TABLE.as_bytes()[(at + lost).min(TABLE.len())..]].concat();
        if let Err(error) = load(TEMPLATES, table) {
            prop_assert!(error.contains("s.csv"), "{}", error);
        }
    }

    #[test]
    fn any_name_stays_text(name in "[^\\s#\u{1}\u{2212}\u{FEFF}]{1,12}") {
        let table = format!("station,name\nalert2/1,\"{}\"\n", name.replace('"', "\"\""));
        let config = load(TEMPLATES, table).unwrap();
        prop_assert_eq!(config.stations().next().unwrap().1.name.as_ref(), Some(&name));
    }
}
