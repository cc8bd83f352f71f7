//! `init`, `check`, `demo`, and starting `run`.

use std::collections::BTreeSet;
use std::fs;

use crate::support::*;

#[test]
fn init_writes_a_file_that_check_accepts_and_never_overwrites_one() {
    let site = Site::new();
    assert_eq!(site.freshet("init").code, 0);
    let checked = site.freshet("check");
    assert!(
        checked.code == 0 && checked.stdout.starts_with("freshet.yaml is valid"),
        "{checked:?}"
    );
    assert!(!site.path("data").exists());

    let template = fs::read_to_string(site.path("freshet.yaml")).unwrap();
    site.write("stations.csv", "station,name\nalert2/1002,Dry Gulch\n");
    let start = template.find("  # mesh:").unwrap();
    let examples = template[start..]
        .replace("# Stations are", "## Stations are")
        .replace("\n# ", "\n")
        .replace("  # ", "  ");
    fs::write(site.path("freshet.yaml"), format!("{}{examples}", &template[..start])).unwrap();
    let checked = site.freshet("check");
    assert!(
        checked.stdout.contains("broker, mesh") && checked.stdout.contains("stations  2"),
        "{checked:?}"
    );

    assert_eq!(site.freshet("init").code, 1);
    assert_eq!(site.freshet("check").stdout, checked.stdout);
}

#[test]
fn check_and_run_name_the_file_the_line_and_the_nearest_key() {
    let site = Site::new();
    fs::write(
        site.path("f.yaml"),
        "site: a\ndata_dir: d\ninputs:\n  r:\n    type: ind\n    seriel: /dev/null\n",
    )
    .unwrap();
    for command in ["check", "run"] {
        let outcome = site.freshet(&format!("{command} --config f.yaml"));
        assert_eq!(
            (outcome.code, outcome.stderr.as_str()),
            (1, "error: f.yaml, line 6: inputs.r: unknown key `seriel`; did you mean `serial`?\n")
        );
    }
}

#[test]
fn a_broken_plugin_fails_check_and_does_not_stop_the_gateway() {
    let site = Site::new();
    fs::create_dir(site.path("plugins"))
        .and_then(|()| fs::write(site.path("plugins/mine.wasm"), "oops"))
        .unwrap();
    let log = site.run("plugins_dir: plugins").stop();
    assert!(log.contains("mine.wasm: it is not a WebAssembly component"), "{log}");
    assert_eq!(site.freshet("check").code, 1);
}

#[test]
fn a_second_gateway_on_one_folder_is_refused() {
    let site = Site::new();
    let _first = site.run("");
    let second = site.freshet("run");
    assert!(
        second.code == 1 && second.stderr.contains("another Freshet is using data"),
        "{second:?}"
    );
}

#[test]
fn the_demo_shows_each_reading_of_its_storm_once() {
    let observations = Site::new().freshet("demo --once --output json").json();
    let of = |station: &str, sensor: &str| -> Vec<f64> {
        let own = observations
            .iter()
            .filter(|json| json["station_name"] == station && json["sensor"] == sensor);
        own.map(|json| json["value"].as_f64().unwrap()).collect()
    };
    let ids: BTreeSet<_> = observations.iter().map(|json| json["id"].as_str()).collect();
    let stages = of("Mill Creek", "stage");
    assert_eq!(
        (ids.len(), stages.len(), of("Old Bridge", "stage").len()),
        (observations.len(), 47, 47)
    );
    assert!(stages[0] == 1.8 && stages[46] > 6.0, "{stages:?}");
    assert_eq!(
        (of("Mill Creek", "alarm_stage_high"), of("Ridge Top", "rain_total")[46]),
        (vec![1.0], 6.84)
    );
}

#[test]
fn every_example_configuration_is_valid() {
    let site = Site::new();
    site.certificates(&["ca", "site", "hub"]);
    let examples: Vec<_> = fs::read_dir(repository().join("deploy/examples"))
        .unwrap()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    for file in &examples {
        fs::copy(file, site.path(&file.file_name().unwrap().to_string_lossy())).unwrap();
    }
    let others = ["deploy/debian/freshet.yaml", "deploy/container/freshet.yaml"]
        .map(|file| repository().join(file));
    let copies = examples.iter().map(|file| site.path("").join(file.file_name().unwrap()));
    let files: Vec<_> =
        copies.chain(others).filter(|file| file.extension().unwrap() == "yaml").collect();
    assert!(files.len() >= 8);
    for file in files {
        let secrets = [
            "MQTT_PASSWORD",
            "LRGS_PASSWORD",
            "CONSOLE_PASSWORD",
            "MAIL_PASSWORD",
            "API_TOKEN",
            "NTFY_TOPIC",
            "WEBHOOK_SECRET",
        ]
        .map(|name| (name, "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3"));
        assert!(
            run(freshet().envs(secrets).args(["check", "--config"]).arg(file), "")
                .text()
                .contains("is valid")
        );
    }
}

#[test]
fn the_unit_lets_the_guard_release_the_radio_and_keeps_a_journal_in_memory() {
    let unit = std::fs::read_to_string(repository().join("deploy/debian/freshet.service")).unwrap();
    let setting =
        |name: &str| unit.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
    assert_eq!(setting("KillMode"), Some("control-group"));
    assert_eq!(setting("RemoveIPC"), None);
}

#[test]
fn the_notices_name_what_is_built_in_and_give_its_licences() {
    let notices =
        run(&mut std::process::Command::new(repository().join("deploy/notices.sh")), "").text();
    let lists = |name: &str| notices.lines().any(|line| line.starts_with(&format!("{name} ")));
    for name in ["wasmtime", "zenoh", "rumqttc", "wit-bindgen"] {
        assert!(lists(name), "{name} is left out");
    }
    assert!(!lists("proptest"), "only tests use it");
    assert!(!lists("freshet-model"), "it is no third party's");
    assert!(notices.contains("Permission is hereby granted"));
}
