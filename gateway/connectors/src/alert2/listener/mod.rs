//! What the inputs that use our own modem share: their formats, their counters, and what becomes of
//! each transmission.

mod keeper;
pub(super) mod pace;

use freshet_config::{Error, List, Section};
use freshet_model::Message;
use freshet_modem::Listen;
use freshet_modem::legacy::Tones;
use freshet_networks::LocalTime;
use freshet_networks::alert2::Receiver;
use freshet_networks::radio::{self, RadioEvent};
use freshet_runtime::health::{Counter, Health};
use freshet_runtime::input::Context;
pub(super) use keeper::KeepSettings;
use keeper::Keeper;

use crate::counters::RECORDS;

/// Each pair of tones costs its share of the processor.
const MAX_PAIRS: usize = 8;

pub(super) const OVERRUNS: Counter = Counter::new(
    "overruns",
    "Times that samples were lost because this computer or its link fell behind.",
);
pub(super) const COUNTERS: &[Counter] = &[
    RECORDS,
    OVERRUNS,
    Counter::new(radio::UNREADABLE_FRAMES, "ALERT2 frames that were too weak or damaged to read."),
    Counter::new(radio::PARTLY_READ, "ALERT2 frames of which some blocks could not be read."),
    Counter::new(
        radio::UNREADABLE_LEGACY,
        "Legacy messages that were too weak or damaged to read.",
    ),
    Counter::new(radio::UNRECOGNISED, "Transmissions in which neither format could be found."),
];

/// The formats that an input's `alert2` and `legacy` ask for.
pub(super) fn formats(
    alert2: Option<bool>,
    legacy: Option<List>,
    section: &Section,
) -> Result<Listen, Error> {
    let listen =
        Listen { alert2: alert2.unwrap_or(true), legacy: tones(legacy, &section.at("legacy"))? };
    if !listen.alert2 && listen.legacy.is_empty() {
        return Err(section.error("with `alert2` and `legacy` both off, nothing would be heard"));
    }
    Ok(listen)
}

fn tones(given: Option<List>, section: &Section) -> Result<Vec<Tones>, Error> {
    match given.as_ref().map(|list| list.0.as_slice()) {
        None => Ok(Listen::default().legacy),
        Some([only]) if only == "true" => Ok(Listen::default().legacy),
        Some([only]) if only == "false" => Ok(Vec::new()),
        Some(pairs) if pairs.len() > MAX_PAIRS => {
            Err(section.error(format!("at most {MAX_PAIRS} pairs of tones can be given")))
        }
        Some(pairs) => {
            let parse = |(index, text): (usize, &String)| {
                text.parse().map_err(|cause| section.item(index).error(cause))
            };
            pairs.iter().enumerate().map(parse).collect()
        }
    }
}

/// Turns what a modem hears into messages, and accounts for the rest.
pub(super) struct Listener {
    receiver: Receiver,
    keeper: Option<Keeper>,
    health: Health,
}

impl Listener {
    pub(super) fn new(context: &Context, keep: Option<&KeepSettings>) -> Self {
        Self {
            receiver: Receiver::new(&context.site, &context.name),
            keeper: keep.map(|settings| Keeper::new(settings.clone(), context)),
            health: context.health.clone(),
        }
    }

    /// The samples reached `seconds` at the time `arrived`.
    pub(super) fn take(
        &mut self,
        events: Vec<RadioEvent>,
        seconds: f64,
        arrived: i64,
    ) -> Vec<Message> {
        let mut messages = Vec::new();
        for event in events {
            let ended = arrived - radio::micros(seconds - event.transmission.seconds.end);
            let read = self.receiver.messages_of(&event, LocalTime::Live(ended));
            self.health.count(RECORDS.name, (!read.is_empty()).into());
            messages.extend(read);
            let Some(lost) = event.loss() else { continue };
            self.health.count(lost.counter, 1);
            match self.keeper.as_mut().and_then(|keeper| keeper.keep(&event, ended)) {
                Some(file) => {
                    self.health.warn(format_args!("{}; it is kept as {file}", lost.words))
                }
                None => self.health.warn(lost.words),
            }
        }
        messages
    }
}
