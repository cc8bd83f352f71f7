//! State that is committed together with messages.

/// One key of someone's state, or its removal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateEntry {
    /// Whose it is.
    pub owner: String,
    /// The owner's name for it.
    pub key: String,
    /// The key's new value, or none to remove it.
    pub value: Option<Vec<u8>>,
}
