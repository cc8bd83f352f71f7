//! Messages of any content, as a site could send them, through a hub's pipeline and its plugins.
#![no_main]

use std::sync::LazyLock;

use freshet_config::Config;
use freshet_model::Message;
use freshet_model::time::SECOND;
use freshet_pipeline::{Library, Options, Pipeline};

const STATIONS: &str =
    "stations: {alert2/*: {sensors: {0: {transforms: [rain, alarm: {rain: 1}]}}}}";
/// 2027-01-01.
const NOW: i64 = 1_798_761_600 * SECOND;

static LIBRARY: LazyLock<Library> = LazyLock::new(|| Library::open(&Config::default()).unwrap());

fn pipeline() -> Pipeline {
    let config = Config::parse("fuzz", STATIONS).unwrap();
    let options = Options { networks: freshet_networks::all(), is_hub: true };
    Pipeline::new(&config, &LIBRARY, options).unwrap()
}

// The plugins are compiled at the start, where that cannot pass for an input that hangs.
libfuzzer_sys::fuzz_target!(init: pipeline().warm_up().unwrap(), |bytes: &[u8]| {
    let mut pipeline = pipeline();
    let mut out = Vec::new();
    for message in bytes.split(|&byte| byte == 0xFF).flat_map(Message::from_protobuf) {
        pipeline.process(message, NOW, &mut out);
    }
    pipeline.tick(NOW + 60 * SECOND, &mut out);
});
