//! A gateway's folder, and the gateway running in it.

use std::fs::File;
use std::io::Write;
use std::net::TcpStream;
use std::ops::{ControlFlow, Deref};
use std::path::PathBuf;
use std::process::Command;

use freshet_journal::{History, Order};
use freshet_runtime::gateway::control;
use freshet_runtime::status::Status;
use rusqlite::{Connection, OpenFlags};
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use super::process::Process;
use super::{Outcome, SoundCard, eventually, freshet, run, search_path};

pub struct Site(TempDir);

impl Site {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn append(&self, name: &str, content: impl AsRef<[u8]>) {
        File::options()
            .create(true)
            .append(true)
            .open(self.path(name))
            .unwrap()
            .write_all(content.as_ref())
            .unwrap();
    }

    /// Runs `freshet` in this folder.
    pub fn freshet(&self, arguments: &str) -> Outcome {
        run(
            freshet()
                .current_dir(self.path(""))
                .env("PATH", search_path())
                .args(arguments.split_whitespace()),
            "",
        )
    }

    /// Makes NAME.pem and NAME.key for each name. All but `ca` and `stranger` are signed by `ca`, for 127.0.0.1.
    pub fn certificates(&self, names: &[&str]) {
        let signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        for name in names {
            let options = if ["ca", "stranger"].contains(name) { "" } else { signed };
            let arguments = format!(
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
            );
            run(
                Command::new("openssl")
                    .current_dir(self.path(""))
                    .args(arguments.split_whitespace()),
                "",
            )
            .text();
        }
    }

    pub fn configure(&self, name: &str, sections: &str) {
        self.write("freshet.yaml", format!("site: {name}\ndata_dir: data\n{sections}"));
    }

    /// Runs the site `ridge` with these sections.
    pub fn run(&self, sections: &str) -> Gateway {
        self.configure("ridge", sections);
        self.start(freshet())
    }

    /// Runs it as it is configured. The command is `freshet`, or ends with it.
    pub fn start(&self, mut command: Command) -> Gateway {
        command
            .args(["run", "--config"])
            .arg(self.path("freshet.yaml"))
            .envs(SoundCard::environment(self.0.path()))
            .env("BROKER_PASSWORD", "hunter2")
            .env("FRESHET_LOG", "trace");
        let gateway = Gateway { process: Process::start(command), data_dir: self.path("data") };
        gateway.wait_for("is running as");
        gateway
    }

    /// Runs it on a small disk of its own, which only it sees, with a copy of the data folder.
    pub fn start_on_own_disk(&self, options: &str) -> Gateway {
        let data = self.path("data").display().to_string();
        std::fs::create_dir_all(&data).unwrap();
        // The shell's own folder stays on the disk that the new one hides.
        let script = format!(
            "cd {data} && mount -t tmpfs memory /dev/shm && mount -t tmpfs -o {options} disk {data} \
             && find . -type f -exec cp {{}} {data} ';' && cd / && exec \"$@\""
        );
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c", &script, "sh"]);
        command.arg(env!("CARGO_BIN_EXE_freshet"));
        self.start(command)
    }

    pub fn status(&self) -> Value {
        self.freshet("status").json().remove(0)
    }

    /// One part of the status.
    pub fn part(&self, name: &str) -> Value {
        self.status()["parts"]
            .as_array()
            .unwrap()
            .iter()
            .find(|part| part["name"] == name)
            .cloned()
            .unwrap_or_default()
    }

    /// Waits until some problem holds this text, and returns it.
    pub fn wait_for_problem(&self, text: &str) -> String {
        eventually(&format!("a problem with {text:?}"), || {
            let problems: Vec<String> =
                serde_json::from_value(self.status()["problems"].take()).unwrap();
            problems.into_iter().find(|problem| problem.contains(text))
        })
    }

    pub fn wait_until_well(&self) {
        eventually("all to be well", || (self.status()["ok"] == true).then_some(()));
    }

    /// Waits until one of a part's counts has a value.
    pub fn wait_for_count(&self, part: &str, count: &str, value: u64) {
        eventually(&format!("{part}'s {count} to be {value}"), || {
            (self.part(part)["counts"][count] == value).then_some(())
        });
    }

    /// The journal's messages whose keys start so, once there are at least `count`.
    pub fn stored(&self, start: &str, count: usize) -> Vec<Value> {
        let history = History::open(&self.path("data")).unwrap();
        eventually(&format!("{count} of {start} in the journal"), || {
            let mut found = Vec::new();
            let keep = |_, message: freshet_model::Message| {
                found.push(serde_json::from_slice(&message.to_json()).unwrap());
                ControlFlow::Continue(())
            };
            history
                .walk(0..u64::MAX, Order::OldestFirst, |key, _| key.starts_with(start), keep)
                .unwrap();
            (found.len() >= count).then_some(found)
        })
    }

    /// The number of the journal's first message whose key starts so.
    pub fn first_seq(&self, start: &str) -> u64 {
        let mut first = None;
        let keep = |seq, _| {
            first = Some(seq);
            ControlFlow::Break(())
        };
        let history = History::open(&self.path("data")).unwrap();
        history
            .walk(0..u64::MAX, Order::OldestFirst, |key, _| key.starts_with(start), keep)
            .unwrap();
        first.unwrap()
    }

    pub fn values(&self, start: &str, count: usize) -> Vec<f64> {
        self.stored(start, count).iter().map(|json| json["value"].as_f64().unwrap()).collect()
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

pub struct Gateway {
    process: Process,
    data_dir: PathBuf,
}

impl Deref for Gateway {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl Gateway {
    /// Waits until `probe` finds something in the status.
    pub fn wait_for_status<T>(&self, what: &str, probe: impl Fn(Status) -> Option<T>) -> T {
        eventually(what, || probe(control::status(&self.data_dir).ok()?))
    }

    /// Waits until some problem holds this text, and returns it.
    pub fn wait_for_problem(&self, text: &str) -> String {
        self.wait_for_status(&format!("a problem with {text:?}"), |status| {
            status.problems.into_iter().find(|problem| problem.contains(text))
        })
    }

    /// Waits until some input or output has opened its port or reached its broker.
    pub fn wait_for_link(&self) {
        self.wait_for_status("a link", |status| {
            status.parts.into_iter().find_map(|part| part.link)
        });
    }

    pub fn wait_for_reloads(&self, count: u64) {
        self.wait_for_status("a reload", |status| {
            status.parts.iter().any(|part| part.counts.get("reloads") == Some(&count)).then_some(())
        });
    }

    /// The way into the disk of [`Site::start_on_own_disk`].
    pub fn own_disk(&self) -> String {
        format!("/proc/{}/root{}", self.id(), self.data_dir.display())
    }

    /// The console's URL.
    pub fn console(&self) -> String {
        self.wait_for_status("the console", |status| status.console)
    }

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
        assert!(self.process.wait().success());
        assert!(!self.output().contains("did not stop in time"), "{}", self.output());
        self.output()
    }

    pub fn wait(mut self) -> std::process::ExitStatus {
        self.process.wait()
    }

    /// Sends SIGKILL.
    pub fn kill(self) {}
}
