//! Telling people what the pipeline has concluded: in the status, and in the log.

use freshet_model::text::printable;
use freshet_model::time::timestamp;
use freshet_model::{Message, flag};
use freshet_pipeline::Pipeline;
use tracing::{info, warn};

use crate::status::{RaisedAlarm, StatusEntries};

/// The most problems and warnings that are listed, of each.
const MAX_LINES: usize = 100;

/// Shows every alarm that is raised, as at a start.
pub(super) fn show_alarms(pipeline: &Pipeline, entries: &mut StatusEntries) {
    pipeline.alarm_keys().for_each(|key| entries.alarm_keys.add(key));
    let raised = pipeline.raised_alarms();
    entries.alarms = raised.map(|(key, alarm)| (key.clone(), RaisedAlarm::from(alarm))).collect();
}

/// Shows and logs a message that is a change of an alarm, or the record of one.
pub(super) fn show_change(message: &Message, pipeline: &Pipeline, entries: &mut StatusEntries) {
    if !message.is_alarm_change() && !message.has_flag(flag::PAST) {
        return;
    }
    let key = message.key();
    entries.alarm_keys.add(&key);
    log_change(message, &key);
    match pipeline.alarm(&key).filter(|alarm| alarm.is_raised) {
        Some(alarm) => entries.alarms.insert(key, alarm.into()),
        None => entries.alarms.remove(&key),
    };
}

fn log_change(change: &Message, key: &str) {
    let is_raised = change.number() == Some(1.0) || change.has_flag(flag::RAISED);
    let detail =
        |name: &str| Some(format!(", {name} {}", change.observation()?.details.get(name)?));
    let figures: String = ["measure", "threshold"].into_iter().filter_map(detail).collect();
    let is_over = change.has_flag(flag::LATE);
    let state = if is_raised { "raised" } else { "cleared" };
    let what = if change.has_flag(flag::REMOVED) {
        "is cleared, since it is no longer configured,".into()
    } else if is_over {
        format!("was {state}, in a stretch that is over,")
    } else {
        format!("is {state}")
    };
    let name = key.trim_start_matches("observation/");
    let line =
        printable(&format!("{name} {what} at {:.0}{figures}", timestamp(change.time_micros)));
    if is_raised && !is_over {
        warn!(alarm = name, state, is_over, "{line}")
    } else {
        info!(alarm = name, state, is_over, "{line}")
    }
}

/// Shows the stations that are being worked on, and logs each start and end.
pub(super) fn show_maintenance(pipeline: &Pipeline, entries: &mut StatusEntries, now: i64) {
    let current = pipeline.maintained(now).map(|(station, end)| (station.clone(), timestamp(end)));
    let earlier = std::mem::replace(&mut entries.maintenance, current.collect());
    for (station, end) in
        entries.maintenance.iter().filter(|(it, end)| earlier.get(*it) != Some(end))
    {
        info!(
            "{} is under maintenance until {end}, and its readings are tests",
            printable(station)
        );
    }
    for station in earlier.keys().filter(|station| !entries.maintenance.contains_key(*station)) {
        info!("{} is no longer under maintenance", printable(station));
    }
}

/// Shows the pipeline's problems and warnings, and logs those that are new.
pub(super) fn show_concerns(pipeline: &Pipeline, entries: &mut StatusEntries) {
    replace_lines(&mut entries.problems, pipeline.problems());
    replace_lines(&mut entries.warnings, pipeline.warnings().cloned());
    // Between reloads the set only shrinks.
    if entries.unheard.len() != pipeline.unheard().len() {
        entries.unheard = pipeline.unheard().iter().cloned().collect();
    }
}

fn replace_lines(shown: &mut Vec<String>, mut lines: impl Iterator<Item = String>) {
    let mut listed: Vec<String> = lines.by_ref().take(MAX_LINES).collect();
    for line in listed.iter().filter(|line| !shown.contains(line)) {
        warn!("{}", printable(line));
    }
    let rest = lines.count();
    listed.extend((rest > 0).then(|| format!("and {rest} more like these")));
    *shown = listed;
}
