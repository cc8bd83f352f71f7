//! One station: each sensor's latest value and its plot.

use std::ops::Range;

use anyhow::Result;
use freshet_model::time::SECOND;
use freshet_model::{Message, flag, key};
use freshet_runtime::clock;
use freshet_runtime::status::StatusRegistry;
use maud::{Markup, PreEscaped, html};

use super::{Query, address, ago, page, value_of};
use crate::plot;
use crate::series::{self, Series};

const SPANS: [(i64, &str); 5] =
    [(3, "3 h"), (12, "12 h"), (48, "2 days"), (168, "week"), (720, "month")];
const MAX_SPAN: i64 = 20 * 366 * 24;

pub fn station(registry: &StatusRegistry, query: &Query) -> Result<Option<Markup>> {
    let Some(id) = query.get("id") else { return Ok(None) };
    let Some(station) = registry.lock().stations.get(id).cloned() else { return Ok(None) };
    let hours =
        query.get("hours").and_then(|hours| hours.parse().ok()).unwrap_or(12).clamp(1, MAX_SPAN);
    let span = hours * 3600 * SECOND;
    // A station that has been silent for longer is shown up to its last reading.
    let now = clock::now();
    let newest = station.sensors.iter().map(|sensor| sensor.newest.time).max();
    let end =
        newest.filter(|&newest| newest < now - span).unwrap_or(now).saturating_add(span / 100);
    let times = end.saturating_sub(span)..end;

    let history = registry.history()?;
    let (network, station_id) = id.split_once('/').unwrap_or_default();
    let prefix = key::observation_prefix(network, station_id);
    let styles = registry.lock().styles.clone();
    let series = series::gather(&history, &prefix, &times, &styles)?;
    let mut latest: Vec<_> = station
        .sensors
        .iter()
        .filter_map(|sensor| Some((sensor.newest.seq, history.get(sensor.newest.seq).ok()??)))
        .collect();
    latest.retain(|(_, message)| !message.has_flag(flag::PAST));
    let series_of = |message: &Message| series.get(&message.observation()?.sensor);
    latest.sort_by_key(|(_, message)| !series_of(message).is_some_and(|series| series.is_rain));
    let (alarms, sensors): (Vec<_>, Vec<_>) =
        latest.iter().partition(|(_, message)| message.has_flag(flag::ALARM));

    let content = html! {
        div.heading {
            h1 { (station.name.as_deref().unwrap_or(id)) @if station.name.is_some() { " " small { (id) } } }
            nav.spans {
                @for (span, name) in SPANS {
                    a href=(address("/station", &[("id", id), ("hours", &span.to_string())])) aria-current=[(span == hours).then_some("page")] { (name) }
                }
            }
        }
        p.kind {
            "Last heard " (ago(station.heard))
            @if !station.listeners.is_empty() { ", by " (station.listeners.join(", ")) }
            " · " a href=(address("/traffic", &[("find", id)])) { "its traffic" }
        }
        @for (seq, alarm) in alarms.into_iter().filter(|(_, alarm)| alarm.has_flag(flag::RAISED)) {
            section.verdict.bad { p { a href={ "/message?seq=" (seq) } { (name_of(alarm)) } ", raised " (ago(alarm.time_micros)) } }
        }
        @for (seq, message) in sensors { (sensor(*seq, message, series_of(message), &times)) }
    };
    Ok(Some(page(registry, "Stations", 15, html! {}, content)))
}

fn name_of(message: &Message) -> String {
    message.observation().map(|body| body.sensor.replace('_', " ")).unwrap_or_default()
}

fn sensor(seq: u64, latest: &Message, series: Option<&Series>, times: &Range<i64>) -> Markup {
    let plot = |size| series.and_then(|series| plot::svg(series, times, size)).map(PreEscaped);
    html! {
        article.card.sensor {
            h3 { span { (name_of(latest)) " " small { (ago(latest.time_micros)) } } a href={ "/message?seq=" (seq) } { (value_of(latest)) } }
            @if let Some(svg) = plot((960, 200)) { div.plot.wide { (svg) } }
            @if let Some(svg) = plot((340, 170)) { div.plot.narrow { (svg) } }
        }
    }
}
