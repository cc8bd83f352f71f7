//! A gateway's folder, and the gateway running in it.

use std::io::Write;
use std::net::TcpStream;
use std::ops::Deref;
use std::path::PathBuf;

use rusqlite::{Connection, OpenFlags};
use rustix::process::Signal;
use tempfile::TempDir;

use super::process::Process;
use super::{SoundCard, eventually, freshet};

pub struct Site(TempDir);

impl Site {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs the site `ridge` with these sections.
    pub fn run(&self, sections: &str) -> Gateway {
        std::fs::write(
            self.path("freshet.yaml"),
            format!("site: ridge\ndata_dir: data\n{sections}"),
        )
        .unwrap();
        let mut command = freshet();
        command
            .args(["run", "--config"])
            .arg(self.path("freshet.yaml"))
            .envs(SoundCard::environment(self.0.path()))
            .env("BROKER_PASSWORD", "hunter2")
            .env("FRESHET_LOG", "trace");
        let gateway = Gateway(Process::start(command));
        gateway.wait_for("is running as ridge");
        gateway
    }

    /// Runs it with an input that [`Gateway::feed`] reaches.
    pub fn run_listening(&self, sections: &str) -> Gateway {
        self.run(&format!("inputs: {{receiver: {{type: ind, listen: '127.0.0.1:0'}}}}\n{sections}"))
    }

    /// The same, with one MQTT output that has these settings besides.
    pub fn run_to_mqtt(&self, port: u16, settings: &str) -> Gateway {
        self.run_listening(&format!(
            "outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}', {settings}}}}}"
        ))
    }

    /// One number from the journal.
    pub fn query(&self, sql: &str) -> u64 {
        let journal = Connection::open_with_flags(
            self.path("data/journal.db"),
            OpenFlags::SQLITE_OPEN_READ_ONLY,
        )
        .unwrap();
        journal.query_row(sql, [], |row| row.get(0)).unwrap()
    }

    /// Waits until so many messages in all have been committed.
    pub fn wait_for_journal(&self, messages: u64) {
        eventually("the journal", || {
            (self.query("SELECT coalesce(max(seq) + 1, 0) FROM messages") >= messages).then_some(())
        });
    }
}

pub struct Gateway(Process);

impl Deref for Gateway {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.0
    }
}

impl Gateway {
    /// Where its `ind` input listens.
    pub fn address(&self) -> String {
        let address = |line: &String| {
            Some(line.split_once(" input{")?.1.split_once("listening on ")?.1.to_owned())
        };
        self.wait_until("an input to listen", |lines| lines.iter().find_map(address))
    }

    pub fn connect(&self) -> TcpStream {
        TcpStream::connect(self.address()).unwrap()
    }

    pub fn feed(&self, bytes: impl AsRef<[u8]>) {
        self.connect().write_all(bytes.as_ref()).unwrap();
    }

    /// Sends SIGTERM, expects a clean stop, and returns the log.
    pub fn stop(mut self) -> String {
        self.signal(Signal::TERM);
        self.wait_for("stopped after");
        assert!(self.0.wait().success());
        assert!(!self.output().contains("did not stop in time"), "{}", self.output());
        self.output()
    }

    /// Sends SIGKILL.
    pub fn kill(self) {}
}
