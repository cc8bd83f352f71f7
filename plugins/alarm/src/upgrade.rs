//! Taking over the state of version 1.0, which kept the readings of one window.

use common::state::{self, Unreadable};
use common::timeline::{Entry, Timeline};
use freshet_sdk::{Timestamp, host};
use serde::Deserialize;

use super::notes::{Notes, Stopwatch};
use super::rule::{Kind, Rule};
use super::sample::Sample;

pub const KEY: &str = "watch";
/// Version 1.0 kept state by an alarm's place in its chain, so after an edit it could be another's.
/// When the gateway moves such state to the alarm's name, it puts here what it last showed.
pub const SHOWN_KEY: &str = "shown";

#[derive(Deserialize)]
struct Watch {
    is_raised: bool,
    newest: Option<Timestamp>,
    heard: Option<Timestamp>,
    points: Vec<(Timestamp, f64)>,
}

/// Notes for such state, if there is any. They and its readings are saved at once.
pub fn take_over(rule: &Rule, watched: u32) -> Result<Option<Notes>, Unreadable> {
    let Some(mut old) = state::read::<Watch>(KEY)? else { return Ok(None) };
    let is_raised = state::read(SHOWN_KEY)?.unwrap_or(old.is_raised);
    host::set_state(KEY, None);
    host::set_state(SHOWN_KEY, None);

    // The newest level was not kept. One that agrees with the state stops a late one from passing
    // for the present.
    let agreeing = match (rule.kind, is_raised) {
        (Kind::High, false) => rule.threshold - rule.hysteresis - 1.0,
        (Kind::Low, false) => rule.threshold + rule.hysteresis + 1.0,
        _ => rule.threshold,
    };
    match rule.kind {
        Kind::High | Kind::Low => old.points = Vec::from_iter(old.newest.zip(Some(agreeing))),
        Kind::Silence => old.points.clear(),
        Kind::Rise | Kind::Rain => {}
    }
    let mut samples = Timeline::open()?;
    for (time, value) in old.points {
        let record = Sample { value, is_raised, is_reported: true, ..Sample::default() };
        samples.insert(samples.position_after(time), Entry { time, is_assumed: false, record });
    }
    samples.save(rule.horizon + rule.reach())?;
    let notes = Notes {
        is_raised,
        watched,
        opening_state: is_raised,
        ends_raised: is_raised,
        has_heard: old.newest.is_some(),
        heard: old.heard.map(|heard| Stopwatch::new(heard, heard)),
        ..Notes::default()
    };
    notes.save();
    Ok(Some(notes))
}
