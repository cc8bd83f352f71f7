//! `plugins.confine`: keeping a plugin from speaking for other stations.

use std::collections::{HashMap, HashSet};

use freshet_plugin_host::{Reading, Scope};

use super::Pipeline;
use crate::stations::ANY_STATION;

/// For each confined plugin by name, the networks and ids of the other stations that it may speak for.
pub(super) type Confined = HashMap<String, HashSet<(String, String)>>;

impl Pipeline {
    /// Takes out of a call's readings those that `plugin` may not give, and counts them. Returns what
    /// to tell of that.
    pub(super) fn confine(
        &mut self,
        plugin: &str,
        call: &Scope,
        readings: &mut Vec<Reading>,
    ) -> Option<String> {
        let allowed = self.confined.get(plugin)?;
        let is_forbidden = |reading: &mut Reading| {
            let Some(station @ (network, id)) = &reading.station else { return false };
            let is_own = *network == call.network && *id == call.station;
            !is_own
                && !allowed.contains(station)
                && !allowed.contains(&(network.clone(), ANY_STATION.into()))
        };
        let refused: Vec<Reading> = readings.extract_if(.., is_forbidden).collect();
        let (network, id) = refused.first()?.station.as_ref()?;
        let complaint = format!("{plugin} may not speak for {network}/{id}, by `plugins.confine`");
        self.counts.of_plugin(plugin, |counts| {
            counts.confined += refused.len() as u64;
            counts.last_error = Some(complaint.clone());
        });
        Some(complaint)
    }
}
