//! The `plugins` section: what plugins may use and say, and which files are trusted.

use freshet_plugin_host::Limits;
use serde::Deserialize;

use crate::{Error, List, Map, Section, Size, Span};

/// The pipeline's thread has room for this much and more.
const MAX_STACK_SIZE: u64 = 1 << 20;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "`pins`, `limits` and `confine`")]
pub struct PluginsConfig {
    pins: Map<String, String>,
    limits: LimitsConfig,
    pub(crate) confine: Map<String, List>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "limits such as `memory: 128MiB`")]
struct LimitsConfig {
    file_size: Option<Size>,
    instructions: Option<u64>,
    time: Option<Span>,
    memory: Option<Size>,
    stack: Option<Size>,
    output: Option<Size>,
    observations: Option<usize>,
    state: Option<Size>,
    total_state: Option<Size>,
    log_lines: Option<usize>,
}

impl PluginsConfig {
    pub fn limits(&self, section: &Section) -> Result<Limits, Error> {
        let given = &self.limits;
        let default = Limits::default();
        let section = section.at("limits");
        let size = |key, given: Option<Size>, default, largest: u64| match given {
            None => Ok(default),
            Some(Size(size)) => usize::try_from(size)
                .ok()
                .filter(|_| (1024..=largest).contains(&size))
                .ok_or_else(|| {
                    section
                        .at(key)
                        .error(format!("must be from 1 KiB to {}", bytesize::ByteSize(largest)))
                }),
        };
        Ok(Limits {
            file: size("file_size", given.file_size, default.file, 1 << 30)?,
            fuel: given.instructions.unwrap_or(default.fuel),
            time: given.time.map_or(default.time, |span| span.0),
            memory: size("memory", given.memory, default.memory, 1 << 31)?,
            stack: size("stack", given.stack, default.stack, MAX_STACK_SIZE)?,
            output: size("output", given.output, default.output, 1 << 30)?,
            results: given.observations.unwrap_or(default.results),
            state: size("state", given.state, default.state, 1 << 30)?,
            total_state: size("total_state", given.total_state, default.total_state, 1 << 31)?,
            log_lines: given.log_lines.unwrap_or(default.log_lines),
        })
    }

    /// Each pinned file's name without `.wasm`, and its SHA-256.
    pub fn pins(&self, section: &Section) -> Result<Vec<(String, String)>, Error> {
        let pin = |(name, hash): &(String, String)| match hex::decode(hash) {
            Ok(bytes) if bytes.len() == 32 => {
                Ok((name.trim_end_matches(".wasm").into(), hex::encode(bytes)))
            }
            _ => Err(section
                .at("pins")
                .at(name)
                .error("must be the 64 hex digits that sha256sum prints")),
        };
        self.pins.iter().map(pin).collect()
    }
}
