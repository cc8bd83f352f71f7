//! `freshet plugin new`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::project::{CASES, DESCRIPTION, Kind, Language, Project, embedded, write};
use crate::terminal::note;

/// The plugin's name in the templates.
const PLACEHOLDER: &str = "example-plugin";
const MAX_NAME_LENGTH: usize = 64;

#[derive(clap::Args)]
pub struct New {
    /// The plugin's name and its folder's: lower-case letters, digits, - and _
    name: PathBuf,
    /// Whether it turns payloads into readings, or works on readings
    #[arg(long, value_enum, default_value_t = Kind::Decoder)]
    kind: Kind,
    /// The language to write it in
    #[arg(long, alias = "language", value_enum, default_value_t = Language::Rust)]
    lang: Language,
}

impl New {
    pub(super) fn run(self) -> Result<()> {
        let Self { name: folder, kind, lang } = &self;
        let is_allowed = |letter: char| {
            letter.is_ascii_lowercase() || letter.is_ascii_digit() || "-_".contains(letter)
        };
        let name = folder.file_name().and_then(|name| name.to_str());
        let name = name
            .filter(|name| name.starts_with(|first: char| first.is_ascii_lowercase()) && name.chars().all(is_allowed) && name.len() <= MAX_NAME_LENGTH)
            .context("a plugin's name starts with a letter, and has only lower-case letters, digits, - and _")?;
        ensure!(
            !folder.read_dir().is_ok_and(|mut entries| entries.next().is_some()),
            "{} is there already, and has been left as it is",
            folder.display()
        );

        let word = |value: Option<clap::builder::PossibleValue>| {
            value.map(|value| value.get_name().to_owned()).unwrap_or_default()
        };
        let description = format!(
            "name: {name}\nkind: {}\nlanguage: {}\n",
            word(kind.to_possible_value()),
            word(lang.to_possible_value())
        );
        write(&folder.join(DESCRIPTION), description)?;
        let files = self.files();
        files.iter().try_for_each(|(file, text)| {
            write(&folder.join(file), text.replace(PLACEHOLDER, name))
        })?;
        Project::open(folder)?.write_sdk()?;
        note(format_args!(
            "Made {0}. Its code is in {1}, and its test cases in {CASES}. Next:\n  cd {0}\n  freshet plugin build\n  freshet plugin test",
            folder.display(),
            files[0].0
        ));
        Ok(())
    }

    /// The code comes first.
    fn files(&self) -> Vec<(&'static str, &'static str)> {
        macro_rules! of_kind {
            ($folder:literal, $extension:literal) => {
                match self.kind {
                    Kind::Decoder => embedded!("templates/", $folder, "decoder.", $extension),
                    Kind::Transform => embedded!("templates/", $folder, "transform.", $extension),
                }
            };
        }
        let mut files = match self.lang {
            Language::Rust => vec![
                ("src/lib.rs", of_kind!("rust/", "rs")),
                ("Cargo.toml", embedded!("templates/rust/plugin.toml")),
            ],
            Language::Python => vec![("plugin.py", of_kind!("python/", "py"))],
            Language::C => vec![("plugin.c", of_kind!("c/", "c"))],
        };
        files.extend([
            (CASES, of_kind!("cases/", "yaml")),
            (".gitignore", "/*.wasm\n/sdk/\n/target/\n__pycache__/\n"),
        ]);
        files
    }
}
