//! GOES DCS, from files and feeds up to frames. What a payload means is left to plugins. Nothing
//! here does I/O or reads a clock.

pub mod binary;
pub mod dadds;
pub mod damsnt;
mod dcp;
pub mod dds;
pub mod headed;
pub mod hrit;
#[cfg(test)]
mod tests;

pub use dcp::address;
