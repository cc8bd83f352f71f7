//! State that is committed together with messages.

/// One key of someone's state, or its removal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateEntry {
    /// Whose it is.
    pub owner: String,
    /// The owner's name for it.
    pub key: String,
    /// None removes it.
    pub value: Option<Vec<u8>>,
}
