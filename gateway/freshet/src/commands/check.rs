//! `freshet check`.

use std::io::{self, Write};

use anyhow::{Result, bail};
use freshet_config::Config;
use freshet_model::text::counted;
use freshet_pipeline::Library;

use super::ConfigFile;
use crate::assembly;
use crate::terminal::note;

pub fn check(file: &ConfigFile) -> Result<()> {
    let config = file.load()?;
    let library = Library::open(&config)?;
    if config.has_only_stations() {
        return check_stations(file, &config, &library);
    }
    let plan = assembly::plan(&config, &library)?;
    if let Some(problem) = library.problems().next() {
        bail!(problem);
    }
    let warnings = plan.pipeline.warnings().chain(&plan.warnings);
    warnings.for_each(|warning| note(format_args!("warning: {warning}")));
    let listed =
        |names: Vec<String>| if names.is_empty() { "none".into() } else { names.join(", ") };
    let mut out = io::stdout().lock();
    writeln!(out, "{} is valid.", file.path().display())?;
    writeln!(out, "  site      {}", plan.site)?;
    writeln!(out, "  journal   {}", plan.data_dir.display())?;
    writeln!(
        out,
        "  inputs    {}",
        listed(plan.inputs.into_iter().map(|input| input.name).collect())
    )?;
    writeln!(
        out,
        "  outputs   {}",
        listed(plan.outputs.into_iter().map(|output| output.name).collect())
    )?;
    writeln!(out, "  stations  {}", config.stations().count())?;
    writeln!(
        out,
        "  plugins   {}",
        listed(plan.pipeline.plugins_in_use().into_iter().map(|(name, _)| name).collect())
    )?;
    Ok(())
}

/// A file that is for `freshet decode`, or that an import has just printed.
fn check_stations(file: &ConfigFile, config: &Config, library: &Library) -> Result<()> {
    freshet_connectors::shef_codes(&config.root())?;
    let pipeline = assembly::pipeline(config, library)?;
    if let Some(problem) = library.problems().next() {
        bail!(problem);
    }
    pipeline.warnings().for_each(|warning| note(format_args!("warning: {warning}")));
    let stations = counted(config.stations().count() as u64, "station");
    Ok(writeln!(
        io::stdout(),
        "{} is valid, with {stations}. To run it, add `site`, `data_dir`, `inputs` and `outputs`.",
        file.path().display()
    )?)
}
