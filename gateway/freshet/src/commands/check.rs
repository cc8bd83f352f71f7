//! `freshet check`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::gateway::Plan;

pub fn check(file: &Path) -> Result<()> {
    let config = Config::load(file)?;
    let (plan, unusable) = Plan::new(&config)?;
    if let Some(plugin) = unusable.into_iter().next() {
        return Err(plugin);
    }
    let listed = |names: Vec<&str>| if names.is_empty() { "none".into() } else { names.join(", ") };
    let mut out = io::stdout().lock();
    writeln!(out, "{} is valid.", file.display())?;
    writeln!(out, "  site      {}", plan.site)?;
    writeln!(out, "  journal   {}", plan.data_dir.display())?;
    writeln!(
        out,
        "  inputs    {}",
        listed(plan.inputs.iter().map(|(name, _)| name.as_str()).collect())
    )?;
    writeln!(
        out,
        "  outputs   {}",
        listed(plan.outputs.iter().map(|(name, _)| name.as_str()).collect())
    )?;
    writeln!(out, "  stations  {}", config.stations().count())?;
    writeln!(out, "  plugins   {}", listed(plan.pipeline.plugin_names().collect()))?;
    Ok(())
}
