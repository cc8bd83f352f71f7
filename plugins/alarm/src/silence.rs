//! The alarm of silence, which goes by the gateway's clock and needs no timeline.

use freshet_sdk::{Context, Observation, SECOND};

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
