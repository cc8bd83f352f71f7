//! docs/architecture.md, held against the tree.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::repository;

/// A module's place in its crate, as in `["ind", "text"]`.
type Module = Vec<String>;

/// Each crate in the page's table, and the number of its row from the top.
fn rows() -> BTreeMap<String, usize> {
    let page = fs::read_to_string(repository().join("docs/architecture.md")).unwrap();
    let table = page.split("## Crates").nth(1).unwrap().split("\n## ").next().unwrap();
    let row = |line: &str| {
        let mut cells = line.split('|').skip(1).map(str::trim);
        let layer = cells.next()?.parse().ok()?;
        Some((cells.next()?.trim_matches('`').to_owned(), layer))
    };
    table.lines().filter_map(row).collect()
}

/// What a crate's own code depends on, with Freshet's crates under the names of their folders.
fn dependencies(name: &str) -> BTreeSet<String> {
    let file = repository().join("gateway").join(name).join("Cargo.toml");
    let manifest = fs::read_to_string(file).unwrap();
    let section = manifest.split("[dependencies]\n").nth(1).unwrap_or_default();
    let lines = section.lines().take_while(|line| !line.starts_with('['));
    let names = lines.filter_map(|line| line.split(['.', ' ']).next());
    names.filter(|name| !name.is_empty()).map(|name| name.replace("freshet-", "")).collect()
}

/// All that can be reached from a node by one edge or more.
fn reachable<T: Ord + Clone>(start: &T, edges: impl Fn(&T) -> BTreeSet<T>) -> BTreeSet<T> {
    let mut found = BTreeSet::new();
    let mut waiting = vec![start.clone()];
    while let Some(node) = waiting.pop() {
        waiting.extend(edges(&node).into_iter().filter(|next| found.insert(next.clone())));
    }
    found
}

#[test]
fn the_page_lists_every_crate_and_none_depends_on_a_layer_above_it() {
    let rows = rows();
    let folders = fs::read_dir(repository().join("gateway")).unwrap();
    let crates: BTreeSet<_> =
        folders.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(crates, rows.keys().cloned().collect());
    for (name, layer) in &rows {
        for dependency in dependencies(name) {
            let is_above = rows.get(&dependency).is_some_and(|other| other < layer);
            assert!(!is_above, "{name} depends on {dependency}");
        }
    }
}

#[test]
fn the_core_depends_on_no_network_and_no_peer() {
    let rows = rows();
    let ours = |name: &String| {
        if rows.contains_key(name) { dependencies(name) } else { BTreeSet::new() }
    };
    let forbidden = [
        ("pipeline", &["tokio", "journal", "alert2", "goes", "argos"][..]),
        ("networks", &["tokio"]),
        ("encode", &["config", "clap"]),
        ("runtime", &["zenoh", "rumqttc", "cpal", "alert2", "goes", "argos"]),
    ];
    for (name, others) in forbidden {
        let all = reachable(&name.to_owned(), ours);
        assert!(all.contains("model"), "{name}'s manifest was not understood");
        others.iter().for_each(|other| assert!(!all.contains(*other), "{name} needs {other}"));
    }
}

#[test]
fn no_module_imports_one_beside_it_that_imports_it() {
    for name in rows().keys() {
        let mut modules = BTreeMap::new();
        read_modules(repository().join("gateway").join(name).join("src"), &[], &mut modules);
        assert_eq!(in_cycles(&modules), BTreeSet::new(), "in {name}");
    }
}

#[test]
fn a_cycle_of_modules_would_be_found() {
    let modules =
        [("a/x", "use crate::b::B;"), ("a", ""), ("b", "use super::{a::x, c};"), ("c", "")];
    let modules =
        modules.map(|(path, code)| (path.split('/').map(String::from).collect(), code.into()));
    assert_eq!(in_cycles(&modules.into()), [vec!["a".into()], vec!["b".into()]].into());
}

/// The code of each module under a folder, without its comments and its tests.
fn read_modules(folder: PathBuf, parent: &[String], modules: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let module = match stem.as_str() {
            "tests" | "assets" => continue,
            "mod" | "lib" | "main" => parent.to_vec(),
            _ => [parent, &[stem]].concat(),
        };
        if path.is_dir() {
            read_modules(path, &module, modules);
        } else {
            modules.insert(module, code_of(&path));
        }
    }
}

fn code_of(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The modules that import themselves by way of others with the same parent. A folder counts as one.
fn in_cycles(modules: &BTreeMap<Module, String>) -> BTreeSet<Module> {
    let mut edges = BTreeMap::<Module, BTreeSet<Module>>::new();
    for (from, code) in modules {
        for to in imports(from, code, modules) {
            let shared = from.iter().zip(&to).take_while(|(one, other)| one == other).count();
            if shared < from.len().min(to.len()) {
                edges.entry(from[..=shared].into()).or_default().insert(to[..=shared].into());
            }
        }
    }
    let next = |module: &Module| edges.get(module).cloned().unwrap_or_default();
    edges.keys().filter(|module| reachable(*module, next).contains(*module)).cloned().collect()
}

/// The modules that some code names by a path from `crate` or `super`.
fn imports(module: &Module, code: &str, modules: &BTreeMap<Module, String>) -> Vec<Module> {
    let starts = ["crate::", "super::"].into_iter().flat_map(|root| code.match_indices(root));
    let mut found = Vec::new();
    for (at, _) in starts.filter(|(at, _)| !code[..*at].ends_with("::")) {
        let is_of_path = |letter: char| letter.is_alphanumeric() || "_:".contains(letter);
        let (path, rest) = code[at..].split_at(code[at..].find(|it| !is_of_path(it)).unwrap_or(0));
        let group = rest.strip_prefix('{').and_then(|rest| rest.split(';').next());
        for ending in group.unwrap_or_default().split(',') {
            let whole = format!("{path}{}", ending.trim_matches(|it| !is_of_path(it)));
            found.push(resolve(module, &whole, modules));
        }
    }
    found
}

fn resolve(from: &Module, path: &str, modules: &BTreeMap<Module, String>) -> Module {
    let mut module = from.clone();
    for level in path.split("::") {
        match level {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            name if modules.contains_key(&[&module[..], &[name.into()]].concat()) => {
                module.push(name.into());
            }
            _ => break,
        }
    }
    module
}
