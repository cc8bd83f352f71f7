//! `freshet plugin list`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use freshet_config::Config;
use freshet_model::text::printable;
use freshet_pipeline::Library;
use freshet_plugin_host::Manifest;
use serde_json::json;

use crate::commands::{ConfigFile, Listing};
use crate::terminal::note;

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    config: ConfigFile,
    /// How to print them [default: table on a terminal, json otherwise]
    #[arg(long, value_enum)]
    output: Option<Listing>,
}

impl List {
    pub(super) fn run(self) -> Result<()> {
        let has_config = self.config.config.is_some() || self.config.path().exists();
        let library =
            Library::open(&if has_config { self.config.load()? } else { Config::default() })?;
        let mut host = library.host();
        for id in host.plugins().map(|(id, _)| id).collect::<Vec<_>>() {
            host.wake(id)?;
            let manifest = host.manifest(id);
            let origin = library.origin(&host.manifest(id).name);
            let lines = match self.output.unwrap_or_default() {
                Listing::Json => vec![as_json(manifest, origin)],
                Listing::Table => described(manifest, origin),
            };
            lines.iter().try_for_each(|line| writeln!(io::stdout(), "{}", printable(line)))?;
        }
        library.problems().for_each(note);
        Ok(())
    }
}

fn claims(manifest: &Manifest) -> Vec<String> {
    manifest.claims.iter().map(ToString::to_string).collect()
}

fn as_json(manifest: &Manifest, origin: Option<(&Path, &str)>) -> String {
    let settings = manifest.settings().map(|it| json!({"name": it.name, "kind": it.kind, "required": it.required, "description": it.description}));
    let facts = json!({
        "name": manifest.name,
        "version": manifest.version,
        "kind": manifest.kind.name(),
        "description": manifest.description,
        "claims": claims(manifest),
        "settings": settings.collect::<Vec<_>>(),
        "origin": origin.map_or("standard".into(), |(file, _)| file.to_string_lossy()),
        "sha256": origin.map(|(_, hash)| hash),
    });
    facts.to_string()
}

fn described(manifest: &Manifest, origin: Option<(&Path, &str)>) -> Vec<String> {
    let origin = origin
        .map_or("standard".into(), |(file, hash)| format!("{}, SHA-256 {hash}", file.display()));
    let mut lines = vec![
        format!("{} {} ({}, {origin})", manifest.name, manifest.version, manifest.kind.name()),
        format!("  {}", manifest.description),
    ];
    lines.extend(
        (!manifest.claims.is_empty())
            .then(|| format!("  It claims {}.", claims(manifest).join(", "))),
    );
    lines.extend(manifest.settings().map(|setting| {
        let needed = if setting.required { ", needed" } else { "" };
        format!("    {:20} {} ({}{needed})", setting.name, setting.description, setting.kind)
    }));
    lines.push(String::new());
    lines
}
