//! The file's text, and errors that point into it.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::table::Row;
use crate::tree::{Document, Node, Origin};
use crate::yaml::{self, PathSegment};
use crate::{suggestion, text};

/// Room for thousands of imported GOES platforms, each with its XML.
const MAX_FILE_SIZE: usize = 64 << 20;
pub(crate) const MAX_TABLE_SIZE: usize = 16 << 20;

/// What is wrong with a configuration, and where.
#[derive(Debug, thiserror::Error)]
pub struct Error {
    file: PathBuf,
    /// A line, or a row and a column.
    place: Option<String>,
    cause: String,
}

impl Error {
    pub(crate) fn new(file: &Path, place: Option<String>, cause: impl Display) -> Self {
        Self { file: file.into(), place, cause: cause.to_string() }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some(place) => write!(f, "{}, {place}: {}", self.file.display(), self.cause),
            None => write!(f, "{}: {}", self.file.display(), self.cause),
        }
    }
}

/// The text of a YAML file.
#[derive(Default)]
pub struct SourceFile {
    file: PathBuf,
    text: String,
    /// What is read in place of the text, if that has merge keys.
    merged: Option<Document>,
    /// The stations that come from tables, by their keys as they are written.
    pub(crate) rows: BTreeMap<String, Row>,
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
            Error::new(file, None, format!("cannot read the configuration: {cause}{hint}"))
        })?;
        crate::environment::load_beside(file);
        Ok(Self::new(file, &text::decode(&bytes)))
    }

    /// Refuses text that would take the parser too much time or memory.
    pub(crate) fn check_limits(&self) -> Result<(), Error> {
        crate::limits::check(&self.text).map_err(|error| self.error_on(error.line, error.cause))
    }

    /// Carries out its merge keys, if it has any.
    pub(crate) fn merge(&mut self) -> Result<(), Error> {
        if !Node::may_need_merging(&self.text) {
            return Ok(());
        }
        let (tree, has_changed) = self.tree()?;
        self.merged = has_changed.then(|| Document::of(&tree));
        Ok(())
    }

    /// The file as a tree with its merge keys carried out, and whether that has changed it.
    pub(crate) fn tree(&self) -> Result<(Node, bool), Error> {
        let mut tree =
            Node::parse(&self.text).map_err(|error| self.error_on(error.line, error.cause))?;
        let has_changed = tree.resolve().map_err(|origin| {
            self.error_at(&origin, "`<<` takes a map or a list of maps, once, as in `<<: *gauge` or `<<: [*rain, *stage]`")
        })?;
        Ok((tree, has_changed))
    }

    /// An error where a value of its tree was written.
    pub(crate) fn error_at(&self, origin: &Origin, cause: impl Display) -> Error {
        let path = origin.path();
        self.error_on(nearest_line(&self.text, &path), after_path(&path, cause))
    }

    fn error_on(&self, line: Option<usize>, cause: String) -> Error {
        Error::new(&self.file, line.map(|line| format!("line {line}")), cause)
    }

    /// The text that sections are read from.
    fn text_in_force(&self) -> &str {
        self.merged.as_ref().map_or(&self.text, |merged| &merged.text)
    }

    /// The file's line for one of [`Self::text_in_force`].
    fn written_line(&self, line: Option<usize>) -> Option<usize> {
        let Some(merged) = &self.merged else { return line };
        nearest_line(&self.text, &merged.origin(line?)?.path())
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
    pub(crate) source: &'a SourceFile,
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
        yaml::read(self.source.text_in_force(), &self.path).map_err(|error| {
            self.source.error_on(self.source.written_line(error.line), error.cause)
        })
    }

    /// An error at this place or, if the file does not have it, at the nearest that it has.
    pub fn error(&self, cause: impl Display) -> Error {
        match self.row() {
            Some((row, path)) => row.error(self.source, path, cause),
            None => self.source.error_on(self.line(), after_path(&self.path, cause)),
        }
    }

    /// The error of a key under this place that is none of those known.
    pub fn unknown_key<'k>(&self, key: &str, known: impl IntoIterator<Item = &'k str>) -> Error {
        let shown = yaml::first_word(key);
        let cause = format!("unknown key `{shown}`; {}", suggestion(shown, known));
        if self.row().is_some() {
            return self.at(key).error(cause);
        }
        self.source.error_on(self.at(key).line(), after_path(&self.path, cause))
    }

    /// The row of a table that this place is within, and the rest of its path.
    fn row(&self) -> Option<(&Row, &[PathSegment])> {
        let [PathSegment::Key(section), PathSegment::Key(key), rest @ ..] = &self.path[..] else {
            return None;
        };
        Some((self.source.rows.get(key).filter(|_| section == "stations")?, rest))
    }

    fn line(&self) -> Option<usize> {
        self.source.written_line(nearest_line(self.source.text_in_force(), &self.path))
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

/// The line of a path or, if the text does not have it, of the nearest that it has.
fn nearest_line(text: &str, path: &[PathSegment]) -> Option<usize> {
    (1..=path.len()).rev().find_map(|length| yaml::line_of(text, &path[..length]))
}

fn after_path(path: &[PathSegment], cause: impl Display) -> String {
    match path {
        // A number alone would be read as a second line number.
        [] | [PathSegment::Index(_)] => cause.to_string(),
        _ => format!("{}: {cause}", yaml::dotted(path)),
    }
}
