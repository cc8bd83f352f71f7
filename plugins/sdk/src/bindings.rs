//! The code generated from the WIT, and the bridge from the SDK's traits to it.

use crate::{Context, Decoded, Decoder, Manifest, Observation, Packet, Rejection};
use crate::{Limit, Plan, Setting, Settings, Style, Timestamp, Transform};

#[allow(clippy::all, clippy::pedantic, clippy::restriction, reason = "generated code")]
pub mod decoder {
    wit_bindgen::generate!({
        path: "../../wit",
        world: "decoder-plugin",
        pub_export_macro: true,
        export_macro_name: "export_decoder_world",
        additional_derives: [PartialEq],
    });
}

#[allow(clippy::all, clippy::pedantic, clippy::restriction, reason = "generated code")]
pub mod transform {
    wit_bindgen::generate!({
        path: "../../wit",
        world: "planning-transform-plugin",
        pub_export_macro: true,
        export_macro_name: "export_transform_world",
        additional_derives: [PartialEq],
        with: {
            "freshet:plugin/types@1.0.0": crate::bindings::decoder::freshet::plugin::types,
            "freshet:plugin/host@1.0.0": crate::bindings::decoder::freshet::plugin::host,
        },
    });
}

impl<T: Decoder> decoder::exports::freshet::plugin::decoder::Guest for T {
    fn describe() -> Manifest {
        <T as Decoder>::describe()
    }

    fn check(settings: Vec<Setting>) -> Result<(), String> {
        <T as Decoder>::check(Settings::new(&settings))
    }

    fn decode(context: Context, packet: Packet) -> Result<Decoded, Rejection> {
        <T as Decoder>::decode(&context, &packet)
    }

    fn tick(context: Context) -> Vec<Observation> {
        <T as Decoder>::tick(&context)
    }
}

impl<T: Transform> transform::exports::freshet::plugin::transform::Guest for T {
    fn describe() -> Manifest {
        <T as Transform>::describe()
    }

    fn check(settings: Vec<Setting>) -> Result<(), String> {
        <T as Transform>::check(Settings::new(&settings))
    }

    fn apply(context: Context, observation: Observation) -> Result<Vec<Observation>, Rejection> {
        <T as Transform>::apply(&context, observation)
    }

    fn tick(context: Context) -> Vec<Observation> {
        <T as Transform>::tick(&context)
    }
}

impl<T: Transform> transform::exports::freshet::plugin::planning::Guest for T {
    fn plan_step(context: Context, limits: Vec<Limit>) -> Option<Plan> {
        <T as Transform>::plan_step(&context, &limits)
    }

    fn styles() -> Vec<Style> {
        <T as Transform>::styles()
    }

    fn next_tick(context: Context) -> Option<Timestamp> {
        <T as Transform>::next_tick(&context)
    }
}
