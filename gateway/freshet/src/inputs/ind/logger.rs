//! Being an IND to a data logger: its reports, and its Set and Get.

use std::cell::RefCell;
use std::collections::BTreeMap;

use freshet_alert2::ind::control::parameters::{self, ADDRESS, STAMP};
use freshet_alert2::ind::control::{Api, Command};
use freshet_alert2::mant::Pdu;
use freshet_alert2::send::originate;

use crate::inputs::Context;

/// The sets of parameters that can be saved. The first is the one in force after a start.
const SETS: u8 = 4;

pub(super) struct Logger {
    saved: RefCell<BTreeMap<String, Vec<u8>>>,
}

/// What came of a string.
#[derive(Default)]
pub(super) struct Outcome {
    pub(super) reports: Vec<Pdu>,
    pub(super) answers: Vec<Command>,
}

impl Logger {
    pub(super) fn new(context: &Context) -> Self {
        let logger = Self { saved: RefCell::new(context.inlet.saved().clone()) };
        if logger.saved.borrow().contains_key(&key(0)) {
            tracing::info!(
                "a data logger's saved parameters are in force over those of the configuration"
            );
            logger.recall(0, context).unwrap_or_else(|cause| context.health.warn(cause));
        }
        logger
    }

    /// A command that cannot be obeyed is reported, and the rest are.
    pub(super) async fn obey(
        &self,
        api: Api,
        commands: Vec<Command>,
        context: &Context,
    ) -> Outcome {
        let (mut outcome, ind) = (Outcome::default(), &context.ind);
        let refuse = |cause: String| {
            context.health.count("refused_commands", 1);
            context.health.warn(format_args!("a data logger's command is refused: {cause}"));
        };
        let read = |kinds: &[u16]| {
            let (now, settings) = (ind.now(), ind.current.borrow().clone());
            kinds
                .iter()
                .filter_map(|&kind| settings.read(api, kind, now))
                .map(Command::Other)
                .collect::<Vec<_>>()
        };
        for command in commands {
            match command {
                Command::Send(port, payload) => {
                    let (now, settings) = (ind.now(), ind.current.borrow().clone());
                    // The API's default would put the report under someone else's address.
                    match settings.given(ADDRESS) {
                        Some(_) => outcome.reports.push(originate(
                            &settings,
                            port,
                            payload,
                            settings.is(STAMP).then_some(now),
                        )),
                        None => refuse("its report came before any source address".into()),
                    }
                }
                Command::Set(values) => ind.current.send_modify(|settings| {
                    values
                        .iter()
                        .filter_map(|value| settings.write(api, value).err())
                        .for_each(refuse);
                }),
                Command::Get(kinds) => outcome.answers.extend(read(&kinds)),
                Command::GetAll => {
                    // A list's ranges say what its single addresses would.
                    let all = parameters::of_api(api)
                        .filter(|&parameter| parameter != parameters::LIST_ADD);
                    outcome
                        .answers
                        .extend(read(&all.map(|parameter| parameter.kind).collect::<Vec<_>>()));
                }
                Command::Exists(kinds) => outcome.answers.push(Command::existing(&kinds)),
                Command::Save(set) => self.save(set, context).await.unwrap_or_else(refuse),
                Command::Recall(set) => self.recall(set, context).unwrap_or_else(refuse),
                Command::Reset => drop(ind.current.send_replace(ind.configured.clone())),
                Command::Other(_) => {}
            }
        }
        outcome
    }

    async fn save(&self, set: u8, Context { ind, inlet, .. }: &Context) -> Result<(), String> {
        let changes = ind.current.borrow().changes_from(&ind.configured);
        let is_saved = set < SETS
            && inlet.save(Vec::new(), vec![(key(set), Some(changes.clone()))]).await == Some(true);
        ind.current.send_modify(|settings| settings.note_save(is_saved));
        if !is_saved {
            return Err(format!(
                "set {set} cannot be saved; there are {SETS}, and they need the journal's disk"
            ));
        }
        self.saved.borrow_mut().insert(key(set), changes);
        Ok(())
    }

    fn recall(&self, set: u8, Context { ind, .. }: &Context) -> Result<(), String> {
        let changes = self.saved.borrow().get(&key(set)).cloned().or((set == 0).then(Vec::new));
        ind.current.send_replace(
            ind.configured.restore(&changes.ok_or(format!("set {set} has not been saved"))?)?,
        );
        Ok(())
    }
}

fn key(set: u8) -> String {
    format!("parameters/{set}")
}
