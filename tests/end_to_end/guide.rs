//! The newcomer's guide, word for word, and the links between the manual's pages.

use std::fs;
use std::process::Command;

use crate::support::*;

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let all = page.split("```").skip(1).step_by(2);
    all.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn the_guide_leads_from_the_sample_log_to_a_notice_a_dead_gauge_and_an_export() {
    let page = fs::read_to_string(repository().join("docs/guide.md")).unwrap();
    let phone = WebServer::start();
    let site = Site::new();
    let script = blocks(&page, "sh")
        .concat()
        .replace("https://ntfy.sh/your-topic", &phone.url("/your-topic"))
        .replace("cd trial\n", "cd trial\nsed -i s/8470/0/ freshet.yaml\n")
        .replace("kill $", "until [ -e ../seen ]; do sleep 0.1; done\nkill $");
    let mut shell = Command::new("timeout");
    shell
        .args([
            "300",
            "bash",
            "-ec",
            &format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"),
        ])
        .current_dir(site.path(""))
        .env("PATH", search_path());
    let followed = std::thread::spawn(move || run(&mut shell, ""));
    let notice = phone.requests(2).remove(1);
    site.write("seen", "");
    let outcome = followed.join().unwrap();
    assert!(!outcome.stderr.contains("warning"), "{outcome:?}");

    let seen = format!(
        "{:?} {} {}",
        notice.headers,
        String::from_utf8_lossy(&notice.body),
        outcome.text()
    );
    for line in blocks(&page, "text").concat().lines() {
        assert!(seen.contains(line), "{line} is not in {seen}");
    }
    let file = |name: &str| fs::read_to_string(site.path("trial").join(name)).unwrap();
    assert!(file("freshet.yaml").contains(blocks(&page, "yaml")[0]));
    assert!(file("freshet.yaml").lines().count() < 40);
    assert_eq!(file("mill-creek-week.csv").matches(",discharge,").count(), 45);
    assert_eq!(site.freshet("init --sample trial").code, 1);
}

#[test]
fn every_link_in_the_manual_leads_to_a_page_and_its_heading() {
    let anchor = |line: &str| {
        let words = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    let docs = fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut broken = Vec::new();
    for page in
        docs.chain([repository().join("README.md")]).filter(|it| it.extension().unwrap() == "md")
    {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            let has_heading = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !target.exists()
                || !heading.is_empty() && !fs::read_to_string(target).is_ok_and(has_heading)
            {
                broken.push(format!("{}: {link}", page.file_name().unwrap().display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
