//! Whether all is well, and each part's state.

use freshet_model::text::{counted, duration};
use freshet_runtime::health::{Part, Role};
use freshet_runtime::network::{NetworkReport, StationState};
use freshet_runtime::status::Status;
use maud::{Markup, html};

use super::{OVERVIEW, View, alarms, network, stations};
use crate::sites::Site;

const ALARMS_SHOWN: usize = 6;
const STATIONS_SHOWN: usize = 8;
const UNHEARD_SHOWN: usize = 20;

pub fn overview(view: &View) -> Markup {
    let status = view.registry.status();
    let network = view.registry.network(view.now);
    let has_audio = status.parts.iter().any(|part| !part.levels.is_empty());
    let parts =
        |wanted: &'static [Role]| status.parts.iter().filter(|part| wanted.contains(&part.role));
    let verdicts = html! { (raised(view, &status)) (network::silences(view, &network)) (verdict(&status, &network)) };
    let mut sites = Site::all(view, network.stations);
    stations::sort(&mut sites, "", view.now);
    let content = html! {
        (verdicts)
        (cautions(&status))
        h2 { "Stations " small { a href="/stations" { "all " (sites.len()) } } }
        (stations::table(view, &sites[..sites.len().min(STATIONS_SHOWN)]))
        h2 { "Inputs and outputs" }
        div.cards { @for part in parts(&[Role::Input, Role::Pipeline, Role::Output]) { (card(part)) } }
        h2 { "Plugins" }
        div.cards { @for part in parts(&[Role::Plugin]) { (card(part)) } }
    };
    view.page(OVERVIEW, if has_audio { 1 } else { 3 }, html! {}, content)
}

fn raised(view: &View, Status { alarms, .. }: &Status) -> Markup {
    html! {
        @if !alarms.is_empty() {
            section.verdict.bad {
                h1 { (counted(alarms.len() as u64, "alarm")) " raised" }
                (alarms::list(view, &alarms[..alarms.len().min(ALARMS_SHOWN)]))
                @if let Some(next) = alarms.get(ALARMS_SHOWN) {
                    p { a href="/alarms" { "and " (alarms.len() - ALARMS_SHOWN) " more, of which the worst is " (next.severity) } }
                }
            }
        }
    }
}

fn verdict(status: &Status, network: &NetworkReport) -> Markup {
    let count = |state| network.stations.iter().filter(|it| it.state == state).count() as u64;
    let is_quiet =
        status.alarms.is_empty() && network.stations.iter().all(|it| it.state == StationState::Ok);
    html! {
        section.verdict.good[status.ok].warn[!status.ok] {
            h1 {
                @if !status.ok { (counted(status.problems.len() as u64, "problem")) }
                @else if is_quiet { "All is well" }
                @else { "The gateway is well" }
            }
            ul { @for problem in &status.problems { li { (problem) } } }
            p {
                "Running for " (duration(status.uptime_seconds))
                @for (state, words) in [(StationState::NeverHeard, "never heard"), (StationState::Maintenance, "under maintenance")] {
                    @if count(state) > 0 { " · " a.problem href="/stations" { (counted(count(state), "station")) " " (words) } }
                }
            }
        }
    }
}

/// What is no fault of the gateway's, and may still keep an alarm from firing.
fn cautions(Status { warnings, never_heard, .. }: &Status) -> Markup {
    let shown = &never_heard[..never_heard.len().min(UNHEARD_SHOWN)];
    html! {
        @for warning in warnings { p.problem.caution { "Warning: " (warning) } }
        @if !never_heard.is_empty() {
            p.kind {
                "Configured sensors, as station/sensor id, that were never heard: " (shown.join(", "))
                @if never_heard.len() > shown.len() { ", and " (never_heard.len() - shown.len()) " more" }
            }
        }
    }
}

fn card(part: &Part) -> Markup {
    let always = ["received", "delivered"];
    let counts =
        part.counts.iter().filter(|(name, count)| **count > 0 || always.contains(&name.as_str()));
    html! {
        article.card {
            h3 { (part.name) span.state.warn[!part.problems.is_empty()] { @if part.problems.is_empty() { "ok" } @else { "trouble" } } }
            @if part.role != Role::Pipeline { p.kind { (part.role.name()) " · " (part.r#type) } }
            @for level in &part.levels {
                label.level {
                    span { "channel " (level.channel) ": " (level.rms_dbfs) " dBFS, peaks " (level.peak_dbfs) }
                    meter min="-60" max="0" low="-36" high="-2" optimum="-12" value=(level.peak_dbfs) {}
                }
            }
            dl {
                @for (name, count) in counts { dt { (name.replace('_', " ").replace("pdus", "PDUs")) } dd { (count) } }
                @if let Some(waiting) = part.waiting { dt { "waiting" } dd { (waiting) } }
            }
            @for problem in &part.problems { p.problem { (problem) } }
            @if let Some(error) = part.last_error.as_ref().filter(|error| !part.problems.contains(error)) {
                p.last { "Last error: " (error) }
            }
        }
    }
}
