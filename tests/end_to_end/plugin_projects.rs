//! `freshet plugin new`, `build` and `test` in each language, and the tutorial word for word.

use std::fs;
use std::process::Command;

use crate::support::*;

/// The tutorial's commands, with its two ports changed to free ones.
fn follow_tutorial(language: &str) -> Site {
    let page = fs::read_to_string(repository().join("docs/tutorial.md")).unwrap();
    let site = Site::new();
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let script: String = blocks
        .filter(|block| !block.contains("--lang") || block.contains(&format!("--lang {language}")))
        .collect();
    let script =
        script.replace("1884", &free_port().to_string()).replace("4201", &free_port().to_string());
    // A timeout takes the gateway and the broker with it.
    let guarded = format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}");
    let mut shell = Command::new("timeout");
    let printed = run(
        shell
            .args(["900", "bash", "-ec", &guarded])
            .current_dir(site.path(""))
            .env("PATH", search_path()),
        "",
    )
    .text();
    let shown = page.lines().filter(|line| line.starts_with("freshet/trial/"));
    let mut checked = 0;
    let without_id = |line: &str| {
        line.split("\"network\"")
            .nth(1)
            .unwrap()
            .split(",\"site\"")
            .next()
            .unwrap()
            .trim_end_matches(",…}")
            .to_owned()
    };
    for line in shown {
        assert!(printed.contains(&without_id(line)), "{printed}");
        checked += 1;
    }
    assert_eq!(checked, 2);
    site
}

/// Holds that the gateway has heard from a template's transform that it makes `peak`.
fn assert_plan_is_checked(site: &Site, plugin: &str) {
    let sensor = format!("{{transforms: [{plugin}, alarm: {{of: peek, above: 1}}]}}");
    let stations = format!("stations: {{alert2/9: {{sensors: {{7: {sensor}}}}}}}");
    site.configure("ridge", &format!("plugins_dir: {plugin}\n{stations}"));
    let checked = site.freshet("check");
    assert!(checked.stderr.contains("makes `peek`; did you mean `peak`?"), "{checked:?}");
}

#[test]
fn the_tutorial_works_in_rust_and_so_does_a_transform() {
    let site = follow_tutorial("rust");
    site.freshet("plugin new peak --kind transform").text();
    assert_eq!(site.freshet("plugin test peak").text().matches("ok  ").count(), 2);
    assert_plan_is_checked(&site, "peak");
}

#[test]
fn the_tutorial_works_in_python_and_its_machine_code_is_kept() {
    let site = follow_tutorial("python");
    let cached = || {
        fs::read_dir(site.path("site/data/plugin-cache"))
            .unwrap()
            .next()
            .unwrap()
            .unwrap()
            .metadata()
            .unwrap()
            .modified()
            .unwrap()
    };
    let before = cached();
    site.freshet("check -c site/freshet.yaml").text();
    assert_eq!(cached(), before);
}

#[test]
fn a_python_transform_keeps_state_and_reaches_nothing_outside() {
    let site = Site::new();
    site.freshet("plugin new nosy --lang python --kind transform").text();
    site.append(
        "nosy/plugin.py",
        r#"
import os, socket, time
ATTEMPTS = {
    "file": lambda: open("/etc/hostname").read(),
    "folder": lambda: str(os.listdir("/")),
    "socket": lambda: str(socket.socket()),
    "environment": lambda: os.environ.get("HOME", "none"),
    "clock": time.time,
    "sleep": lambda: time.sleep(3600),
    "bug": lambda: 1 / 0,
}
example = apply
def apply(context, reading):
    print("applying")
    attempt = ATTEMPTS.get(reading.sensor)
    return [Observation("got", attempt())] if attempt else example(context, reading)
"#,
    );
    let case = |sensor, outcome| {
        format!("- {{name: {sensor}, given: [{{sensor: {sensor}, value: 1}}], {outcome}}}\n")
    };
    let cases = [
        case("file", "rejected: 'Error: [Errno'"),
        case("folder", "rejected: 'Error: [Errno'"),
        case("socket", "rejected: 'Error: [Errno'"),
        case("environment", "expect: [value: none]"),
        case("clock", "expect: [value: 0]"),
        case("bug", "rejected: 'division by zero (plugin.py, line 3'"),
        case("sleep", "expect: []"),
    ];
    site.append("nosy/cases.yaml", cases.concat());
    let outcome = site.freshet("plugin test nosy");
    assert!(
        outcome.stdout.matches("ok  ").count() == 8 && outcome.stdout.contains("it tried to sleep"),
        "{outcome:?}"
    );
    assert!(outcome.code == 1 && outcome.stderr.contains("plugin nosy: applying"), "{outcome:?}");
    assert_plan_is_checked(&site, "nosy");
}

#[test]
fn c_plugins_work_and_a_case_that_fails_shows_what_came() {
    let site = Site::new();
    for kind in ["decoder", "transform"] {
        site.freshet(&format!("plugin new {kind} --lang c --kind {kind}")).text();
        let outcome = site.freshet(&format!("plugin test {kind}"));
        assert!(outcome.code == 0 && !outcome.stderr.contains("warning"), "{outcome:?}");
    }
    assert_plan_is_checked(&site, "transform");
    site.append(
        "decoder/cases.yaml",
        "- {name: wrong, payload: 00 01 02, expect: [value: 1, value: 0.2]}",
    );
    let failed = site.freshet("plugin test decoder");
    assert!(
        failed.code == 1
            && failed.stdout.contains("FAILED  wrong")
            && failed.stdout.contains("\"value\":0.01"),
        "{failed:?}"
    );
    assert!(site.freshet("plugin new decoder").stderr.contains("is there already"));
}

#[test]
fn a_missing_tool_is_named_with_the_way_to_install_it() {
    let site = Site::new();
    for (language, advice) in [
        ("rust", "https://rustup.rs"),
        ("python", "pipx install componentize-py"),
        ("c", "apt install clang lld"),
    ] {
        site.freshet(&format!("plugin new {language} --lang {language}")).text();
        let outcome = run(
            freshet()
                .args(["plugin", "build"])
                .current_dir(site.path(language))
                .env("PATH", "/nowhere"),
            "",
        );
        assert!(outcome.code == 1 && outcome.stderr.contains(advice), "{outcome:?}");
    }
}
