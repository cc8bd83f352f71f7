//! Being an IND to a data logger: its reports, and its Set and Get.
//!
//! A Set changes the transmitter's parameters, which all loggers share. But a report goes under the
//! address and the header that its own logger has set: on this connection, or else on this input.

use std::cell::RefCell;
use std::collections::BTreeMap;

use freshet_alert2::ind::control::parameters::{self, *};
use freshet_alert2::ind::control::{Api, Command, Settings, Value};
use freshet_alert2::mant::Pdu;
use freshet_alert2::send::originate;
use freshet_runtime::input::{Context, Saved};

use crate::alert2::software_ind::SoftwareInd;

/// The sets of parameters that can be saved. The first is the one in force after a start.
const SETS: u8 = 4;

/// The parameters that go into a logger's own reports.
const OWN: [&Parameter; 7] =
    [ADDRESS, DESTINATION, ADD_DESTINATION, ADD_PATH, HOP_LIMIT, RELIABLE, STAMP];

/// What has been set on one connection, if anything has.
#[derive(Default)]
pub(super) struct LoggerConnection(Option<Settings>);

pub(super) struct Logger {
    /// The parameters of the first `alert2` output.
    ind: SoftwareInd,
    /// What was last set on any connection of this input.
    own: RefCell<Settings>,
    saved: RefCell<BTreeMap<String, Vec<u8>>>,
}

/// What came of a string.
#[derive(Default)]
pub(super) struct CommandOutcome {
    pub(super) reports: Vec<Pdu>,
    pub(super) answers: Vec<Command>,
}

impl Logger {
    pub(super) fn new(context: &Context) -> Self {
        let ind = context.resources.get::<SoftwareInd>().cloned().unwrap_or_default();
        let logger = Self {
            own: ind.configured.clone().into(),
            ind,
            saved: RefCell::new(context.inlet.saved().clone()),
        };
        if logger.saved.borrow().contains_key(&key(0)) {
            tracing::info!(
                "a data logger's saved parameters are in force over those of the configuration"
            );
            logger
                .recall(0, &mut LoggerConnection::default())
                .unwrap_or_else(|cause| context.health.warn(cause));
        }
        logger
    }

    /// A command that cannot be obeyed is reported, and the rest are.
    pub(super) async fn obey(
        &self,
        api: Api,
        commands: Vec<Command>,
        connection: &mut LoggerConnection,
        context: &Context,
    ) -> CommandOutcome {
        let mut outcome = CommandOutcome::default();
        let ind = &self.ind;
        let refuse = |cause: String| {
            context.health.count("refused_commands", 1);
            context.health.warn(format_args!("a data logger's command is refused: {cause}"));
        };
        let read = |kinds: &[u16], settings: Settings| {
            let now = ind.now();
            kinds
                .iter()
                .filter_map(|&kind| settings.read(api, kind, now))
                .map(Command::Other)
                .collect::<Vec<_>>()
        };
        for command in commands {
            let settings = self.settings(connection);
            match command {
                Command::Send(port, payload) => {
                    let now = ind.now();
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
                Command::Set(values) => {
                    self.set(api, &values, connection).into_iter().for_each(refuse)
                }
                Command::Get(kinds) => outcome.answers.extend(read(&kinds, settings)),
                Command::GetAll => {
                    // A list's ranges say what its single addresses would.
                    let all = parameters::of_api(api)
                        .filter(|&parameter| parameter != parameters::LIST_ADD);
                    outcome.answers.extend(read(
                        &all.map(|parameter| parameter.kind).collect::<Vec<_>>(),
                        settings,
                    ));
                }
                Command::Exists(kinds) => outcome.answers.push(Command::existing(&kinds)),
                Command::Save(set) => {
                    self.save(set, &settings, context).await.unwrap_or_else(refuse)
                }
                Command::Recall(set) => self.recall(set, connection).unwrap_or_else(refuse),
                Command::Reset => self.replace(ind.configured.clone(), connection),
                Command::Other(_) => {}
            }
        }
        outcome
    }

    /// The parameters as the logger on a connection has them.
    fn settings(&self, connection: &LoggerConnection) -> Settings {
        let mut settings = self.ind.current.borrow().clone();
        settings.copy_from(connection.0.as_ref().unwrap_or(&self.own.borrow()), &OWN);
        settings
    }

    /// Returns why each value that is refused is.
    fn set(&self, api: Api, values: &[Value], connection: &mut LoggerConnection) -> Vec<String> {
        let mut own = self.settings(connection);
        let mut refusals: Vec<String> =
            values.iter().filter_map(|value| own.write(api, value).err()).collect();
        self.ind.current.send_modify(|shared| {
            let before = shared.clone();
            // What is refused has just been told.
            values.iter().for_each(|value| drop(shared.write(api, value)));
            if before.slot_fits() && !shared.slot_fits() {
                shared.copy_from(&before, &[FRAME, SLOT, OFFSET]);
                refusals.push("the slot would end after the frame does".into());
            }
        });
        self.own.replace(own.clone());
        connection.0 = Some(own);
        refusals
    }

    fn replace(&self, settings: Settings, connection: &mut LoggerConnection) {
        self.own.replace(settings.clone());
        connection.0 = Some(settings.clone());
        self.ind.current.send_replace(settings);
    }

    async fn save(
        &self,
        set: u8,
        settings: &Settings,
        Context { inlet, .. }: &Context,
    ) -> Result<(), String> {
        let changes = settings.changes_from(&self.ind.configured);
        let is_saved = set < SETS
            && inlet.save(Vec::new(), vec![(key(set), Some(changes.clone()))]).await
                == Saved::OnDisk;
        self.ind.current.send_modify(|settings| settings.note_save(is_saved));
        if !is_saved {
            return Err(format!(
                "set {set} cannot be saved; there are {SETS}, and they need the journal's disk"
            ));
        }
        self.saved.borrow_mut().insert(key(set), changes);
        Ok(())
    }

    fn recall(&self, set: u8, connection: &mut LoggerConnection) -> Result<(), String> {
        let changes = self.saved.borrow().get(&key(set)).cloned().or((set == 0).then(Vec::new));
        let changes = changes.ok_or(format!("set {set} has not been saved"))?;
        self.replace(self.ind.configured.restore(&changes)?, connection);
        Ok(())
    }
}

fn key(set: u8) -> String {
    format!("parameters/{set}")
}
