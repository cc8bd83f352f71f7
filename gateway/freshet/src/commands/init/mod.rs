//! `freshet init`.

mod sample;

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::terminal::note;

pub const DEFAULT_FILE: &str = "freshet.yaml";
const TEMPLATE: &str = include_str!("blank.yaml");

#[derive(clap::Args)]
pub struct Init {
    /// Where to write it; - is standard output
    #[arg(default_value = DEFAULT_FILE)]
    file: PathBuf,
    /// Write a small county to try things on into a new folder, with a log of a storm that ends now
    #[arg(long, value_name = "FOLDER", conflicts_with = "file")]
    sample: Option<PathBuf>,
}

impl Init {
    pub fn run(self) -> Result<()> {
        if let Some(folder) = &self.sample {
            return sample::write(folder);
        }
        if self.file.as_os_str() == "-" {
            return Ok(io::stdout().write_all(TEMPLATE.as_bytes())?);
        }
        let name = self.file.display();
        let cannot_write = || format!("cannot write {name}");
        let mut file = File::options()
            .create(true)
            .append(true)
            .open(&self.file)
            .with_context(cannot_write)?;
        ensure!(file.metadata()?.len() == 0, "{name} is there already, and has been left as it is");
        file.write_all(TEMPLATE.as_bytes()).with_context(cannot_write)?;
        note(format_args!(
            "Wrote {name}. Put in your port and your broker, then:\n  freshet check --config {name}\n  freshet run --config {name}"
        ));
        Ok(())
    }
}
