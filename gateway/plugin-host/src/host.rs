//! The loaded plugins, and calls into them.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use crate::breaker::CircuitBreaker;
use crate::budget::Budget;
use crate::convert::{self, remark};
use crate::plugin::{Instance, Runner};
use crate::sandbox::CallContext;
use crate::settings::ReadFile;
use crate::standard::STANDARD;
use crate::state::States;
use crate::{
    Call, Channel, Compiled, Compiler, Decoded, Failure, Limits, LoadError, Manifest, Packet,
    Reading, Scope, SensorLimit, SettingError, Settings, StateChange, StepPlan, Styles,
    bindings as wit,
};

/// A plugin of a host. It stays the same when the plugin is replaced by one of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PluginId(usize);

struct Plugin {
    manifest: Arc<Manifest>,
    /// None for a standard plugin that has not been needed yet.
    runner: Option<Runner>,
    breaker: CircuitBreaker,
    /// A standard plugin has none.
    budget: Option<Budget>,
}

impl From<Compiled> for Plugin {
    fn from(Compiled { manifest, template }: Compiled) -> Self {
        Self {
            runner: Some(Runner::new(&manifest.name, template)),
            manifest,
            breaker: CircuitBreaker::default(),
            budget: Some(Budget::default()),
        }
    }
}

/// Why a plugin is called about a station.
#[derive(Clone, Copy, PartialEq, Hash)]
enum Purpose {
    Data,
    Tick,
    /// It is asked something, and may change nothing.
    Question,
}

/// Holds the plugins and their state.
pub struct Host {
    compiler: Compiler,
    plugins: Vec<Plugin>,
    claimed: Arc<HashSet<Channel>>,
    states: States,
    settings_made: u32,
}

impl Host {
    /// A host with the standard plugins and these, each in place of any other of its name.
    pub fn new(compiler: Compiler, others: impl IntoIterator<Item = Compiled>) -> Self {
        let dormant = |manifest: Manifest| Plugin {
            manifest: manifest.into(),
            runner: None,
            breaker: CircuitBreaker::default(),
            budget: None,
        };
        let mut plugins: Vec<_> =
            STANDARD.iter().map(|standard| dormant(standard.outline())).collect();
        for other in others {
            match plugins.iter_mut().find(|plugin| plugin.manifest.name == other.manifest.name) {
                Some(replaced) => *replaced = other.into(),
                None => plugins.push(other.into()),
            }
        }
        let claimed =
            Arc::new(plugins.iter().flat_map(|plugin| plugin.manifest.claims.clone()).collect());
        Self { compiler, plugins, claimed, states: States::default(), settings_made: 0 }
    }

    /// Takes over the state of the host that this one replaces.
    pub fn take_over(&mut self, earlier: Self) {
        self.states = earlier.states;
    }

    /// The first release's name of [`Self::take_over`].
    #[deprecated(note = "use `take_over`")]
    pub fn succeed(&mut self, earlier: Self) {
        self.take_over(earlier);
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        self.compiler.limits()
    }

    /// Compiles a standard plugin now, and not at its first call. Until then its manifest has only
    /// its name, kind and claims.
    pub fn wake(&mut self, id: PluginId) -> Result<(), LoadError> {
        if !self.is_awake(id) {
            self.plugins[id.0] = Plugin { budget: None, ..self.compiler.standard(id.0)?.into() };
        }
        Ok(())
    }

    /// Whether a plugin has been compiled.
    pub fn is_awake(&self, id: PluginId) -> bool {
        self.plugins[id.0].runner.is_some()
    }

    /// Whether a plugin that is not a standard one has lately taken more than its share of the time.
    pub fn is_over_budget(&self, id: PluginId) -> bool {
        self.plugins[id.0].budget.as_ref().is_some_and(|budget| budget.is_exceeded(Instant::now))
    }

    /// Every plugin, in the order of loading.
    pub fn plugins(&self) -> impl DoubleEndedIterator<Item = (PluginId, &Manifest)> {
        self.plugins.iter().enumerate().map(|(index, plugin)| (PluginId(index), &*plugin.manifest))
    }

    /// The plugin of this name.
    pub fn find(&self, name: &str) -> Option<PluginId> {
        self.plugins().find(|(_, manifest)| manifest.name == name).map(|(id, _)| id)
    }

    /// What a plugin says of itself.
    pub fn manifest(&self, id: PluginId) -> &Manifest {
        &self.plugins[id.0].manifest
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
        self.wake(id).map_err(|cause| SettingError::Refused(cause.to_string()))?;
        self.settings_made += 1;
        let settings = Settings::new(self.settings_made, self.manifest(id), given, read_file)?;
        let mut call_context = CallContext { settings: settings.clone(), ..CallContext::default() };
        match self.call(id, &mut call_context, |instance| instance.check(settings.values())) {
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
            Purpose::Data,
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
            Purpose::Data,
            call,
            |instance, context| instance.apply(context, &reading.into()),
            convert::readings,
        )
    }

    /// Tells a plugin that time has passed for one station or sensor.
    pub fn tick(&mut self, id: PluginId, call: Call) -> Result<Vec<Reading>, Failure> {
        self.run(
            id,
            Purpose::Tick,
            call,
            |instance, context| instance.tick(context).map(Ok),
            convert::readings,
        )
    }

    /// Asks a transform what it does with a call's settings, if it says. `limits` are those that
    /// earlier steps of its chain have set.
    pub fn plan_step(
        &mut self,
        id: PluginId,
        call: Call,
        limits: &[SensorLimit],
    ) -> Result<Option<StepPlan>, Failure> {
        let mut call_context =
            CallContext { settings: call.settings.clone(), ..CallContext::default() };
        let context = convert::context(&call);
        let limits: Vec<_> = limits.iter().map(Into::into).collect();
        self.call(id, &mut call_context, |instance| instance.plan_step(&context, &limits))
            .and_then(|plan| plan.map(convert::plan).transpose())
            .map_err(Failure::Stopped)
    }

    /// Asks a transform when it next wants a tick for one sensor. One that does not say wants it now.
    pub fn next_tick(&mut self, id: PluginId, call: Call) -> Result<Option<i64>, Failure> {
        let ask = |instance: &mut Instance, context: &_| instance.next_tick(context).map(Ok);
        self.run(id, Purpose::Question, call, ask, |time, _| Ok(time))
    }

    /// How the sensors that its plugins derive are plotted and replayed.
    pub fn styles(&self) -> Styles {
        let manifests = self.plugins.iter().map(|plugin| &plugin.manifest);
        let known = manifests.filter(|manifest| !manifest.styles.is_empty()).cloned().collect();
        Styles { known, compiler: Some(self.compiler.clone()) }
    }

    /// Whether a scope holds state.
    pub fn has_state(&self, scope: &Scope) -> bool {
        self.states.has(scope)
    }

    /// Every scope that holds state.
    pub fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.states.scopes()
    }

    /// Replaces all of a scope's state, by key, and returns what it held.
    pub fn replace_state(
        &mut self,
        scope: &Scope,
        entries: BTreeMap<String, Vec<u8>>,
    ) -> BTreeMap<String, Vec<u8>> {
        self.states.replace(scope, entries)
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
        purpose: Purpose,
        call: Call,
        invoke: impl FnOnce(
            &mut Instance,
            &wit::Context,
        ) -> wasmtime::Result<Result<Returned, wit::Rejection>>,
        check: impl FnOnce(Returned, &Limits) -> Result<T, String>,
    ) -> Result<T, Failure> {
        // A tick that goes well says nothing of the calls that do not.
        let station = (call.scope, purpose);
        let now = call.now_micros;
        if let Some(seconds) = self.plugins[id.0].breaker.seconds_left(station, now) {
            return Err(Failure::Resting(seconds));
        }
        let state = self.states.open(call.scope, self.compiler.limits());
        let mut call_context = CallContext {
            state,
            settings: call.settings.clone(),
            claimed: Arc::clone(&self.claimed),
        };
        let context = convert::context(&call);
        let started = self.plugins[id.0].budget.is_some().then(Instant::now);
        let outcome = match self.call(id, &mut call_context, |instance| invoke(instance, &context))
        {
            Ok(Ok(returned)) => check(returned, self.limits()).map_err(Failure::Stopped),
            Ok(Err(rejection)) => Err(rejection.into()),
            Err(cause) => Err(Failure::Stopped(cause)),
        };
        if let Some((budget, started)) = self.plugins[id.0].budget.as_mut().zip(started) {
            budget.charge(started, Instant::now());
        }
        self.states.close(
            call.scope,
            call_context.state,
            outcome.is_ok() && purpose != Purpose::Question,
        );
        self.plugins[id.0].breaker.note(station, matches!(outcome, Err(Failure::Stopped(_))), now);
        outcome
    }

    fn call<T>(
        &mut self,
        id: PluginId,
        call_context: &mut CallContext,
        invoke: impl FnOnce(&mut Instance) -> wasmtime::Result<T>,
    ) -> Result<T, String> {
        self.wake(id).map_err(|cause| cause.to_string())?;
        let runner = self.plugins[id.0].runner.as_mut().ok_or("it is not compiled")?;
        runner.call(self.compiler.limits(), call_context, invoke)
    }
}
