//! Chromium and curl.

use std::process::Command;

use super::{Process, peer, run};

pub struct Browser(pub Process);

impl Browser {
    pub fn new(password: &str) -> Self {
        let mut command = peer("browser.py");
        command.arg(password);
        Self(Process::start(command))
    }

    pub fn does(&self, commands: &[&str]) {
        for command in commands {
            let before = self.0.output().matches("did ").count();
            self.0.tell(command);
            self.0.wait_for_times("did ", before + 1);
        }
    }

    pub fn count(&self, selector: &str) -> u32 {
        self.does(&[&format!("count {selector}")]);
        self.last_answer().rsplit(' ').next().unwrap().parse().unwrap()
    }

    /// The text of the first element that a selector finds.
    pub fn read(&self, selector: &str) -> String {
        self.does(&[&format!("read {selector}")]);
        self.last_answer()
    }

    fn last_answer(&self) -> String {
        self.0.output().lines().nth_back(1).unwrap().into()
    }
}

/// The status code and the body.
pub fn curl(options: &str, address: &str) -> (u16, String) {
    let text = run(
        Command::new("curl")
            .args(["-s", "--noproxy", "*", "-w", "%{http_code}", address])
            .args(options.split_whitespace()),
        "",
    )
    .text();
    let (body, code) = text.split_at(text.len() - 3);
    (code.parse().unwrap(), body.into())
}
