//! The file's text, and errors that point into it.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::yaml::{self, PathSegment};
use crate::{suggestion, text};

/// Room for tens of thousands of stations.
const MAX_FILE_SIZE: usize = 16 << 20;
const MAX_TABLE_SIZE: usize = 16 << 20;

/// What is wrong with a configuration, and where.
#[derive(Debug, thiserror::Error)]
pub struct Error {
    file: PathBuf,
    line: Option<usize>,
    cause: String,
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.file.display(), self.cause),
            None => write!(f, "{}: {}", self.file.display(), self.cause),
        }
    }
}

/// The text of a YAML file.
#[derive(Default)]
pub struct SourceFile {
    file: PathBuf,
    text: String,
    /// The files that settings name. Each is read once, so that one which is being edited waits for
    /// a reload like the rest.
    tables: RefCell<HashMap<PathBuf, Arc<[u8]>>>,
    /// Set by [`Section::whole`], so that a reload knows which parts rest on more than their sections.
    pub(crate) has_read_elsewhere: Cell<bool>,
}

impl SourceFile {
    pub(crate) fn new(file: &Path, text: &str) -> Self {
        Self { file: file.into(), text: text.replace('\u{A0}', " "), ..Self::default() }
    }

    /// Reads a file, and the `environment` file beside it.
    pub fn load(file: &Path) -> Result<Self, Error> {
        let bytes = text::read_limited(file, MAX_FILE_SIZE).map_err(|cause| {
            let hint = if cause.kind() == std::io::ErrorKind::NotFound {
                "; `freshet init` writes one"
            } else {
                ""
            };
            Error {
                file: file.into(),
                line: None,
                cause: format!("cannot read the configuration: {cause}{hint}"),
            }
        })?;
        crate::environment::load_beside(file);
        Ok(Self::new(file, &text::decode(&bytes)))
    }

    /// Refuses text that would take the parser too much time or memory.
    pub(crate) fn check_limits(&self) -> Result<(), Error> {
        let error = |yaml::Error { line, cause }| Error { file: self.file.clone(), line, cause };
        crate::limits::check(&self.text).map_err(error)
    }

    /// The file with nothing but one top-level key's line.
    pub(crate) fn only(&self, key: &str) -> Self {
        let is_wanted =
            |line: &&str| line.strip_prefix(key).is_some_and(|rest| rest.starts_with(':'));
        Self::new(&self.file, self.text.lines().find(is_wanted).unwrap_or_default())
    }

    /// The whole file, as a place in it.
    pub fn root(&self) -> Section<'_> {
        Section { source: self, path: Vec::new() }
    }
}

/// A place in the file.
#[derive(Clone)]
pub struct Section<'a> {
    source: &'a SourceFile,
    path: Vec<PathSegment>,
}

impl Section<'_> {
    /// The place under a key.
    pub fn at(&self, key: &str) -> Self {
        self.followed_by(PathSegment::Key(key.into()))
    }

    /// The whole file. An input or an output that asks for it is started again at every reload.
    pub fn whole(&self) -> Self {
        self.source.has_read_elsewhere.set(true);
        self.source.root()
    }

    /// The place of a list's item.
    pub fn item(&self, index: usize) -> Self {
        self.followed_by(PathSegment::Index(index))
    }

    /// The value at this place.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, Error> {
        yaml::read(&self.source.text, &self.path).map_err(|yaml::Error { line, cause }| Error {
            file: self.source.file.clone(),
            line,
            cause,
        })
    }

    /// An error at this place or, if the file does not have it, at the nearest that it has.
    pub fn error(&self, cause: impl Display) -> Error {
        let place = self.path.iter().map(PathSegment::to_string).collect::<Vec<_>>().join(".");
        let cause = if place.is_empty() { cause.to_string() } else { format!("{place}: {cause}") };
        Error { file: self.source.file.clone(), line: self.line(), cause }
    }

    /// The error of a key under this place that is none of those known.
    pub fn unknown_key<'k>(&self, key: &str, known: impl IntoIterator<Item = &'k str>) -> Error {
        let shown = yaml::first_word(key);
        let cause = format!("unknown key `{shown}`; {}", suggestion(shown, known));
        Error { line: self.at(key).line(), ..self.error(cause) }
    }

    fn line(&self) -> Option<usize> {
        let mut lengths = (1..=self.path.len()).rev();
        lengths.find_map(|length| yaml::line_of(&self.source.text, &self.path[..length]))
    }

    /// A path from the file. A relative one starts at the file's folder.
    pub fn resolve(&self, path: &str) -> PathBuf {
        self.source.file.parent().unwrap_or(Path::new("")).join(path)
    }

    /// The content of a file that a plugin's setting names.
    pub fn table(&self, name: &str) -> Result<Arc<[u8]>, String> {
        let path = self.resolve(name);
        let mut tables = self.source.tables.borrow_mut();
        if let Some(known) = tables.get(&path) {
            return Ok(Arc::clone(known));
        }
        let content = text::read_limited(&path, MAX_TABLE_SIZE)
            .map_err(|cause| format!("{}: {cause}", path.display()))?;
        Ok(Arc::clone(tables.entry(path).or_insert(text::tidy(content).into())))
    }

    fn followed_by(&self, step: PathSegment) -> Self {
        Self { source: self.source, path: [self.path.as_slice(), &[step]].concat() }
    }
}
