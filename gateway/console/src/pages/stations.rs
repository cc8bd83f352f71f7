//! Every station that is configured or has been heard.

use std::cmp::Reverse;

use freshet_runtime::network::StationState;
use freshet_runtime::status::SensorStatus;
use maud::{Markup, html};

use super::View;
use super::parts::{address, latest, paged, search_box, severity_mark, signal, state_mark};
use crate::sites::Site;

/// A number to sort by at a time, from the lowest. A site that has none goes last.
type SortKey = fn(&Site, i64) -> Option<f64>;

/// Each column's name in an address, its heading, and its order, which puts the worst first.
const COLUMNS: [(&str, &str, SortKey); 6] = [
    ("name", "Station", |_, _| None),
    ("heard", "Last heard", |site, _| Some(site.last_heard().map_or(f64::MIN, |time| time as f64))),
    ("stage", "Stage", |site, now| highest_first(site, site.stage(), now)),
    ("rain", "Rain", |site, now| highest_first(site, site.rain(), now)),
    ("battery", "Battery", |site, _| site.battery()),
    ("signal", "Signal", |site, _| Some(site.best_path()?.signal.as_ref()?.latest)),
];

pub fn stations(view: &View) -> Markup {
    let mut sites = Site::all(view, view.registry.network(view.now).stations);
    sites.retain(|site| {
        let names = site.members.iter().filter_map(|member| member.report.name.as_deref());
        view.finds(site.ids().chain(site.name()).chain(names))
    });
    sort(&mut sites, view.parameter("sort"), view.now);
    let (shown, links) = paged(view, &sites);
    view.page(
        "Stations",
        10,
        search_box(view, "Name or address"),
        html! { (table(view, shown)) (links) },
    )
}

/// By a column, backwards if a dash stands before it. With none, those in most need go first.
pub(super) fn sort(sites: &mut [Site], order: &str, now: i64) {
    sites.sort_by_cached_key(|site| site.title().to_lowercase());
    let name = order.trim_start_matches('-');
    let Some((.., key)) = COLUMNS.iter().find(|(column, ..)| *column == name) else {
        let state = |site: &Site| site.first().state;
        return sites.sort_by_key(|it| {
            (state(it) != StationState::Overdue, Reverse(it.severity), state(it))
        });
    };
    let is_reversed = name != order;
    if is_reversed {
        sites.reverse();
    }
    let number =
        |site: &Site| key(site, now).map_or(f64::INFINITY, |it| if is_reversed { -it } else { it });
    sites.sort_by(|one, other| number(one).total_cmp(&number(other)));
}

pub(super) fn table(view: &View, sites: &[Site]) -> Markup {
    if sites.is_empty() {
        let is_searching = !view.parameter("find").is_empty();
        return html! { p.empty { "No station" @if is_searching { " matches." } @else { " has been heard yet." } } };
    }
    let is_hub =
        sites.iter().flat_map(|site| &site.members).any(|it| !it.status.listeners.is_empty());
    html! {
        table.stations {
            tr {
                @for (position, (name, heading, _)) in COLUMNS.iter().enumerate() { th.number[position > 1] { (sort_link(view, name, heading)) } }
                @if is_hub { th { "Heard by" } }
            }
            @for site in sites { (row(view, site, is_hub)) }
        }
    }
}

fn sort_link(view: &View, name: &str, heading: &str) -> Markup {
    let order = view.parameter("sort");
    let next = if order == name { format!("-{name}") } else { name.into() };
    let is_current = order.trim_start_matches('-') == name;
    html! { a href=(address("/stations", &[("find", view.parameter("find")), ("sort", &next)])) aria-current=[is_current.then_some("true")] { (heading) } }
}

fn row(view: &View, site: &Site, is_hub: bool) -> Markup {
    html! {
        tr {
            td {
                a.station href=(address("/station", &[("id", &site.first().station)])) {
                    (site.title())
                    @if site.name().is_some() { " " small { (site.ids().collect::<Vec<_>>().join(", ")) } }
                }
                (state_mark(site.first().state))
                @if let Some(severity) = site.severity { " " (severity_mark(severity)) }
            }
            td { @if let Some(time) = site.last_heard() { (view.ago(time)) } @else { "never" } }
            td.number { @if let Some(stage) = site.stage() { (latest(stage)) (age(view, site, stage)) } }
            td.number { @if let Some(rain) = site.rain() { small { (span_of(rain)) } " " (latest(rain)) (age(view, site, rain)) } }
            td.number { @if let Some(volts) = site.battery() { (format!("{volts:.1}")) " " small { "V" } } }
            td.number { @if let Some(path) = site.best_path() { (signal(path)) " " small { (path.way()) } } }
            @if is_hub { td { (site.members[0].status.listeners.join(", ")) } }
        }
    }
}

/// What a figure for rain covers.
fn span_of(rain: &SensorStatus) -> String {
    let suffix =
        rain.name.rsplit_once('_').map(|(_, suffix)| suffix).filter(|it| it.ends_with('h'));
    suffix.map_or("count:".into(), |suffix| format!("{suffix}:"))
}

/// The age of a reading that is no longer current.
fn age(view: &View, site: &Site, sensor: &SensorStatus) -> Markup {
    html! { @if site.is_stale(sensor, view.now) { " " small.problem { (view.ago(sensor.newest.time)) } } }
}

/// A value to sort by, from the highest. One that is no longer current has none.
fn highest_first(site: &Site, sensor: Option<&SensorStatus>, now: i64) -> Option<f64> {
    Some(-sensor.filter(|sensor| !site.is_stale(sensor, now))?.value?)
}
