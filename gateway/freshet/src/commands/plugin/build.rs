//! `freshet plugin build`: each language's own tools, and what to install when one is missing.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use wit_component::{ComponentEncoder, StringEncoding};

use super::project::{Kind, Language, Project, SDK, WIT, write};
use crate::terminal::note;

const TARGET: &str = "wasm32-unknown-unknown";
const INSTALL_RUST: &str =
    "install Rust from https://rustup.rs, and then run `rustup target add wasm32-unknown-unknown`";
const INSTALL_PYTHON: &str =
    "install it with `pipx install componentize-py==0.25.1`, or with pip in a virtual environment";
const INSTALL_C: &str = "install clang and lld, on Debian with `sudo apt install clang lld`";
/// Where a package may have put a tool under its version's name alone.
const CLANG_VERSIONS: std::ops::Range<u32> = 14..30;

pub(super) fn build(project: &Project) -> Result<()> {
    project.write_sdk()?;
    let scratch = tempfile::tempdir()?;
    let output = scratch.path().join("plugin.wasm");
    let component = match project.language {
        Language::Rust => wrap(&rust(project)?)?,
        Language::Python => python(project, &output)?,
        Language::C => wrap(&c(project, &output)?)?,
    };
    // A gateway may be watching this folder.
    let unfinished = project.folder.join(".building");
    write(&unfinished, &component)?;
    fs::rename(unfinished, project.component())?;
    note(format_args!(
        "Built {}.wasm, {}. Copy it into a gateway's plugins_dir.",
        &*project.name,
        bytesize::ByteSize(component.len() as u64)
    ));
    Ok(())
}

fn wrap(module: &[u8]) -> Result<Vec<u8>> {
    ComponentEncoder::default()
        .validate(true)
        .module(module)?
        .encode()
        .context("cannot make a component of it")
}

/// Returns the tool's standard output. Its errors go straight to the user.
fn run(command: &mut Command, project: &Project, install: &str) -> Result<String> {
    let tool = command.get_program().to_string_lossy().into_owned();
    match command.current_dir(&project.folder).stderr(Stdio::inherit()).output() {
        Ok(output) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into()),
        Ok(_) => bail!("{tool} could not build the plugin; its words are above"),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("{tool} is not installed; {install}")
        }
        Err(error) => bail!("cannot run {tool}: {error}"),
    }
}

/// The path that a tool prints, if it runs.
fn path_from(tool: &str, arguments: &[&str]) -> Option<PathBuf> {
    let output = Command::new(tool)
        .args(arguments)
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    Some(String::from_utf8(output.stdout).ok()?.trim().into())
}

fn rust(project: &Project) -> Result<Vec<u8>> {
    let mut cargo = cargo()?;
    cargo.args(["--release", "--target", TARGET, "--message-format=json-render-diagnostics"]);
    let report = run(&mut cargo, project, INSTALL_RUST)?;
    let messages =
        report.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok());
    let files =
        messages.flat_map(|message| message["filenames"].as_array().cloned().unwrap_or_default());
    let module = files
        .filter_map(|file| file.as_str().map(String::from))
        .rfind(|file| file.ends_with(".wasm"));
    Ok(fs::read(module.context("cargo made no .wasm file; the crate must be a cdylib")?)?)
}

fn cargo() -> Result<Command> {
    let target_libraries = path_from("rustc", &["--print", "target-libdir", "--target", TARGET]);
    if target_libraries.as_ref().is_some_and(|folder| folder.is_dir()) {
        let mut cargo = Command::new("cargo");
        cargo.arg("build");
        return Ok(cargo);
    }
    // Where rustup cannot download, Debian's Rust compiles the standard library from source.
    let sysroot = path_from("/usr/bin/rustc", &["--print", "sysroot"]);
    let linker = path_from("rustc", &["--print", "target-libdir"])
        .map(|folder| folder.join("../bin/rust-lld"));
    let has_source = sysroot.is_some_and(|root| root.join("lib/rustlib/src/rust/library").is_dir());
    let Some(linker) = linker
        .filter(|linker| has_source && linker.exists() && Path::new("/usr/bin/cargo").exists())
    else {
        ensure!(target_libraries.is_some(), "cargo is not installed; {INSTALL_RUST}");
        bail!(
            "Rust's WebAssembly target is not installed; run `rustup target add {TARGET}` or, where rustup cannot download, `sudo apt install rustc-web cargo-web rust-web-src`"
        );
    };
    let mut cargo = Command::new("/usr/bin/cargo");
    cargo
        .args(["build", "-Zbuild-std=std,panic_abort"])
        .env("RUSTC", "/usr/bin/rustc")
        .env("RUSTC_BOOTSTRAP", "1");
    cargo.env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker);
    Ok(cargo)
}

fn python(project: &Project, output: &Path) -> Result<Vec<u8>> {
    let bridge = match project.kind {
        Kind::Decoder => "freshet_bridge",
        Kind::Transform => "freshet_planning_bridge",
    };
    let mut tool = Command::new("componentize-py");
    tool.args(["--quiet", "--wit-path", &format!("{SDK}/wit"), "--world", project.world()]);
    tool.args(["componentize", bridge, "--python-path", SDK, "--python-path", ".", "--output"])
        .arg(output);
    run(&mut tool, project, INSTALL_PYTHON)?;
    Ok(fs::read(output)?)
}

fn c(project: &Project, output: &Path) -> Result<Vec<u8>> {
    let mut versions = [String::new()]
        .into_iter()
        .chain(CLANG_VERSIONS.rev().map(|version| format!("-{version}")));
    let compiler = versions.find_map(|version| {
        path_from(&format!("clang{version}"), &["--version"]).map(|_| format!("clang{version}"))
    });
    let compiler = compiler.with_context(|| format!("clang is not installed; {INSTALL_C}"))?;
    let linker = path_from(&compiler, &["--target=wasm32", "-print-prog-name=wasm-ld"]);
    ensure!(
        linker.is_some_and(|linker| Command::new(linker).arg("--version").output().is_ok()),
        "wasm-ld is not installed; {INSTALL_C}"
    );

    let names =
        project.folder.read_dir()?.flatten().map(|entry| Path::new(".").join(entry.file_name()));
    let mut clang = Command::new(compiler);
    clang.args([
        "--target=wasm32",
        "-std=c11",
        "-O2",
        "-Wall",
        "-Wextra",
        "-ffreestanding",
        "-nostdlib",
        "-mbulk-memory",
    ]);
    clang.args([
        "-Wl,--no-entry,--stack-first,--strip-all",
        "-I",
        SDK,
        &format!("{SDK}/freshet.c"),
    ]);
    clang.args((project.kind == Kind::Transform).then_some("-DFRESHET_TRANSFORM"));
    clang
        .args(names.filter(|name| name.extension().is_some_and(|extension| extension == "c")))
        .arg("-o")
        .arg(output);
    run(&mut clang, project, INSTALL_C)?;

    let mut module = fs::read(output)?;
    let mut interfaces = wit_parser::Resolve::default();
    let package = interfaces.push_str("plugin.wit", WIT)?;
    let world = interfaces.select_world(&[package], Some(project.world()))?;
    wit_component::embed_component_metadata(&mut module, &interfaces, world, StringEncoding::UTF8)?;
    Ok(module)
}
