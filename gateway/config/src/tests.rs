//! Whole configurations, as people write them.

use crate::{Config, StationConfig};

fn refusal(text: &str) -> String {
    Config::parse("f.yaml", text).err().unwrap().to_string()
}

/// A station as its name, and each sensor's id, name and steps.
pub(crate) fn described(station: &StationConfig) -> String {
    let mut words = Vec::from_iter(station.name.clone());
    for (id, sensor) in station.sensors.iter() {
        words.push(format!("{id}={}", sensor.name.as_deref().unwrap_or_default()));
        for step in &sensor.transforms {
            words.push(
                format!("{}{}", step.name, serde_json::json!(step.settings)).replace('"', ""),
            );
        }
    }
    words.join(" ")
}

#[test]
fn a_maps_own_keys_go_before_merged_ones_and_earlier_maps_before_later() {
    let text = "
x-stage: &stage {7: {name: stage, transforms: [scale: {add: 1.5}]}}
x-more: &more {7: {name: level}, 8: {name: volts}, 1e3: {name: 007}}
x-gauge: &gauge {name: \"Any \\\"río\\\"\", sensors: {<<: [*stage, *more]}}
stations:
  alert2/1: {name: Mill Creek, <<: *gauge}
  goes/1234E567:
    <<: *gauge
    sensors: {<<: *more, 8: {name: battery, unit: }}
";
    let config = Config::parse("f.yaml", text).unwrap();
    let stations: Vec<_> = config.stations().map(|(key, it)| (key, described(it))).collect();
    assert_eq!(
        stations,
        [
            ("alert2/1", "Mill Creek 7=stage scale{add:1.5} 8=volts 1e3=007".into()),
            ("goes/1234E567", "Any \"río\" 8=battery 7=level 1e3=007".into())
        ]
    );
}

#[test]
fn a_mistake_in_a_file_with_merge_keys_keeps_its_line() {
    let file = |anchored: &str, own: &str| {
        format!(
            "x-a: &a\n  sensors:\n    7: {anchored}\nstations:\n  alert2/1:\n    <<: *a\n    {own}\n"
        )
    };
    assert_eq!(
        refusal(&file("{nmae: x}", "name: A")),
        "f.yaml, line 3: stations.alert2/1.sensors.7: unknown key `nmae`; did you mean `name`?"
    );
    assert!(
        refusal(&file("{}", "name: [A]")).starts_with("f.yaml, line 7: stations.alert2/1.name")
    );
    assert!(
        refusal("stations:\n  alert2/1: {<<: 5}")
            .contains("line 2: stations.alert2/1.<<: `<<` takes")
    );
    assert!(refusal(&file("{}", "<<: *a")).contains("once"));
    let config = Config::parse("f.yaml", &file("{}", "name: A")).unwrap();
    let sensor = config.root().at("stations").at("alert2/1").at("sensors").at("7");
    assert!(
        sensor.error("no").to_string().starts_with("f.yaml, line 3: stations.alert2/1.sensors.7")
    );
}

#[test]
fn common_slips_are_told_in_plain_words() {
    let sensor =
        |text: &str| refusal(&format!("stations: {{alert2/1: {{sensors: {{7: {text}}}}}}}"));
    assert!(refusal("stations:\n  alert2/1:\n    name: Mill Creek: upper").contains("in quotes"));
    assert!(sensor("{transforms: {scale: {add: 1}}}").contains("with a dash"));
    assert!(sensor("{transforms: [[]]}").contains("sensors.7.transforms.1: "));
}
