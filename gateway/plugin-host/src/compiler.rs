//! Turning a component into machine code. It can be done on any thread, away from the data.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Config, Engine};

use crate::bindings::DecoderPlugin;
use crate::cache::Cache;
use crate::convert::{self, remark};
use crate::plugin::{Linked, Runner};
use crate::sandbox::CallContext;
use crate::standard::STANDARD;
use crate::{Limits, Manifest, wasi};

/// How every component's file begins, and no core module's.
const COMPONENT_PREAMBLE: &[u8] = b"\0asm\x0d\0\x01\0";
/// A smaller component compiles in under a second, and is not worth the disk.
const MIN_CACHED_SIZE: usize = 1 << 20;

/// Why a file is not a usable plugin.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct LoadError(String);

impl From<wasmtime::Error> for LoadError {
    fn from(error: wasmtime::Error) -> Self {
        Self(remark(&format!("{error:#}")))
    }
}

/// A plugin that is ready to run. Cheap to clone.
#[derive(Clone)]
pub struct Compiled {
    /// What it says of itself.
    pub manifest: Arc<Manifest>,
    pub(crate) template: Linked,
}

/// Compiles plugins for hosts with one set of limits. Clones share what has been compiled.
#[derive(Clone)]
pub struct Compiler {
    engine: Engine,
    limits: Limits,
    cache: Option<Cache>,
    standard: Arc<[OnceLock<Result<Compiled, LoadError>>; STANDARD.len()]>,
}

impl Compiler {
    /// The machine code of large plugins is kept in the folder `cache`, if one is given.
    pub fn new(limits: Limits, cache: Option<&Path>) -> Result<Self, LoadError> {
        let mut config = Config::new();
        config.consume_fuel(true).max_wasm_stack(limits.stack).wasm_backtrace_max_frames(None);
        // The default reserves 4 GiB for each memory, which small ARM kernels soon run out of.
        config.memory_reservation(limits.memory as u64).memory_guard_size(64 << 10);
        let engine = Engine::new(&config)?;
        Ok(Self { engine, limits, cache: cache.map(Cache::new), standard: Arc::default() })
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Compiles a component, and asks it what it is.
    pub fn compile(&self, bytes: &[u8]) -> Result<Compiled, LoadError> {
        if !bytes.starts_with(COMPONENT_PREAMBLE) {
            return Err(LoadError("it is not a WebAssembly component".into()));
        }
        let component = match self.cache.as_ref().filter(|_| bytes.len() >= MIN_CACHED_SIZE) {
            Some(cache) => cache.component(&self.engine, bytes)?,
            None => Component::from_binary(&self.engine, bytes)?,
        };
        self.link(&component)
    }

    /// Like [`Self::compile`], but gives none if that would take more than about a second.
    pub fn compile_if_quick(&self, bytes: &[u8]) -> Option<Result<Compiled, LoadError>> {
        if bytes.len() < MIN_CACHED_SIZE || !bytes.starts_with(COMPONENT_PREAMBLE) {
            return Some(self.compile(bytes));
        }
        Some(self.link(&self.cache.as_ref()?.find(&self.engine, bytes)?))
    }

    fn link(&self, component: &Component) -> Result<Compiled, LoadError> {
        let mut linker = Linker::new(&self.engine);
        DecoderPlugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |sandbox| sandbox)?;
        wasi::grant_nothing(&mut linker, component)?;
        let template = Linked::new(linker.instantiate_pre(component)?)?;
        let manifest = Runner::new("", template.clone())
            .call(&self.limits, &mut CallContext::default(), |instance| {
                Ok((instance.describe()?, instance.styles()?))
            })
            .and_then(|(manifest, styles)| convert::manifest(manifest, styles, template.kind()))
            .map_err(LoadError)?;
        Ok(Compiled { manifest: manifest.into(), template })
    }

    /// Removes the cached code of all but the files with these fingerprints.
    pub fn keep_only(&self, fingerprints: &[&str]) {
        self.cache.iter().for_each(|cache| cache.keep_only(fingerprints));
    }

    pub(crate) fn standard(&self, index: usize) -> Result<Compiled, LoadError> {
        self.standard[index].get_or_init(|| self.compile(STANDARD[index].component)).clone()
    }
}
