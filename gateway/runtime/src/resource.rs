//! What an output shares with the inputs, such as the parameters that a transmitter sends by.

use std::any::Any;
use std::sync::Arc;

/// A value whose type only the connectors know.
pub type Resource = Arc<dyn Any + Send + Sync>;

/// What the outputs share, in the order of the configuration.
#[derive(Clone, Default)]
pub struct Resources(pub(crate) Vec<Resource>);

impl Resources {
    /// The first of a type.
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|resource| resource.downcast_ref())
    }
}
