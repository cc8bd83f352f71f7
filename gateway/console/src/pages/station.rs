//! One station, or the ids of one place: each sensor's latest value and its plot.

use std::ops::Range;

use anyhow::Result;
use freshet_journal::History;
use freshet_model::{Message, flag};
use freshet_runtime::status::{RaisedAlarm, SensorStatus};
use maud::{Markup, PreEscaped, html};

use super::parts::{self, address, spaced, state_mark, value_of};
use super::{DATE_AND_TIME, View, alarms, network};
use crate::plot;
use crate::series::{self, Series};
use crate::sites::{Member, Site};
use crate::window::Window;

const SPANS: [(i64, &str); 5] =
    [(3, "3 h"), (12, "12 h"), (48, "2 days"), (168, "week"), (720, "month")];
/// The form of a browser's field for a local time.
const FIELD_FORMAT: &str = "%Y-%m-%dT%H:%M";

/// One sensor's part of the page.
struct Card<'a> {
    station: &'a str,
    sensor: &'a SensorStatus,
    /// Its newest observation, unless that has left the journal.
    newest: Option<Message>,
    series: Option<Series>,
    is_renamed: bool,
}

pub fn station(view: &View) -> Result<Option<Markup>> {
    let id = view.parameter("id");
    let Some(site) = Site::find(view, id) else { return Ok(None) };
    let (window, mistake) = match Window::of(view, &site) {
        Ok(window) => (window, None),
        Err(mistake) => (Window::latest(view, &site), Some(mistake)),
    };
    let mut status = view.registry.status();
    status.alarms.retain(|alarm| site.has(&alarm.station));
    let cards = cards(view, &site, &window.times, &status.alarms)?;
    let content = html! {
        @if let Some(mistake) = mistake { p.problem { (mistake) } }
        @if !status.alarms.is_empty() { (alarms::list(view, &status.alarms)) }
        @for end in site.ids().filter_map(|id| status.maintenance.get(id)).take(1) {
            section.verdict.warn { p { "It is under maintenance until " (view.when(end.as_microsecond())) ". Its readings are tests, and raise no alarm." } }
        }
        p.kind {
            (state_mark(site.first().state))
            " The plots are from " (view.local(window.times.start, DATE_AND_TIME))
            " to " (view.local(window.times.end, DATE_AND_TIME)) "."
        }
        @if !cards.is_empty() && cards.iter().all(|card| card.series.is_none()) { p.problem { "The journal has no readings of that time. The values below are the latest." } }
        @for card in &cards { (sensor(view, &site, card, &window.times)) }
        h2 { "How it is heard" }
        ul.rows { @for member in &site.members { li { (facts(view, member)) } } }
    };
    let refresh = if window.hours.is_some() { 15 } else { 60 };
    Ok(Some(view.page("Stations", refresh, controls(view, &site, &window), content)))
}

fn controls(view: &View, site: &Site, window: &Window) -> Markup {
    let id = view.parameter("id");
    let asked = ["id", "hours", "from", "to"].map(|name| (name, view.parameter(name)));
    let file: String =
        site.title().chars().map(|it| if it.is_alphanumeric() { it } else { '-' }).collect();
    html! {
        div.controls {
            div.heading {
                h1 { (site.title()) @if site.name().is_some() { " " small { (site.ids().collect::<Vec<_>>().join(", ")) } } }
                nav.spans {
                    @for (hours, name) in SPANS {
                        a href=(address("/station", &[("id", id), ("hours", &hours.to_string())])) aria-current=[(window.hours == Some(hours)).then_some("page")] { (name) }
                    }
                }
            }
            div.heading {
                details open[window.hours.is_none()] {
                    summary { "Choose dates" }
                    form.dates {
                        input type="hidden" name="id" value=(id);
                        label { "From" input type="datetime-local" name="from" value=(view.local(window.times.start, FIELD_FORMAT)); }
                        label { "To" input type="datetime-local" name="to" value=(view.local(window.times.end, FIELD_FORMAT)); }
                        button { "Show" }
                    }
                }
                a href=(address("/station.csv", &asked)) download={ (file) ".csv" } { "Download what is plotted (CSV)" }
            }
        }
    }
}

/// The sensors that are in alarm go first, then the stage, and then the rain.
fn cards<'a>(
    view: &View,
    site: &'a Site,
    times: &Range<i64>,
    alarms: &[RaisedAlarm],
) -> Result<Vec<Card<'a>>> {
    let history = view.registry.history()?;
    let mut cards = Vec::new();
    for (member, prefix) in site.members.iter().zip(site.key_prefixes()) {
        cards.extend(cards_of(view, &history, member, &prefix, times)?);
    }
    cards.sort_by_key(|Card { station, sensor, series, is_renamed, .. }| {
        let is_its = |alarm: &RaisedAlarm| {
            alarm.station == *station && alarm.figures.sensor.as_deref() == Some(&sensor.name)
        };
        let is_stage = site.stage().is_some_and(|stage| stage.name == sensor.name);
        let is_rain = series.as_ref().is_some_and(|series| series.is_rain);
        (*is_renamed, alarms.iter().position(is_its).unwrap_or(usize::MAX), !is_stage, !is_rain)
    });
    Ok(cards)
}

fn cards_of<'a>(
    view: &View,
    history: &History,
    member: &'a Member,
    prefix: &str,
    times: &Range<i64>,
) -> Result<Vec<Card<'a>>> {
    let styles = view.registry.lock().styles.clone();
    let mut series = series::gather(history, prefix, times, &styles)?;
    series.values_mut().for_each(|series| series.allowed_silence = member.allowed_silence());
    let mut cards = Vec::new();
    for sensor in &member.status.sensors {
        let newest = history.get(sensor.newest.seq)?;
        if !newest.as_ref().is_some_and(|it| it.has_any_flag(&[flag::ALARM, flag::PAST])) {
            let series = series.remove(&*sensor.name);
            cards.push(Card {
                station: &member.report.station,
                sensor,
                newest,
                series,
                is_renamed: member.status.has_renamed(sensor),
            });
        }
    }
    Ok(cards)
}

fn sensor(view: &View, site: &Site, card: &Card, times: &Range<i64>) -> Markup {
    let Card { station, sensor, newest, series, is_renamed } = card;
    let plot = |size| {
        series
            .as_ref()
            .and_then(|series| plot::svg(series, times, &view.zone, size))
            .map(PreEscaped)
    };
    html! {
        article.card.sensor {
            h3 {
                span { (spaced(&sensor.name)) " " small { @if let Some(usual) = sensor.usual_name.filter(|_| sensor.name.parse::<u8>().is_ok()) { (usual) ", " } @if site.members.len() > 1 { (station) ", " } (view.ago(sensor.newest.time)) } }
                @if let Some(newest) = newest { a href={ "/message?seq=" (sensor.newest.seq) } { (value_of(newest)) } } @else { span { (parts::latest(sensor)) } }
            }
            @if *is_renamed { p.kind { "This sensor has since been given another name." } }
            @if let Some(words) = meaning(site, &sensor.name) { p.kind { (words) } }
            @if let Some(svg) = plot((960, 200)) { div.plot.wide { (svg) } }
            @if let Some(svg) = plot((340, 170)) { div.plot.narrow { (svg) } }
        }
    }
}

/// Tells a rain gauge's count from its total, which differ by where they started.
fn meaning(site: &Site, name: &str) -> Option<&'static str> {
    let is_gauge =
        |name: &str| site.sensors().any(|it| it.name.strip_suffix("_increment") == Some(name));
    if is_gauge(name) {
        return Some("The gauge's own running count, which can roll over or be reset.");
    }
    name.strip_suffix("_total")
        .filter(|it| is_gauge(it))
        .map(|_| "What has fallen since the gateway first heard this gauge.")
}

fn facts(view: &View, Member { report, status }: &Member) -> Markup {
    html! {
        p {
            (report.station) (state_mark(report.state))
            " · " a href=(address("/traffic", &[("find", &report.station)])) { "its traffic" }
            " · " a href=(address("/alarms", &[("find", &report.station)])) { "its alarms" }
            @if let Some((lat, lon)) = report.lat.zip(report.lon) { " · " a href={ "geo:" (lat) "," (lon) } { (lat) ", " (lon) } }
        }
        (network::reception(view, report))
        @if !status.listeners.is_empty() { p.kind { "Heard by " (status.listeners.join(", ")) } }
    }
}
