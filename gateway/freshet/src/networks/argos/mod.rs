//! Argos.

pub(crate) mod export;
