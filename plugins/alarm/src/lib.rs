//! Alarms. Each is a sensor of its own, which reads 1 when it is raised and 0 when it is cleared.

mod notes;
mod planning;
mod rule;
mod sample;
mod silence;
#[cfg(test)]
mod tests;
mod upgrade;
mod watch;

use common::settings::cached;
use common::state::{self, STATE_LOST, Unreadable};
use common::timeline::{Admission, Timeline, declare_horizon};
use common::{CORRECTED, LATE, MORE, TOO_LATE, span_detail};
use freshet_sdk::SettingKind::{Number, Text};
use freshet_sdk::{
    Context, Limit, Manifest, Observation, Plan, Rejection, Settings, Style, Timestamp, Transform,
    host, manifest,
};
use notes::Notes;
use rule::{Kind, Rule};
use sample::Sample;
use watch::Watch;

const TICK_SECONDS: u32 = 5;
/// The gateway's detail on a reading that has waited since it was received.
const WAITED_SECONDS: &str = "waited_seconds";

struct Alarm;

impl Transform for Alarm {
    fn describe() -> Manifest {
        let manifest = common::with_subject(manifest!())
            .optional("above", Number, "Raised at this level or above")
            .optional("below", Number, "Raised at this level or below")
            .optional("rise", Number, "Raised when the level rises this much `within` a time")
            .optional(
                "rain",
                Number,
                "After the rain transform: raised when this much falls `within` a time",
            )
            .optional("silence", Text, "Raised when no good reading has come for this long")
            .optional("within", Text, "1h unless given")
            .optional(
                "hysteresis",
                Number,
                "How far back past its threshold it must go to be cleared",
            )
            .optional("name", Text, "What follows alarm_ in its sensor's name")
            .optional(
                "severity",
                Text,
                "info, warning, minor, major or critical; major unless given",
            );
        declare_horizon(manifest).tick_every(TICK_SECONDS)
    }

    fn check(settings: Settings) -> Result<(), String> {
        Rule::read(settings).map(drop)
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let rule = cached(context, Rule::read)?;
        if reading.sensor.strip_suffix(rule.input_suffix()) != Some(common::subject(context)) {
            return Err(Rejection::NotMine(String::new()));
        }
        let sample = Sample::of(&reading, rule.kind).filter(|_| common::is_trusted(&reading));
        if sample.is_none() && !reading.has_flag(CORRECTED) {
            return Ok(vec![reading]);
        }
        let observations = open(&rule, context)
            .and_then(|notes| take(notes, reading.clone(), sample, &rule, context))
            .or_else(|Unreadable| {
                let notes = start_again(&rule, context);
                take(notes, reading.with_flags([STATE_LOST]), sample, &rule, context)
            });
        Ok(observations?)
    }

    /// Unreadable state is left for the next reading, which can carry the news of it. An alarm of
    /// silence cannot wait for that.
    fn tick(context: &Context) -> Vec<Observation> {
        let Ok(rule) = cached(context, Rule::read) else { return Vec::new() };
        if rule.kind != Kind::Silence {
            return tick_watch(&rule, context).unwrap_or_default();
        }
        let mut notes = open(&rule, context).unwrap_or_else(|Unreadable| {
            let name = rule.name(context);
            host::log(host::Level::Error, &format!("the saved state of {name} cannot be read"));
            start_again(&rule, context)
        });
        let has_heard = notes.unsent_from.take().is_some();
        let change = silence::judge(&mut notes, has_heard, &rule, context);
        notes.save();
        Vec::from_iter(change)
    }

    fn plan_step(context: &Context, limits: &[Limit]) -> Option<Plan> {
        let rule = cached(context, Rule::read).ok()?;
        Some(planning::plan(&rule, context, limits))
    }

    fn styles() -> Vec<Style> {
        planning::styles()
    }

    fn next_tick(context: &Context) -> Option<Timestamp> {
        let rule = cached(context, Rule::read).ok()?;
        let notes = open(&rule, context);
        if rule.kind == Kind::Silence {
            let now = context.now;
            return Some(notes.map_or(now, |notes| silence::next_tick(&notes, &rule, now)));
        }
        notes.is_ok_and(|notes| may_change_unheard(&notes, &rule)).then_some(context.now)
    }
}

/// The alarm's notes. After an edit that points it at other readings, only its state is kept.
fn open(rule: &Rule, context: &Context) -> Result<Notes, Unreadable> {
    let watched = watched(rule, context);
    let mut notes = match Notes::load()? {
        Some(notes) => notes,
        None => upgrade::take_over(rule, watched)?.unwrap_or(Notes { watched, ..Notes::default() }),
    };
    if notes.watched != watched {
        Timeline::<Sample>::erase();
        notes = Notes {
            watched,
            opening_state: notes.is_raised,
            ends_raised: false,
            unsent_from: None,
            ..notes
        };
    }
    Ok(notes)
}

fn start_again(rule: &Rule, context: &Context) -> Notes {
    Timeline::<Sample>::erase();
    host::set_state(upgrade::KEY, None);
    host::set_state(upgrade::SHOWN_KEY, None);
    Notes { is_unknown: true, watched: watched(rule, context), ..Notes::default() }
}

/// A fingerprint of which readings an alarm keeps. Naming its sensor anew does not change that.
fn watched(rule: &Rule, context: &Context) -> u32 {
    match rule.kind {
        Kind::Rain | Kind::Silence => state::fingerprint(&rule.kind),
        Kind::High | Kind::Low | Kind::Rise => state::fingerprint(&common::subject(context)),
    }
}

/// The reading, and then any changes of the alarm. With no sample, it withdraws an earlier reading.
fn take(
    mut notes: Notes,
    reading: Observation,
    sample: Option<Sample>,
    rule: &Rule,
    context: &Context,
) -> Result<Vec<Observation>, Unreadable> {
    let now = context.now;
    let received = now - span_detail(&reading, WAITED_SECONDS).unwrap_or(0);
    let is_last = !reading.has_flag(MORE);
    let mut changes = Vec::new();
    if rule.kind == Kind::Silence {
        if sample.is_some() {
            notes.hear(received, now);
            notes.unsent_from = (!is_last).then_some(received);
            changes
                .extend(is_last.then(|| silence::judge(&mut notes, true, rule, context)).flatten());
        }
    } else {
        let mut watch = Watch { notes: &mut notes, samples: Timeline::open()?, rule, context };
        let arrival = match watch.samples.admit(&reading, now, rule.horizon) {
            Admission::Admitted(arrival) => arrival,
            Admission::TooLate if reading.has_flag(TOO_LATE) => return Ok(vec![reading]),
            Admission::TooLate => return Ok(vec![reading.with_flags([LATE, TOO_LATE])]),
            Admission::Outranked => return Ok(vec![reading]),
        };
        if sample.is_some() {
            notes::note_unit(reading.unit.as_deref());
        }
        let is_newest = watch.enter(&arrival, sample);
        // An old report can bring out the increment of a later one, which was not heard before its time.
        let measured = arrival.time.min(now);
        if is_newest {
            let is_correction = reading.has_flag(CORRECTED);
            watch.notes.hear(if is_correction { measured } else { received.max(measured) }, now);
        }
        if is_last {
            changes = watch.changes(is_newest);
        }
        watch.save()?;
    }
    notes.save();
    Ok([reading].into_iter().chain(changes).collect())
}

/// Whether an alarm can have something to say with no further reading.
fn may_change_unheard(notes: &Notes, rule: &Rule) -> bool {
    let may_lapse = rule.kind == Kind::Rain && notes.ends_raised;
    may_lapse || notes.unsent_from.is_some()
}

/// Sends what was held back during a backlog, and ends an alarm of rain when the rain has.
fn tick_watch(rule: &Rule, context: &Context) -> Result<Vec<Observation>, Unreadable> {
    let mut notes = open(rule, context)?;
    let mut changes = Vec::new();
    if may_change_unheard(&notes, rule) {
        let mut watch = Watch { notes: &mut notes, samples: Timeline::open()?, rule, context };
        changes = watch.changes(true);
        watch.save()?;
    }
    if notes.has_heard {
        notes.save();
    }
    Ok(changes)
}

freshet_sdk::export_transform!(Alarm);
