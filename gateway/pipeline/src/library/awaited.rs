//! What is known of plugins that are still being compiled.
//!
//! A plugin says what it is only once it is compiled. So what each file last said is noted in the
//! data folder, and the messages that it would take can wait for it.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use freshet_config::text;
use freshet_plugin_host::{Channel, Manifest};
use serde::{Deserialize, Serialize};

const FILE_NAME: &str = "plugin-claims.json";
const MAX_FILE_SIZE: usize = 1 << 20;

/// The plugins that are not ready.
#[derive(Clone, Default)]
pub struct Awaited {
    /// The plugins' names. One that has never run goes by the name of its file.
    pub names: HashSet<String>,
    /// The channels that they claimed.
    pub claims: HashSet<Channel>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Note {
    name: String,
    claims: Vec<Claim>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Claim(#[serde(with = "StoredChannel")] Channel);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Channel", rename_all = "snake_case")]
enum StoredChannel {
    Network(String),
    MantPort(u8),
    ReportType(u8),
}

/// What each plugin last said, by the stem of its file.
type Notes = BTreeMap<String, Note>;

impl Awaited {
    pub(super) fn recall<'a>(
        files: impl Iterator<Item = &'a Path>,
        data_dir: Option<&Path>,
    ) -> Self {
        let mut notes = data_dir.map(read).unwrap_or_default();
        let mut awaited = Self::default();
        for stem in files.map(stem) {
            let note = notes.remove(&stem).unwrap_or(Note { name: stem, claims: Vec::new() });
            awaited.names.insert(note.name);
            awaited.claims.extend(note.claims.into_iter().map(|Claim(channel)| channel));
        }
        awaited
    }
}

/// Notes what the plugins in use have said, if that has changed.
pub(super) fn note<'a>(plugins: impl Iterator<Item = (&'a Path, &'a Manifest)>, data_dir: &Path) {
    let note = |manifest: &Manifest| Note {
        name: manifest.name.clone(),
        claims: manifest.claims.iter().cloned().map(Claim).collect(),
    };
    let notes: Notes = plugins.map(|(file, manifest)| (stem(file), note(manifest))).collect();
    if notes != read(data_dir) {
        // Without the note, a plugin that has to be compiled again is taken for a new one.
        let _ = std::fs::write(data_dir.join(FILE_NAME), serde_json::json!(notes).to_string());
    }
}

fn read(data_dir: &Path) -> Notes {
    let bytes = text::read_limited(&data_dir.join(FILE_NAME), MAX_FILE_SIZE).unwrap_or_default();
    serde_json::from_slice(&bytes).unwrap_or_default()
}

fn stem(file: &Path) -> String {
    file.file_stem().unwrap_or_default().to_string_lossy().into()
}
