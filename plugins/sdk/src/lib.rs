//! Write Freshet decoders and transforms in Rust.
//!
//! Implement [`Decoder`] or [`Transform`] and export it. The same code runs in ordinary
//! `cargo test`, where [`host`] keeps its state in memory.
//!
//! ```
//! use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Observation, Packet};
//! use freshet_sdk::{Reader, Rejection, manifest};
//!
//! struct Stage;
//!
//! impl Decoder for Stage {
//!     fn describe() -> Manifest {
//!         manifest!().claim(Channel::MantPort(5))
//!     }
//!
//!     fn decode(_: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
//!         let centimetres = Reader::new(&packet.payload).unsigned(2, "the stage")?;
//!         let stage = Observation::new("stage", packet.time, centimetres as f64 / 100.0);
//!         Ok(vec![stage.with_unit("m")].into())
//!     }
//! }
//!
//! freshet_sdk::export_decoder!(Stage);
//!
//! let packet = Packet::new(Channel::MantPort(5), [1, 44], 0);
//! let decoded = Stage::decode(&Context::new("alert2", "734"), &packet).unwrap();
//! assert_eq!(decoded.observations[0].value.as_number(), Some(3.0));
//! ```

#[doc(hidden)]
pub mod bindings;
mod builders;
pub mod host;
mod planning;
mod reader;
mod settings;

pub use bindings::decoder::freshet::plugin::types::{
    Channel, Context, Decoded, Detail, Manifest, Observation, Packet, Position, Rejection, Setting,
    SettingKind, SettingSpec, SettingValue, Station, Timestamp, Value,
};
pub use bindings::transform::exports::freshet::plugin::planning::{
    Alarm, Limit, Need, Plan, Plot, Style,
};
pub use reader::Reader;
pub use settings::Settings;

/// One second, in the unit of a [`Timestamp`].
pub const SECOND: Timestamp = 1_000_000;

/// Flags that mean the same in every plugin.
pub mod flag {
    /// The sender marked the report as a test.
    pub const TEST: &str = "test";
    /// The value may be wrong.
    pub const SUSPECT: &str = "suspect";
    /// The time may be wrong.
    pub const TIME_SUSPECT: &str = "time_suspect";
}

/// Turns bytes into observations.
pub trait Decoder {
    /// The plugin's name, claims and settings. Start from [`manifest!`].
    fn describe() -> Manifest;

    /// Says what is wrong with a station's settings. The host has checked their names and kinds.
    fn check(_settings: Settings) -> Result<(), String> {
        Ok(())
    }

    /// Reads one packet.
    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection>;

    /// Called as often as the manifest asks.
    fn tick(_context: &Context) -> Vec<Observation> {
        Vec::new()
    }
}

/// Turns observations into other observations.
pub trait Transform {
    /// The plugin's name and settings. Start from [`manifest!`].
    fn describe() -> Manifest;

    /// Says what is wrong with a sensor's settings. The host has checked their names and kinds.
    fn check(_settings: Settings) -> Result<(), String> {
        Ok(())
    }

    /// Returns what takes the observation's place: itself, changed or not, and anything derived.
    fn apply(context: &Context, observation: Observation) -> Result<Vec<Observation>, Rejection>;

    /// Called as often as the manifest asks.
    fn tick(_context: &Context) -> Vec<Observation> {
        Vec::new()
    }

    /// What it needs and makes with a sensor's settings, so that the gateway can check a chain.
    /// `limits` are those that earlier steps have set. Start from [`Plan::default`].
    fn plan_step(_context: &Context, _limits: &[Limit]) -> Option<Plan> {
        None
    }

    /// How the sensors that it derives are plotted and replayed.
    fn styles() -> Vec<Style> {
        Vec::new()
    }

    /// When it next wants [`Self::tick`], or none if not before its next reading. Only a step that
    /// has a plan is asked.
    fn next_tick(context: &Context) -> Option<Timestamp> {
        Some(context.now)
    }
}

/// A [`Manifest`] with the name, version and description of the calling crate.
#[macro_export]
macro_rules! manifest {
    () => {
        $crate::Manifest::new(
            env!("CARGO_PKG_NAME"),
            env!("CARGO_PKG_VERSION"),
            env!("CARGO_PKG_DESCRIPTION"),
        )
    };
}

/// Makes a [`Decoder`] the plugin that this crate builds.
#[macro_export]
macro_rules! export_decoder {
    ($decoder:ident) => {
        #[cfg(target_arch = "wasm32")]
        $crate::bindings::decoder::export_decoder_world!($decoder with_types_in $crate::bindings::decoder);
        /// The way in for native code, such as a fuzzer.
        #[cfg(not(target_arch = "wasm32"))]
        pub fn decode_natively(
            context: &$crate::Context,
            packet: &$crate::Packet,
        ) -> Result<$crate::Decoded, $crate::Rejection> {
            <$decoder as $crate::Decoder>::decode(context, packet)
        }
    };
}

/// Makes a [`Transform`] the plugin that this crate builds.
#[macro_export]
macro_rules! export_transform {
    ($transform:ident) => {
        #[cfg(target_arch = "wasm32")]
        $crate::bindings::transform::export_transform_world!($transform with_types_in $crate::bindings::transform);
        /// The way in for native code, such as a fuzzer.
        #[cfg(not(target_arch = "wasm32"))]
        pub fn apply_natively(
            context: &$crate::Context,
            observation: $crate::Observation,
        ) -> Result<Vec<$crate::Observation>, $crate::Rejection> {
            <$transform as $crate::Transform>::apply(context, observation)
        }
    };
}
