//! A real pseudo-terminal, standing in for a USB serial adapter.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

pub struct Pty {
    master: File,
    link: PathBuf,
}

impl Pty {
    /// Makes the port appear at a path, as udev does. Dropping it unplugs it.
    pub fn plug_in(link: &Path) -> Self {
        let master =
            openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let device = ptsname(&master, Vec::new()).unwrap();
        std::os::unix::fs::symlink(OsStr::from_bytes(device.as_bytes()), link).unwrap();
        Self { master: master.into(), link: link.into() }
    }

    pub fn read_line(&mut self) -> String {
        let mut line = String::new();
        BufReader::new(&self.master).read_line(&mut line).unwrap();
        line
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.master.write_all(bytes.as_ref()).unwrap();
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        std::fs::remove_file(&self.link).unwrap();
    }
}
