//! Compiles the protobuf schema with protox, so that no `protoc` is needed.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../proto");
    let descriptors =
        protox::compile(["freshet/v1/message.proto", "freshet/v1/journal.proto"], ["../../proto"])?;
    prost_build::Config::new()
        .btree_map(["."])
        .boxed(".freshet.v1.Provenance.signal")
        .boxed(".freshet.v1.Observation.treatment")
        .compile_fds(descriptors)?;
    Ok(())
}
