//! The code generated from the WIT.

pub(crate) use decoder::freshet::plugin::host;
pub(crate) use decoder::freshet::plugin::types::*;
pub(crate) use decoder::{DecoderPlugin, DecoderPluginPre};
pub(crate) use planning_transform::exports::freshet::plugin::planning;
pub(crate) use transform::{TransformPlugin, TransformPluginPre};

mod decoder {
    wasmtime::component::bindgen!({
        path: "../../wit",
        world: "decoder-plugin",
        imports: { default: trappable },
    });
}

mod transform {
    wasmtime::component::bindgen!({
        path: "../../wit",
        world: "transform-plugin",
        imports: { default: trappable },
        with: {
            "freshet:plugin/types": super::decoder::freshet::plugin::types,
            "freshet:plugin/host": super::decoder::freshet::plugin::host,
        },
    });
}

mod planning_transform {
    wasmtime::component::bindgen!({
        path: "../../wit",
        world: "planning-transform-plugin",
        imports: { default: trappable },
        with: {
            "freshet:plugin/types": super::decoder::freshet::plugin::types,
            "freshet:plugin/host": super::decoder::freshet::plugin::host,
        },
    });
}
