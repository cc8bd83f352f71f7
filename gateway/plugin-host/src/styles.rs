//! Looking up how a plugin has said that an observation of its making is treated.

use std::sync::Arc;

use freshet_model::Message;

use crate::compiler::Compiler;
use crate::planning::Style;
use crate::standard::STANDARD;
use crate::{Kind, Manifest};

/// The styles of a host's plugins. It is cheap to clone, and can be used on any thread.
#[derive(Clone, Default)]
pub struct Styles {
    /// The plugins that have been compiled and have styles.
    pub(crate) known: Vec<Arc<Manifest>>,
    pub(crate) compiler: Option<Compiler>,
}

impl Styles {
    /// The style of an observation. This may compile a standard transform that only a site runs.
    pub fn of(&self, message: &Message) -> Style {
        self.find(message).unwrap_or_default()
    }

    fn find(&self, message: &Message) -> Option<Style> {
        let sensor = &message.observation()?.sensor;
        let manifest = self.manifest(message.provenance.as_ref()?.plugin.as_ref()?)?;
        let fitting = manifest.styles.iter().filter(|(suffix, _)| sensor.ends_with(suffix));
        fitting.max_by_key(|(suffix, _)| suffix.len()).map(|(_, style)| *style)
    }

    /// A plugin that replaces a standard one, and has no styles of its own, has that one's.
    fn manifest(&self, name: &str) -> Option<Arc<Manifest>> {
        if let Some(manifest) = self.known.iter().find(|manifest| manifest.name == name) {
            return Some(Arc::clone(manifest));
        }
        let index = STANDARD.iter().position(|it| it.name == name && it.kind == Kind::Transform)?;
        Some(self.compiler.as_ref()?.standard(index).ok()?.manifest)
    }
}
