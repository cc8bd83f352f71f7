//! The radio network, for the technician.

use std::collections::HashMap;

use freshet_model::text::counted;
use freshet_runtime::network::{NetworkReport, Slot, StationReport};
use maud::{Markup, html};

use super::View;
use super::parts::{every, paged, search_box, signal, state_mark, station_link};

/// The most stations that are named in one list, and the most overlaps.
const MAX_NAMED: usize = 12;
const MAX_RECEIVERS: usize = 8;

pub fn network(view: &View) -> Markup {
    let network = view.registry.network(view.now);
    let mut stations: Vec<_> = network
        .stations
        .iter()
        .filter(|station| {
            let repeaters = station.paths.iter().flat_map(|path| path.repeaters.iter().flatten());
            view.finds(
                [&station.station]
                    .into_iter()
                    .chain(&station.name)
                    .chain(repeaters)
                    .map(String::as_str),
            )
        })
        .collect();
    stations
        .sort_by(|one, other| one.state.cmp(&other.state).then(loss(other).total_cmp(&loss(one))));
    let (shown, links) = paged(view, &stations);
    let content = html! {
        @if view.parameter("find").is_empty() { (silences(view, &network)) (frame(&network)) }
        h2 { "Stations " small { "the overdue first, and then those that lose the most" } }
        @if shown.is_empty() { p.empty { "None." } }
        @else { ul.rows { @for station in shown { li { p { (station_link(&station.station, station.name.as_deref())) (state_mark(station.state)) } (reception(view, station)) } } } }
        (links)
    };
    view.page("Network", 15, search_box(view, "Station or repeater"), content)
}

/// The share of a station's reports that were missed.
fn loss(station: &StationReport) -> f64 {
    let missed = station.missed_reports.unwrap_or(0);
    missed as f64 / (missed + station.reports.unwrap_or(0)).max(1) as f64
}

/// The faults, and the stations that are overdue on their own.
pub(super) fn silences(view: &View, network: &NetworkReport) -> Markup {
    let names: HashMap<_, _> =
        network.stations.iter().map(|it| (&it.station, it.name.as_deref())).collect();
    let alone: Vec<_> = network.overdue_alone().collect();
    html! {
        @for fault in &network.faults {
            section.verdict.warn.fault {
                h1 { (fault) }
                p { "The last report through it came " (view.ago(fault.since.as_microsecond())) "." }
                p {
                    @for station in fault.stations.iter().take(MAX_NAMED) { (station_link(station, names.get(station).copied().flatten())) " · " }
                    a href=(super::parts::address("/network", &[("find", if fault.is_repeater { &fault.behind } else { "/" })])) { "all of them" }
                }
            }
        }
        @if !alone.is_empty() {
            section.verdict.warn {
                h1 { (counted(alone.len() as u64, "station")) " overdue" }
                ul {
                    @for station in alone.iter().take(MAX_NAMED) {
                        li {
                            (station_link(&station.station, station.name.as_deref()))
                            @if let Some(sensor) = sensor_at_place(view, station) { ", its " (sensor) }
                            @if let Some(time) = station.last_heard { ", last heard " (view.ago(time.as_microsecond())) }
                            @if let Some(every) = every(station.period_seconds) { ", usually " (every) }
                        }
                    }
                    @if alone.len() > MAX_NAMED { li { a href="/stations" { "and " (alone.len() - MAX_NAMED) " more" } } }
                }
            }
        }
    }
}

/// What an id measures, where it is one of several at a place.
fn sensor_at_place(view: &View, station: &StationReport) -> Option<String> {
    station.place.as_ref()?;
    let entries = view.registry.lock();
    let status = entries.stations.get(&station.station)?;
    status
        .sensors
        .iter()
        .min_by_key(|sensor| sensor.name.len())
        .map(|sensor| sensor.name.to_string())
}

/// How a station is heard: its habit, its losses, and a line for each path.
pub(super) fn reception(view: &View, station: &StationReport) -> Markup {
    html! {
        p.kind {
            @if let Some(time) = station.last_heard { "Last heard " (view.ago(time.as_microsecond())) } @else { "Not heard yet" }
            @if let Some(every) = every(station.period_seconds) { " · usually " (every) }
            @if let Some((missed, heard)) = station.missed_reports.zip(station.reports) {
                " · " span.problem[missed > 0] { "missed " (missed) " of " (missed + heard) }
            }
        }
        @for path in &station.paths {
            p.path {
                b { (path.way()) } ", heard by input " (path.receiver)
                @if path.signal.is_some() { " · " (signal(path)) }
                @if let Some(seconds) = path.slot_seconds { " · at " (format!("{seconds:.2}")) " s of the frame" }
                " · " small { (counted(path.count.into(), "time")) ", last " (view.ago(path.last_heard.as_microsecond())) }
            }
        }
    }
}

fn frame(network: &NetworkReport) -> Markup {
    if network.slots.is_empty() {
        return html! {};
    }
    let mut overlapping: Vec<_> =
        network.slots.iter().filter(|slot| !slot.overlaps.is_empty()).collect();
    overlapping.sort_by_key(|slot| !slot.overlap_is_sure);
    html! {
        h2 { "The TDMA frame " small { (network.frame_seconds) " seconds" } }
        article.card {
            @if network.frame_is_assumed { p.kind { "That length is assumed. Give yours in the configuration, as " code { "tdma: {frame: 60s}" } "." } }
            @for slots in network.slots.chunk_by(|one, other| one.receiver == other.receiver).take(MAX_RECEIVERS) {
                (strip(slots, network.frame_seconds))
            }
            @for slot in overlapping.iter().take(MAX_NAMED) {
                p.overlap {
                    span.flag.bad[slot.overlap_is_sure] { @if slot.overlap_is_sure { "overlap" } @else { "possible overlap" } } " "
                    (station_link(&slot.transmitter, None)) " at " (format!("{:.2}", slot.seconds)) " s, with " (slot.overlaps.join(", "))
                    @if !slot.is_own { ". Its path is unknown, so this may be a repeater's slot." }
                }
            }
            @if overlapping.len() > MAX_NAMED { p.kind { "And " (overlapping.len() - MAX_NAMED) " more, which " code { "freshet status --output json" } " lists." } }
            @if overlapping.is_empty() { p.kind { "No two transmitters are heard at the same place." } }
        }
    }
}

/// One receiver's frame, with a mark for each transmitter.
fn strip(slots: &[Slot], frame_seconds: f64) -> Markup {
    html! {
        svg.frame role="img" aria-label="Where in the frame each transmitter is heard" {
            @for slot in slots {
                rect.bad[slot.overlap_is_sure].warn[!slot.overlap_is_sure && !slot.overlaps.is_empty()]
                    x=(format!("{:.2}%", slot.seconds / frame_seconds * 99.5)) width="2" height="100%" {
                    title { (slot.transmitter) " at " (slot.seconds) " s" }
                }
            }
        }
        p.axis { span { "0 s" } span { (slots[0].receiver) } span { (frame_seconds) " s" } }
    }
}
