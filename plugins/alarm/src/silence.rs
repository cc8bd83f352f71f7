//! The alarm of silence, which goes by the gateway's clock and needs no timeline.

use freshet_sdk::{Context, Observation, SECOND, Timestamp};

use super::notes::{Change, Notes};
use super::rule::Rule;

/// The change, if any, after a reading or a tick. `has_heard` tells which.
pub fn judge(
    notes: &mut Notes,
    has_heard: bool,
    rule: &Rule,
    context: &Context,
) -> Option<Observation> {
    let now = context.now;
    let measure = (notes.silence(now) / SECOND) as f64;
    let is_raised = measure >= rule.threshold;
    // Otherwise only word from the sensor ends a silence, whatever the clock does.
    let was_raised_by_wrong_clock = notes.changed_at.is_some_and(|time| time > now + SECOND)
        && notes.heard.is_some_and(|heard| heard.started <= now);
    let may_change = is_raised || has_heard || was_raised_by_wrong_clock;
    let is_news = is_raised != notes.is_raised || notes.is_unknown;
    (is_news && may_change)
        .then(|| notes.announce(Change { is_raised, time: now, measure }, rule, context))
}

/// When a tick can next change anything.
pub fn next_tick(notes: &Notes, rule: &Rule, now: Timestamp) -> Timestamp {
    let was_changed_by_wrong_clock = notes.changed_at.is_some_and(|time| time > now + SECOND);
    if notes.is_unknown || notes.unsent_from.is_some() || was_changed_by_wrong_clock {
        return now;
    }
    let length = if notes.is_raised { Timestamp::MAX } else { rule.silence };
    notes.heard.and_then(|heard| heard.deadline(length, now)).unwrap_or(now)
}
