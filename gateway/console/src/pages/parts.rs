//! The small pieces that several pages have.

use std::time::Duration;

use freshet_encode::Cells;
use freshet_model::text::duration;
use freshet_model::{Message, Severity, Value, flag};
use freshet_runtime::network::{PathReport, StationState};
use freshet_runtime::status::SensorStatus;
use maud::{Markup, html};

use super::View;

/// The most rows of a list on one page.
const PAGE_SIZE: usize = 1000;

pub(super) fn search_box(view: &View, hint: &str) -> Markup {
    html! {
        form.search {
            input type="search" name="find" value=(view.parameter("find")) placeholder=(hint) aria-label=(hint);
            button { "Find" }
        }
    }
}

pub(super) fn address(path: &str, query: &[(&str, &str)]) -> String {
    let given = query.iter().filter(|(_, value)| !value.is_empty());
    format!(
        "{path}?{}",
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish()
    )
}

/// The rows of the page that is asked for, and the links to the others.
pub(super) fn paged<'a, T>(view: &View, rows: &'a [T]) -> (&'a [T], Markup) {
    let count = rows.len().div_ceil(PAGE_SIZE);
    let current = view.parameter("page").parse().unwrap_or(1).clamp(1, count.max(1));
    let link = |page: usize| {
        let kept = ["find", "sort"].map(|name| (name, view.parameter(name)));
        address("", &[kept[0], kept[1], ("page", &page.to_string())])
    };
    let links = html! {
        @if count > 1 {
            nav.spans { @for page in 1..=count { a href=(link(page)) aria-current=[(page == current).then_some("page")] { "Page " (page) } } }
        }
    };
    (rows.chunks(PAGE_SIZE).nth(current - 1).unwrap_or_default(), links)
}

pub(super) fn station_link(key: &str, name: Option<&str>) -> Markup {
    html! {
        a.station href=(address("/station", &[("id", key)])) {
            (name.unwrap_or(key))
            @if name.is_some() { " " small { (key) } }
        }
    }
}

pub(super) fn station_of(message: &Message) -> Markup {
    station_link(
        &format!("{}/{}", message.network, message.station),
        message.station_name.as_deref(),
    )
}

/// A sensor's name, which can then break between its words.
pub(super) fn spaced(sensor: &str) -> String {
    sensor.replace('_', " ")
}

/// An observation's value and unit, or a payload, with its flags.
pub(super) fn value_of(message: &Message) -> Markup {
    const MAX_SHOWN_LENGTH: usize = 60;
    let Cells { value, unit, .. } = Cells::of(message);
    let is_cut = value.chars().count() > MAX_SHOWN_LENGTH;
    let shown: String = value.chars().take(MAX_SHOWN_LENGTH).chain(is_cut.then_some('…')).collect();
    html! {
        span.value.bytes[message.observation().is_none()] { (shown) @if !unit.is_empty() { " " small { (unit) } } }
        @for (name, words) in [("at_least", "at least"), ("at_most", "at most")] {
            @if let Some(bound) = message.number_detail(name) { " " small { (words) " " (bound) } }
        }
        @for name in message.flags.iter().filter(|name| *name != flag::ALARM) { " " span.flag.bad[name == flag::RAISED] { (name) } }
        @if message.rejected.is_some() { " " span.flag { "not decoded" } }
    }
}

/// A sensor's latest value and unit, with any doubt of it.
pub(super) fn latest(sensor: &SensorStatus) -> Markup {
    let value = sensor.value.and_then(|value| Value::number((value * 1e3).round() / 1e3));
    html! {
        @if let Some(value) = value { (value) @if let Some(unit) = &sensor.unit { " " small { (unit) } } } @else { "missing" }
        @if let Some(doubt) = sensor.doubt { " " small.problem { (spaced(doubt)) } }
    }
}

pub(super) fn severity_mark(severity: Severity) -> Markup {
    html! { span.flag.bad[severity >= Severity::Major].warn[severity < Severity::Major].solid[severity == Severity::Critical] { (severity) } }
}

pub(super) fn state_mark(state: StationState) -> Markup {
    html! { @if state != StationState::Ok { " " span.flag.warn[state != StationState::Maintenance] { (state.words()) } } }
}

/// A path's signal figure, which is the station's own only if the path is direct.
pub(super) fn signal(path: &PathReport) -> Markup {
    html! { @if let Some(signal) = &path.signal { (format!("{:.0}", signal.latest)) " " small { (signal.unit) } } }
}

pub(super) fn every(period_seconds: Option<f64>) -> Option<String> {
    Some(format!(
        "every {}",
        duration(Duration::try_from_secs_f64(period_seconds?).ok()?.as_secs())
    ))
}
