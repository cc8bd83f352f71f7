//! The stations, the last heard first.

use std::cmp::Reverse;

use freshet_runtime::status::StatusRegistry;
use maud::{Markup, html};

use super::{Query, ago, page, search_box, station_link};

const MAX_SHOWN: usize = 200;

pub fn stations(registry: &StatusRegistry, query: &Query) -> Markup {
    let find = query.get("find").map_or("", String::as_str);
    page(
        registry,
        "Stations",
        10,
        search_box(find, "Name or address"),
        table(registry, find, MAX_SHOWN),
    )
}

pub(super) fn table(registry: &StatusRegistry, find: &str, max: usize) -> Markup {
    let mut stations = registry.lock().stations.snapshot();
    let find = find.trim().to_lowercase();
    let holds = |text: &str| find.is_empty() || text.to_lowercase().contains(&find);
    stations.retain(|(key, station)| holds(key) || station.name.as_deref().is_some_and(holds));
    stations.sort_unstable_by_key(|(key, station)| (Reverse(station.heard), key.clone()));
    let is_hub = stations.iter().any(|(_, station)| !station.listeners.is_empty());
    html! {
        @if stations.is_empty() { p.empty { "No station" @if find.is_empty() { " has been heard yet." } @else { " matches." } } }
        @else {
            table {
                tr { th { "Station" } th { "Last heard" } th.number { "Battery" } th.number { "Signal" } @if is_hub { th { "Heard by" } } }
                @for (key, station) in stations.iter().take(max) {
                    tr {
                        td { (station_link(key, station.name.as_deref())) }
                        td { @if station.heard == 0 { "never" } @else { (ago(station.heard)) } }
                        td.number { @if let Some(volts) = station.battery { (format!("{volts:.1}")) " " small { "V" } } }
                        td.number { @if let Some((figure, unit)) = station.signal { (format!("{figure:.0}")) " " small { (unit) } } }
                        @if is_hub { td { (station.listeners.join(", ")) } }
                    }
                }
            }
            @if max == MAX_SHOWN && stations.len() > max { p.empty { "And " (stations.len() - max) " more. Search to find them." } }
        }
    }
}
