//! Machine code kept on disk, so that a plugin with an interpreter in it does not slow each start.
//!
//! What is loaded from here runs outside the sandbox's checks. So the folder is used only if nobody
//! else can write to it, and a file only if it matches the hash at its start.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use wasmtime::component::Component;
use wasmtime::{Engine, Result};

use crate::fingerprint;

const OTHERS_ACCESS: u32 = 0o077;

#[derive(Clone)]
pub(crate) struct Cache {
    folder: PathBuf,
}

impl Cache {
    pub(crate) fn new(folder: &Path) -> Self {
        Self { folder: folder.into() }
    }

    /// From the cache if it can be, and otherwise compiled and put there.
    pub(crate) fn component(&self, engine: &Engine, wasm: &[u8]) -> Result<Component> {
        if !self.is_private() {
            if self.folder.exists() && !rustix::process::geteuid().is_root() {
                let folder = self.folder.display();
                tracing::warn!(%folder,
                    "{folder} is not this user's alone, so plugins are compiled each time; remove it"
                );
            }
            return Component::from_binary(engine, wasm);
        }
        let name = fingerprint(wasm);
        if let Some(component) = self.load(engine, &name) {
            return Ok(component);
        }
        let component = Component::from_binary(engine, wasm)?;
        let code = component.serialize()?;
        // A write that fails or is cut short fails the hash, and costs only another compilation.
        let _ = fs::write(self.folder.join(&name), [&seal(&name, &code), &code[..]].concat());
        Ok(component)
    }

    /// From the cache, if it is there.
    pub(crate) fn find(&self, engine: &Engine, wasm: &[u8]) -> Option<Component> {
        self.is_private().then(|| self.load(engine, &fingerprint(wasm)))?
    }

    pub(crate) fn keep_only(&self, names: &[&str]) {
        for entry in self.folder.read_dir().into_iter().flatten().flatten() {
            if !names.iter().any(|name| entry.file_name() == *name) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    fn is_private(&self) -> bool {
        let user = rustix::process::geteuid().as_raw();
        // Root must not make it in a service's data folder, where the service could never use it.
        let owner =
            self.folder.parent().and_then(|parent| parent.metadata().ok()).map(|it| it.uid());
        if user != 0 || owner == Some(user) {
            let _ = DirBuilder::new().mode(0o700).create(&self.folder);
        }
        self.folder.symlink_metadata().is_ok_and(|folder| {
            folder.is_dir() && folder.mode() & OTHERS_ACCESS == 0 && folder.uid() == user
        })
    }

    #[expect(unsafe_code, reason = "wasmtime has no safe way to load machine code")]
    fn load(&self, engine: &Engine, name: &str) -> Option<Component> {
        let file = fs::read(self.folder.join(name)).ok()?;
        let (_, code) =
            file.split_first_chunk().filter(|(hash, code)| **hash == seal(name, code))?;
        // SAFETY: `component` wrote exactly these bytes, and they are in memory, where they cannot
        // change. Wasmtime itself refuses code from another version or with other settings.
        unsafe { Component::deserialize(engine, code) }.ok()
    }
}

/// Ties code to the component that it came from.
fn seal(name: &str, code: &[u8]) -> [u8; 32] {
    Sha256::new().chain_update(name).chain_update(code).finalize().into()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    const WASM: &[u8] = include_bytes!("../../../plugins/built/testing/probe-transform.wasm");

    #[test]
    fn code_is_used_only_when_it_is_whole_and_private() {
        let parent = tempfile::tempdir().unwrap();
        let engine = Engine::default();
        let cache = Cache::new(&parent.path().join("cache"));
        let name = fingerprint(WASM);
        cache.component(&engine, WASM).unwrap();
        assert!(cache.load(&engine, &name).is_some());

        let file = cache.folder.join(&name);
        let mut bytes = fs::read(&file).unwrap();
        bytes[5000] ^= 1;
        fs::write(&file, bytes).unwrap();
        assert!(cache.load(&engine, &name).is_none());
        cache.component(&engine, WASM).unwrap();
        assert!(cache.load(&engine, &name).is_some());

        cache.keep_only(&[]);
        fs::set_permissions(&cache.folder, fs::Permissions::from_mode(0o777)).unwrap();
        cache.component(&engine, WASM).unwrap();
        assert!(!file.exists());
    }
}
