//! Variables for `${NAME}`: the process's own, or else those in `environment` beside the configuration.
//!
//! systemd gives that file to the service. Reading it here lets `sudo freshet check` see the same.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::text;

const FILE_NAME: &str = "environment";
const MAX_FILE_SIZE: usize = 1 << 20;

/// The file's text. It is here because serde gives a value's reader no context.
static FILE: Mutex<String> = Mutex::new(String::new());

/// Reads the file that is beside a configuration, if there is one that this user may read.
pub(crate) fn load_beside(configuration: &Path) {
    let bytes = text::read_limited(&configuration.with_file_name(FILE_NAME), MAX_FILE_SIZE);
    *FILE.lock().unwrap_or_else(PoisonError::into_inner) = text::decode(&bytes.unwrap_or_default());
}

pub(crate) fn variable(name: &str) -> Option<String> {
    let in_file = || find(&FILE.lock().unwrap_or_else(PoisonError::into_inner), name);
    std::env::var(name).ok().or_else(in_file)
}

/// The last value that a file gives a name, read as systemd reads one that is on a single line.
fn find(file: &str, name: &str) -> Option<String> {
    let mut assignments = file.lines().filter_map(|line| line.split_once('='));
    let value = assignments.rfind(|(given, _)| given.trim() == name)?.1.trim();
    let within = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    if let Some(literal) = within('\'') {
        return Some(literal.into());
    }
    let quoted = within('"');
    let is_escaped = |next: &char| quoted.is_none() || "\"\\`$".contains(*next);
    let mut characters = quoted.unwrap_or(value).chars().peekable();
    let mut unescaped = String::new();
    while let Some(character) = characters.next() {
        unescaped.push(
            characters.next_if(|next| character == '\\' && is_escaped(next)).unwrap_or(character),
        );
    }
    Some(unescaped)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_comments_are_read_as_systemd_reads_them() {
        let file = "# A=no\nA=old\nA = a=b \r\nB='x\\y'\nC=\"q\\\"\\n\"\nD=a\\ b\n#E=1";
        let values =
            ["A", "B", "C", "D", "E"].map(|name| find(file, name).unwrap_or("none".into()));
        assert_eq!(values, ["a=b", "x\\y", "q\"\\n", "a b", "none"]);
    }
}
