//! Saying again how each alarm stands, when far sides may have been told of changes that this
//! journal does not have: after a backup is put back, or a power cut while the disk was failing.
//!
//! The saved state is then old too, so each alarm waits for a reading to go by.

use freshet_model::time::SECOND;
use freshet_model::{StateEntry, Value, ValueKind, flag, key};

use super::Pipeline;
use crate::chain::{Chain, watched_by};
use crate::draft::Draft;

/// The owner, in the journal's state, of when the alarms were last doubted.
pub(super) const OWNER: &str = "alarm_doubt";
/// An alarm that first appears later than this is new, and has nothing to restate.
const MAX_WAIT: i64 = 7 * 86_400 * SECOND;

impl Pipeline {
    /// Has each alarm say how it stands at its next reading.
    pub fn restate_alarms(&mut self, now: i64) {
        self.register.doubted_at = Some(now);
        let value = Some(now.to_be_bytes().into());
        self.unsaved.push(StateEntry { owner: OWNER.into(), key: String::new(), value });
    }

    /// The restatements that a chain's alarms owe, now that these drafts have come of a reading.
    pub(super) fn restatements(&self, drafts: &[Draft], chain: &Chain) -> Vec<Draft> {
        let Some(doubted_at) = self.register.doubted_at else { return Vec::new() };
        let mut restatements = Vec::new();
        for step in chain.steps() {
            let Some(watch) = &step.watch else { continue };
            let Some(reading) = drafts.iter().rfind(|draft| step.can_use(draft)) else { continue };
            let alarm =
                self.register.get(&key::of_sensor(chain.network, chain.station, &watch.name));
            let is_owed = alarm.map_or(self.now < doubted_at + MAX_WAIT, |alarm| {
                alarm.stated_after != Some(doubted_at)
            });
            let is_changing = drafts.iter().any(|it| it.reading.observation.sensor == watch.name);
            if !is_owed || is_changing {
                continue;
            }
            let time = reading.reading.time_micros;
            let mut change = Draft::clearing(chain.network, chain.station, &watch.name, time);
            let observation = &mut change.reading.observation;
            if alarm.is_some_and(|alarm| alarm.is_raised_here()) {
                observation.value = Value::number(1.0);
                change.reading.flags = vec![flag::ALARM.into(), flag::RAISED.into()];
            }
            let sensor = ValueKind::Text(reading.reading.observation.sensor.clone());
            observation.details.insert("sensor".into(), sensor.into());
            observation.treatment = Some(watched_by(step).into());
            change.maker = Some(step.plugin);
            change.add_flags([flag::RESTATED]);
            restatements.push(change);
        }
        restatements
    }
}
