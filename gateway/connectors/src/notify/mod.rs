//! The `notify` output: alarms, and problems that last, told to a person.

mod agenda;
mod alarms;
mod channel;
mod config;
mod deferred;
mod dispatcher;
mod failure;
mod heartbeat;
mod item;
mod mail;
mod notice;
mod problems;
mod schedule;
#[cfg(test)]
mod tests;
mod web;

use std::time::Duration;

use agenda::{Agenda, NOT_NOTIFIED};
use alarms::Alarms;
use anyhow::{anyhow, ensure};
use channel::Channel;
use config::ALL;
use dispatcher::{Dispatcher, NOTICES, SHORTENED, UNREACHED};
use freshet_config::{Config, Error, Section};
use freshet_model::Severity;
use freshet_runtime::health::Profile;
use freshet_runtime::output::{Context, Output, STALL_TIMEOUT, Selection};
use freshet_runtime::{block_on, clock};
use heartbeat::{FAILED_HEARTBEATS, HEARTBEATS, Heartbeat};
use jiff::tz::TimeZone;
use notice::Notice;

use crate::connector::Connector;
use crate::outbox::pace::Pace;
use crate::timers::with_grace;

pub(crate) const CONNECTOR: Connector =
    Connector { outputs: &[(TYPE, configure)], ..Connector::EMPTY };

const TYPE: &str = "notify";
const MAX_WARNINGS: usize = 20;
/// At a stop, a notice has this long to pass.
const LAST_SENDS: Duration = Duration::from_secs(3);

/// A configured `notify` output.
pub struct Notifier {
    channel: Channel,
    heartbeat: Option<Heartbeat>,
    selection: Selection,
    zone: TimeZone,
    min_severity: Severity,
    /// How long a problem must last to be told, if problems are.
    problems_after: Option<Duration>,
    /// The time between notices in a storm.
    interval: Duration,
    pace: Pace,
    timeout: Duration,
}

fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    Ok(Box::new(config::read(section)?))
}

/// Each notifier of a configuration, with its name.
pub fn notifiers(config: &Config) -> Result<Vec<(&str, Notifier)>, Error> {
    let read = |name| Ok((name, config::read(&config.root().at("outputs").at(name))?));
    config.outputs_of_type(TYPE).map(read).collect()
}

impl Notifier {
    /// Sends a notice that says that it is a test. It is an error if any recipient is not reached.
    pub fn test(mut self, site: &str, name: &str) -> anyhow::Result<()> {
        let notice = Notice::test(site, name, &item::local_time(clock::now(), &self.zone));
        let sent = block_on(self.channel.send(&notice, site, &[], Duration::ZERO))?;
        let refusals = sent.map_err(|failure| anyhow!(failure.text))?;
        let refusals: Vec<_> = refusals.into_iter().map(|refusal| refusal.text).collect();
        ensure!(refusals.is_empty(), "{}; the others were reached", refusals.join("; "));
        Ok(())
    }
}

impl Output for Notifier {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[NOTICES, SHORTENED, UNREACHED, NOT_NOTIFIED, HEARTBEATS, FAILED_HEARTBEATS],
            stall_timeout: Some(
                STALL_TIMEOUT + self.timeout + self.interval + self.pace.interval(),
            ),
            advice: "no notice is getting out, so run `freshet notify --test`",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn takes_only_alarms(&self) -> bool {
        true
    }

    fn warnings(&self, alarms: &[(String, Severity)]) -> Vec<String> {
        let expressions = self.selection.expressions();
        let takes_all = self.min_severity == Severity::Info && expressions[0].as_str() == ALL;
        let told = alarms.iter().filter(|(_, severity)| *severity >= self.min_severity);
        let told: Vec<_> = told.flat_map(|(key, _)| zenoh::key_expr::keyexpr::new(key)).collect();
        let idle = expressions
            .iter()
            .filter(|it| !takes_all && !told.iter().any(|key| it.intersects(key)));
        let warning = |keys| {
            let severity = self.min_severity;
            format!(
                "no alarm of severity {severity} or more is configured under {keys}, so none will be told"
            )
        };
        idle.take(MAX_WARNINGS).map(warning).collect()
    }

    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        let filter = self.selection.filter();
        let alarms =
            Alarms::load(self.min_severity, self.channel.audience(), &filter, &context.state);
        let mut agenda = Agenda::new(self.zone, alarms, self.problems_after, &context);
        context.feed.cursor.favour_oldest();
        agenda.add_changes(&mut context);
        agenda.add_standing(&filter, &context);
        let stop = context.stop.clone();
        let beats =
            self.heartbeat.map(|it| it.run(context.registry.clone(), context.health.clone()));
        let dispatcher = Dispatcher::new(context, self.channel, agenda, self.interval, self.pace);
        block_on(async {
            let _beating = beats.map(tokio::task::spawn_local);
            with_grace(dispatcher.run(), &stop, LAST_SENDS).await;
        })
    }
}
