//! All that a plugin can reach while it runs, and the limits on it.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

use wasmtime::{ResourceLimiter, Result, bail};

use crate::bindings::{self as wit, host};
use crate::convert::remark;
use crate::state::StateTransaction;
use crate::{Channel, Limits, Settings};

/// Starting an instance may cost this many calls, since an interpreter has much to set up.
pub(crate) const START_FACTOR: u32 = 10;
/// The most core instances, memories and tables, each. A Python component has a few dozen.
const MAX_PARTS: usize = 200;

/// The most bytes kept of a line that a plugin prints.
const MAX_PRINTED_LINE_LENGTH: usize = 1024;

/// What one call is lent.
#[derive(Default)]
pub(crate) struct CallContext {
    pub(crate) state: StateTransaction,
    pub(crate) settings: Settings,
    pub(crate) claimed: Arc<HashSet<Channel>>,
}

pub(crate) struct Sandbox {
    pub(crate) call_context: CallContext,
    log_lines_left: usize,
    deadline: Instant,
    printed: Vec<u8>,
    name: String,
    memory_limit: usize,
    memory_used: usize,
}

impl Sandbox {
    pub(crate) fn new(name: &str, limits: &Limits) -> Self {
        Self {
            call_context: CallContext::default(),
            log_lines_left: 0,
            deadline: Instant::now() + limits.time * START_FACTOR,
            printed: Vec::new(),
            name: name.into(),
            memory_limit: limits.memory,
            memory_used: 0,
        }
    }

    pub(crate) fn begin_call(&mut self, limits: &Limits) {
        self.log_lines_left = limits.log_lines;
        self.deadline = Instant::now() + limits.time;
    }

    /// Every function that a plugin can call starts with this.
    pub(crate) fn check_time(&self) -> Result<()> {
        if Instant::now() > self.deadline {
            bail!("it ran for too long");
        }
        Ok(())
    }

    /// Takes what the plugin writes to its standard output or error.
    pub(crate) fn print(&mut self, bytes: impl Iterator<Item = u8>) {
        for byte in bytes {
            match byte {
                b'\n' => self.end_line(),
                _ if self.printed.len() < MAX_PRINTED_LINE_LENGTH => self.printed.push(byte),
                _ => {}
            }
        }
    }

    pub(crate) fn end_line(&mut self) {
        let line = std::mem::take(&mut self.printed);
        if !line.is_empty() {
            self.write_log(host::Level::Info, &String::from_utf8_lossy(&line));
        }
    }

    fn write_log(&mut self, level: host::Level, message: &str) {
        let Some(left) = self.log_lines_left.checked_sub(1) else { return };
        self.log_lines_left = left;
        let plugin = &self.name;
        let message = remark(message);
        match level {
            host::Level::Debug => tracing::debug!(%plugin, "plugin {plugin}: {message}"),
            host::Level::Info => tracing::info!(%plugin, "plugin {plugin}: {message}"),
            host::Level::Warn => tracing::warn!(%plugin, "plugin {plugin}: {message}"),
            host::Level::Error => tracing::error!(%plugin, "plugin {plugin}: {message}"),
        }
    }

    /// Wasmtime's own limit is for each memory, so the sum is kept here.
    fn grow(&mut self, bytes: usize) -> Result<bool> {
        self.memory_used = self.memory_used.saturating_add(bytes);
        if self.memory_used > self.memory_limit {
            bail!("it asked for more than {} MiB of memory", self.memory_limit >> 20);
        }
        Ok(true)
    }
}

impl ResourceLimiter for Sandbox {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> Result<bool> {
        self.grow(desired.saturating_sub(current))
    }

    fn table_growing(
        &mut self,
        current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> Result<bool> {
        self.grow(desired.saturating_sub(current).saturating_mul(size_of::<usize>()))
    }

    fn instances(&self) -> usize {
        MAX_PARTS
    }

    fn tables(&self) -> usize {
        MAX_PARTS
    }

    fn memories(&self) -> usize {
        MAX_PARTS
    }
}

impl wit::Host for Sandbox {}

impl host::Host for Sandbox {
    fn get_state(&mut self, key: String) -> Result<Option<Vec<u8>>> {
        self.check_time()?;
        Ok(self.call_context.state.get(&key).map(<[u8]>::to_vec))
    }

    fn set_state(&mut self, key: String, value: Option<Vec<u8>>) -> Result<()> {
        self.check_time()?;
        self.call_context.state.set(key, value).map_err(wasmtime::Error::msg)
    }

    fn read_file(&mut self, name: String) -> Result<Option<Vec<u8>>> {
        self.check_time()?;
        Ok(self.call_context.settings.file(&name).map(<[u8]>::to_vec))
    }

    fn is_claimed(&mut self, channel: wit::Channel) -> Result<bool> {
        self.check_time()?;
        Ok(self.call_context.claimed.contains(&channel.into()))
    }

    fn log(&mut self, level: host::Level, message: String) -> Result<()> {
        self.check_time().map(|()| self.write_log(level, &message))
    }
}
