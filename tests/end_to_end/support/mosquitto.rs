//! A private mosquitto.

use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use super::process::Process;
use super::{Subscriber, free_port};

pub struct Mosquitto {
    /// For the gateway, under the test's settings.
    pub port: u16,
    /// For the test's own subscriber, under none.
    open_port: u16,
    process: Process,
    _folder: TempDir,
}

impl Mosquitto {
    pub fn start() -> Self {
        Self::start_on(free_port(), "allow_anonymous true")
    }

    pub fn start_on(port: u16, settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let open_port = free_port();
        let file = folder.path().join("mosquitto.conf");
        // Started by root, it would otherwise become a user who cannot read the test's files.
        let general = "per_listener_settings true\nuser root\nmax_queued_messages 100000";
        let listeners = format!(
            "listener {open_port} 127.0.0.1\nallow_anonymous true\nlistener {port} 127.0.0.1\n{settings}"
        );
        std::fs::write(&file, format!("{general}\n{listeners}\n")).unwrap();
        let mut command = Command::new("mosquitto");
        command
            .env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin:/usr/local/sbin")
            .arg("-c")
            .arg(file);
        let process = Process::start(command);
        process.wait_for(" running");
        Self { port, open_port, process, _folder: folder }
    }

    /// Has it read its access rules again.
    pub fn reload(&self) {
        self.process.signal(Signal::HUP);
    }

    /// `mosquitto_sub` on every topic. It has subscribed by the time that this returns.
    pub fn subscribe(&self) -> Subscriber {
        Subscriber::mqtt(self.open_port)
    }
}
