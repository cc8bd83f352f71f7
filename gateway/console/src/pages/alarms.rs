//! The alarms that are raised, and their history.

use freshet_model::text::counted;
use freshet_model::{Message, flag, key};
use freshet_pipeline::AlarmFigures;
use freshet_runtime::status::{RaisedAlarm, SensorStatus};
use maud::{Markup, html};

use super::View;
use super::parts::{
    address, latest, paged, search_box, severity_mark, spaced, station_link, station_of,
};

const CHANGES_SHOWN: usize = 100;

pub fn alarms(view: &View) -> Markup {
    let mut raised = view.registry.status().alarms;
    raised.retain(|it| {
        view.finds([&*it.station, &it.name].into_iter().chain(it.station_name.as_deref()))
    });
    let (shown, links) = paged(view, &raised);
    let content = html! {
        @if view.parameter("before").is_empty() {
            h2 { "Raised now" }
            @if raised.is_empty() { p.empty { "None." } } @else { (list(view, shown)) (links) }
        }
        h2 { "History" }
        (history(view).unwrap_or_else(|error| html! { p.problem { "The journal cannot be read: " (error) } }))
    };
    view.page("Alarms", 5, search_box(view, "Station or alarm"), content)
}

/// Such as `stage high`.
fn what(alarm: &str) -> String {
    spaced(key::without_past(alarm).trim_start_matches("alarm_"))
}

pub(super) fn list(view: &View, alarms: &[RaisedAlarm]) -> Markup {
    html! {
        ul.rows.alarms {
            @for alarm in alarms {
                li {
                    p { (severity_mark(alarm.severity)) " " (station_link(&alarm.station, alarm.station_name.as_deref())) }
                    p {
                        b { (what(&alarm.name)) } " since " (view.when(alarm.since.as_microsecond()))
                        @if let Some(words) = alarm.figures.words() { ": " (words) }
                        @if let Some(sensor) = watched_level(view, alarm) { " · latest " b { (latest(&sensor)) } ", " (view.ago(sensor.newest.time)) }
                    }
                }
            }
        }
    }
}

/// The newest reading of the sensor that an alarm of level watches, if it is newer than the alarm.
fn watched_level(view: &View, alarm: &RaisedAlarm) -> Option<SensorStatus> {
    let AlarmFigures { sensor, condition, .. } = &alarm.figures;
    let name =
        sensor.as_deref().filter(|_| matches!(condition.as_deref(), Some("above" | "below")))?;
    let entries = view.registry.lock();
    let sensor =
        entries.stations.get(&alarm.station)?.sensors.iter().find(|it| *it.name == *name)?;
    (sensor.newest.time > alarm.since.as_microsecond()).then(|| sensor.clone())
}

fn history(view: &View) -> anyhow::Result<Markup> {
    let journal = view.registry.history()?;
    let before = view.parameter("before").parse().unwrap_or(u64::MAX);
    let seqs = view.registry.lock().memory.alarm_changes();
    let mut changes = Vec::new();
    for seq in seqs.into_iter().filter(|&seq| seq < before) {
        let Some(change) = journal.get(seq)? else { continue };
        if view.finds([&*change.key()].into_iter().chain(change.station_name.as_deref())) {
            changes.push((seq, change));
        }
        if changes.len() > CHANGES_SHOWN {
            break;
        }
    }
    let next = changes.get(CHANGES_SHOWN).map(|(seq, _)| (seq + 1).to_string());
    changes.truncate(CHANGES_SHOWN);
    changes.sort_by_key(|(_, change)| std::cmp::Reverse(change.reckoned_micros()));
    Ok(html! {
        @if changes.is_empty() { p.empty { "No change of an alarm is in the journal." } }
        @else { ul.rows.history { @for (seq, message) in &changes { (change(view, *seq, message)) } } }
        @if let Some(next) = next {
            p { a href=(address("/alarms", &[("find", view.parameter("find")), ("before", &next)])) { "The " (counted(CHANGES_SHOWN as u64, "change")) " that were recorded before these" } }
        }
    })
}

fn change(view: &View, seq: u64, message: &Message) -> Markup {
    let is_raised = message.has_flag(flag::RAISED)
        || message.has_flag(flag::PAST) && message.number() == Some(1.0);
    let remarks = [
        (flag::LATE, "learnt of afterwards"),
        (flag::REMOVED, "no longer configured"),
        (flag::RESTATED, "said again"),
    ];
    html! {
        li {
            p { (view.when(message.reckoned_micros())) " " (station_of(message)) }
            p {
                a href={ "/message?seq=" (seq) } { (what(message.observation().map_or("", |body| &body.sensor))) }
                @if is_raised { " raised " (severity_mark(message.severity().unwrap_or_default())) } @else { " cleared" }
                @if let Some(words) = AlarmFigures::of(message).words() { " " (words) }
                @for (_, words) in remarks.iter().filter(|(name, _)| message.has_flag(name)) { " " span.flag { (words) } }
            }
        }
    }
}
