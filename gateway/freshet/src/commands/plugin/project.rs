//! A plugin's folder, and the SDK that is kept in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use freshet_config::SourceFile;
use serde::Deserialize;

/// Says what the folder holds.
pub(super) const DESCRIPTION: &str = "plugin.yaml";
pub(super) const CASES: &str = "cases.yaml";
/// Freshet writes this folder, at each build.
pub(super) const SDK: &str = "sdk";
const MAX_SOURCE_DEPTH: usize = 8;

/// A file of this repository's `plugins` folder, built into the binary.
macro_rules! embedded {
    ($($part:expr),*) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../plugins/", $($part),*))
    };
}

pub(super) use embedded;

/// The Rust SDK finds the WIT two folders above itself.
const RUST_SDK: [(&str, &str); 8] = [
    ("rust/freshet-sdk/Cargo.toml", embedded!("templates/rust/sdk.toml")),
    ("rust/freshet-sdk/src/bindings.rs", embedded!("sdk/src/bindings.rs")),
    ("rust/freshet-sdk/src/builders.rs", embedded!("sdk/src/builders.rs")),
    ("rust/freshet-sdk/src/host.rs", embedded!("sdk/src/host.rs")),
    ("rust/freshet-sdk/src/lib.rs", embedded!("sdk/src/lib.rs")),
    ("rust/freshet-sdk/src/planning.rs", embedded!("sdk/src/planning.rs")),
    ("rust/freshet-sdk/src/reader.rs", embedded!("sdk/src/reader.rs")),
    ("rust/freshet-sdk/src/settings.rs", embedded!("sdk/src/settings.rs")),
];
const PYTHON_SDK: [(&str, &str); 3] = [
    ("freshet.py", embedded!("sdk-python/freshet.py")),
    ("freshet_bridge.py", embedded!("sdk-python/freshet_bridge.py")),
    ("freshet_planning_bridge.py", embedded!("sdk-python/freshet_planning_bridge.py")),
];
const C_SDK: [(&str, &str); 2] =
    [("freshet.h", embedded!("sdk-c/freshet.h")), ("freshet.c", embedded!("sdk-c/freshet.c"))];
pub(super) const WIT: &str = embedded!("../wit/plugin.wit");

#[derive(Clone, Copy, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Decoder,
    Transform,
}

#[derive(Clone, Copy, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Language {
    Rust,
    Python,
    C,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Project {
    #[serde(skip)]
    pub(super) folder: PathBuf,
    pub(super) name: freshet_config::Name,
    pub(super) kind: Kind,
    pub(super) language: Language,
}

impl Project {
    pub(super) fn open(folder: &Path) -> Result<Self> {
        let file = folder.join(DESCRIPTION);
        ensure!(
            file.exists(),
            "there is no {}; go to a plugin's folder, or start one with `freshet plugin new NAME`",
            file.display()
        );
        Ok(Self { folder: folder.into(), ..SourceFile::load(&file)?.root().read()? })
    }

    pub(super) fn component(&self) -> PathBuf {
        self.folder.join(format!("{}.wasm", &*self.name))
    }

    pub(super) fn world(&self) -> &'static str {
        if self.kind == Kind::Decoder { "decoder-plugin" } else { "planning-transform-plugin" }
    }

    pub(super) fn is_stale(&self) -> bool {
        let built = self.component().metadata().and_then(|file| file.modified()).ok();
        built.is_none() || built < newest_source(&self.folder, MAX_SOURCE_DEPTH)
    }

    /// Files that are right already are left alone, so that nothing is compiled again for them.
    pub(super) fn write_sdk(&self) -> Result<()> {
        let files: &[_] = match self.language {
            Language::Rust => &RUST_SDK,
            Language::Python => &PYTHON_SDK,
            Language::C => &C_SDK,
        };
        let all = files
            .iter()
            .chain(&[("wit/plugin.wit", WIT)])
            .map(|(name, text)| (self.folder.join(SDK).join(name), text));
        all.filter(|(path, text)| !fs::read(path).is_ok_and(|found| found == text.as_bytes()))
            .try_for_each(|(path, text)| write(&path, text))
    }
}

pub(super) fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let written =
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, content));
    written.with_context(|| format!("cannot write {}", path.display()))
}

fn newest_source(folder: &Path, depth: usize) -> Option<SystemTime> {
    let modified = |entry: fs::DirEntry| match entry.file_name().to_str()? {
        name if name.starts_with('.') || ["target", "__pycache__", CASES].contains(&name) => None,
        _ if entry.path().is_dir() => newest_source(&entry.path(), depth.checked_sub(1)?),
        _ => entry.metadata().ok()?.modified().ok(),
    };
    folder.read_dir().ok()?.flatten().filter_map(modified).max()
}
