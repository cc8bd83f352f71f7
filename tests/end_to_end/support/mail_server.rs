//! aiosmtpd, with the mail read by Python's own parser.

use std::ops::Deref;

use serde_json::Value;

use super::{Process, free_port, peer};

pub struct MailServer {
    pub port: u16,
    process: Process,
}

impl Deref for MailServer {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl MailServer {
    /// See `tests/peers/mail_server.py` for the arguments.
    pub fn start(arguments: &[&str]) -> Self {
        let port = free_port();
        let mut command = peer("mail_server.py");
        command.arg(port.to_string()).args(arguments);
        let process = Process::start(command);
        process.wait_for("ready");
        Self { port, process }
    }

    /// Has it answer so for an address, from now on.
    pub fn answer(&self, address: &str, code: u16) {
        self.tell(&format!("{address} {code}"));
        self.wait_for(&format!("set {address} {code}"));
    }

    /// The mail that an address has had, once that is at least `count`.
    pub fn mail_for(&self, address: &str, count: usize) -> Vec<Value> {
        self.wait_until("mail", |lines| {
            let all = lines.iter().filter_map(|line| serde_json::from_str::<Value>(line).ok());
            let own: Vec<_> = all
                .filter(|mail| mail["to"].as_array().unwrap().contains(&address.into()))
                .collect();
            (own.len() >= count).then_some(own)
        })
    }
}
