//! The lists by which a repeater passes or rejects PDUs.

use rangemap::RangeInclusiveSet;

use crate::mant::Pdu;

/// Which address of a PDU a list is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Field {
    /// Who sent it.
    #[default]
    Source = 0,
    /// Whom it is for.
    Destination = 1,
    /// Any repeater that it has passed.
    Path = 2,
}

impl Field {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Source, Self::Destination, Self::Path];
}

/// A pass list or a reject list.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AddressList {
    /// Whether it is applied.
    pub enabled: bool,
    /// Whether it stops the PDUs on it, and not all others.
    pub rejects: bool,
    /// What is looked up in it.
    pub field: Field,
    /// What is on it.
    pub addresses: RangeInclusiveSet<u16>,
}

impl AddressList {
    /// A PDU with no such address is on no list.
    pub(crate) fn stops(&self, pdu: &Pdu) -> bool {
        let addresses = match self.field {
            Field::Source => std::slice::from_ref(&pdu.source),
            Field::Destination => pdu.destination.as_slice(),
            Field::Path => pdu.path.as_deref().unwrap_or_default(),
        };
        self.enabled
            && addresses.iter().any(|address| self.addresses.contains(address)) == self.rejects
    }
}
