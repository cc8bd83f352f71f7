//! ALERT2 and legacy ALERT, from a receiver's bytes up to PDUs, and from PDUs back to the air.
//!
//! This crate finds where messages start and end and whom they are from. What their payloads
//! mean is left to plugins. It does no I/O and is given the time.

mod address_list;
pub mod airlink;
pub mod application;
mod clock;
pub mod duplicates;
pub mod ind;
pub mod legacy;
pub mod mant;
pub mod send;

#[cfg(test)]
mod testing {
    use proptest::test_runner::{Config, RngSeed};

    pub fn bytes(spaced_hex: &str) -> Vec<u8> {
        hex::decode(spaced_hex.replace(' ', "")).unwrap()
    }

    pub fn seeded() -> Config {
        Config { rng_seed: RngSeed::Fixed(1), ..Config::default() }
    }
}
