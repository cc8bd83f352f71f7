//! GOES DCS.

pub(crate) mod files;
