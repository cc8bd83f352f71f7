//! A whole configuration, checked, with nothing opened yet.

use std::path::PathBuf;

use anyhow::Result;
use freshet_journal::Limits;

use crate::config::{Config, Configured};
use crate::console::Console;
use crate::inputs::{self, Input};
use crate::library::Library;
use crate::outputs::{self, Output};
use crate::pipeline::{Options, Pipeline};

pub struct Plan {
    pub site: String,
    pub data_dir: PathBuf,
    pub limits: Limits,
    pub pipeline: Pipeline,
    pub inputs: Vec<Configured<Box<dyn Input>>>,
    pub outputs: Vec<Configured<Box<dyn Output>>>,
    pub console: Option<Console>,
}

impl Plan {
    pub fn new(config: &Config, library: &Library) -> Result<Self> {
        // They are the stations' settings, whether or not anything uses them yet.
        outputs::encoding::shef_codes(&config.root())?;
        Ok(Self {
            inputs: config.inputs(inputs::TYPES)?,
            outputs: config.outputs(outputs::TYPES)?,
            console: config.console().as_ref().map(Console::configure).transpose()?,
            site: config.required_site()?.into(),
            data_dir: config.data_dir()?,
            limits: config.journal_limits()?,
            pipeline: pipeline(config, library)?,
        })
    }
}

/// The pipeline that a configuration describes, with every network.
pub fn pipeline(config: &Config, library: &Library) -> Result<Pipeline> {
    Pipeline::new(
        config,
        library,
        Options { networks: crate::networks::all(), is_hub: config.is_hub() },
    )
}
