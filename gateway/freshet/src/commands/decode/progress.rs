//! A progress bar on the terminal, for a file that takes a while.

use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A file read sooner than this shows no bar.
const STALL_TIMEOUT: Duration = Duration::from_millis(200);

pub struct FileProgressBar {
    name: String,
    /// Unknown for a pipe.
    length: Option<u64>,
    read: u64,
    started: Instant,
    bar: Option<ProgressBar>,
}

impl FileProgressBar {
    pub fn new(path: &Path, name: &str) -> Self {
        let length = path.metadata().ok().filter(|found| found.is_file()).map(|found| found.len());
        Self { name: name.into(), length, read: 0, started: Instant::now(), bar: None }
    }

    pub fn advance(&mut self, bytes: usize) {
        self.read += bytes as u64;
        let Some(length) = self.length.filter(|_| self.started.elapsed() >= STALL_TIMEOUT) else {
            return;
        };
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left");
            ProgressBar::new(length)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_message(self.name.clone())
                .with_finish(ProgressFinish::AndClear)
        });
        bar.set_position(self.read);
    }

    /// Takes the bar off the screen while something else is printed.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}
