//! Warnings about a configuration that is valid and cannot do what it seems to mean.

use freshet_config::Section;

/// Finding a warning's line reads the whole file again, so only so many are given.
const MAX_WARNINGS: usize = 20;

#[derive(Default)]
pub(crate) struct Warnings {
    lines: Vec<String>,
    left_out: usize,
}

impl Warnings {
    pub(crate) fn add(&mut self, section: &Section, words: impl std::fmt::Display) {
        self.add_placed(|| section.error(words).to_string());
    }

    pub(crate) fn add_placed(&mut self, line: impl FnOnce() -> String) {
        if self.lines.len() < MAX_WARNINGS {
            self.lines.push(line());
        } else {
            self.left_out += 1;
        }
    }

    pub(crate) fn into_lines(mut self) -> Vec<String> {
        let rest = format!("and {} more warnings like these", self.left_out);
        self.lines.extend((self.left_out > 0).then_some(rest));
        self.lines
    }
}
