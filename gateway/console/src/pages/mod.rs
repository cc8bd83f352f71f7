//! The pages. Maud escapes all that is put into them.

mod message;
mod overview;
mod station;
mod stations;
mod traffic;

use std::collections::HashMap;

use freshet_encode::Cells;
use freshet_model::time::{SECOND, timestamp};
use freshet_model::{Message, flag};
use freshet_runtime::clock;
use freshet_runtime::status::StatusRegistry;
use maud::{DOCTYPE, Markup, html};
pub(super) use message::message;
pub(super) use overview::overview;
pub(super) use station::station;
pub(super) use stations::stations;
pub(super) use traffic::traffic;

/// The parameters of a request.
pub(super) type Query = HashMap<String, String>;

const TABS: [(&str, &str); 3] =
    [("Overview", "/"), ("Stations", "/stations"), ("Traffic", "/traffic")];

/// `refresh` is in seconds, and 0 is never. `controls` are left alone by a refresh.
fn page(
    registry: &StatusRegistry,
    tab: &str,
    refresh: u32,
    controls: Markup,
    content: Markup,
) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (registry.site) " · Freshet" }
                link rel="icon" href="/icon.svg";
                link rel="stylesheet" href="/style.css";
                script type="module" src="/live.js" {}
            }
            body {
                header {
                    a.brand href="/" { img src="/icon.svg" alt="Freshet"; (registry.site) }
                    nav {
                        @for (name, address) in TABS {
                            a href=(address) aria-current=[(name == tab).then_some("page")] { (name) }
                        }
                    }
                }
                p #stale role="alert" hidden { "The gateway does not answer. This page is out of date." }
                (controls)
                main data-refresh=(refresh) { (content) }
                footer { "Freshet " (env!("CARGO_PKG_VERSION")) " · times are UTC" }
            }
        }
    }
}

pub(super) fn missing(registry: &StatusRegistry) -> Markup {
    page(
        registry,
        "",
        0,
        html! {},
        html! { p.empty { "There is no such page, or what it showed has left the journal." } },
    )
}

fn search_box(value: &str, hint: &str) -> Markup {
    html! { form.search { input type="search" name="find" value=(value) placeholder=(hint) aria-label=(hint); button { "Find" } } }
}

fn address(path: &str, query: &[(&str, &str)]) -> String {
    format!(
        "{path}?{}",
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish()
    )
}

fn station_link(key: &str, name: Option<&str>) -> Markup {
    html! {
        a.station href=(address("/station", &[("id", key)])) {
            (name.unwrap_or(key))
            @if name.is_some() { " " small { (key) } }
        }
    }
}

fn station_of(message: &Message) -> Markup {
    station_link(
        &format!("{}/{}", message.network, message.station),
        message.station_name.as_deref(),
    )
}

/// An observation's value and unit, or a payload, with its flags.
fn value_of(message: &Message) -> Markup {
    const MAX_SHOWN_LENGTH: usize = 60;
    let Cells { value, unit, .. } = Cells::of(message);
    let shown: String = value
        .chars()
        .take(MAX_SHOWN_LENGTH)
        .chain((value.chars().count() > MAX_SHOWN_LENGTH).then_some('…'))
        .collect();
    html! {
        span.value.bytes[message.observation().is_none()] { (shown) @if !unit.is_empty() { " " small { (unit) } } }
        @for name in message.flags.iter().filter(|name| *name != flag::ALARM) { " " span.flag.bad[name == flag::RAISED] { (name) } }
        @if message.rejected.is_some() { " " span.flag { "not decoded" } }
    }
}

fn duration(seconds: u64) -> String {
    match seconds {
        ..90 => format!("{seconds} s"),
        90..5400 => format!("{} min", seconds / 60),
        5400..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}

fn ago(micros: i64) -> Markup {
    let seconds = clock::now().saturating_sub(micros) / SECOND;
    let words = if seconds < -5 { "ahead" } else { "ago" };
    html! { time title=(timestamp(micros).strftime("%F %T UTC")) { (duration(seconds.unsigned_abs())) " " (words) } }
}
