//! A whole configuration, checked, with nothing opened yet.

use std::path::PathBuf;

use anyhow::Result;
use freshet_config::{Config, Configured, JournalLimits};
use freshet_journal::Limits;
use freshet_pipeline::Pipeline;
use tokio_util::sync::CancellationToken;

use crate::input::Input;
use crate::output::Output;
use crate::status::StatusRegistry;

/// All that a gateway is to run.
pub struct Plan {
    /// The gateway's name.
    pub site: String,
    /// Where its journal is.
    pub data_dir: PathBuf,
    /// How much its journal keeps.
    pub limits: Limits,
    /// What its inputs' messages go through.
    pub pipeline: Pipeline,
    /// Where messages come from.
    pub inputs: Vec<Configured<Box<dyn Input>>>,
    /// Where they go.
    pub outputs: Vec<Configured<Box<dyn Output>>>,
    /// What shows its status.
    pub services: Vec<Box<dyn Service>>,
    /// What cannot work in its outputs as they are configured.
    pub warnings: Vec<String>,
}

/// A part that only looks at the gateway, such as the console. A reload starts it again.
pub trait Service: Send {
    /// The name of its thread.
    fn name(&self) -> &'static str;

    /// Runs on a thread of its own until `stop` is cancelled.
    fn run(self: Box<Self>, registry: StatusRegistry, stop: CancellationToken) -> Result<()>;
}

impl Plan {
    /// A gateway with this configuration's name and limits, and no parts yet.
    pub fn new(config: &Config, data_dir: PathBuf, pipeline: Pipeline) -> Result<Self> {
        let site = config.required_site()?.into();
        let JournalLimits { size, age } = config.journal_limits()?;
        Ok(Self {
            site,
            data_dir,
            limits: Limits { size, age },
            pipeline,
            inputs: Vec::new(),
            outputs: Vec::new(),
            services: Vec::new(),
            warnings: Vec::new(),
        })
    }
}
