//! Making a pipeline from a configuration.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use anyhow::{Result, anyhow};
use freshet_config::{Config, PluginUse};
use freshet_plugin_host::Kind;

use super::Pipeline;
use super::builder::{Builder, Options, micros};
use super::schedule::Interim;
use crate::concerns::Concerns;
use crate::counts::Counts;
use crate::duplicates::Duplicates;
use crate::library::Library;
use crate::network::Network;
use crate::stations::Station;

impl Pipeline {
    /// Checks each station's settings with its plugins.
    pub fn new(config: &Config, library: &Library, options: Options) -> Result<Self> {
        let mut host = library.host();
        let awaited = library.awaited();
        let awaited_names = awaited.iter().flat_map(|plugins| &plugins.names);
        let foreign =
            library.in_use().map(|(.., plugin)| &plugin.manifest.name).chain(awaited_names);
        let foreign = foreign.map(String::as_str).collect();
        let horizon = config.horizon()?;
        let mut builder = Builder::new(&mut host, options, foreign, horizon);
        builder.interim = awaited.clone().map(|plugins| Interim { plugins, ..Interim::default() });
        let confined = builder.confined(config)?;
        let stations =
            builder.stations(config).map_err(|error| match library.problems().next() {
                Some(unusable) => anyhow!("{error} (and {unusable})"),
                None => error.into(),
            })?;
        let Builder { warnings, ordered_plugins, agendas, interim, .. } = builder;
        Ok(Self {
            site: config.site().unwrap_or_default().into(),
            networks: options.networks,
            host,
            concerns: Concerns::new(&stations, warnings.into_lines()),
            stations,
            has_new_stations: true,
            duplicates: Duplicates::new(options.networks, config.duplicates(), options.is_hub),
            clocks: Default::default(),
            register: Default::default(),
            judged: Default::default(),
            maintenance: Default::default(),
            horizon: micros(horizon),
            tdma_frame: config.tdma_frame()?,
            is_live: true,
            now: 0,
            leapt_at: None,
            ticks_due: HashMap::new(),
            ordered_plugins,
            agendas,
            unsettled: Default::default(),
            quick_ticks: Default::default(),
            slow_ticks: Default::default(),
            jobs: Default::default(),
            has_turn: false,
            is_ticks_turn: false,
            interim,
            confined,
            revision: 0,
            unsaved: Vec::new(),
            counts: Counts::default(),
        })
    }

    /// Sets a decoder, and networks' settings, for every station that has none.
    pub fn set_fallback(
        &mut self,
        decoder: Option<&str>,
        settings: BTreeMap<String, String>,
    ) -> Result<()> {
        let mut builder =
            Builder::new(&mut self.host, Options::default(), HashSet::new(), Duration::ZERO);
        let place = Config::parse("--decoder", "")?;
        let mut step = |name: &str| {
            builder.step(
                &PluginUse { name: name.into(), ..PluginUse::default() },
                Kind::Decoder,
                &place.root(),
            )
        };
        self.stations.fallback = Station {
            decoder: decoder.map(&mut step).transpose()?,
            settings,
            ..Station::default()
        };
        Ok(())
    }

    /// Compiles the decoders of live traffic now, so that the first report does not wait.
    pub fn warm_up(&mut self) -> Result<()> {
        let channels: Vec<_> = self.networks.iter().flat_map(Network::live_channels).collect();
        let decoders: Vec<_> =
            channels.iter().flat_map(|channel| self.host.claimants(channel)).collect();
        Ok(decoders.into_iter().try_for_each(|decoder| self.host.wake(decoder))?)
    }
}
