//! Putting a gateway together from the tables of networks and connectors.

use anyhow::Result;
use freshet_config::Config;
use freshet_console::Console;
use freshet_pipeline::{Library, Options, Pipeline};
use freshet_runtime::gateway::{Plan, Service};

/// The pipeline that a configuration describes.
pub fn pipeline(config: &Config, library: &Library) -> Result<Pipeline> {
    let is_hub = is_hub(config);
    Pipeline::new(config, library, Options { networks: freshet_networks::all(), is_hub })
}

fn is_hub(config: &Config) -> bool {
    freshet_connectors::configured(config).any(|connector| connector.relays)
}

/// The whole gateway that a configuration describes.
pub fn plan(config: &Config, library: &Library) -> Result<Plan> {
    // They are the stations' settings, whether or not anything uses them yet.
    freshet_connectors::shef_codes(&config.root())?;
    let inputs = freshet_connectors::inputs(config)?;
    let outputs = freshet_connectors::outputs(config)?;
    let console = config.console().as_ref().map(Console::configure).transpose()?;
    let services = Vec::from_iter(console.map(|console| Box::new(console) as Box<dyn Service>));
    config.required_site()?;
    let empty = Plan::new(config, config.data_dir()?, pipeline(config, library)?)?;
    let mut warnings = Vec::new();
    // A hub is also given its sites' alarms.
    if let Some(alarms) = empty.pipeline.planned_alarms().filter(|_| !is_hub(config)) {
        for output in &outputs {
            let place = config.root().at("outputs").at(&output.name);
            let placed = |words| place.error(words).to_string();
            warnings.extend(output.part.warnings(&alarms).into_iter().map(placed));
        }
    }
    Ok(Plan { inputs, outputs, services, warnings, ..empty })
}

/// Compiles the decoders of the networks that a configuration names, by a station or by a feed, so
/// that no first frame waits for that.
pub fn precompile(config: &Config, library: &Library) {
    let of_feeds = freshet_connectors::configured(config).filter_map(|connector| connector.network);
    let mut networks: std::collections::BTreeSet<&str> = config.station_networks().collect();
    for network in of_feeds {
        networks.insert(network);
    }
    networks.into_iter().for_each(|network| library.precompile(network));
}
