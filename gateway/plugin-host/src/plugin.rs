//! The instance that runs a compiled plugin.

use wasmtime::component::InstancePre;
use wasmtime::{Result, Store, Trap, bail};

use crate::bindings::{
    DecoderPlugin, DecoderPluginPre, TransformPlugin, TransformPluginPre, planning,
};
use crate::convert::remark;
use crate::sandbox::{CallContext, START_FACTOR, Sandbox};
use crate::{Kind, Limits, bindings as wit};

/// Any call may be the one that reads a table. Reading its numbers takes about 150 for each byte.
const FUEL_PER_FILE_BYTE: u64 = 500;
const MAX_FUEL_FOR_FILES: u64 = 1_000_000_000;

const MAX_HANDLES: usize = 1000;

pub(crate) struct Runner {
    /// What it logs under.
    name: String,
    template: Linked,
    /// Gone after a trap, which poisons the whole store, until the next call.
    instance: Option<Instance>,
}

#[derive(Clone)]
pub(crate) enum Linked {
    Decoder(DecoderPluginPre<Sandbox>),
    /// With the place of the optional interface, if the component has it.
    Transform(TransformPluginPre<Sandbox>, Option<planning::GuestIndices>),
}

pub(crate) struct Instance {
    store: Store<Sandbox>,
    exports: Exports,
    planning: Option<planning::Guest>,
}

enum Exports {
    Decoder(DecoderPlugin),
    Transform(TransformPlugin),
}

impl Linked {
    pub(crate) fn new(linked: InstancePre<Sandbox>) -> Result<Self> {
        if let Ok(decoder) = DecoderPluginPre::new(linked.clone()) {
            return Ok(Self::Decoder(decoder));
        }
        let planning = planning::GuestIndices::new(&linked).ok();
        let Ok(transform) = TransformPluginPre::new(linked) else {
            bail!(
                "it exports neither the decoder nor the transform interface of freshet:plugin 1.0"
            );
        };
        Ok(Self::Transform(transform, planning))
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Decoder(_) => Kind::Decoder,
            Self::Transform(..) => Kind::Transform,
        }
    }
}

impl Runner {
    pub(crate) fn new(name: &str, template: Linked) -> Self {
        Self { name: name.into(), template, instance: None }
    }

    /// Makes one call with a fresh budget. An error is why the plugin was stopped.
    pub(crate) fn call<T>(
        &mut self,
        limits: &Limits,
        call_context: &mut CallContext,
        call: impl FnOnce(&mut Instance) -> Result<T>,
    ) -> Result<T, String> {
        let mut instance = self
            .instance
            .take()
            .map_or_else(|| self.start(limits), Ok)
            .map_err(|error| explain(&error))?;
        let for_files =
            (call_context.settings.file_bytes() * FUEL_PER_FILE_BYTE).min(MAX_FUEL_FOR_FILES);
        let fuel = limits.fuel.saturating_add(for_files);
        instance.store.data_mut().begin_call(limits);
        std::mem::swap(&mut instance.store.data_mut().call_context, call_context);
        let outcome = instance.store.set_fuel(fuel).and_then(|()| call(&mut instance));
        std::mem::swap(&mut instance.store.data_mut().call_context, call_context);
        instance.store.data_mut().end_line();
        self.instance = outcome.is_ok().then_some(instance);
        outcome.map_err(|error| explain(&error))
    }

    fn start(&self, limits: &Limits) -> Result<Instance> {
        let engine = match &self.template {
            Linked::Decoder(template) => template.engine(),
            Linked::Transform(template, _) => template.engine(),
        };
        let mut store = Store::new(engine, Sandbox::new(&self.name, limits));
        store.limiter(|sandbox| sandbox);
        store.set_hostcall_fuel(limits.output);
        store.set_max_component_handles(MAX_HANDLES);
        store.set_fuel(limits.fuel.saturating_mul(START_FACTOR.into()))?;
        match &self.template {
            Linked::Decoder(template) => {
                let exports = Exports::Decoder(template.instantiate(&mut store)?);
                Ok(Instance { store, exports, planning: None })
            }
            Linked::Transform(template, planning) => {
                let instance = template.instance_pre().instantiate(&mut store)?;
                let exports = Exports::Transform(TransformPlugin::new(&mut store, &instance)?);
                let planning = planning.as_ref().map(|at| at.load(&mut store, &instance));
                Ok(Instance { store, exports, planning: planning.transpose()? })
            }
        }
    }
}

impl Instance {
    pub(crate) fn describe(&mut self) -> Result<wit::Manifest> {
        match &self.exports {
            Exports::Decoder(plugin) => {
                plugin.freshet_plugin_decoder().call_describe(&mut self.store)
            }
            Exports::Transform(plugin) => {
                plugin.freshet_plugin_transform().call_describe(&mut self.store)
            }
        }
    }

    pub(crate) fn check(&mut self, settings: &[wit::Setting]) -> Result<Result<(), String>> {
        match &self.exports {
            Exports::Decoder(plugin) => {
                plugin.freshet_plugin_decoder().call_check(&mut self.store, settings)
            }
            Exports::Transform(plugin) => {
                plugin.freshet_plugin_transform().call_check(&mut self.store, settings)
            }
        }
    }

    pub(crate) fn tick(&mut self, context: &wit::Context) -> Result<Vec<wit::Observation>> {
        match &self.exports {
            Exports::Decoder(plugin) => {
                plugin.freshet_plugin_decoder().call_tick(&mut self.store, context)
            }
            Exports::Transform(plugin) => {
                plugin.freshet_plugin_transform().call_tick(&mut self.store, context)
            }
        }
    }

    pub(crate) fn styles(&mut self) -> Result<Vec<planning::Style>> {
        let Some(planning) = &self.planning else { return Ok(Vec::new()) };
        planning.call_styles(&mut self.store)
    }

    pub(crate) fn plan_step(
        &mut self,
        context: &wit::Context,
        limits: &[planning::Limit],
    ) -> Result<Option<planning::Plan>> {
        let Some(planning) = &self.planning else { return Ok(None) };
        planning.call_plan_step(&mut self.store, context, limits)
    }

    pub(crate) fn next_tick(&mut self, context: &wit::Context) -> Result<Option<i64>> {
        let Some(planning) = &self.planning else { return Ok(Some(context.now)) };
        planning.call_next_tick(&mut self.store, context)
    }

    pub(crate) fn decode(
        &mut self,
        context: &wit::Context,
        packet: &wit::Packet,
    ) -> Result<Result<wit::Decoded, wit::Rejection>> {
        let Exports::Decoder(plugin) = &self.exports else { bail!("it is not a decoder") };
        plugin.freshet_plugin_decoder().call_decode(&mut self.store, context, packet)
    }

    pub(crate) fn apply(
        &mut self,
        context: &wit::Context,
        observation: &wit::Observation,
    ) -> Result<Result<Vec<wit::Observation>, wit::Rejection>> {
        let Exports::Transform(plugin) = &self.exports else { bail!("it is not a transform") };
        plugin.freshet_plugin_transform().call_apply(&mut self.store, context, observation)
    }
}

/// The cause in a plugin author's terms.
fn explain(error: &wasmtime::Error) -> String {
    match error.downcast_ref::<Trap>() {
        Some(Trap::OutOfFuel) => "it ran for too long".into(),
        Some(Trap::StackOverflow) => "it overflowed its stack".into(),
        // C keeps a stack of its own in its memory, and running off that looks like any bad address.
        Some(Trap::MemoryOutOfBounds) => {
            "it overflowed its stack, or used an address outside its memory".into()
        }
        Some(Trap::UnreachableCodeReached) => "it panicked".into(),
        _ => remark(&error.root_cause().to_string()),
    }
}
