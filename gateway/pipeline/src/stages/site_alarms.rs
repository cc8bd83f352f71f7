//! Ending, at a hub, an alarm that a site has raised and will never clear.
//!
//! A site can stop hearing a gauge that others still hear, or lose its data folder.

use std::collections::HashMap;

use freshet_model::flag::doubts;
use freshet_model::time::SECOND;
use freshet_model::{Message, key};

use super::Pipeline;
use crate::chain::{Chain, watched_by};
use crate::draft::{Draft, Source};
use crate::register::Author;
use crate::stations::Step;

/// A hub's alarm overrules a site's once it has gone by readings for this long after it. By then
/// it has had the whole of a usual window.
const OVERRULED_AFTER: i64 = 3600 * SECOND;
const MAX_ALARMS: usize = 200_000;

/// How far each of a hub's own alarms has judged, by key.
#[derive(Default)]
pub(super) struct Judged(HashMap<String, JudgedUntil>);

#[derive(Clone, Copy)]
struct JudgedUntil {
    /// A hash of the alarm's settings.
    rule: u32,
    /// The time of the newest reading that it could use.
    until: i64,
}

impl Judged {
    /// Whether the hub has the same alarm, and has judged well past a site's change.
    pub(super) fn is_past(&self, key: &str, rule: Option<u32>, time: i64) -> bool {
        let own = self.0.get(key).filter(|own| Some(own.rule) == rule);
        own.is_some_and(|own| own.until > time.saturating_add(OVERRULED_AFTER))
    }
}

impl Step {
    /// Whether an alarm can go by a reading, as the present.
    pub(super) fn can_use(&self, draft: &Draft) -> bool {
        self.watches(&draft.reading.observation.sensor)
            && !draft.has_any_flag(doubts::NOT_THE_PRESENT)
    }
}

impl Pipeline {
    /// Notes how far the alarms of a chain have judged. Returns the clearings of sites' alarms
    /// that they overrule.
    pub(super) fn overrule_sites(&mut self, drafts: &[Draft], chain: &Chain) -> Vec<Draft> {
        let mut clearings = Vec::new();
        for step in chain.steps() {
            let Some(watch) = step.watch.as_ref().filter(|watch| !watch.is_of_silence) else {
                continue;
            };
            let Some(reading) = drafts.iter().rfind(|draft| step.can_use(draft)) else { continue };
            let until = reading.reading.time_micros;
            let key = key::of_sensor(chain.network, chain.station, &watch.name);
            let known = self.judged.0.get(&key);
            let is_late = known.is_some_and(|known| (until + 1..=self.now).contains(&known.until));
            if is_late {
                continue;
            }
            if self.judged.0.len() < MAX_ALARMS || known.is_some() {
                self.judged.0.insert(key.clone(), JudgedUntil { rule: step.digest, until });
            }
            let is_changing = drafts.iter().any(|it| it.reading.observation.sensor == watch.name);
            let is_overruled = self
                .register
                .raised_by_site_alone(&key)
                .is_some_and(|site| self.judged.is_past(&key, site.rule, site.time));
            if is_overruled && !is_changing {
                let mut clearing =
                    Draft::clearing(chain.network, chain.station, &watch.name, until);
                clearing.maker = Some(step.plugin);
                clearing.reading.observation.treatment = Some(watched_by(step).into());
                clearings.push(clearing);
            }
        }
        clearings
    }

    /// Clears the alarms on a reading's sensor that its site raised before it lost its data
    /// folder, and has not raised again.
    pub(super) fn clear_forgotten(
        &mut self,
        draft: &Draft,
        source: &Source,
        out: &mut Vec<Message>,
    ) {
        let prefix = key::observation_prefix(&draft.network, &draft.station);
        let sensor = &draft.reading.observation.sensor;
        for name in self.register.forgotten(&prefix, sensor, &source.provenance) {
            let time = draft.reading.time_micros.min(self.now);
            let clearing = Draft::clearing(&draft.network, &draft.station, &name, time);
            let mut clearing = self.observation(clearing, source);
            self.rule_on(&mut clearing, Author::Site);
            self.emit(clearing, out);
        }
    }
}
