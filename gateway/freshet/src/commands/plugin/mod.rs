//! `freshet plugin`.

mod build;
mod cases;
mod list;
mod new;
mod project;

use std::path::PathBuf;

use anyhow::Result;
use project::Project;

#[derive(clap::Subcommand)]
pub enum Plugin {
    /// List the standard plugins and those in plugins_dir, with their settings
    List(list::List),
    /// Start a plugin in a new folder
    New(new::New),
    /// Build the plugin in this folder into NAME.wasm
    Build(Folder),
    /// Build it if it has changed, and run its cases.yaml in the sandbox
    Test(Folder),
}

#[derive(clap::Args)]
pub struct Folder {
    /// The plugin's folder
    #[arg(default_value = ".")]
    folder: PathBuf,
}

impl Plugin {
    pub fn run(self) -> Result<()> {
        match self {
            Self::List(list) => list.run(),
            Self::New(new) => new.run(),
            Self::Build(Folder { folder }) => build::build(&Project::open(&folder)?),
            Self::Test(Folder { folder }) => {
                let project = Project::open(&folder)?;
                if project.is_stale() {
                    build::build(&project)?;
                }
                cases::run(&project)
            }
        }
    }
}
