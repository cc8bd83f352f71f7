//! A reading inside the pipeline, and what it takes over from the message that it came in.

use freshet_model::time::clock_is_set;
use freshet_model::{Message, Observation, Provenance, Route, Value, flag};
use freshet_plugin_host::{PluginId, Reading};

use crate::network::{Candidate, Networks};

/// The input in the provenance of what a tick has made.
pub const TICK: &str = "tick";
/// An input's flag on the messages of a site whose backlog is still being filled in. It goes no
/// further than the pipeline.
pub const OUT_OF_ORDER: &str = "out_of_order";
/// A message with one of these flags was not heard just now.
const WAITED: [&str; 2] = [flag::BACKLOG, flag::RECORDED];

/// A reading on its way to being an observation.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(crate) network: String,
    pub(crate) station: String,
    /// Its `station` is empty, since that is resolved above.
    pub(crate) reading: Reading,
    /// The plugin that made it, unless the transport did.
    pub(crate) maker: Option<PluginId>,
    pub(crate) warnings: Vec<String>,
}

/// What observations take over from the message that they came in.
#[derive(Clone, Default)]
pub(crate) struct Source {
    pub(crate) provenance: Provenance,
    /// A relayed observation's name for its station.
    pub(crate) station_name: Option<String>,
    /// The message comes from a backlog or a file, and was not heard just now.
    pub(crate) has_waited: bool,
    /// The message comes from a site whose backlog is being fetched behind newer messages.
    pub(crate) is_out_of_order: bool,
}

impl Source {
    pub(crate) fn of_tick(site: &str, now: i64) -> Self {
        let provenance = Provenance {
            site: site.into(),
            input: TICK.into(),
            received_micros: now,
            ..Provenance::default()
        };
        Self { provenance, ..Self::default() }
    }

    pub(crate) fn is_relayed(&self) -> bool {
        !self.provenance.via.is_empty()
    }

    /// Makes this the source of the readings in a frame or a PDU.
    pub(crate) fn of_packet(self, message: &Message) -> Self {
        let origin = message.provenance.clone().unwrap_or_default();
        let route = message.path().map(|path| Route { repeaters: path.into() });
        Self {
            provenance: Provenance { parent: Some(message.id.clone()), route, ..origin },
            ..self
        }
    }

    /// The source of a reading that a packet carries for another station, as a concentrator's
    /// does. The packet's sender is then the first repeater on that reading's way.
    pub(crate) fn of_carried(&self, draft: &Draft, [network, sender]: [&str; 2]) -> Option<Self> {
        if self.provenance.route.is_none() || draft.network == network && draft.station == sender {
            return None;
        }
        let mut carried = self.clone();
        carried.provenance.route.as_mut()?.repeaters.insert(0, sender.parse().ok()?);
        Some(carried)
    }

    /// What a message's flags say of how it came.
    pub(crate) fn of_flags(message: &mut Message) -> Self {
        let is_out_of_order = message.flags.extract_if(.., |name| name == OUT_OF_ORDER).count() > 0;
        let has_waited = is_out_of_order || message.has_any_flag(&WAITED);
        Self { has_waited, is_out_of_order, ..Self::default() }
    }
}

impl Draft {
    /// A plugin's reading, which is of the call's station unless it names another.
    pub(crate) fn new(mut reading: Reading, maker: PluginId, network: &str, station: &str) -> Self {
        let (network, station) =
            reading.station.take().unwrap_or_else(|| (network.into(), station.into()));
        Self { network, station, reading, maker: Some(maker), warnings: Vec::new() }
    }

    pub(crate) fn has_flag(&self, flag: &str) -> bool {
        self.reading.flags.iter().any(|present| present == flag)
    }

    pub(crate) fn has_any_flag(&self, flags: &[&str]) -> bool {
        flags.iter().any(|flag| self.has_flag(flag))
    }

    pub(crate) fn add_flags(&mut self, flags: impl IntoIterator<Item = impl AsRef<str>>) {
        for flag in flags {
            if !self.has_flag(flag.as_ref()) {
                self.reading.flags.push(flag.as_ref().into());
            }
        }
    }

    /// Its time or, where that is in doubt, the time that the gateway has assumed.
    pub(crate) fn reckoned_time(&self) -> i64 {
        self.reading
            .time_micros
            .saturating_sub(self.reading.observation.ahead_micros().unwrap_or(0))
    }

    /// The time by which dated steps are chosen. A clock that was never set says 1970, and the
    /// reading is still today's, so it gets the latest calibration and not the first.
    pub(crate) fn time_for_periods(&self) -> i64 {
        let time = self.reckoned_time();
        let is_unset = self.has_flag(flag::CLOCK_UNSET) && !clock_is_set(time);
        if is_unset { i64::MAX } else { time }
    }

    pub(crate) fn candidate(&self) -> Candidate<'_> {
        Candidate {
            station: (&self.network, &self.station),
            observation: &self.reading.observation,
            time: self.reading.time_micros,
            flags: &self.reading.flags,
        }
    }

    /// Flags a reading from a damaged message as suspect, on a network that passes those on.
    pub(crate) fn doubt_damage(&mut self, networks: Networks) {
        if self.candidate().is_damaged() && networks.get(&self.network).delivers_damaged_messages()
        {
            self.add_flags([flag::SUSPECT]);
        }
    }

    pub(crate) fn make_correction(&mut self) {
        self.add_flags([flag::CORRECTED]);
    }

    /// The clearing of an alarm by the gateway itself.
    pub(crate) fn clearing(network: &str, station: &str, name: &str, time_micros: i64) -> Self {
        let value = Value::number(0.0);
        let observation = Observation { sensor: name.into(), value, ..Observation::default() };
        let flags = vec![flag::ALARM.into(), flag::CLEARED.into()];
        let reading = Reading { station: None, time_micros, flags, observation };
        Self {
            network: network.into(),
            station: station.into(),
            reading,
            maker: None,
            warnings: Vec::new(),
        }
    }
}
