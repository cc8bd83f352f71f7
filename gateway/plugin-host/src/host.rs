//! The loaded plugins, and calls into them.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use wasmtime::component::{HasSelf, Linker};
use wasmtime::{Config, Engine};

use crate::bindings::{self as wit, DecoderPlugin};
use crate::convert::{self, remark};
use crate::plugin::{Instance, Plugin};
use crate::sandbox::{Loan, Sandbox};
use crate::settings::ReadFile;
use crate::state::States;
use crate::{Call, Channel, Decoded, Failure, Limits, Manifest, Packet, Reading, Scope};
use crate::{SettingError, Settings, StateChange};

/// How every component's file begins, and no core module's.
const COMPONENT_PREAMBLE: &[u8] = b"\0asm\x0d\0\x01\0";

/// A loaded plugin. It stays the same when the plugin is replaced by one of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PluginId(usize);

/// Why a file is not a usable plugin.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct LoadError(String);

impl From<wasmtime::Error> for LoadError {
    fn from(error: wasmtime::Error) -> Self {
        Self(remark(&format!("{error:#}")))
    }
}

/// Holds the plugins and their state.
pub struct Host {
    linker: Linker<Sandbox>,
    limits: Limits,
    plugins: Vec<(Manifest, Plugin)>,
    claimed: Arc<HashSet<Channel>>,
    states: States,
    settings_made: u32,
}

impl Host {
    /// A host with no plugins.
    pub fn new(limits: Limits) -> Result<Self, LoadError> {
        let mut config = Config::new();
        config.consume_fuel(true).max_wasm_stack(limits.stack).wasm_backtrace_max_frames(None);
        // The default reserves 4 GiB for each memory, which small ARM kernels soon run out of.
        config.memory_reservation(limits.memory as u64).memory_guard_size(64 << 10);
        let mut linker = Linker::new(&Engine::new(&config)?);
        DecoderPlugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |sandbox| sandbox)?;
        Ok(Self {
            linker,
            limits,
            plugins: Vec::new(),
            claimed: Arc::default(),
            states: States::default(),
            settings_made: 0,
        })
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Compiles a component and adds it, in place of any plugin of the same name.
    pub fn load(&mut self, bytes: &[u8]) -> Result<PluginId, LoadError> {
        if bytes.len() > self.limits.file {
            return Err(LoadError(format!("it is larger than {} MiB", self.limits.file >> 20)));
        }
        if !bytes.starts_with(COMPONENT_PREAMBLE) {
            return Err(LoadError("it is not a WebAssembly component".into()));
        }
        let mut plugin = Plugin::compile(&self.linker, bytes)?;
        let described = plugin.call(&self.limits, &mut Loan::default(), Instance::describe);
        let manifest = described
            .and_then(|manifest| convert::manifest(manifest, plugin.kind()))
            .map_err(LoadError)?;

        let id = self.find(&manifest.name).unwrap_or(PluginId(self.plugins.len()));
        let plugin = plugin.named(&manifest.name);
        match self.plugins.get_mut(id.0) {
            Some(replaced) => *replaced = (manifest, plugin),
            None => self.plugins.push((manifest, plugin)),
        }
        self.claimed =
            Arc::new(self.plugins().flat_map(|(_, manifest)| manifest.claims.clone()).collect());
        Ok(id)
    }

    /// Every plugin, in the order of loading.
    pub fn plugins(&self) -> impl DoubleEndedIterator<Item = (PluginId, &Manifest)> {
        self.plugins.iter().enumerate().map(|(index, (manifest, _))| (PluginId(index), manifest))
    }

    /// The plugin of this name.
    pub fn find(&self, name: &str) -> Option<PluginId> {
        self.plugins().find(|(_, manifest)| manifest.name == name).map(|(id, _)| id)
    }

    /// What a plugin says of itself.
    pub fn manifest(&self, id: PluginId) -> &Manifest {
        &self.plugins[id.0].0
    }

    /// The decoders that claim a channel, the latest loaded first.
    pub fn claimants(&self, channel: &Channel) -> impl Iterator<Item = PluginId> {
        self.plugins()
            .rev()
            .filter(move |(_, manifest)| manifest.claims.contains(channel))
            .map(|(id, _)| id)
    }

    /// Checks settings against a plugin's manifest, and then with the plugin itself.
    pub fn accept_settings(
        &mut self,
        id: PluginId,
        given: &BTreeMap<String, serde_json::Value>,
        read_file: &mut ReadFile,
    ) -> Result<Settings, SettingError> {
        let (manifest, plugin) = &mut self.plugins[id.0];
        self.settings_made += 1;
        let settings = Settings::new(self.settings_made, manifest, given, read_file)?;
        let mut loan = Loan { settings: settings.clone(), ..Loan::default() };
        match plugin.call(&self.limits, &mut loan, |instance| instance.check(settings.values())) {
            Ok(Ok(())) => Ok(settings),
            Ok(Err(refusal)) => Err(SettingError::Refused(remark(&refusal))),
            Err(cause) => Err(SettingError::Refused(Failure::Stopped(cause).to_string())),
        }
    }

    /// Offers a packet to a decoder.
    pub fn decode(
        &mut self,
        id: PluginId,
        call: Call,
        packet: &Packet,
    ) -> Result<Decoded, Failure> {
        self.run(
            id,
            call,
            |instance, context| instance.decode(context, &packet.into()),
            convert::decoded,
        )
    }

    /// Gives a reading to a transform.
    pub fn apply(
        &mut self,
        id: PluginId,
        call: Call,
        reading: &Reading,
    ) -> Result<Vec<Reading>, Failure> {
        self.run(
            id,
            call,
            |instance, context| instance.apply(context, &reading.into()),
            convert::readings,
        )
    }

    /// Tells a plugin that time has passed for one station or sensor.
    pub fn tick(&mut self, id: PluginId, call: Call) -> Result<Vec<Reading>, Failure> {
        self.run(id, call, |instance, context| instance.tick(context).map(Ok), convert::readings)
    }

    /// Every scope that holds state.
    pub fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.states.scopes()
    }

    /// The changes to state since this was last called, to be stored.
    pub fn take_state_changes(&mut self) -> Vec<StateChange> {
        self.states.take_changes()
    }

    /// Puts back a piece of stored state.
    pub fn restore_state(&mut self, stored: StateChange) {
        self.states.restore(stored);
    }

    fn run<Returned, T>(
        &mut self,
        id: PluginId,
        call: Call,
        invoke: impl FnOnce(
            &mut Instance,
            &wit::Context,
        ) -> wasmtime::Result<Result<Returned, wit::Rejection>>,
        check: impl FnOnce(Returned, &Limits) -> Result<T, String>,
    ) -> Result<T, Failure> {
        let state = self.states.open(call.scope, &self.limits);
        let mut loan =
            Loan { state, settings: call.settings.clone(), claimed: Arc::clone(&self.claimed) };
        let context = convert::context(&call);
        let outcome = match self.plugins[id.0]
            .1
            .call(&self.limits, &mut loan, |instance| invoke(instance, &context))
        {
            Ok(Ok(returned)) => check(returned, &self.limits).map_err(Failure::Stopped),
            Ok(Err(rejection)) => Err(rejection.into()),
            Err(cause) => Err(Failure::Stopped(cause)),
        };
        self.states.close(call.scope, loan.state, outcome.is_ok());
        outcome
    }
}
