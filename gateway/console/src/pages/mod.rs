//! The pages. Maud escapes all that is put into them.

mod alarms;
mod message;
mod network;
mod overview;
mod parts;
mod station;
mod stations;
mod traffic;

pub(super) use alarms::alarms;
use freshet_model::text::{counted, duration};
use freshet_model::time::{SECOND, timestamp};
use maud::{DOCTYPE, Markup, html};
pub(super) use message::message;
pub(super) use network::network;
pub(super) use overview::overview;
pub(super) use station::station;
pub(super) use stations::stations;
pub(super) use traffic::traffic;

use crate::view::View;

const OVERVIEW: &str = "Overview";
const TABS: [(&str, &str); 5] = [
    (OVERVIEW, "/"),
    ("Alarms", "/alarms"),
    ("Stations", "/stations"),
    ("Network", "/network"),
    ("Traffic", "/traffic"),
];
const DATE_AND_TIME: &str = "%F %T %Z";

impl View {
    /// Whether any of some texts holds what is being searched for.
    fn finds<'a>(&self, texts: impl IntoIterator<Item = &'a str>) -> bool {
        let find = self.parameter("find").to_lowercase();
        find.is_empty() || texts.into_iter().any(|text| text.to_lowercase().contains(&find))
    }

    fn local(&self, micros: i64, format: &str) -> String {
        timestamp(micros).to_zoned(self.zone.clone()).strftime(format).to_string()
    }

    /// A local time, with its date unless that is today.
    fn when(&self, micros: i64) -> Markup {
        let is_now = |format| self.local(micros, format) == self.local(self.now, format);
        let format = match (is_now("%F"), is_now("%Y")) {
            (true, _) => "%H:%M",
            (false, true) => "%-d %b %H:%M",
            (false, false) => "%-d %b %Y %H:%M",
        };
        html! { time title=(self.local(micros, DATE_AND_TIME)) { (self.local(micros, format)) } }
    }

    fn ago(&self, micros: i64) -> Markup {
        let seconds = self.now.saturating_sub(micros) / SECOND;
        let words = if seconds < -5 { "ahead" } else { "ago" };
        html! { time title=(self.local(micros, DATE_AND_TIME)) { (duration(seconds.unsigned_abs())) " " (words) } }
    }

    /// `refresh` is in seconds, and 0 is never. `controls` are left alone by a refresh.
    fn page(&self, tab: &str, refresh: u32, controls: Markup, content: Markup) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.registry.site) " · Freshet" }
                    link rel="icon" href="/icon.svg";
                    link rel="stylesheet" href="/style.css";
                    script type="module" src="/live.js" {}
                }
                body {
                    header {
                        a.brand href="/" { img src="/icon.svg" alt="Freshet"; (self.registry.site) }
                        nav {
                            @for (name, address) in TABS {
                                a href=(address) aria-current=[(name == tab).then_some("page")] { (name) }
                            }
                        }
                    }
                    p #stale role="alert" hidden {}
                    (controls)
                    main data-refresh=(refresh) data-made=(self.local(self.now, DATE_AND_TIME)) {
                        @if tab != OVERVIEW { (self.reminder()) }
                        (content)
                        footer {
                            "As of " (self.local(self.now, DATE_AND_TIME)) " · times are "
                            (self.zone.iana_name().unwrap_or("local")) " · Freshet " (env!("CARGO_PKG_VERSION"))
                        }
                    }
                }
            }
        }
    }

    /// Whichever page is left open must show a flood, and a gateway that could no longer tell of one.
    fn reminder(&self) -> Markup {
        let status = self.registry.status();
        html! {
            p.reminder {
                @if !status.alarms.is_empty() { a.flag.bad href="/alarms" { (counted(status.alarms.len() as u64, "alarm")) " raised" } " " }
                @if !status.ok { a.flag.warn href="/" { "The gateway has " (counted(status.problems.len() as u64, "problem")) } }
            }
        }
    }
}

pub(super) fn missing(view: &View) -> Markup {
    let words = if view.parameter("id").is_empty() {
        "There is no such page, or what it showed has left the journal."
    } else {
        "No such station is configured, or has been heard."
    };
    view.page("", 0, html! {}, html! { p.empty { (words) } })
}
