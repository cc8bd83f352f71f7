//! `packager MODULE COMPONENT` wraps a core WebAssembly module as a component.

use std::fs;

use anyhow::{Context, Result, bail};
use wit_component::ComponentEncoder;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [from, to] = arguments.as_slice() else { bail!("usage: packager MODULE COMPONENT") };
    let module = fs::read(from).with_context(|| format!("cannot read {from}"))?;
    let component = ComponentEncoder::default().validate(true).module(&module)?.encode()?;
    fs::write(to, component).with_context(|| format!("cannot write {to}"))
}
