//! `freshet notify`.

use std::io::{self, Write};

use anyhow::{Result, ensure};
use freshet_config::suggestion;
use freshet_connectors::notify::notifiers;
use freshet_model::text::counted;

use super::ConfigFile;
use crate::terminal::note;

#[derive(clap::Args)]
pub struct Notify {
    #[command(flatten)]
    config: ConfigFile,
    /// Send a notice that says that it is a test
    #[arg(long, required = true)]
    test: bool,
    /// The output [default: every one of type notify]
    output: Option<String>,
}

impl Notify {
    pub fn run(self) -> Result<()> {
        let config = self.config.load()?;
        let site = config.required_site()?;
        let mut notifiers = notifiers(&config)?;
        ensure!(
            !notifiers.is_empty(),
            "{} has no output of type notify",
            self.config.path().display()
        );
        if let Some(wanted) = self.output.as_deref() {
            let hint = suggestion(wanted, notifiers.iter().map(|(name, _)| *name));
            notifiers.retain(|(name, _)| *name == wanted);
            ensure!(!notifiers.is_empty(), "there is no notifier `{wanted}`; {hint}");
        }
        let mut failures = 0;
        for (name, notifier) in notifiers {
            match notifier.test(site, name) {
                Ok(()) => writeln!(io::stdout(), "{name}: the server has taken the test notice")?,
                Err(cause) => {
                    failures += 1;
                    note(format_args!("{name}: {cause:#}"));
                }
            }
        }
        ensure!(failures == 0, "{} failed", counted(failures, "notifier"));
        Ok(())
    }
}
