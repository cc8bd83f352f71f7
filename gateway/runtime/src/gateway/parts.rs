//! Starting and stopping inputs, outputs and services, to match a configuration.
//!
//! What holds:
//!
//! - Whatever the configuration or the disk can make fail is done in `prepare`, which changes
//!   nothing. If `arrange` fails, the gateway must be stopped.
//! - A part runs on only if its settings are the same and it is well.
//! - An old part has been stopped before its successor starts, so the two do not share a port or a
//!   cursor.
//! - Outputs start before inputs, so that no message of a new input comes before a new output's
//!   cursor.
//! - Inputs run on only while every resource that they may hold does.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use freshet_config::Configured;
use freshet_journal::{Account, Filter, Reader, StateEntry};
use freshet_model::text::counted;
use tracing::{Span, error_span, warn};

use super::running::{Running, Start, retire};
use super::{Gateway, Service, control};
use crate::executor::block_on;
use crate::health::{Health, Role};
use crate::input::{self, Inlet, Input};
use crate::output::{self, Feed, Output, OutputState, Selection};
use crate::resource::{Resource, Resources};
use crate::status::{Component, StatusRegistry};

/// A longer backlog is counted while its output runs, and not before.
const QUICKLY_COUNTED: u64 = 100_000;
/// The owner, in the journal's state, of each output's `match` as it last was.
const MATCHES: &str = "journal/matches";

/// What must be started for a configuration, and what may run on. Whatever else runs is stopped.
pub(super) struct Changes {
    kept_inputs: Vec<String>,
    kept_outputs: Vec<String>,
    inputs: Vec<Configured<Box<dyn Input>>>,
    outputs: Vec<(Configured<Box<dyn Output>>, Reader)>,
    resources: Vec<(String, Resource)>,
}

impl Gateway {
    /// Works out the changes, and opens what they need. It changes nothing.
    pub(super) fn prepare(
        &self,
        mut inputs: Vec<Configured<Box<dyn Input>>>,
        mut outputs: Vec<Configured<Box<dyn Output>>>,
    ) -> Result<Changes> {
        let mut resources = resources_of(&outputs);
        let kept_outputs = take_running(&mut outputs, &self.outputs);
        let owners = |all: &[(String, Resource)]| -> Vec<String> {
            all.iter().map(|(output, _)| output.clone()).collect()
        };
        let has_same_resources = owners(&resources) == owners(&self.resources)
            && resources.iter().all(|(output, _)| kept_outputs.contains(output));
        // An input may hold on to a resource, so all start afresh with a new one.
        let mut kept_inputs = Vec::new();
        if has_same_resources {
            resources.clone_from(&self.resources);
            kept_inputs = take_running(&mut inputs, &self.inputs);
        }
        let with_reader =
            |output| Reader::open(&self.registry.folder).map(|reader| (output, reader));
        let outputs: Result<_, _> = outputs.into_iter().map(with_reader).collect();
        let outputs = outputs.with_context(|| self.cannot_read())?;
        Ok(Changes { kept_inputs, kept_outputs, inputs, outputs, resources })
    }

    pub(super) fn arrange(&mut self, changes: Changes) -> Result<()> {
        let Changes { kept_inputs, kept_outputs, inputs, outputs, resources } = changes;
        let same_as = |input| self.inputs.iter().find_map(|running| running.health_as(input));
        let earlier: Vec<_> = inputs.iter().map(same_as).collect();
        let old_inputs = self.inputs.extract_if(.., |running| !kept_inputs.contains(&running.name));
        let old_outputs =
            self.outputs.extract_if(.., |running| !kept_outputs.contains(&running.name));
        retire(old_inputs.chain(old_outputs));
        self.resources = resources;

        for (output, reader) in outputs {
            self.start_output(output, reader)?;
        }
        let output_names = names(&self.outputs);
        let absent = self.engine_handle.run(move |engine| {
            engine.commit(Vec::new(), Vec::new());
            engine.journal.keep_outputs(&output_names)
        })?;
        for name in absent.unwrap_or_default() {
            warn!(output = %name,
                "the output `{name}` is no longer configured; what it had not sent waits in the journal under that name"
            );
        }
        for (input, earlier) in inputs.into_iter().zip(earlier) {
            self.start_input(input, earlier.as_ref())?;
        }
        self.registry.lock().components.retain(|component| {
            let running = if component.role == Role::Input { &self.inputs } else { &self.outputs };
            running.iter().any(|running| running.name == component.name)
        });
        let input_names = names(&self.inputs);
        let output_names = names(&self.outputs);
        self.engine_handle.run(move |engine| engine.sweep(&input_names, &output_names))
    }

    fn start_output(&mut self, output: Configured<Box<dyn Output>>, reader: Reader) -> Result<()> {
        let Configured { name, r#type, settings, part } = output;
        let own_name = name.clone();
        let filter = self.filter_of(&*part, part.selection());
        let (cursor, journal_id) = self.engine_handle.run(move |engine| {
            (engine.journal.cursor_with(reader, &own_name, filter), engine.journal.id())
        })?;
        let cursor = cursor.with_context(|| self.cannot_read())?;
        let health = Health::new(part.profile(), output::COUNTERS);
        let earlier = self.replace_selection(&name, part.selection())?;
        let earlier = earlier.map(|earlier| self.filter_of(&*part, &earlier));
        let backlog = Backlog {
            output: name.clone(),
            account: cursor.account(),
            earlier,
            health: health.clone(),
        };
        backlog.count(self.registry.clone());
        self.registry.lock().register(Component {
            role: Role::Output,
            name: name.clone(),
            r#type,
            health: health.clone(),
            account: Some(cursor.account()),
        });

        let span = error_span!("output", message = %name, r#type);
        let start = Start { name: name.clone(), settings, health: health.clone(), span };
        let feed = Feed::new(cursor, journal_id, self.commits.subscribe(), health.clone());
        let registry = self.registry.clone();
        let site = registry.site.clone();
        let state = self.state_of(&name)?;
        let work = move |stop| {
            part.run(output::Context { site, name, feed, state, health, registry, stop })
        };
        self.outputs.push(start.spawn(&self.ended, work)?);
        Ok(())
    }

    fn filter_of(&self, output: &dyn Output, selection: &Selection) -> Filter {
        let matches = selection.filter();
        if !output.takes_only_alarms() {
            return matches;
        }
        let alarms = self.registry.lock().alarm_keys.clone();
        Arc::new(move |key| alarms.contains(key) && matches(key))
    }

    fn state_of(&self, output: &str) -> Result<OutputState> {
        let owner = OutputState::owner(output);
        let (saved, unsaved) = self.engine_handle.run(move |engine| {
            // Its last run may have left something for the next commit.
            engine.commit(Vec::new(), Vec::new());
            (engine.journal.state_of(&owner), engine.output_state.clone())
        })?;
        Ok(OutputState::new(output, saved, unsaved, self.inlet.clone()))
    }

    /// Stores an output's selection. Returns the one before, if that was another.
    fn replace_selection(&self, output: &str, selection: &Selection) -> Result<Option<Selection>> {
        let entry = StateEntry {
            owner: MATCHES.into(),
            key: output.into(),
            value: Some(selection.to_bytes()),
        };
        self.engine_handle.run(move |engine| {
            let earlier =
                engine.journal.state_of(MATCHES).into_iter().find(|old| old.key == entry.key);
            let earlier = earlier.and_then(|old| old.value);
            if earlier == entry.value {
                return None;
            }
            engine.commit(Vec::new(), vec![entry]);
            earlier.as_deref().map(Selection::from_bytes)
        })
    }

    /// `earlier` is the health of its last run, if that had the same settings.
    fn start_input(
        &mut self,
        input: Configured<Box<dyn Input>>,
        earlier: Option<&Health>,
    ) -> Result<()> {
        let Configured { name, r#type, settings, part } = input;
        let owner = Inlet::owner(&name);
        let state = self.engine_handle.run(move |engine| engine.journal.state_of(&owner))?;
        let health = Health::new(part.profile(), input::COUNTERS);
        earlier.iter().for_each(|earlier| health.keep_silences_of(earlier));
        self.registry.lock().register(Component {
            role: Role::Input,
            name: name.clone(),
            r#type,
            health: health.clone(),
            account: None,
        });

        let span = error_span!("input", message = %name, r#type);
        let start = Start { name: name.clone(), settings, health: health.clone(), span };
        let inlet = Inlet::new(self.inlet.clone(), &name, &state, &health);
        let resources =
            Resources(self.resources.iter().map(|(_, shared)| shared.clone()).collect());
        let site = self.registry.site.clone();
        let work =
            move |stop| part.run(input::Context { site, name, inlet, health, resources, stop });
        self.inputs.push(start.spawn(&self.ended, work)?);
        Ok(())
    }

    pub(super) fn start_control(&mut self) -> Result<()> {
        let registry = self.registry.clone();
        let engine_handle = self.engine_handle.clone();
        let socket = control::Socket::bind(&registry);
        let serve = move |stop| block_on(socket.serve(registry, engine_handle, stop));
        self.control = Some(start_of_service("control").spawn(&self.ended, serve)?);
        Ok(())
    }

    pub(super) fn start_services(&mut self, services: Vec<Box<dyn Service>>) -> Result<()> {
        for service in services {
            let start = start_of_service(service.name());
            let registry = self.registry.clone();
            self.services.push(start.spawn(&self.ended, move |stop| service.run(registry, stop))?);
        }
        Ok(())
    }

    fn cannot_read(&self) -> String {
        format!("cannot read the journal in {}", self.registry.folder.display())
    }
}

fn start_of_service(name: &str) -> Start {
    Start { name: name.into(), settings: None, health: Health::default(), span: Span::none() }
}

/// The first resource of each type, with the name of the output that shares it.
fn resources_of(outputs: &[Configured<Box<dyn Output>>]) -> Vec<(String, Resource)> {
    let mut types = HashSet::new();
    let shared = outputs.iter().filter_map(|it| Some((it.name.clone(), it.part.resource()?)));
    shared.filter(|(_, resource)| types.insert((**resource).type_id())).collect()
}

/// Takes out those that are running as they are configured, and returns their names.
fn take_running<T>(configured: &mut Vec<Configured<T>>, running: &[Running]) -> Vec<String> {
    let is_running = |part: &mut Configured<T>| running.iter().any(|running| running.serves(part));
    configured.extract_if(.., is_running).map(|part| part.name).collect()
}

fn names(all: &[Running]) -> Vec<String> {
    all.iter().map(|running| running.name.clone()).collect()
}

/// What an output has not sent, at its start.
struct Backlog {
    output: String,
    account: Account,
    /// Its `match` until now, if that was another.
    earlier: Option<Filter>,
    health: Health,
}

impl Backlog {
    fn count(self, registry: StatusRegistry) {
        let is_quick = self.account.backlog_span() <= QUICKLY_COUNTED;
        let count = move || {
            if let Err(error) = self.count_in(&registry) {
                registry.health.warn(format_args!("cannot count a backlog: {error}"));
            }
        };
        if is_quick { count() } else { drop(std::thread::spawn(count)) }
    }

    fn count_in(&self, registry: &StatusRegistry) -> Result<(), freshet_journal::Error> {
        let history = registry.history()?;
        self.account.count_backlog(&history)?;
        let Some(earlier) = &self.earlier else { return Ok(()) };
        let abandoned = self.account.count_abandoned(&history, earlier)?;
        if abandoned > 0 {
            self.health.count("dropped_by_new_match", abandoned);
            self.health.warn(format_args!(
                "the new `match` of output {} leaves out {} that it had not yet sent",
                self.output,
                counted(abandoned, "message")
            ));
        }
        Ok(())
    }
}
