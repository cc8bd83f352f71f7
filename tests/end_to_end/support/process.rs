//! A child process whose output can be waited on, and which never outlives its test.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex};

use rustix::process::{Pid, Signal, kill_process};

use super::{TIMEOUT, eventually};

pub struct Process {
    child: Child,
    /// Standard output and standard error together.
    lines: Arc<(Mutex<Vec<String>>, Condvar)>,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let (output, writer) = std::io::pipe().unwrap();
        let spawned = command
            .stdin(Stdio::piped())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn();
        let child = spawned.unwrap_or_else(|error| {
            panic!("cannot start {command:?}: {error}; `make test` installs it")
        });
        let lines = Arc::<(Mutex<Vec<_>>, Condvar)>::default();
        let shared = Arc::clone(&lines);
        std::thread::spawn(move || {
            for line in BufReader::new(output).lines().map_while(Result::ok) {
                shared.0.lock().unwrap().push(line);
                shared.1.notify_all();
            }
        });
        Self { child, lines }
    }

    /// Waits until `probe` finds something in the output so far.
    pub fn wait_until<T>(&self, what: &str, mut probe: impl FnMut(&[String]) -> Option<T>) -> T {
        let mut found = None;
        let not_yet = |lines: &mut Vec<String>| {
            found = probe(lines);
            found.is_none()
        };
        let (lines, _) = self
            .lines
            .1
            .wait_timeout_while(self.lines.0.lock().unwrap(), TIMEOUT, not_yet)
            .unwrap();
        let last_lines = lines[lines.len().saturating_sub(20)..].join("\n");
        drop(lines);
        found.unwrap_or_else(|| panic!("gave up waiting for {what}, after:\n{last_lines}"))
    }

    /// Waits until `times` lines hold some text, and returns what follows it in the last of them.
    pub fn wait_for_times(&self, text: &str, times: usize) -> String {
        self.wait_until(text, |lines| {
            lines.iter().filter_map(|line| Some(line.split_once(text)?.1.to_owned())).nth(times - 1)
        })
    }

    pub fn wait_for(&self, text: &str) -> String {
        self.wait_for_times(text, 1)
    }

    pub fn output(&self) -> String {
        self.lines.0.lock().unwrap().join("\n")
    }

    pub fn tell(&self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    /// Ends its standard input, and expects it to succeed.
    pub fn finish(mut self) {
        self.child.stdin = None;
        assert!(self.wait().success(), "{}", self.output());
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process to end", || self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}
